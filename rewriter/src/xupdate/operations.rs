//! The operations that change a document.

use roxmltree::Node;
use xveil_xml::XML_NAMESPACE;

use super::content::fixed_text;
use super::names::{self, XUPDATE};
use super::request::{allow_attributes, at, instruction, require_empty};
use super::state::Update;
use crate::error::Fault;
use crate::guards::{Kinds, Place};
use crate::plan::{
    Action, Axis, Bool, Content, Guard, NodeTest, Num, Operation, Predicate, Statement, Step, Str,
};
use crate::xpath::{Ast, Form, Function};

const OPERATIONS: [&str; 7] =
    ["insert-before", "insert-after", "append", "update", "replace", "rename", "remove"];

impl Update<'_, '_> {
    pub(super) fn operation(&mut self, element: Node) -> Result<(), Fault> {
        let name = operation_name(element)?;
        let targets = self
            .expression(element, "select", |this, ast| this.current_nodes(ast, "an operation"))?;
        let place = &targets.place;
        let (permitted, action) = match name {
            "insert-before" => {
                (place.may_insert_beside(), Action::InsertBefore(self.siblings(element)?))
            }
            "insert-after" => {
                (place.may_insert_beside(), Action::InsertAfter(self.siblings(element)?))
            }
            "append" => (place.may_append(), self.append(element, place)?),
            "update" => self.update(element, place)?,
            "replace" => (place.may_replace(), self.replace(element, place)?),
            "rename" => {
                let name = names::resolve(element, &fixed_text(element)?, None)
                    .map_err(|message| Fault::new(at(element), message))?;
                // The `xml` namespace has no elements, and XML parsers refuse them.
                let kinds = if name.name.namespace == XML_NAMESPACE {
                    Kinds::ATTRIBUTE
                } else {
                    Kinds::ELEMENT | Kinds::ATTRIBUTE
                };
                (place.may_rename(kinds), Action::Rename(name))
            }
            _ => {
                require_empty(element)?;
                (place.may_remove(), Action::Remove)
            }
        };
        let operation = Operation { selected: targets.nodes, permitted, action };
        self.statements.push(Statement::Apply(operation));
        self.lowering.memory.state += 1;
        Ok(())
    }

    fn siblings(&mut self, element: Node) -> Result<Vec<Content>, Fault> {
        let fragment = self.content(element)?;
        if fragment.has_constructed_attribute() {
            return Err(Fault::new(at(element), "an attribute cannot be inserted beside a node")
                .help("`append` it to its element"));
        }
        Ok(fragment.nodes(true, &mut self.unused))
    }

    fn append(&mut self, element: Node, place: &Place) -> Result<Action, Fault> {
        let before = if element.has_attribute("child") {
            self.expression(element, "child", |this, ast| this.child_at(ast, place))?
        } else {
            None
        };
        let content = self.content(element)?.nodes(false, &mut self.unused);
        Ok(Action::Append { content, before, attribute_writable: place.may_overwrite_attribute() })
    }

    fn child_at(&mut self, ast: &Ast, parent: &Place) -> Result<Option<Step>, Fault> {
        if matches!(ast.form, Form::Call(Function::Last, _)) {
            return Ok(None);
        }
        if ast.positional {
            let message = "`child` may use `last()` only on its own, and not `position()`";
            return Err(Fault::new(ast.span.clone(), message));
        }
        let position = match self.lowering.number(ast)? {
            literal @ Num::Literal(_) => literal,
            computed => self.bound(computed),
        };
        let predicates = match Predicate::position(position) {
            Predicate::Test(_) => return Ok(None),
            position => vec![position],
        };
        let children = parent.step(Axis::Child, &NodeTest::Any, Kinds::ALL);
        Ok(children.map(|children| Step { predicates, ..children.step }))
    }

    fn update(&mut self, element: Node, place: &Place) -> Result<(Guard, Action), Fault> {
        let fragment = self.content(element)?;
        let (mut content, mut plain) = (Vec::new(), Bool::Literal(true));
        if place.kinds().meets(Kinds::ELEMENT) {
            content = fragment.nodes(true, &mut self.unused);
            plain = fragment.is_plain_text(&mut self.unused);
        }
        let mut value = Str::literal("");
        if place.kinds() != Kinds::ELEMENT {
            value = fragment.text(&mut self.unused);
        }
        let permitted = place.may_update(&value, &plain);
        Ok((permitted, Action::Update { content, value, indentation_goes: place.has_layout() }))
    }

    fn replace(&mut self, element: Node, place: &Place) -> Result<Action, Fault> {
        let fragment = self.content(element)?;
        let content = fragment.nodes(true, &mut self.unused);
        let needs_value = place.kinds().meets(Kinds::ATTRIBUTE);
        let value = if needs_value { fragment.text(&mut self.unused) } else { Str::literal("") };
        Ok(Action::Replace { content, value })
    }
}

/// Checks its attributes too.
pub(super) fn operation_name<'a>(element: Node<'a, '_>) -> Result<&'a str, Fault> {
    let name = instruction(element).filter(|name| OPERATIONS.contains(name));
    let name = name.ok_or_else(|| not_an_operation(element))?;
    allow_attributes(element, if name == "append" { &["select", "child"] } else { &["select"] })?;
    Ok(name)
}

fn not_an_operation(element: Node) -> Fault {
    let name = element.tag_name().name();
    let fault = Fault::new(at(element), format!("`{name}` is not an operation"));
    match instruction(element) {
        Some("value-of") => fault.help("use it in the content of an operation or a variable"),
        Some(_) => fault.suggest(name, OPERATIONS.into_iter().chain(["variable", "if"])),
        None => fault.help(format!("operations are in the namespace {XUPDATE}")),
    }
}

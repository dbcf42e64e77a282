//! Reads content: literal XML, constructors and `value-of`.

use std::ops::Range;

use roxmltree::{Node, NodeType};
use xveil_xml::{QName, XML_NAMESPACE, attribute_name, element_name, is_ncname};

use super::fragment::{Fragment, Piece, Selected};
use super::names::{self, Prefixes};
use super::request::{allow_attributes, at, instruction, may_not_hold, require_empty, required};
use super::state::Update;
use super::whitespace::Whitespace;
use crate::error::Fault;
use crate::guards::Kinds;
use crate::limits::EXPANDED_BYTES;
use crate::lower::Selection;
use crate::plan::{Axis, Binding, Bool, Guard, NodeTest, Nodes, Statement, Step, Str};
use crate::scalar::is_space;
use crate::xpath::{Ast, Form, Type};

const CONSTRUCTORS: [&str; 6] =
    ["element", "attribute", "text", "comment", "processing-instruction", "value-of"];

impl Update<'_, '_> {
    pub(super) fn content(&mut self, parent: Node) -> Result<Fragment, Fault> {
        let mut fragment = Fragment::default();
        self.add_children(parent, &mut fragment)?;
        Ok(fragment)
    }

    fn add_children(&mut self, parent: Node, fragment: &mut Fragment) -> Result<(), Fault> {
        let whitespace = Whitespace::within(parent);
        for child in parent.children() {
            let text = child.text().unwrap_or_default();
            match (child.node_type(), child.pi()) {
                (NodeType::Text, _) if whitespace.keeps(child) => {
                    fragment.push(Piece::Text(Str::literal(text)));
                }
                (NodeType::Comment, _) => fragment.push(comment(child, text)?),
                (_, Some(pi)) => {
                    let data = pi.value.unwrap_or_default();
                    fragment.push(processing_instruction(child, pi.target, data)?);
                }
                (NodeType::Element, _) if instruction(child) == Some("value-of") => {
                    allow_attributes(child, &["select"])?;
                    require_empty(child)?;
                    match self.outline {
                        Some(_) => self.outline_value_of(child, fragment)?,
                        None => {
                            self.expression(child, "select", |it, ast| it.value_of(ast, fragment))?
                        }
                    }
                }
                (NodeType::Element, _) => fragment.push(self.constructor(child)?),
                _ => {}
            }
        }
        if fragment.height > self.limits.xml.depth {
            let message = format!("the content nests deeper than {}", self.limits.xml.depth);
            return Err(Fault::new(at(parent), message));
        }
        Ok(())
    }

    fn constructor(&mut self, element: Node) -> Result<Piece, Fault> {
        match instruction(element) {
            None => self.literal_element(element),
            Some("element") => {
                let name = new_name(element)?;
                if name.name.namespace == XML_NAMESPACE {
                    return Err(Fault::new(at(element), "the `xml` namespace has no elements"));
                }
                Ok(Piece::Element(name, Prefixes::new(), self.content(element)?))
            }
            Some("attribute") => {
                let mut name = new_name(element)?;
                if name.prefix.is_empty() && !name.name.namespace.is_empty() {
                    "ns".clone_into(&mut name.prefix);
                }
                Ok(Piece::Attribute(name, self.content(element)?))
            }
            Some("text") => {
                allow_attributes(element, &[])?;
                Ok(Piece::Text(self.content(element)?.text(&mut self.unused)))
            }
            Some("comment") => {
                allow_attributes(element, &[])?;
                comment(element, &fixed_text(element)?)
            }
            Some("processing-instruction") => {
                allow_attributes(element, &["name"])?;
                let target = required(element, "name")?.value().trim_matches(is_space);
                processing_instruction(element, target, &fixed_text(element)?)
            }
            Some(other) => Err(Fault::new(at(element), format!("`{other}` is not content"))
                .suggest(other, CONSTRUCTORS.into_iter())),
        }
    }

    fn literal_element(&mut self, element: Node) -> Result<Piece, Fault> {
        let mut inner = Fragment::default();
        for attribute in element.attributes() {
            let mut value = Fragment::default();
            value.push(Piece::Text(Str::literal(attribute.value())));
            inner.push(Piece::Attribute(attribute_name(element, &attribute), value));
        }
        self.add_children(element, &mut inner)?;
        Ok(Piece::Element(element_name(element), names::declared_on(element), inner))
    }

    fn value_of(&mut self, ast: &Ast, fragment: &mut Fragment) -> Result<(), Fault> {
        if let Form::Variable(variable, _) = ast.form
            && let Some(declared) = self.scope.iter().position(|it| it.variable == variable)
            && self.scope[declared].content.is_some()
        {
            self.copy_content(declared, ast.span.clone(), fragment)?;
        } else if ast.value_type() == Type::Nodes {
            fragment.push(Piece::Selected(self.selected(ast)?));
        } else {
            let text = self.lowering.string(ast)?;
            fragment.push(Piece::Text(self.settled_text(text)));
        }
        Ok(())
    }

    /// That of the variable at this place in the scope.
    pub(super) fn copy_content(
        &mut self,
        declared: usize,
        span: Range<usize>,
        fragment: &mut Fragment,
    ) -> Result<(), Fault> {
        let Some(content) = &self.scope[declared].content else { return Ok(()) };
        // Each variable could double the one before it.
        self.content_bytes += content.bytes;
        self.check_content_bytes(span)?;
        content.pieces.iter().for_each(|piece| fragment.push(piece.clone()));
        Ok(())
    }

    pub(super) fn check_content_bytes(&self, span: Range<usize>) -> Result<(), Fault> {
        if self.content_bytes > EXPANDED_BYTES {
            let message = format!("the copied content adds up to over {EXPANDED_BYTES} bytes");
            return Err(Fault::too_large(span, message));
        }
        Ok(())
    }

    fn selected(&mut self, ast: &Ast) -> Result<Selected, Fault> {
        let (selection, earlier) = self.lowering.nodes_in_their_state(ast)?;
        let mut offer = |binding| {
            let slot = self.lowering.memory.new_slot();
            self.unused.insert(slot);
            match earlier {
                Some(variable) => {
                    self.lowering.bind_early(variable, Statement::Bind(slot, binding))
                }
                None => self.statements.push(Statement::Bind(slot, binding)),
            }
            slot
        };
        let joined = |nodes: Selection| Binding::Str(Str::Join(nodes.values().into()));
        let markup = of_kinds(&selection, Kinds::MARKUP | Kinds::DOCUMENT);
        Ok(Selected {
            copies: offer(Binding::Copies(
                selection.nodes.clone(),
                selection.place.output_reading(),
            )),
            text_without_attributes: offer(joined(of_kinds(
                &selection,
                Kinds::ALL - Kinds::ATTRIBUTE,
            ))),
            has_markup: offer(Binding::Bool(Bool::exists(markup.nodes))),
            text: offer(joined(selection)),
        })
    }

    /// A literal, or else the text as it is now.
    pub(super) fn settled_text(&mut self, text: Str) -> Str {
        match text {
            Str::Literal(_) | Str::Parameter(_) | Str::Variable(_) => text,
            other => self.bound(other),
        }
    }
}

fn of_kinds(selection: &Selection, kinds: Kinds) -> Selection {
    let Selection { nodes, place } = selection.clone();
    let kept = place.kinds() & kinds;
    let nodes = match kept {
        Kinds::NONE => Nodes::Empty,
        _ if kept == place.kinds() => nodes,
        _ => nodes.then(Step {
            axis: Axis::Itself,
            test: NodeTest::Any,
            guard: Guard::any_of(kept.each().map(|kind| Guard::Is(kind.test()))),
            predicates: Vec::new(),
        }),
    };
    Selection { nodes, place }
}

fn new_name(constructor: Node) -> Result<QName, Fault> {
    allow_attributes(constructor, &["name", "namespace"])?;
    let name = required(constructor, "name")?;
    let namespace = required(constructor, "namespace").ok().map(|it| it.value());
    names::resolve(constructor, name.value(), namespace)
        .map_err(|message| Fault::new(name.range_value(), message))
}

/// The text of an element that may hold nothing that depends on a document.
pub(super) fn fixed_text(element: Node) -> Result<String, Fault> {
    let whitespace = Whitespace::within(element);
    let mut fixed = String::new();
    for child in element.children() {
        let text = child.text().unwrap_or_default();
        if child.is_text() && whitespace.keeps(child) {
            fixed.push_str(text);
        } else if instruction(child) == Some("text") {
            fixed.push_str(&fixed_text(child)?);
        } else if child.is_element() {
            return Err(may_not_hold(element, child, "anything but text"));
        }
    }
    Ok(fixed)
}

fn comment(node: Node, text: &str) -> Result<Piece, Fault> {
    if text.contains("--") || text.ends_with('-') {
        return Err(Fault::new(at(node), "a comment may not hold `--` or end in `-`"));
    }
    Ok(Piece::Comment(without_carriage_returns(node, text)))
}

fn processing_instruction(node: Node, target: &str, data: &str) -> Result<Piece, Fault> {
    if !is_ncname(target) || target.eq_ignore_ascii_case("xml") {
        return Err(Fault::new(at(node), format!("{target:?} cannot name an instruction")));
    }
    if data.contains("?>") {
        return Err(Fault::new(at(node), "an instruction may not hold `?>`"));
    }
    let data = without_carriage_returns(node, data.trim_start_matches(is_space));
    Ok(Piece::Instruction(target.to_owned(), data))
}

/// XML has no way to keep one there. In a literal it is still part of the request's line ending.
fn without_carriage_returns(node: Node, text: &str) -> String {
    let text = if node.is_element() { text.to_owned() } else { text.replace("\r\n", "\n") };
    text.replace('\r', "\n")
}

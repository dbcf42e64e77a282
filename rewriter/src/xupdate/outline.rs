//! Reads a request into an [`Outline`]. Its content is read as for a plan.

use std::collections::BTreeMap;
use std::sync::Arc;

use roxmltree::Node;
use xveil_xml::parse_request;

use super::content::fixed_text;
use super::fragment::{Fragment, Piece, Selected};
use super::names::{self, XUPDATE};
use super::operations::operation_name;
use super::request::{allow_attributes, at, instruction, instructions, require_empty, required};
use super::state::{Declared, Update};
use super::{ill_formed, modifications};
use crate::error::Fault;
use crate::guards::{Access, Place};
use crate::lower::Lowering;
use crate::plan::{Edit, Expression, Instruction, Nodes, Outline};
use crate::xpath::Type;
use crate::{Limits, RequestError};

impl Outline {
    /// Checks all but the expressions.
    pub fn parse(text: &str, limits: &Limits) -> Result<Self, RequestError> {
        let read = || {
            let document =
                parse_request(text, &limits.xml).map_err(|error| ill_formed(text, error))?;
            let (anywhere, none) =
                (Place::document(Arc::new(Access::unrestricted())), BTreeMap::new());
            let mut update =
                Update::new(Lowering::new(&anywhere, &[], Nodes::Documents), &none, limits);
            update.outline = Some(Self::default());
            let instructions = update.outline_block(modifications(&document)?)?;
            Ok(Self { instructions, ..update.outline.unwrap_or_default() })
        };
        read().map_err(|fault: Fault| fault.in_request(text))
    }
}

impl Update<'_, '_> {
    /// Its instructions are those of the block that is being read.
    fn outlined(&mut self) -> &mut Outline {
        self.outline.get_or_insert_default()
    }

    fn outline_block(&mut self, parent: Node) -> Result<Vec<Instruction>, Fault> {
        let (outer, outer_scope) =
            (std::mem::take(&mut self.outlined().instructions), self.scope.len());
        for element in instructions(parent)? {
            self.count_instruction(element)?;
            let next = match instruction(element) {
                Some("variable") => self.outline_variable(element)?,
                Some("if") => {
                    allow_attributes(element, &["test"])?;
                    Instruction::If(self.text_of(element, "test")?, self.outline_block(element)?)
                }
                _ => {
                    let name = operation_name(element)?;
                    Instruction::Operation(
                        self.text_of(element, "select")?,
                        self.edit(name, element)?,
                    )
                }
            };
            self.outlined().instructions.push(next);
        }
        self.scope.truncate(outer_scope);
        Ok(std::mem::replace(&mut self.outlined().instructions, outer))
    }

    fn outline_variable(&mut self, element: Node) -> Result<Instruction, Fault> {
        let (name, mut content) = (super::variable_name(element)?, None);
        let binding = if element.has_attribute("select") {
            require_empty(element)?;
            Instruction::Variable(name.clone(), self.text_of(element, "select")?)
        } else {
            let fragment = content.insert(self.content(element)?);
            Instruction::TextVariable(name.clone(), fragment.text(&mut self.unused))
        };
        self.scope.push(Declared { name, variable: 0, value_type: Type::Str, content, after: 0 });
        Ok(binding)
    }

    fn edit(&mut self, name: &str, element: Node) -> Result<Edit, Fault> {
        if name == "remove" {
            return require_empty(element).map(|()| Edit::Remove);
        } else if name == "rename" {
            let name = names::resolve(element, &fixed_text(element)?, None);
            return name.map(Edit::Rename).map_err(|message| Fault::new(at(element), message));
        }
        let has_child = element.attribute("child").is_some_and(|child| child.trim() != "last()");
        let child = has_child.then(|| self.text_of(element, "child")).transpose()?;
        let (fragment, unused) = (self.content(element)?, &mut self.unused);
        Ok(match name {
            "append" => Edit::Append(fragment.nodes(false, unused), child),
            "update" => Edit::Update(fragment.nodes(true, unused), fragment.text(unused)),
            "replace" => Edit::Replace(fragment.nodes(true, unused), fragment.text(unused)),
            _ => Edit::Insert {
                is_after: name == "insert-after",
                beside_child: (!fragment.has_constructed_attribute())
                    .then(|| fragment.nodes(true, unused)),
                beside_attribute: fragment.nodes(false, unused),
            },
        })
    }

    pub(super) fn outline_value_of(
        &mut self,
        element: Node,
        fragment: &mut Fragment,
    ) -> Result<(), Fault> {
        let written = required(element, "select")?.value().trim().strip_prefix('$');
        let name = written.and_then(|written| names::resolve(element, written, None).ok());
        let declared = name.and_then(|it| self.scope.iter().rposition(|own| own.name == it.name));
        if let Some(declared) = declared.filter(|&at| self.scope[at].content.is_some()) {
            return self.copy_content(declared, at(element), fragment);
        }
        let number = self.text_of(element, "select")?;
        self.outlined().instructions.push(Instruction::ValueOf(number));
        let (all, other) = (2 * number, 2 * number + 1);
        let selected =
            Selected { copies: all, text: all, text_without_attributes: other, has_markup: all };
        fragment.push(Piece::Selected(selected));
        Ok(())
    }

    /// Gives the expression's index.
    fn text_of(&mut self, element: Node, name: &str) -> Result<usize, Fault> {
        let attribute = required(element, name)?;
        let (text, offset) = (attribute.value().to_owned(), attribute.range_value().start);
        let bindings = element.namespaces().filter(|it| it.name().is_some() || it.uri() != XUPDATE);
        let namespaces = bindings.map(|it| (it.name().unwrap_or_default().into(), it.uri().into()));
        let names = self.scope.iter().map(|declared| &declared.name);
        let mut variables: Vec<_> =
            names.filter(|name| text.contains(&name.local)).cloned().collect();
        variables.sort_unstable();
        variables.dedup();
        let expression = Expression { text, namespaces: namespaces.collect(), variables, offset };
        self.content_bytes += expression
            .namespaces
            .iter()
            .map(|it: &(String, String)| 48 + it.0.len() + it.1.len())
            .sum::<usize>();
        self.check_content_bytes(at(element))?;
        let expressions = &mut self.outlined().expressions;
        expressions.push(expression);
        Ok(expressions.len() - 1)
    }
}

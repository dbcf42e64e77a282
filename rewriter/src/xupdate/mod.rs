//! XUpdate: checks a request and rewrites it into guarded statements.

mod content;
mod fragment;
mod names;
mod operations;
mod outline;
mod request;
mod state;
mod whitespace;

use std::collections::BTreeMap;

use roxmltree::{Document, Node};
use xveil_xml::{Name, XmlError, parse_request};

use crate::UpdateWarning;
use crate::error::Fault;
use crate::limits::Limits;
use crate::lower::{Bindable, Lowering};
use crate::plan::{Binding, Statement};
use crate::xpath::Type;
use names::XUPDATE;
use request::{allow_attributes, at, instruction, instructions, required};
use state::{Declared, Update};

pub(crate) fn rewrite(
    text: &str,
    lowering: Lowering<'_>,
    policy_namespaces: &BTreeMap<String, String>,
    limits: &Limits,
) -> Result<(Vec<Statement>, Vec<UpdateWarning>), Fault> {
    let document = parse_request(text, &limits.xml).map_err(|error| ill_formed(text, error))?;
    let mut update = Update::new(lowering, policy_namespaces, limits);
    Ok((update.block(modifications(&document)?)?, update.warnings))
}

fn modifications<'a, 'input>(document: &'a Document<'input>) -> Result<Node<'a, 'input>, Fault> {
    let root = document.root_element();
    if instruction(root) != Some("modifications") {
        return Err(Fault::new(at(root), "the root element must be `modifications`")
            .help(format!("its namespace is {XUPDATE}")));
    }
    allow_attributes(root, &["version"])?;
    if root.attribute("version").is_some_and(|version| version != "1.0") {
        return Err(Fault::new(at(root), "only version 1.0 of XUpdate is supported"));
    }
    Ok(root)
}

fn variable_name(element: Node) -> Result<Name, Fault> {
    allow_attributes(element, &["name", "select"])?;
    let written = required(element, "name")?;
    let name = names::resolve(element, written.value(), None);
    Ok(name.map_err(|message| Fault::new(written.range_value(), message))?.name)
}

fn ill_formed(text: &str, error: XmlError) -> Fault {
    let lines = text.split_inclusive('\n').take((error.line as usize).saturating_sub(1));
    let line_start: usize = lines.map(str::len).sum();
    let before = text[line_start..].chars().take((error.column as usize).saturating_sub(1));
    let offset = line_start + before.map(char::len_utf8).sum::<usize>();
    Fault::new(offset..offset, error.message)
}

impl Update<'_, '_> {
    fn block(&mut self, parent: Node) -> Result<Vec<Statement>, Fault> {
        let outer_statements = std::mem::take(&mut self.statements);
        let outer_scope = self.scope.len();
        for element in instructions(parent)? {
            self.count_instruction(element)?;
            match instruction(element) {
                Some("variable") => self.variable(element)?,
                Some("if") => self.condition(element)?,
                _ => self.operation(element)?,
            }
        }
        let mut statements = std::mem::replace(&mut self.statements, outer_statements);
        for declared in self.scope.drain(outer_scope..).rev() {
            let early = self.lowering.memory.take_early(declared.variable);
            statements.splice(declared.after..declared.after, early);
        }
        statements
            .retain(|it| !matches!(it, Statement::Bind(slot, _) if self.unused.contains(slot)));
        Ok(statements)
    }

    fn count_instruction(&mut self, element: Node) -> Result<(), Fault> {
        self.instructions += 1;
        if self.instructions > self.limits.operations {
            let message = format!("there are more than {} operations", self.limits.operations);
            return Err(Fault::too_large(at(element), message));
        }
        Ok(())
    }

    fn condition(&mut self, element: Node) -> Result<(), Fault> {
        allow_attributes(element, &["test"])?;
        let test = self.expression(element, "test", |this, ast| this.lowering.boolean(ast))?;
        let body = self.block(element)?;
        self.statements.push(Statement::If(test, body));
        Ok(())
    }

    fn variable(&mut self, element: Node) -> Result<(), Fault> {
        let name = variable_name(element)?;
        let (mut place, mut content) = (None, None);
        let (binding, value_type) = if element.has_attribute("select") {
            request::require_empty(element)?;
            self.expression(element, "select", |this, ast| {
                let binding = match ast.value_type() {
                    Type::Nodes => {
                        let selection = this.current_nodes(ast, "a variable")?;
                        place = Some(selection.place);
                        Binding::Nodes(selection.nodes)
                    }
                    Type::Str => this.lowering.string(ast)?.into_binding(),
                    Type::Num => this.lowering.number(ast)?.into_binding(),
                    Type::Bool => this.lowering.boolean(ast)?.into_binding(),
                };
                Ok((binding, ast.value_type()))
            })?
        } else {
            let fragment = content.insert(self.content(element)?);
            (Binding::Str(fragment.text(&mut self.unused)), Type::Str)
        };
        let slot = self.bind(binding);
        let variable = self.lowering.memory.declare(slot, place);
        let after = self.statements.len();
        self.scope.push(Declared { name, variable, value_type, content, after });
        Ok(())
    }
}

//! Reading the elements, attributes and expressions of a request.

use std::ops::Range;

use roxmltree::{Attribute, Node};
use xveil_xml::Name;

use super::names::XUPDATE;
use super::state::Update;
use crate::UpdateWarning;
use crate::error::Fault;
use crate::lower::Selection;
use crate::query::user_variable;
use crate::scalar::is_space;
use crate::xpath::{self, Ast, Environment, Form, pitfalls};

const DEFAULT_NAMESPACE: &str = "a name without a prefix is in no namespace in XPath 1.0, \
    whatever the default namespace is; declare a prefix and use it";
const ORDERED_TEXT: &str = "XPath 1.0 orders only numbers; \
    to compare dates, remove their separators with translate()";

/// The local name of an XUpdate element.
pub(super) fn instruction<'a>(node: Node<'a, '_>) -> Option<&'a str> {
    (node.is_element() && node.tag_name().namespace() == Some(XUPDATE))
        .then(|| node.tag_name().name())
}

/// The start of a node, for an error to point at.
pub(super) fn at(node: Node) -> Range<usize> {
    let range = node.range();
    let text = node.document().input_text().get(range.clone()).unwrap_or_default();
    range.start..range.start + text.find(|c| is_space(c) || c == '>').unwrap_or(text.len())
}

pub(super) fn is_blank(text: &str) -> bool {
    text.chars().all(is_space)
}

/// The child elements of an element that may hold no text.
pub(super) fn instructions<'a, 'input>(
    parent: Node<'a, 'input>,
) -> Result<Vec<Node<'a, 'input>>, Fault> {
    match parent.children().find(|child| child.is_text() && !child.text().is_none_or(is_blank)) {
        Some(text) => Err(may_not_hold(parent, text, "text")),
        None => Ok(parent.children().filter(Node::is_element).collect()),
    }
}

pub(super) fn require_empty(element: Node) -> Result<(), Fault> {
    match instructions(element)?.first() {
        Some(&child) => Err(may_not_hold(element, child, "content")),
        None => Ok(()),
    }
}

pub(super) fn may_not_hold(parent: Node, child: Node, what: &str) -> Fault {
    Fault::new(at(child), format!("this `{}` may not hold {what}", parent.tag_name().name()))
}

/// A misspelt attribute would otherwise change the meaning without a word.
pub(super) fn allow_attributes(element: Node, allowed: &[&str]) -> Result<(), Fault> {
    let mut unknown = element.attributes().filter(|attribute| attribute.namespace().is_none());
    match unknown.find(|attribute| !allowed.contains(&attribute.name())) {
        Some(attribute) => {
            let (owner, name) = (element.tag_name().name(), attribute.name());
            let message = format!("`{owner}` has no attribute `{name}`");
            Err(Fault::new(attribute.range_qname(), message).suggest(name, allowed.iter().copied()))
        }
        None => Ok(()),
    }
}

pub(super) fn required<'a, 'input>(
    element: Node<'a, 'input>,
    name: &str,
) -> Result<Attribute<'a, 'input>, Fault> {
    let mut plain = element.attributes().filter(|attribute| attribute.namespace().is_none());
    plain.find(|attribute| attribute.name() == name).ok_or_else(|| {
        let message = format!("`{}` needs the attribute `{name}`", element.tag_name().name());
        Fault::new(at(element), message)
    })
}

impl Update<'_, '_> {
    /// Parses the expression in an attribute and passes it on. Faults point into the request.
    pub(super) fn expression<T>(
        &mut self,
        element: Node,
        name: &str,
        lower: impl FnOnce(&mut Self, &Ast) -> Result<T, Fault>,
    ) -> Result<T, Fault> {
        let attribute = required(element, name)?;
        let parsed =
            xpath::parse(attribute.value(), &mut Names { update: self, element }, self.limits);
        let request = element.document().input_text();
        let placed =
            |fault: Fault| fault.inside(attribute.value(), request, attribute.range_value());
        let ast = parsed.map_err(placed)?.ast;

        let mut warn = |summary, fault: Option<Fault>| {
            if let Some(fault) = fault
                && self.warnings.iter().all(|earlier| earlier.summary != summary)
            {
                let detail = placed(fault).in_request(request);
                self.warnings.push(UpdateWarning { summary, detail });
            }
        };
        // eXist-db applies the default namespace to names, so its users expect that.
        if element.default_namespace().is_some_and(|uri| !uri.is_empty() && uri != XUPDATE) {
            let path = pitfalls::unprefixed_element(&ast);
            warn(DEFAULT_NAMESPACE, path.map(|span| Fault::new(span, DEFAULT_NAMESPACE)));
        }
        warn(ORDERED_TEXT, pitfalls::ordered_text(&ast, attribute.value()));
        lower(self, &ast).map_err(placed)
    }

    /// Nodes that are needed as nodes, and so must be of the current state.
    pub(super) fn current_nodes(&mut self, ast: &Ast, user: &str) -> Result<Selection, Fault> {
        ast.require_nodes("`select`")?;
        if self.lowering.memory.state_of(ast)? != self.lowering.memory.state {
            let message = format!("{user} cannot take nodes that were bound before an operation");
            return Err(Fault::new(ast.span.clone(), message)
                .help("repeat the path here; `value-of` can still copy the variable"));
        }
        self.lowering.nodes(ast)
    }
}

struct Names<'a> {
    update: &'a Update<'a, 'a>,
    element: Node<'a, 'a>,
}

impl Environment for Names<'_> {
    fn namespace(&self, prefix: &str) -> Option<&str> {
        let from_policy = || self.update.policy_namespaces.get(prefix).map(String::as_str);
        self.element.lookup_namespace_uri(Some(prefix)).or_else(from_policy)
    }

    fn variable(&mut self, name: &Name) -> Option<Form> {
        match self.update.scope.iter().rfind(|declared| declared.name == *name) {
            Some(declared) => Some(Form::Variable(declared.variable, declared.value_type)),
            None => user_variable(name),
        }
    }
}

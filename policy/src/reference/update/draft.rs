//! Nodes on their way into a new source, and how their prefixes are settled there.

use std::sync::Arc;

use xveil_xml::QName;

use crate::reference::number::Code;
use crate::reference::{Bindings, Label, NodeId, Tree};

/// An element's bindings here are its own: it inherits the rest when it is placed. The empty
/// prefix bound to the empty namespace keeps the parent's default namespace out.
#[derive(Clone, Debug)]
pub(super) struct Draft {
    pub label: Label,
    /// A stored node keeps its number (axiom 6).
    pub code: Option<Code>,
    pub below: Vec<Draft>,
}

impl Draft {
    pub fn new(label: Label) -> Self {
        Self { label, code: None, below: Vec::new() }
    }

    /// A stored node, without what is below it.
    pub fn stored(tree: &Tree, id: NodeId) -> Self {
        let mut draft = Self::new(tree.label(id).clone());
        draft.code = tree.code(id).cloned();
        draft.keep_default_namespace_out();
        draft
    }

    /// A new node for each one in the subtree.
    pub fn copy(tree: &Tree, id: NodeId) -> Self {
        let mut below: Vec<Self> = tree.below(id).map(|inner| Self::copy(tree, inner)).collect();
        if tree.bindings(id).contains_key("") {
            below.iter_mut().for_each(Self::keep_default_namespace_out);
        }
        Self { below, ..Self::new(tree.label(id).clone()) }
    }

    fn keep_default_namespace_out(&mut self) {
        if let Label::Element(_, bindings) = &mut self.label {
            Arc::make_mut(bindings).entry(String::new()).or_default();
        }
    }

    pub fn attribute_name(&self) -> Option<&QName> {
        match &self.label {
            Label::Attribute(name, _) => Some(name),
            _ => None,
        }
    }

    pub fn place(self, tree: &mut Tree, parent: NodeId) {
        let Label::Element(mut name, own) = self.label else {
            tree.push(parent, self.label, self.code);
            return;
        };
        let mut bindings = Arc::unwrap_or_clone(own);
        if name.prefix.is_empty() {
            bindings.insert(String::new(), name.name.namespace.clone());
        }
        bind(&mut name, &mut bindings);
        let (mut attributes, children) = split_attributes(self.below);
        for attribute in &mut attributes {
            if let Label::Attribute(name, _) = &mut attribute.label {
                bind(name, &mut bindings);
            }
        }
        for (prefix, namespace) in tree.bindings(parent).iter() {
            bindings.entry(prefix.clone()).or_insert_with(|| namespace.clone());
        }
        bindings.retain(|_, namespace| !namespace.is_empty());
        let element = tree.push(parent, Label::Element(name, Arc::new(bindings)), self.code);
        attributes.into_iter().chain(children).for_each(|node| node.place(tree, element));
    }
}

/// The attributes, of which the last with each name is kept, and the other nodes.
pub(super) fn split_attributes(nodes: Vec<Draft>) -> (Vec<Draft>, Vec<Draft>) {
    let (mut attributes, mut others) = (Vec::<Draft>::new(), Vec::new());
    for node in nodes {
        if let Some(new) = node.attribute_name() {
            attributes.retain(|old| old.attribute_name().is_none_or(|old| old.name != new.name));
            attributes.push(node);
        } else {
            others.push(node);
        }
    }
    (attributes, others)
}

/// Binds the name's prefix `p`, or else the first of `p1`, `p2`, … that can be.
fn bind(name: &mut QName, bindings: &mut Bindings) {
    if matches!(name.prefix.as_str(), "" | "xml") {
        return;
    }
    let (wanted, namespace) = (name.prefix.clone(), &name.name.namespace);
    let mut suffix = 0;
    while bindings.entry(name.prefix.clone()).or_insert_with(|| namespace.clone()) != namespace {
        suffix += 1;
        name.prefix = format!("{wanted}{suffix}");
    }
}

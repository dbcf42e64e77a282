//! New nodes, as an operation or a variable holds them.

use std::sync::Arc;

use xveil_xml::QName;

use super::draft::Draft;
use crate::reference::{Bindings, Label, Selected};

/// Each node, with what it adds to the text of the content.
#[derive(Clone, Default)]
pub(super) struct Content(pub Vec<(Draft, String)>);

impl Content {
    pub fn add(&mut self, label: Label) {
        let text = match &label {
            Label::Text(text) | Label::Attribute(_, text) => text.clone(),
            _ => String::new(),
        };
        self.0.push((Draft::new(label), text));
    }

    pub fn add_element(&mut self, name: QName, bindings: Bindings, inner: Self) {
        let children = inner.0.iter().filter(|(node, _)| node.attribute_name().is_none());
        let text = children.map(|(_, text)| text.as_str()).collect();
        let label = Label::Element(name, Arc::new(bindings));
        self.0.push((Draft { label, code: None, below: inner.nodes() }, text));
    }

    pub fn add_copy(&mut self, node: &Selected) {
        let (copy, text) = (Draft::copy(&node.tree, node.id), node.string_value());
        if node.namespace.is_some() {
            self.add(Label::Text(text));
        } else if copy.label == Label::Document {
            let mut text = Some(text);
            let children = copy.below.into_iter();
            self.0.extend(children.map(|child| (child, text.take().unwrap_or_default())));
        } else {
            self.0.push((copy, text));
        }
    }

    pub fn text(&self) -> String {
        self.0.iter().map(|(_, text)| text.as_str()).collect()
    }

    pub fn nodes(self) -> Vec<Draft> {
        self.0.into_iter().map(|(node, _)| node).collect()
    }

    /// Where there is no element to take it, an attribute gives its value.
    pub fn children(self) -> Vec<Draft> {
        let as_child = |node: Draft| match node.label {
            Label::Attribute(_, value) => Draft::new(Label::Text(value)),
            _ => node,
        };
        self.nodes().into_iter().map(as_child).collect()
    }
}

//! A document as numbered, labelled nodes. Sources and views are both such trees.

use std::collections::BTreeMap;
use std::sync::Arc;

use xveil_xml::{Limits, QName, Source, XmlError, attribute_name, element_name};

use super::number::{Code, Number, codes_between};

/// A node of one [`Tree`]. Ids rise in document order, an element's attributes before its children.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct NodeId(usize);

impl NodeId {
    pub const DOCUMENT: Self = Self(0);

    /// Its place in [`Tree::nodes`].
    pub fn index(self) -> usize {
        self.0
    }
}

/// In-scope prefixes and their namespaces, without `xml`. The empty prefix is the default.
pub type Bindings = BTreeMap<String, String>;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Label {
    Document,
    Element(QName, Arc<Bindings>),
    Attribute(QName, String),
    Text(String),
    Comment(String),
    /// Target and data.
    Instruction(String, String),
}

#[derive(Debug)]
struct Node {
    label: Label,
    parent: Option<NodeId>,
    attributes: Vec<NodeId>,
    children: Vec<NodeId>,
    /// `None` for the document node, and for a new node until [`Tree::finish`].
    code: Option<Code>,
}

#[derive(Debug)]
pub struct Tree {
    path: String,
    nodes: Vec<Node>,
    /// The nodes of each level from left to right, so with rising codes.
    levels: Vec<Vec<NodeId>>,
}

impl Tree {
    /// `path` is what `documents` patterns are matched against.
    pub fn load(path: &str, bytes: &[u8], limits: &Limits) -> Result<Arc<Self>, XmlError> {
        let source = Source::load(bytes, limits)?;
        let mut tree = Self::start(path);
        tree.read_children(NodeId::DOCUMENT, source.parse()?.root());
        Ok(tree.finish())
    }

    fn read_children(&mut self, parent: NodeId, parsed: roxmltree::Node<'_, '_>) {
        for child in parsed.children() {
            let text = || child.text().unwrap_or_default().to_owned();
            if let Some(instruction) = child.pi() {
                let data = instruction.value.unwrap_or_default().to_owned();
                self.push(parent, Label::Instruction(instruction.target.to_owned(), data), None);
            } else if child.is_comment() {
                self.push(parent, Label::Comment(text()), None);
            } else if child.is_text() {
                self.push(parent, Label::Text(text()), None);
            } else {
                self.read_element(parent, child);
            }
        }
    }

    fn read_element(&mut self, parent: NodeId, parsed: roxmltree::Node<'_, '_>) {
        let bindings: Bindings = (parsed.namespaces())
            .filter(|binding| !binding.uri().is_empty() && binding.name() != Some("xml"))
            .map(|binding| (binding.name().unwrap_or_default().into(), binding.uri().into()))
            .collect();
        let inherited = self.bindings(parent);
        let bindings = if *inherited == bindings { inherited } else { Arc::new(bindings) };
        let element = self.push(parent, Label::Element(element_name(parsed), bindings), None);
        for attribute in parsed.attributes() {
            let name = attribute_name(parsed, &attribute);
            self.push(element, Label::Attribute(name, attribute.value().to_owned()), None);
        }
        self.read_children(element, parsed);
    }

    pub(super) fn start(path: &str) -> Self {
        let (attributes, children) = (Vec::new(), Vec::new());
        let document =
            Node { label: Label::Document, parent: None, attributes, children, code: None };
        Self { path: path.to_owned(), nodes: vec![document], levels: Vec::new() }
    }

    /// Adds the next node in document order. Text joins the text before it; empty text is no node,
    /// and gives its parent's id.
    pub(super) fn push(&mut self, parent: NodeId, label: Label, code: Option<Code>) -> NodeId {
        if let Label::Text(more) = &label {
            if let Some(&last) = self.children(parent).last()
                && let Label::Text(text) = &mut self.nodes[last.0].label
            {
                text.push_str(more);
                return last;
            } else if more.is_empty() {
                return parent;
            }
        }
        let id = NodeId(self.nodes.len());
        match label {
            Label::Attribute(..) => self.nodes[parent.0].attributes.push(id),
            _ => self.nodes[parent.0].children.push(id),
        }
        let (attributes, children) = (Vec::new(), Vec::new());
        self.nodes.push(Node { label, parent: Some(parent), attributes, children, code });
        id
    }

    /// Numbers the nodes that have no number yet.
    pub(super) fn finish(mut self) -> Arc<Self> {
        let mut level = self.below(NodeId::DOCUMENT).collect::<Vec<_>>();
        while !level.is_empty() {
            let mut at = 0;
            while at < level.len() {
                let new = level[at..].iter().take_while(|&&id| self.code(id).is_none()).count();
                let left = at.checked_sub(1).and_then(|before| self.code(level[before]));
                let right = level.get(at + new).and_then(|&id| self.code(id));
                for (id, code) in level[at..].iter().zip(codes_between(left, right, new)) {
                    self.nodes[id.0].code = Some(code);
                }
                at += new + 1;
            }
            let next = level.iter().flat_map(|&id| self.below(id)).collect();
            self.levels.push(std::mem::replace(&mut level, next));
        }
        Arc::new(self)
    }

    pub fn path(&self) -> &str {
        &self.path
    }

    /// Every node in document order, attributes too.
    pub fn nodes(&self) -> impl DoubleEndedIterator<Item = NodeId> + ExactSizeIterator + use<> {
        (0..self.nodes.len()).map(NodeId)
    }

    /// The node, its descendants, and the attributes of all of these.
    pub fn subtree(&self, id: NodeId) -> impl Iterator<Item = NodeId> + use<> {
        let mut last = id;
        while let Some(next) = self.below(last).next_back() {
            last = next;
        }
        (id.0..=last.0).map(NodeId)
    }

    pub fn label(&self, id: NodeId) -> &Label {
        &self.nodes[id.0].label
    }

    pub fn parent(&self, id: NodeId) -> Option<NodeId> {
        self.nodes[id.0].parent
    }

    pub fn attributes(&self, id: NodeId) -> &[NodeId] {
        &self.nodes[id.0].attributes
    }

    pub fn children(&self, id: NodeId) -> &[NodeId] {
        &self.nodes[id.0].children
    }

    /// Its attributes, then its children.
    pub fn below(&self, id: NodeId) -> impl DoubleEndedIterator<Item = NodeId> {
        self.attributes(id).iter().chain(self.children(id)).copied()
    }

    pub fn root_element(&self) -> Option<NodeId> {
        self.below(NodeId::DOCUMENT).find(|&id| matches!(self.label(id), Label::Element(..)))
    }

    /// Of an element or attribute.
    pub fn name(&self, id: NodeId) -> Option<&QName> {
        match self.label(id) {
            Label::Element(name, _) | Label::Attribute(name, _) => Some(name),
            _ => None,
        }
    }

    /// Empty for a node that is no element.
    pub fn bindings(&self, id: NodeId) -> Arc<Bindings> {
        match self.label(id) {
            Label::Element(_, bindings) => Arc::clone(bindings),
            _ => Arc::default(),
        }
    }

    pub fn string_value(&self, id: NodeId) -> String {
        match self.label(id) {
            Label::Document | Label::Element(..) => (self.subtree(id))
                .filter_map(|inner| match self.label(inner) {
                    Label::Text(text) => Some(text.as_str()),
                    _ => None,
                })
                .collect(),
            Label::Attribute(_, value)
            | Label::Text(value)
            | Label::Comment(value)
            | Label::Instruction(_, value) => value.clone(),
        }
    }

    pub(super) fn code(&self, id: NodeId) -> Option<&Code> {
        self.nodes[id.0].code.as_ref()
    }

    /// `None` for the document node, which the paper writes `/`.
    pub fn number(&self, id: NodeId) -> Option<Number> {
        let parent = self.parent(id)?;
        let level = std::iter::successors(self.parent(parent), |&up| self.parent(up)).count();
        Some(Number { level, parent: self.code(parent).cloned(), local: self.code(id)?.clone() })
    }

    pub fn find(&self, number: &Number) -> Option<NodeId> {
        let level = self.levels.get(number.level)?;
        let at = level.binary_search_by(|&id| self.code(id).cmp(&Some(&number.local))).ok()?;
        Some(level[at])
    }
}

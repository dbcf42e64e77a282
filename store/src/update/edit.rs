//! What becomes of each stored node. All edits are found before anything changes.

use std::collections::BTreeMap;

use xveil_xml::QName;

use super::content::{Attribute, Fragment};
use crate::eval::{Node, Run};
use crate::tree::{Id, Kind};

#[derive(Debug, Default)]
pub(super) struct Edit<'c> {
    pub before: Vec<Insertion<'c>>,
    /// After its children.
    pub last: Vec<Insertion<'c>>,
    pub after: Vec<Insertion<'c>>,
    pub removed: bool,
    /// It stands elsewhere, as an [`Insertion::Moved`].
    pub moved: bool,
    pub name: Option<&'c QName>,
    pub value: Option<&'c str>,
    /// Of an element, those after its stored ones. Of an attribute, those in its place.
    pub attributes: Vec<&'c Attribute>,
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Insertion<'c> {
    New(&'c Fragment),
    Text(&'c str),
    /// A stored sibling, with its hidden parts and its own edits.
    Moved(Id),
}

pub(super) type Edits<'c> = BTreeMap<Id, Edit<'c>>;

pub(super) struct Editor<'r, 'a, 'c> {
    pub run: &'r Run<'a>,
    /// By the index of the document in the run.
    pub edits: BTreeMap<u32, Edits<'c>>,
    /// Attributes of the user's that gave way to a hidden one.
    pub dropped_attributes: usize,
}

impl<'r, 'a, 'c> Editor<'r, 'a, 'c> {
    pub fn new(run: &'r Run<'a>) -> Self {
        Self { run, edits: BTreeMap::new(), dropped_attributes: 0 }
    }

    pub fn at(&mut self, node: Node) -> &mut Edit<'c> {
        let _ = self.run.meter.keep(size_of::<Edit>());
        self.edits.entry(node.document).or_default().entry(node.id).or_default()
    }

    pub fn remove(&mut self, node: Node) {
        self.run.pieces(node).for_each(|piece| self.at(piece).removed = true);
    }

    /// Of any node but an element.
    pub fn set_value(&mut self, node: Node, value: &'c str) {
        self.at(node).value = Some(value);
        self.run.pieces(node).skip(1).for_each(|piece| self.at(piece).removed = true);
    }

    pub fn insert_after(&mut self, node: Node, new: Insertion<'c>) {
        self.at(self.run.pieces(node).last().unwrap_or(node)).after.push(new);
    }

    /// Before the child `next`, or else last.
    pub fn insert(&mut self, parent: Node, next: Option<Node>, new: Insertion<'c>) {
        match next {
            Some(next) => self.at(next).before.push(new),
            None => self.at(parent).last.push(new),
        }
    }

    /// What was to be inserted among the children goes with them.
    pub fn replace_children(&mut self, element: Node, new: Insertion<'c>, indentation_goes: bool) {
        let (run, mut first) = (self.run, None);
        for child in run.tree(element).children(element.id).map(|id| element.at(id)) {
            if run.meter.spend(1).is_break() {
                return;
            }
            let is_layout = indentation_goes && run.kind(child) == Kind::Indentation;
            if is_layout || run.shows(child) {
                *self.at(child) = Edit { removed: true, ..Edit::default() };
                first = first.or((!is_layout).then_some(child));
            }
        }
        self.at(element).last.clear();
        self.insert(element, first, new);
    }
}

/// The stored attribute of this name, be it shown or hidden.
pub(super) fn attribute_named(run: &Run, element: Node, name: &QName) -> Option<Node> {
    let (tree, vocabulary) = (run.tree(element), run.vocabulary);
    let mut attributes = tree.attributes(element.id);
    run.meter.spend(attributes.len()).continue_value()?;
    let name = vocabulary.find_name(Kind::Attribute, &name.name.namespace, &name.name.local)?;
    attributes.find(|&id| vocabulary.name(tree.class(id)) == name).map(|id| element.at(id))
}

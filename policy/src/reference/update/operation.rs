//! One operation on one document (axioms 18 to 25): targets are chosen on the view, and the source
//! nodes with their numbers are changed.

use std::collections::BTreeMap;
use std::sync::Arc;

use xveil_xml::QName;

use super::draft::{Draft, split_attributes};
use crate::Privilege::{self, Delete, Insert, Update};
use crate::reference::{Label, NodeId, Tree, View, Visibility};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Counts {
    /// Targets that were not skipped: what the reply says.
    pub changed: usize,
    pub skipped: usize,
    /// Attributes of the user's that gave way to a hidden one of the same name.
    pub dropped_attributes: usize,
}

pub(super) enum Operation {
    Rename(QName),
    Update { content: Vec<Draft>, text: String },
    Replace { content: Vec<Draft>, text: String },
    Append { content: Vec<Draft>, child: Option<f64> },
    InsertBefore(Vec<Draft>),
    InsertAfter(Vec<Draft>),
    Remove,
}

/// What becomes of one source node.
#[derive(Default)]
struct Edit {
    before: Vec<Draft>,
    removed: bool,
    name: Option<QName>,
    value: Option<String>,
    last: Vec<Draft>,
    after: Vec<Draft>,
}

struct Editor<'a> {
    view: &'a View,
    source: &'a Tree,
    edits: BTreeMap<NodeId, Edit>,
    dropped_attributes: usize,
}

/// The new source, after each operation on its targets, which are nodes of the view.
pub(super) fn apply(
    view: &View,
    operations: &[(&Operation, Vec<NodeId>)],
    counts: &mut Counts,
) -> Arc<Tree> {
    let source = view.source();
    let mut editor = Editor { view, source, edits: BTreeMap::new(), dropped_attributes: 0 };
    for (operation, targets) in operations {
        for &target in targets {
            match editor.edit(operation, target, targets) {
                Some(()) => counts.changed += 1,
                None => counts.skipped += 1,
            }
        }
    }
    counts.dropped_attributes += editor.dropped_attributes;
    let mut tree = Tree::start(source.path());
    for draft in editor.drafts_below(NodeId::DOCUMENT) {
        draft.place(&mut tree, NodeId::DOCUMENT);
    }
    tree.finish()
}

/// `None` skips the target.
fn require(condition: bool) -> Option<()> {
    condition.then_some(())
}

impl Editor<'_> {
    fn edit(&mut self, operation: &Operation, target: NodeId, all: &[NodeId]) -> Option<()> {
        let node = self.source.find(&self.view.tree().number(target)?)?;
        let (pieces, parent) = (self.view.pieces(target), self.source.parent(node)?);
        let is_element = matches!(self.source.label(node), Label::Element(..));
        let is_attribute = matches!(self.source.label(node), Label::Attribute(..));
        let may_insert_beside = parent != NodeId::DOCUMENT && self.holds(parent, Insert);
        let may_delete = pieces.iter().all(|&piece| self.holds(piece, Delete));
        match operation {
            // Axioms 18 and 19.
            Operation::Rename(name) if is_attribute => self.rename_attribute(target, name, all)?,
            Operation::Rename(name) => {
                require(is_element && name.prefix != "xml" && self.may_rewrite(node))?;
                self.at(node).name = Some(name.clone());
            }
            // Axioms 20 and 21.
            Operation::Update { content, .. } if is_element => {
                self.update_element(node, content)?
            }
            Operation::Update { text, .. } => {
                require(pieces.iter().all(|&piece| self.may_rewrite(piece)))?;
                self.at(node).value = Some(fitted(self.source.label(node), text)?);
                self.remove(&pieces[1..]);
            }
            // Axiom 22.
            Operation::Append { content, child } => {
                require(is_element && self.holds(node, Insert))?;
                let mut children = self.view.tree().children(target).iter().zip(1_u32..);
                let next = children.find(|&(_, position)| Some(position.into()) == *child);
                self.append(node, content, next.map(|(&next, _)| self.view.pieces(next)[0]))?;
            }
            // Axiom 23.
            Operation::InsertBefore(content) => {
                require(may_insert_beside && !is_attribute)?;
                self.at(node).before.clone_from(content);
            }
            // Axiom 24.
            Operation::InsertAfter(content) => {
                require(may_insert_beside && !is_attribute)?;
                self.at(*pieces.last()?).after.clone_from(content);
            }
            // Axiom 25.
            Operation::Remove => {
                require(may_delete && self.source.root_element() != Some(node))?;
                self.remove(pieces);
            }
            Operation::Replace { content, text } => {
                require(may_delete && may_insert_beside)?;
                if is_attribute {
                    self.at(node).value = Some(text.clone());
                } else {
                    self.at(node).before.clone_from(content);
                    self.remove(pieces);
                }
            }
        }
        Some(())
    }

    fn rename_attribute(&mut self, target: NodeId, name: &QName, all: &[NodeId]) -> Option<()> {
        let (view, shown) = (self.view, self.view.tree());
        let node = view.pieces(target)[0];
        let is_renamed =
            |id| all.binary_search(&id).is_ok() && self.may_rewrite(view.pieces(id)[0]);
        let mut others = shown.attributes(shown.parent(target)?).iter().filter(|&&id| id != target);
        require(is_renamed(target) && !others.any(|&other| is_renamed(other)))?;
        match self.attribute(self.source.parent(node)?, name).filter(|&holder| holder != node) {
            Some(holder) if view.shows(holder) => return None,
            Some(_) => {
                self.dropped_attributes += 1;
                self.remove(&[node]);
            }
            None => self.at(node).name = Some(name.clone()),
        }
        Some(())
    }

    fn update_element(&mut self, element: NodeId, content: &[Draft]) -> Option<()> {
        let (indentation, mut shown): (Vec<NodeId>, Vec<NodeId>) =
            self.source.children(element).iter().partition(|&&id| self.view.is_indentation(id));
        shown.retain(|&child| self.view.shows(child));
        let is_text = |child| matches!(self.source.label(child), Label::Text(_));
        require(shown.iter().all(|&child| {
            if is_text(child) { self.may_rewrite(child) } else { self.holds(child, Delete) }
        }))?;
        let is_plain = content.iter().all(|node| matches!(node.label, Label::Text(_)));
        let only_rewrites_text = is_plain && shown.iter().any(|&child| is_text(child));
        require(only_rewrites_text || self.holds(element, Insert))?;
        self.remove(&indentation);
        self.remove(&shown);
        self.insert(element, shown.first().copied(), content.to_vec());
        Some(())
    }

    fn append(&mut self, element: NodeId, content: &[Draft], next: Option<NodeId>) -> Option<()> {
        let (attributes, children) = split_attributes(content.to_vec());
        let holder = |new: &Draft| self.attribute(element, new.attribute_name()?);
        let holders: Vec<Option<NodeId>> = attributes.iter().map(holder).collect();
        require(holders.iter().flatten().all(|&id| !self.view.shows(id) || self.may_rewrite(id)))?;
        for (new, holder) in attributes.into_iter().zip(holders) {
            match (holder, &new.label) {
                (Some(id), Label::Attribute(_, value)) if self.view.shows(id) => {
                    self.at(id).value = Some(value.clone());
                }
                (Some(_), _) => self.dropped_attributes += 1,
                (None, _) => self.at(element).last.push(new),
            }
        }
        self.insert(element, next, children);
        Some(())
    }

    fn holds(&self, node: NodeId, privilege: Privilege) -> bool {
        self.view.permissions().holds(node, privilege)
    }

    fn may_rewrite(&self, node: NodeId) -> bool {
        self.view.visibility(node) == Visibility::Readable && self.holds(node, Update)
    }

    fn attribute(&self, element: NodeId, name: &QName) -> Option<NodeId> {
        let has_name = |&id: &NodeId| self.source.name(id).is_some_and(|its| its.name == name.name);
        self.source.attributes(element).iter().copied().find(has_name)
    }

    fn at(&mut self, node: NodeId) -> &mut Edit {
        self.edits.entry(node).or_default()
    }

    fn remove(&mut self, nodes: &[NodeId]) {
        nodes.iter().for_each(|&node| self.at(node).removed = true);
    }

    fn insert(&mut self, parent: NodeId, next: Option<NodeId>, content: Vec<Draft>) {
        match next {
            Some(next) => self.at(next).before.extend(content),
            None => self.at(parent).last.extend(content),
        }
    }

    fn drafts_below(&mut self, parent: NodeId) -> Vec<Draft> {
        let mut drafts = Vec::new();
        for node in self.source.below(parent) {
            let edit = self.edits.remove(&node).unwrap_or_default();
            drafts.extend(edit.before);
            if !edit.removed {
                let mut draft = Draft::stored(self.source, node);
                relabel(&mut draft.label, edit.name, edit.value);
                draft.below = self.drafts_below(node);
                draft.below.extend(edit.last);
                drafts.push(draft);
            }
            drafts.extend(edit.after);
        }
        drafts
    }
}

fn relabel(label: &mut Label, name: Option<QName>, value: Option<String>) {
    use Label::{Attribute, Comment, Element, Instruction, Text};
    if let (Element(old, _) | Attribute(old, _), Some(name)) = (&mut *label, name) {
        *old = name;
    }
    if let (Attribute(_, old) | Text(old) | Comment(old) | Instruction(_, old), Some(value)) =
        (label, value)
    {
        *old = value;
    }
}

/// The text as a node of this kind can hold it, if it can.
pub(super) fn fitted(kind: &Label, text: &str) -> Option<String> {
    let lines = text.replace('\r', "\n");
    match kind {
        Label::Comment(_) => (!text.contains("--") && !text.ends_with('-')).then_some(lines),
        Label::Instruction(..) => {
            (!text.contains("?>")).then(|| lines.trim_start_matches([' ', '\t', '\n']).to_owned())
        }
        _ => Some(text.to_owned()),
    }
}

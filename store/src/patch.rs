//! What a transaction has changed, as plain edits by position for a database to make.

use xveil_xml::{Name, QName, Writer};

use crate::budget::GO;
use crate::document::Origins;
use crate::snapshot::Snapshot;
use crate::tree::{DOCUMENT, Id, Kind, Look, Tree, Vocabulary, Walker};

/// Only a transaction makes one, so holding it proves that its edits have passed a plan's guards.
#[derive(Debug)]
pub struct Patch(Vec<(String, DocumentPatch)>);

#[derive(Debug)]
pub enum DocumentPatch {
    /// Its XML, without a declaration or DOCTYPE.
    Stored(String),
    Deleted,
    Edited(ParentPatch),
}

/// The edits in a document or element.
#[derive(Debug, Default)]
pub struct ParentPatch {
    pub name: Option<QName>,
    pub attributes: Option<AttributePatch>,
    /// With the positions of the old children, counted from 1, in order.
    pub children: Vec<(usize, ChildPatch)>,
    pub last: Vec<NewNode>,
    /// How many children it had.
    pub old_children: usize,
}

#[derive(Debug)]
pub enum AttributePatch {
    /// These get a new value, or go.
    Some(Vec<(Name, Option<String>)>),
    All(Vec<(QName, String)>),
}

#[derive(Debug)]
pub enum ChildPatch {
    /// The nodes go before the child.
    Preceded(Vec<NewNode>),
    Replaced(Vec<NewNode>),
    Edited(ParentPatch),
}

#[derive(Debug)]
pub enum NewNode {
    Element {
        name: QName,
        /// Those that differ from its parent's.
        bindings: Vec<(String, String)>,
        attributes: Vec<(QName, String)>,
        children: Vec<NewNode>,
    },
    Text(String),
    Comment(String),
    Instruction(String, String),
}

impl Patch {
    /// In the order of their paths.
    pub fn documents(&self) -> &[(String, DocumentPatch)] {
        &self.0
    }

    /// `written` has each path with whether its document was given whole.
    pub(crate) fn between<'a>(
        old: &Snapshot,
        new: &Snapshot,
        written: impl Iterator<Item = (&'a str, bool)>,
    ) -> Self {
        let vocabulary = &*new.vocabulary;
        let patch = |(path, is_whole): (&str, bool)| {
            let [old, new] = [old, new].map(|state| Some(&state.documents[state.find(path).ok()?]));
            let patch = match (old, new) {
                (Some(old), Some(new)) if !is_whole => {
                    let (old, origins, new) = (&old.tree, new.origins()?, &new.tree);
                    let trees = Trees { old, new, origins, vocabulary };
                    DocumentPatch::Edited(trees.parent(DOCUMENT, DOCUMENT)?)
                }
                (_, Some(new)) => {
                    let (tree, mut writer) = (&new.tree, Writer::new());
                    let walker = Walker { tree, vocabulary, look: |_| Look::Readable };
                    let _ = walker.write(DOCUMENT, &mut writer, |_| GO);
                    DocumentPatch::Stored(writer.finish())
                }
                (old, None) => old.map(|_| DocumentPatch::Deleted)?,
            };
            Some((path.to_owned(), patch))
        };
        Self(written.filter_map(patch).collect())
    }
}

struct Trees<'a> {
    old: &'a Tree,
    new: &'a Tree,
    origins: Origins,
    vocabulary: &'a Vocabulary,
}

impl Trees<'_> {
    /// `None` if nothing differs.
    fn parent(&self, old: Id, new: Id) -> Option<ParentPatch> {
        let name = self.name(self.new, new);
        let mut patch = ParentPatch {
            name: (name != self.name(self.old, old)).then_some(name),
            attributes: self.attributes(old, new),
            old_children: self.old.children(old).count(),
            ..ParentPatch::default()
        };
        let mut old_children = (1..).zip(self.old.children(old));
        // The text and the other nodes that have come, and gone, since the last kept child.
        let (mut come, mut gone) = (Vec::new(), Vec::new());
        for child in self.new.children(new) {
            let origin = self.origins.of(child).filter(|_| !self.new.kind(child).is_text());
            let Some((kept, is_intact)) = origin.filter(|&it| self.is_kept(it.0, child)) else {
                come.push(child);
                continue;
            };
            let mut position = 0;
            for (at, id) in old_children.by_ref() {
                position = at;
                if id == kept {
                    break;
                }
                gone.push((at, id));
            }
            self.gap(&mut patch, (&gone, &come), Some(position));
            gone.clear();
            come.clear();
            if !is_intact && self.new.kind(child) == Kind::Element {
                let inner = self.parent(kept, child).map(ChildPatch::Edited);
                patch.children.extend(inner.map(|inner| (position, inner)));
            }
        }
        gone.extend(old_children);
        self.gap(&mut patch, (&gone, &come), None);
        let is_same = patch.name.is_none() && patch.attributes.is_none();
        (!is_same || !patch.children.is_empty() || !patch.last.is_empty()).then_some(patch)
    }

    /// A comment or instruction that has changed is replaced.
    fn is_kept(&self, old: Id, new: Id) -> bool {
        self.new.kind(new) == Kind::Element
            || self.old.value(old) == self.new.value(new)
                && self.name(self.old, old) == self.name(self.new, new)
    }

    /// Turns the old children before the position `next` into the new ones.
    fn gap(
        &self,
        patch: &mut ParentPatch,
        (mut gone, mut come): (&[(usize, Id)], &[Id]),
        mut next: Option<usize>,
    ) {
        let is_same_text = |old: Id, new: Id| {
            let are_texts = self.old.kind(old).is_text() && self.new.kind(new).is_text();
            are_texts && self.old.value(old) == self.new.value(new)
        };
        if let ([(_, old), older @ ..], [new, newer @ ..]) = (gone, come)
            && is_same_text(*old, *new)
        {
            (gone, come) = (older, newer);
        }
        if let ([older @ .., (at, old)], [newer @ .., new]) = (gone, come)
            && is_same_text(*old, *new)
        {
            (gone, come, next) = (older, newer, Some(*at));
        }
        let mut nodes: Vec<_> = come.iter().map(|&id| self.node(id)).collect();
        let replaced =
            |&(at, _): &(usize, Id)| (at, ChildPatch::Replaced(std::mem::take(&mut nodes)));
        patch.children.extend(gone.iter().map(replaced));
        match next {
            _ if nodes.is_empty() => {}
            Some(next) => patch.children.push((next, ChildPatch::Preceded(nodes))),
            None => patch.last = nodes,
        }
    }

    fn attributes(&self, old: Id, new: Id) -> Option<AttributePatch> {
        let (old, new) = (self.attributes_of(self.old, old), self.attributes_of(self.new, new));
        let (mut rest, mut changed) = (new.iter().peekable(), Vec::new());
        for (name, value) in old {
            let kept = rest.next_if(|(other, _)| *other == name).map(|(_, value)| value);
            if kept != Some(&value) {
                changed.push((name.name, kept.cloned()));
            }
        }
        match rest.next() {
            Some(_) => Some(AttributePatch::All(new)),
            None => (!changed.is_empty()).then_some(AttributePatch::Some(changed)),
        }
    }

    fn name(&self, tree: &Tree, id: Id) -> QName {
        self.vocabulary.label(tree.class(id)).to_qname()
    }

    fn attributes_of(&self, tree: &Tree, element: Id) -> Vec<(QName, String)> {
        let attribute = |id| (self.name(tree, id), tree.value(id).to_owned());
        tree.attributes(element).map(attribute).collect()
    }

    fn node(&self, id: Id) -> NewNode {
        let tree = self.new;
        match tree.kind(id) {
            Kind::Element => {
                let declared = self.vocabulary.declared(tree.class(id)).into_iter();
                NewNode::Element {
                    name: self.name(tree, id),
                    bindings: declared.map(|(prefix, uri)| (prefix.into(), uri.into())).collect(),
                    attributes: self.attributes_of(tree, id),
                    children: tree.children(id).map(|child| self.node(child)).collect(),
                }
            }
            Kind::Comment => NewNode::Comment(tree.value(id).into()),
            Kind::Instruction => {
                NewNode::Instruction(self.name(tree, id).name.local, tree.value(id).into())
            }
            _ => NewNode::Text(tree.value(id).into()),
        }
    }
}

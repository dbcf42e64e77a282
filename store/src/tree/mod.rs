//! An immutable document: twelve bytes for each node, in document order, and one string of values.

mod builder;
mod index;
mod interner;
mod looks;
mod memos;
mod moves;
mod number;
mod values;
mod vocabulary;
mod walk;

use std::ops::Range;
use std::sync::{Arc, OnceLock};

pub(crate) use builder::{Builder, Excess};
use index::NameIndex;
pub(crate) use looks::{Exposure, Looks};
use memos::Memos;
pub(crate) use memos::{Condition, Directory, DirectoryBuilder, Verdicts};
pub(crate) use moves::Moves;
pub(crate) use number::parse_number;
pub(crate) use values::{number_key, value_key};
pub(crate) use vocabulary::{Binding, Class, DOCUMENT_CLASS, Label, NameId, Vocabulary};
pub(crate) use walk::{Look, Output, Walker};

/// A node's place in document order. An element's attributes come right after it.
pub(crate) type Id = u32;

pub(crate) const DOCUMENT: Id = 0;
const KIND_BITS: u32 = 3;
/// A value's length stands before it in ASCII bytes of six bits each; this bit says that more
/// follow. So the values remain one `str`, which can be sliced without a check of its encoding.
const MORE: u8 = 0x40;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Kind {
    Document,
    Element,
    Attribute,
    Text,
    /// Text of whitespace alone that holds a line feed and has a sibling.
    Indentation,
    Comment,
    Instruction,
    /// Never stored.
    Namespace,
}

impl Kind {
    #[inline]
    pub fn is_text(self) -> bool {
        matches!(self, Self::Text | Self::Indentation)
    }

    #[inline]
    pub fn is_parent(self) -> bool {
        matches!(self, Self::Document | Self::Element)
    }
}

impl From<Kind> for xveil_rewriter::Kind {
    #[inline]
    fn from(kind: Kind) -> Self {
        match kind {
            Kind::Document => Self::Document,
            Kind::Element => Self::Element,
            Kind::Attribute => Self::Attribute,
            Kind::Text | Kind::Indentation => Self::Text,
            Kind::Comment => Self::Comment,
            Kind::Instruction => Self::Instruction,
            Kind::Namespace => Self::Namespace,
        }
    }
}

#[derive(Clone, Copy, Debug)]
struct Entry {
    /// The class and the kind.
    tag: u32,
    parent: Id,
    /// For a document or element, the end of its subtree. Else where its value starts.
    data: u32,
}

impl Entry {
    #[inline]
    fn new(class: Class, kind: Kind, parent: Id, data: u32) -> Self {
        Self { tag: class << KIND_BITS | kind as u32, parent, data }
    }

    #[inline]
    fn class(self) -> Class {
        self.tag >> KIND_BITS
    }

    #[inline]
    fn kind(self) -> Kind {
        match self.tag & ((1 << KIND_BITS) - 1) {
            0 => Kind::Document,
            1 => Kind::Element,
            2 => Kind::Attribute,
            3 => Kind::Text,
            4 => Kind::Indentation,
            5 => Kind::Comment,
            6 => Kind::Instruction,
            _ => Kind::Namespace,
        }
    }
}

/// No text node is empty or next to another.
#[derive(Debug, Default)]
pub(crate) struct Tree {
    entries: Vec<Entry>,
    values: String,
    index: OnceLock<NameIndex>,
    pub memos: Memos,
}

impl Tree {
    #[inline]
    pub fn len(&self) -> Id {
        self.entries.len() as Id
    }

    /// Without the indexes.
    pub fn bytes(&self) -> usize {
        self.entries.len() * size_of::<Entry>() + self.values.len()
    }

    #[inline]
    pub fn kind(&self, id: Id) -> Kind {
        self.entries[id as usize].kind()
    }

    #[inline]
    pub fn class(&self, id: Id) -> Class {
        self.entries[id as usize].class()
    }

    /// The document node is its own parent.
    #[inline]
    pub fn parent(&self, id: Id) -> Id {
        self.entries[id as usize].parent
    }

    /// The first id after the node's subtree.
    #[inline]
    pub fn end(&self, id: Id) -> Id {
        let entry = self.entries[id as usize];
        if entry.kind().is_parent() { entry.data } else { id + 1 }
    }

    /// Of a document or element.
    #[inline]
    pub fn attributes(&self, id: Id) -> Range<Id> {
        let after = self.entries[id as usize + 1..].iter();
        id + 1..id + 1 + after.take_while(|entry| entry.kind() == Kind::Attribute).count() as Id
    }

    /// Of a document or element: its children with all that is below them.
    #[inline]
    pub fn content(&self, id: Id) -> Range<Id> {
        self.attributes(id).end..self.end(id)
    }

    /// The siblings whose subtrees make up `range`.
    pub fn siblings(&self, range: Range<Id>) -> impl Iterator<Item = Id> {
        let within = move |id: Id| (id < range.end).then_some(id);
        std::iter::successors(within(range.start), move |&id| within(self.end(id)))
    }

    pub fn children(&self, id: Id) -> impl Iterator<Item = Id> {
        self.siblings(self.content(id))
    }

    /// The child or attribute of `parent` that `inner` lies in.
    #[inline]
    pub fn branch(&self, parent: Id, mut inner: Id) -> Id {
        while self.parent(inner) != parent {
            inner = self.parent(inner);
        }
        inner
    }

    /// Of a child.
    #[inline]
    pub fn previous_sibling(&self, id: Id) -> Option<Id> {
        let parent = self.parent(id);
        let before = (id - 1 != parent).then(|| self.branch(parent, id - 1));
        before.filter(|&before| self.kind(before) != Kind::Attribute)
    }

    pub fn root_element(&self) -> Option<Id> {
        self.children(DOCUMENT).find(|&id| self.kind(id) == Kind::Element)
    }

    /// Of a node that is no document or element.
    #[inline]
    pub fn value(&self, id: Id) -> &str {
        &self.values[self.value_range(id)]
    }

    /// The string value, unless the node has a child that is not text.
    #[inline]
    pub fn simple_value(&self, id: Id) -> Option<&str> {
        if !self.kind(id).is_parent() {
            return Some(self.value(id));
        }
        let content = self.content(id);
        match content.len() {
            0 => Some(""),
            1 if self.kind(content.start) == Kind::Text => Some(self.value(content.start)),
            _ => None,
        }
    }

    #[inline]
    fn value_range(&self, id: Id) -> Range<usize> {
        let (mut at, mut length) = (self.entries[id as usize].data as usize, 0);
        loop {
            let byte = self.values.as_bytes()[at];
            at += 1;
            length = length << 6 | usize::from(byte & (MORE - 1));
            if byte & MORE == 0 {
                return at..at + length;
            }
        }
    }

    /// Without the indexes.
    pub fn copied(&self) -> Self {
        Self { entries: self.entries.clone(), values: self.values.clone(), ..Self::default() }
    }

    /// The same tree in another vocabulary. `moved` maps old classes to new ones, with 0 for those
    /// not met yet.
    pub fn translated(
        &self,
        from: &Vocabulary,
        to: &mut Arc<Vocabulary>,
        moved: &mut [Class],
    ) -> Option<Self> {
        let mut entries = self.entries.clone();
        for entry in &mut entries[1..] {
            let (old, kind) = (entry.class(), entry.kind());
            if moved[old as usize] == DOCUMENT_CLASS {
                let parent = moved[from.parent(old)? as usize];
                moved[old as usize] =
                    Vocabulary::class(to, parent, kind, from.label(old), &from.declared(old))?;
            }
            *entry = Entry::new(moved[old as usize], kind, entry.parent, entry.data);
        }
        Some(Self { entries, values: self.values.clone(), ..Self::default() })
    }
}

//! Content that has been read, and the three ways in which an operation may use it:
//! as nodes, as text, and to ask whether it is plain text.

use std::collections::HashSet;

use xveil_xml::QName;

use super::names::{self, Prefixes};
use crate::plan::{Bool, Content, Str};

#[derive(Clone, Debug, Default)]
pub(super) struct Fragment {
    pub pieces: Vec<Piece>,
    /// Roughly the bytes that it holds, and how deep it nests.
    pub bytes: usize,
    pub height: usize,
}

#[derive(Clone, Debug)]
pub(super) enum Piece {
    Element(QName, Prefixes, Fragment),
    Attribute(QName, Fragment),
    Text(Str),
    Comment(String),
    Instruction(String, String),
    Selected(Selected),
}

/// The slots that hold a `value-of`'s nodes, in each form that may be needed.
#[derive(Clone, Copy, Debug)]
pub(super) struct Selected {
    pub copies: usize,
    pub text: usize,
    pub text_without_attributes: usize,
    pub has_markup: usize,
}

/// The slots that nothing needs yet.
type Unused = HashSet<usize>;

fn using(slot: usize, unused: &mut Unused) -> usize {
    unused.remove(&slot);
    slot
}

impl Fragment {
    pub fn push(&mut self, piece: Piece) {
        let (bytes, height) = match &piece {
            Piece::Element(name, prefixes, inner) => {
                let bindings: usize = prefixes.iter().map(|(p, uri)| p.len() + uri.len()).sum();
                (name_bytes(name) + bindings + inner.bytes, inner.height + 1)
            }
            Piece::Attribute(name, inner) => (name_bytes(name) + inner.bytes, inner.height + 1),
            Piece::Text(Str::Literal(text)) | Piece::Comment(text) => (text.len(), 0),
            Piece::Instruction(target, data) => (target.len() + data.len(), 0),
            Piece::Text(_) | Piece::Selected(_) => (0, 0),
        };
        self.bytes += bytes + size_of::<Piece>();
        self.height = self.height.max(height);
        self.pieces.push(piece);
    }

    pub fn has_constructed_attribute(&self) -> bool {
        self.pieces.iter().any(|piece| matches!(piece, Piece::Attribute(..)))
    }

    /// With `attributes_as_text`, there is no element to take its attributes.
    pub fn nodes(&self, attributes_as_text: bool, unused: &mut Unused) -> Vec<Content> {
        let mut names = HashSet::new();
        let mut content = Vec::new();
        // Backwards, since the last attribute of a name is the one that is kept.
        for piece in self.pieces.iter().rev() {
            content.push(match piece {
                Piece::Attribute(_, value) if attributes_as_text => {
                    Content::Text(value.text(unused))
                }
                Piece::Attribute(name, _) if !names.insert(&name.name) => continue,
                Piece::Attribute(name, value) => {
                    Content::Attribute(name.clone(), value.text(unused))
                }
                Piece::Element(name, prefixes, inner) => {
                    element(name.clone(), prefixes.clone(), inner.nodes(false, unused))
                }
                Piece::Text(text) => Content::Text(text.clone()),
                Piece::Comment(text) => Content::Comment(text.clone()),
                Piece::Instruction(target, data) => {
                    Content::Instruction(target.clone(), data.clone())
                }
                Piece::Selected(selected) => {
                    Content::Copies { slot: using(selected.copies, unused), attributes_as_text }
                }
            });
        }
        content.reverse();
        content
    }

    pub fn text(&self, unused: &mut Unused) -> Str {
        let mut parts = Vec::new();
        self.collect_text(true, unused, &mut parts);
        Str::concat(parts)
    }

    fn collect_text(&self, with_attributes: bool, unused: &mut Unused, parts: &mut Vec<Str>) {
        for piece in &self.pieces {
            match piece {
                Piece::Element(_, _, inner) => inner.collect_text(false, unused, parts),
                Piece::Attribute(_, value) if with_attributes => {
                    value.collect_text(true, unused, parts);
                }
                Piece::Text(text) => parts.push(text.clone()),
                Piece::Selected(it) => {
                    let slot = if with_attributes { it.text } else { it.text_without_attributes };
                    parts.push(Str::Variable(using(slot, unused)));
                }
                Piece::Attribute(..) | Piece::Comment(_) | Piece::Instruction(..) => {}
            }
        }
    }

    pub fn is_plain_text(&self, unused: &mut Unused) -> Bool {
        let each = self.pieces.iter().map(|piece| match piece {
            Piece::Text(_) | Piece::Attribute(..) => Bool::Literal(true),
            Piece::Selected(it) => Bool::Variable(using(it.has_markup, unused)).negated(),
            Piece::Element(..) | Piece::Comment(_) | Piece::Instruction(..) => Bool::Literal(false),
        });
        Bool::junction(each.collect(), true)
    }
}

fn element(mut name: QName, mut prefixes: Prefixes, mut content: Vec<Content>) -> Content {
    prefixes.remove(&name.prefix);
    names::bind(&mut prefixes, &mut name);
    for item in &mut content {
        if let Content::Attribute(attribute, _) = item
            && !attribute.prefix.is_empty()
        {
            names::bind(&mut prefixes, attribute);
        }
    }
    Content::Element { name, bindings: prefixes.into_iter().collect(), content }
}

fn name_bytes(name: &QName) -> usize {
    name.prefix.len() + name.name.namespace.len() + name.name.local.len()
}

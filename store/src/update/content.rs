//! The content of an operation, detached from any document.

use rustc_hash::{FxHashMap, FxHashSet};
use xveil_rewriter::plan::{Content, Nodes, Reading};
use xveil_xml::QName;

use crate::StoreError;
use crate::budget::Flow;
use crate::eval::{Focus, Need, Run};
use crate::tree::{Binding, Kind, Label, Output};

pub(super) type Attribute = (QName, String);
pub(super) type Copies = FxHashMap<usize, Fragment>;

/// An element before its prefixes are settled.
#[derive(Clone, Debug)]
pub(super) struct Tag {
    pub name: QName,
    /// Its own; it inherits the others. An empty namespace keeps the parent's default one out.
    pub bindings: Vec<(String, String)>,
    pub attributes: Vec<Attribute>,
}

#[derive(Clone, Debug)]
pub(super) enum Piece {
    Start(Tag),
    End,
    /// One that is in no element of the fragment.
    Attribute(Attribute),
    Text(String),
    Comment(String),
    Instruction(String, String),
}

/// Nodes in document order. It is flat, so that nothing recurses on its depth.
#[derive(Debug, Default)]
pub(super) struct Fragment {
    pub pieces: Vec<Piece>,
    /// Roughly what the pieces take in memory.
    pub bytes: usize,
}

impl Output for Fragment {
    fn start(&mut self, label: Label, changed: &[Binding]) {
        let bindings = changed.iter().map(|&(prefix, uri)| (prefix.to_owned(), uri.to_owned()));
        let tag =
            Tag { name: label.to_qname(), bindings: bindings.collect(), attributes: Vec::new() };
        self.push(Piece::Start(tag));
    }

    fn attribute(&mut self, label: Label, value: &str) {
        let attribute = (label.to_qname(), value.to_owned());
        self.bytes += attribute_bytes(&attribute);
        match self.pieces.last_mut() {
            Some(Piece::Start(tag)) => tag.attributes.push(attribute),
            _ => self.pieces.push(Piece::Attribute(attribute)),
        }
    }

    fn end(&mut self) {
        self.push(Piece::End);
    }

    fn text(&mut self, text: &str) {
        self.push(Piece::Text(text.to_owned()));
    }

    fn comment(&mut self, text: &str) {
        self.push(Piece::Comment(text.to_owned()));
    }

    fn instruction(&mut self, target: &str, data: &str) {
        self.push(Piece::Instruction(target.to_owned(), data.to_owned()));
    }
}

fn name_bytes(name: &QName) -> usize {
    size_of::<QName>() + name.prefix.len() + name.name.namespace.len() + name.name.local.len()
}

fn attribute_bytes((name, value): &Attribute) -> usize {
    name_bytes(name) + value.len()
}

impl Fragment {
    /// Whether the last piece is a start tag, which now has the attribute.
    pub fn add_to_tag(&mut self, attribute: Attribute) -> bool {
        let Some(Piece::Start(tag)) = self.pieces.last_mut() else { return false };
        self.bytes += attribute_bytes(&attribute);
        tag.attributes.push(attribute);
        true
    }

    pub fn push(&mut self, piece: Piece) {
        self.bytes += size_of::<Piece>();
        self.bytes += match &piece {
            Piece::Start(Tag { name, bindings, attributes }) => {
                let bindings = bindings.iter().map(|(prefix, uri)| 48 + prefix.len() + uri.len());
                name_bytes(name)
                    + bindings.chain(attributes.iter().map(attribute_bytes)).sum::<usize>()
            }
            Piece::End => 0,
            Piece::Attribute(attribute) => attribute_bytes(attribute),
            Piece::Text(text) | Piece::Comment(text) => text.len(),
            Piece::Instruction(target, data) => target.len() + data.len(),
        };
        self.pieces.push(piece);
    }

    /// Copies of nodes as the view shows them.
    pub fn copied<'a>(run: &Run<'a>, nodes: &'a Nodes, reading: &'a Reading) -> Self {
        let mut copies = Self::default();
        let _ = run.nodes(nodes, Need::ALL).each(run, &Focus::default(), &mut |node| {
            let kind = run.kind(node);
            if kind.is_text() || kind == Kind::Namespace {
                copies.text(&run.meter.scoped(|| run.value(node, reading)));
                return run.meter.can_hold(copies.bytes);
            }
            run.write(node, reading, &mut copies, |copies| run.meter.can_hold(copies.bytes))
        });
        copies
    }

    /// The content's own attributes, and its other nodes.
    pub fn built<'a>(
        run: &Run<'a>,
        content: &'a [Content],
        copies: &Copies,
    ) -> (Vec<Attribute>, Self) {
        let mut fragment = Self::default();
        let mut open = vec![(content.iter(), Vec::new(), None)];
        while let Some((rest, attributes, start)) = open.last_mut() {
            if let Some(next) = rest.next() {
                if let Content::Element { name, bindings, content } = next {
                    open.push((content.iter(), Vec::new(), Some(fragment.pieces.len())));
                    let (name, bindings) = (name.clone(), bindings.clone());
                    fragment.push(Piece::Start(Tag { name, bindings, attributes: Vec::new() }));
                } else if fragment.add(run, next, copies, attributes).is_break() {
                    break;
                }
                continue;
            }
            let attributes = last_of_each_name(std::mem::take(attributes));
            let Some(Piece::Start(tag)) = start.and_then(|at| fragment.pieces.get_mut(at)) else {
                let _ = run.meter.keep(fragment.bytes);
                return (attributes, fragment);
            };
            tag.attributes = attributes;
            fragment.push(Piece::End);
            open.pop();
        }
        Default::default()
    }

    /// For any content but an element.
    fn add<'a>(
        &mut self,
        run: &Run<'a>,
        content: &'a Content,
        copies: &Copies,
        attributes: &mut Vec<Attribute>,
    ) -> Flow {
        let string =
            |text| run.meter.scoped(|| run.string(text)(run, &Focus::default()).into_owned());
        match content {
            Content::Element { .. } => {}
            Content::Attribute(name, value) => {
                let attribute = (name.clone(), string(value));
                self.bytes += attribute_bytes(&attribute);
                attributes.push(attribute);
            }
            Content::Text(text) => self.push(Piece::Text(string(text))),
            Content::Comment(text) => self.comment(text),
            Content::Instruction(target, data) => self.instruction(target, data),
            Content::Copies { slot, attributes_as_text } => {
                let Some(copied) = copies.get(slot) else {
                    return run.meter.fail(StoreError::Unbound);
                };
                run.meter.can_hold(self.bytes + copied.bytes)?;
                for piece in &copied.pieces {
                    match piece {
                        Piece::Attribute((_, value)) if *attributes_as_text => self.text(value),
                        Piece::Attribute(attribute) => {
                            self.bytes += attribute_bytes(attribute);
                            attributes.push(attribute.clone());
                        }
                        other => self.push(other.clone()),
                    }
                }
            }
        }
        run.meter.can_hold(self.bytes)
    }
}

fn last_of_each_name(mut attributes: Vec<Attribute>) -> Vec<Attribute> {
    let mut seen = FxHashSet::default();
    attributes.reverse();
    attributes.retain(|(name, _)| seen.insert(name.name.clone()));
    attributes.reverse();
    attributes
}

impl super::change::Content {
    pub fn has_only_attributes(&self) -> bool {
        self.nodes.pieces.is_empty() && !self.attributes.is_empty()
    }
}

//! Builds a document's next tree. Only the edited nodes and their ancestors are built one by one;
//! all between them is copied in bulk.

use std::collections::BTreeMap;
use std::sync::Arc;

use xveil_rewriter::scalar::is_space;
use xveil_xml::QName;

use super::content::{Piece, Tag};
use super::edits::{Changes, Edit, Edits, Source};
use crate::StoreError;
use crate::budget::{Flow, GO, Meter};
use crate::tree::{Builder, DOCUMENT, Excess, Id, Kind, Label, Moves, Output, Tree, Vocabulary};

static UNCHANGED: Edit = Edit {
    content_before: false,
    content_last: false,
    content_after: false,
    removed: false,
    renamed: false,
    value: None,
    new_attributes: Vec::new(),
};

struct Rebuilder<'a> {
    source: &'a Tree,
    changes: &'a Changes,
    edits: &'a Edits,
    meter: &'a Meter,
    builder: Builder<'a>,
}

pub(super) fn rebuild<'a>(
    source: &'a Tree,
    (changes, edits): (&'a Changes, &'a Edits),
    vocabulary: &'a mut Arc<Vocabulary>,
    meter: &'a Meter,
    depth: usize,
) -> Result<(Tree, Moves), StoreError> {
    let mut builder = Builder::new(vocabulary, depth);
    builder.reserve_like(source);
    let mut rebuilder = Rebuilder { source, changes, edits, meter, builder };
    let _ = rebuilder.document();
    meter.check()?;
    rebuilder.builder.finish().map_err(|excess| match excess {
        Excess::Depth => StoreError::TooDeep(depth),
        Excess::Size => StoreError::OverBudget,
    })
}

impl<'a> Rebuilder<'a> {
    fn edit(&self, id: Id) -> &'a Edit {
        self.edits.get(&id).unwrap_or(&UNCHANGED)
    }

    fn document(&mut self) -> Flow {
        let source = self.source;
        let (mut parent, mut id) = (DOCUMENT, DOCUMENT + 1);
        // The way down to the next edited node, from the bottom up.
        let mut way: Vec<Id> = Vec::new();
        loop {
            let end = source.end(parent);
            if self.builder.open_class() == source.class(parent) {
                way.pop_if(|attribute| *attribute < id);
                if way.is_empty() {
                    let edited = self.edits.range(id..end).next().map(|(&edited, _)| edited);
                    let upward = std::iter::successors(edited, |&node| Some(source.parent(node)));
                    way.extend(upward.take_while(|&node| node != parent));
                }
                let next = way.pop().unwrap_or(end);
                self.meter.spend((next - id) as usize)?;
                self.builder.copy(source, id..next);
                id = next;
            }
            if id < end {
                if self.child(id)? {
                    (parent, id) = (id, source.content(id).start);
                } else {
                    id = source.end(id);
                }
            } else if parent == DOCUMENT {
                return GO;
            } else {
                self.content_if(self.edit(parent).content_last)?;
                self.builder.end();
                self.content_if(self.edit(parent).content_after)?;
                parent = source.parent(parent);
            }
        }
    }

    /// Whether the child is an element that is now open.
    fn child(&mut self, id: Id) -> std::ops::ControlFlow<(), bool> {
        let (edit, kind) = (self.edit(id), self.source.kind(id));
        self.content_if(edit.content_before)?;
        if !edit.removed && !kind.is_text() {
            self.builder.stands_for(id);
        }
        let is_open = !edit.removed && kind == Kind::Element;
        if is_open {
            self.start(&self.stored_tag(id))?;
        } else {
            if !edit.removed {
                self.leaf(id, edit.value.is_some());
            }
            self.content_if(edit.content_after)?;
        }
        self.meter.can_hold(self.builder.bytes()).map_continue(|()| is_open)
    }

    fn leaf(&mut self, id: Id, is_updated: bool) {
        let value = if is_updated { &self.changes.value } else { self.source.value(id) };
        let _ = self.meter.scan(value.len());
        match self.source.kind(id) {
            Kind::Comment => self.builder.comment(&value.replace('\r', "\n")),
            Kind::Instruction => {
                let target = self.builder.vocabulary().label(self.source.class(id)).written;
                let (target, data) = (target.to_owned(), value.replace('\r', "\n"));
                self.builder.instruction(&target, data.trim_start_matches(is_space));
            }
            _ => self.builder.text(value),
        }
    }

    fn stored_tag(&self, element: Id) -> Tag {
        let (source, changes, vocabulary) = (self.source, self.changes, self.builder.vocabulary());
        let name = |id| match &changes.name {
            Some(name) if self.edit(id).renamed => name.clone(),
            _ => vocabulary.label(source.class(id)).to_qname(),
        };
        let value = |id| match self.edit(id).value {
            None => source.value(id),
            Some(Source::Value) => &changes.value,
            Some(Source::Attribute(index)) => &changes.attributes[index].1,
        };
        let kept = source.attributes(element).filter(|&id| !self.edit(id).removed);
        let new =
            self.edit(element).new_attributes.iter().map(|&at| changes.attributes[at].clone());
        // A stored element without a default namespace does not gain one from a renamed parent.
        let bindings = [("", "")].into_iter().chain(vocabulary.in_scope(source.class(element)));
        Tag {
            name: name(element),
            bindings: bindings.map(|(prefix, uri)| (prefix.to_owned(), uri.to_owned())).collect(),
            attributes: kept.map(|id| (name(id), value(id).to_owned())).chain(new).collect(),
        }
    }

    fn content_if(&mut self, wanted: bool) -> Flow {
        if !wanted {
            return GO;
        }
        self.meter.scan(self.changes.content.bytes)?;
        for piece in &self.changes.content.pieces {
            match piece {
                Piece::Start(tag) => self.start(tag)?,
                Piece::End => self.builder.end(),
                Piece::Text(text) | Piece::Attribute((_, text)) => self.builder.text(text),
                Piece::Comment(text) => self.builder.comment(text),
                Piece::Instruction(target, data) => self.builder.instruction(target, data),
            }
        }
        self.meter.can_hold(self.builder.bytes())
    }

    fn start(&mut self, tag: &Tag) -> Flow {
        let mut own: Bindings = tag.bindings.iter().map(|(p, uri)| (p.clone(), &**uri)).collect();
        if tag.name.prefix.is_empty() {
            own.insert(String::new(), &tag.name.name.namespace);
        }
        let written = bind(&tag.name, &mut own);
        let attributes = tag.attributes.iter().map(|(name, _)| bind(name, &mut own));
        let attributes: Vec<String> = attributes.collect();
        let inherited = self.builder.vocabulary().in_scope(self.builder.open_class());
        self.meter.spend(16 * (1 + inherited.len() + own.len() + attributes.len()))?;
        let outer = |prefix: &str| {
            inherited
                .binary_search_by_key(&prefix, |&(bound, _)| bound)
                .map_or("", |at| inherited[at].1)
        };
        own.retain(|prefix, uri| prefix != "xml" && outer(prefix) != *uri);
        let changed: Vec<_> = own.iter().map(|(prefix, uri)| (prefix.as_str(), *uri)).collect();
        self.builder
            .start(Label { written: &written, namespace: &tag.name.name.namespace }, &changed);
        for (written, (name, value)) in attributes.iter().zip(&tag.attributes) {
            self.meter.scan(value.len())?;
            self.builder.attribute(Label { written, namespace: &name.name.namespace }, value);
        }
        GO
    }
}

type Bindings<'a> = BTreeMap<String, &'a str>;

/// Binds the name's prefix `p`, or else the first of `p1`, `p2`, … that can be. Gives the name as
/// it is then written.
fn bind<'a>(name: &'a QName, bindings: &mut Bindings<'a>) -> String {
    let QName { prefix: wanted, name: expanded } = name;
    if matches!(wanted.as_str(), "" | "xml") {
        return name.to_string();
    }
    let (mut prefix, mut suffix) = (wanted.clone(), 0);
    while *bindings.entry(prefix.clone()).or_insert(&expanded.namespace) != expanded.namespace {
        suffix += 1;
        prefix = format!("{wanted}{suffix}");
    }
    format!("{prefix}:{}", expanded.local)
}

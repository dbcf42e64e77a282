//! Builds a document's next tree. Only the edited nodes and their ancestors are built one by one;
//! all between them is copied in bulk.

use std::collections::BTreeMap;
use std::sync::Arc;

use xveil_rewriter::scalar::is_space;
use xveil_xml::QName;

use super::content::{Fragment, Piece, Tag};
use super::edit::{Edit, Edits, Insertion};
use crate::StoreError;
use crate::budget::{Flow, GO, Meter};
use crate::tree::{Builder, DOCUMENT, Excess, Id, Kind, Label, Moves, Output, Tree, Vocabulary};

static UNCHANGED: Edit = Edit {
    before: Vec::new(),
    last: Vec::new(),
    after: Vec::new(),
    removed: false,
    moved: false,
    name: None,
    value: None,
    attributes: Vec::new(),
};

struct Rebuilder<'a> {
    source: &'a Tree,
    edits: &'a Edits<'a>,
    meter: &'a Meter,
    builder: Builder<'a>,
    /// [`Moves`] are in document order, so a node that changes its place is built as a new one.
    is_moving: bool,
}

pub(super) fn rebuild<'a>(
    source: &'a Tree,
    edits: &'a Edits<'a>,
    vocabulary: &'a mut Arc<Vocabulary>,
    meter: &'a Meter,
    depth: usize,
) -> Result<(Tree, Moves), StoreError> {
    let mut builder = Builder::new(vocabulary, depth);
    builder.reserve_like(source);
    let mut rebuilder = Rebuilder { source, edits, meter, builder, is_moving: false };
    let _ = rebuilder.children(DOCUMENT);
    meter.check()?;
    rebuilder.builder.finish().map_err(|excess| match excess {
        Excess::Depth => StoreError::TooDeep(depth),
        Excess::Size => StoreError::OverBudget,
    })
}

impl<'a> Rebuilder<'a> {
    fn edit(&self, id: Id) -> &'a Edit<'a> {
        self.edits.get(&id).unwrap_or(&UNCHANGED)
    }

    fn children(&mut self, top: Id) -> Flow {
        let source = self.source;
        let (mut parent, mut id) = (top, source.content(top).start);
        // The way down to the next edited node, from the bottom up.
        let mut way: Vec<Id> = Vec::new();
        loop {
            let end = source.end(parent);
            if !self.is_moving && self.builder.open_class() == source.class(parent) {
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
            } else if parent == top {
                return self.insert(&self.edit(top).last);
            } else {
                self.insert(&self.edit(parent).last)?;
                self.builder.end();
                self.insert(&self.edit(parent).after)?;
                parent = source.parent(parent);
            }
        }
    }

    /// Whether the child is an element that is now open.
    fn child(&mut self, id: Id) -> std::ops::ControlFlow<(), bool> {
        let (edit, kind) = (self.edit(id), self.source.kind(id));
        let stays = !edit.removed && !edit.moved;
        self.insert(&edit.before)?;
        if stays && !self.is_moving {
            self.note_origin(id);
        }
        let is_open = stays && kind == Kind::Element;
        if is_open {
            self.start(&self.stored_tag(id))?;
        } else {
            if stays {
                self.leaf(id);
            }
            self.insert(&edit.after)?;
        }
        self.meter.can_hold(self.builder.bytes()).map_continue(|()| is_open)
    }

    fn note_origin(&mut self, id: Id) {
        let kind = self.source.kind(id);
        if !kind.is_text() {
            self.builder.stands_for(id);
        } else if self.edit(id).value != Some("") {
            self.builder.leaf_stands_for(id, 0);
        }
        let mut ahead = 0;
        for attribute in
            (kind == Kind::Element).then(|| self.source.attributes(id)).into_iter().flatten()
        {
            let edit = self.edit(attribute);
            if !edit.removed {
                ahead += 1;
                self.builder.leaf_stands_for(attribute, ahead);
            }
            ahead += edit.attributes.len();
        }
    }

    fn moved(&mut self, id: Id) -> Flow {
        if self.source.kind(id) != Kind::Element {
            self.leaf(id);
            return GO;
        }
        let was_moving = std::mem::replace(&mut self.is_moving, true);
        self.start(&self.stored_tag(id))?;
        self.children(id)?;
        self.builder.end();
        self.is_moving = was_moving;
        GO
    }

    fn leaf(&mut self, id: Id) {
        let edit = self.edit(id);
        let value = edit.value.unwrap_or(self.source.value(id));
        let _ = self.meter.scan(value.len());
        match self.source.kind(id) {
            Kind::Comment => self.builder.comment(&value.replace('\r', "\n")),
            Kind::Instruction => {
                let stored = self.builder.vocabulary().label(self.source.class(id)).written;
                let target = edit.name.map_or(stored, |name| &name.name.local).to_owned();
                let data = value.replace('\r', "\n");
                self.builder.instruction(&target, data.trim_start_matches(is_space));
            }
            _ => self.builder.text(value),
        }
    }

    fn stored_tag(&self, element: Id) -> Tag {
        let (source, vocabulary) = (self.source, self.builder.vocabulary());
        let name = |id| match self.edit(id).name {
            Some(name) => name.clone(),
            None => vocabulary.label(source.class(id)).to_qname(),
        };
        let new = |id| self.edit(id).attributes.iter().copied().cloned();
        let attributes = source.attributes(element).flat_map(|id| {
            let edit = self.edit(id);
            let value = || edit.value.unwrap_or(source.value(id)).to_owned();
            (!edit.removed).then(|| (name(id), value())).into_iter().chain(new(id))
        });
        // A stored element without a default namespace does not gain one from a renamed parent.
        let bindings = [("", "")].into_iter().chain(vocabulary.in_scope(source.class(element)));
        Tag {
            name: name(element),
            bindings: bindings.map(|(prefix, uri)| (prefix.to_owned(), uri.to_owned())).collect(),
            attributes: attributes.chain(new(element)).collect(),
        }
    }

    fn insert(&mut self, insertions: &[Insertion]) -> Flow {
        insertions.iter().try_for_each(|insertion| match *insertion {
            Insertion::New(content) => self.content(content),
            Insertion::Text(text) => {
                self.meter.scan(text.len()).map_continue(|()| self.builder.text(text))
            }
            Insertion::Moved(id) if self.edit(id).removed => GO,
            Insertion::Moved(id) => self.moved(id),
        })
    }

    fn content(&mut self, content: &Fragment) -> Flow {
        self.meter.scan(content.bytes)?;
        for piece in &content.pieces {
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

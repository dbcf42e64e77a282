//! The tree of constructed nodes and of parsed XML: its nodes in document order, with no gaps.

use std::borrow::Cow;
use std::collections::HashSet;
use std::ops::ControlFlow;

use super::{Binding, Id, NO_NAME, NodeKind, Output, TagName, Test, Tree, Walk, is_same};
use crate::{Held, Meter, Result};

/// A part of one of the arena's two strings.
#[derive(Clone, Copy, Default)]
pub(super) struct Slice {
    pub start: u32,
    pub end: u32,
}

impl Slice {
    #[inline]
    pub fn of(self, text: &str) -> &str {
        &text[self.start as usize..self.end as usize]
    }
}

#[derive(Clone, Copy)]
pub(super) struct Entry {
    pub kind: NodeKind,
    pub declares: bool,
    pub parent: Id,
    pub name: u32,
    /// For a document or element, the ids of its children and all below them. Else its value.
    pub content: Slice,
}

impl Entry {
    #[inline]
    fn is_parent(&self) -> bool {
        matches!(self.kind, NodeKind::Document | NodeKind::Element)
    }
}

#[derive(Clone, Copy, Default)]
pub(super) struct StoredName {
    pub prefix: Slice,
    pub namespace: Slice,
    pub local: Slice,
}

/// A binding in which an element differs from its parent.
#[derive(Clone, Copy)]
pub(super) struct Declaration {
    pub element: Id,
    pub prefix: Slice,
    pub namespace: Slice,
}

pub(super) const UNNAMED: u32 = u32::MAX;

#[derive(Default)]
pub(super) struct Arena {
    pub entries: Vec<Entry>,
    pub values: String,
    pub names: Vec<StoredName>,
    /// In the order of their elements.
    pub declarations: Vec<Declaration>,
    /// The text of names and declarations.
    pub labels: String,
    pub held: Held,
}

impl Arena {
    #[inline]
    fn entry(&self, id: Id) -> &Entry {
        &self.entries[id as usize]
    }

    /// The first id after the node's subtree.
    #[inline]
    fn end(&self, id: Id) -> Id {
        let entry = self.entry(id);
        if entry.is_parent() { entry.content.end } else { id + 1 }
    }

    #[inline]
    pub fn stored_name(&self, number: u32) -> TagName<'_> {
        self.names.get(number as usize).map_or(NO_NAME, |name| TagName {
            prefix: name.prefix.of(&self.labels),
            namespace: name.namespace.of(&self.labels),
            local: name.local.of(&self.labels),
        })
    }

    pub fn binding(&self, declaration: &Declaration) -> Binding<'_> {
        (declaration.prefix.of(&self.labels), declaration.namespace.of(&self.labels))
    }

    fn declared(&self, id: Id) -> impl Iterator<Item = Binding<'_>> {
        let all = if self.entry(id).declares { &self.declarations[..] } else { &[] };
        let own = all[all.partition_point(|each| each.element < id)..].iter();
        own.take_while(move |each| each.element == id).map(|each| self.binding(each))
    }

    /// For a short text, where a loop is quicker than a call of `memcmp`.
    #[inline]
    pub fn is_label(&self, label: Slice, text: &str) -> bool {
        (label.end - label.start) as usize == text.len()
            && self.labels.as_bytes()[label.start as usize..]
                .iter()
                .zip(text.bytes())
                .all(|(a, b)| *a == b)
    }

    #[inline]
    fn passes(&self, entry: &Entry, test: &Test) -> bool {
        if test.kind.is_some_and(|kind| kind != entry.kind) {
            return false;
        }
        let name = self.names.get(entry.name as usize).copied().unwrap_or_default();
        test.local.as_deref().is_none_or(|local| self.is_label(name.local, local))
            && test.namespace.as_deref().is_none_or(|uri| self.is_uri(name.namespace, uri))
    }

    #[inline]
    pub fn is_uri(&self, label: Slice, uri: &str) -> bool {
        (label.end - label.start) as usize == uri.len() && is_same(label.of(&self.labels), uri)
    }

    fn previous_sibling(&self, id: Id, meter: &Meter) -> Result<Option<Id>> {
        let parent = self.entry(id).parent;
        if id == self.entry(parent).content.start {
            return Ok(None);
        }
        let mut before = id - 1;
        while self.entry(before).parent != parent {
            meter.spend(1)?;
            before = self.entry(before).parent;
        }
        Ok(Some(before))
    }
}

impl Tree for Arena {
    fn kind(&self, id: Id) -> NodeKind {
        self.entry(id).kind
    }

    fn parent(&self, id: Id) -> Option<Id> {
        (id != 0).then(|| self.entry(id).parent)
    }

    fn name(&self, id: Id) -> TagName<'_> {
        self.stored_name(self.entry(id).name)
    }

    fn string_value(&self, id: Id, meter: &Meter) -> Result<Cow<'_, str>> {
        let entry = self.entry(id);
        if !entry.is_parent() {
            return Ok(entry.content.of(&self.values).into());
        }
        let below = &self.entries[entry.content.start as usize..entry.content.end as usize];
        meter.spend(below.len())?;
        let mut value = Cow::Borrowed("");
        for text in below.iter().filter(|entry| entry.kind == NodeKind::Text) {
            value += text.content.of(&self.values);
        }
        if let Cow::Owned(joined) = &value {
            meter.reserve(joined.len())?;
        }
        Ok(value)
    }

    fn namespaces(&self, id: Id, meter: &Meter) -> Result<Vec<Binding<'_>>> {
        let mut bindings = Vec::new();
        if self.declarations.is_empty() {
            return Ok(bindings);
        }
        let mut seen = HashSet::new();
        for element in std::iter::successors(Some(id), |&id| self.parent(id)) {
            meter.spend(1)?;
            for (prefix, namespace) in self.declared(element) {
                meter.scan(32 + prefix.len())?;
                if seen.insert(prefix) && !namespace.is_empty() {
                    bindings.push((prefix, namespace));
                }
            }
        }
        Ok(bindings)
    }

    fn walk(
        &self,
        from: Id,
        walk: Walk,
        test: &Test,
        meter: &Meter,
        visit: &mut dyn FnMut(Id) -> ControlFlow<()>,
    ) -> Result<()> {
        let content = self.entry(from).content;
        let (mut id, end) = match walk {
            Walk::Children | Walk::Descendants => (content.start, content.end),
            Walk::Attributes => (from + 1, content.start),
            Walk::FollowingSiblings => (self.end(from), self.end(self.entry(from).parent)),
            Walk::PrecedingSiblings => {
                let mut id = from;
                while let Some(before) = self.previous_sibling(id, meter)? {
                    meter.spend(1)?;
                    if self.passes(self.entry(before), test) && visit(before).is_break() {
                        break;
                    }
                    id = before;
                }
                return Ok(());
            }
        };
        while id < end {
            meter.spend(1)?;
            let entry = self.entry(id);
            if self.passes(entry, test) && visit(id).is_break() {
                break;
            }
            id = match entry.is_parent() {
                true if walk == Walk::Descendants => entry.content.start,
                true => entry.content.end,
                false => id + 1,
            };
        }
        Ok(())
    }

    fn write(&self, top: Id, meter: &Meter, out: &mut dyn Output) -> Result<()> {
        let (mut ends, mut changed) = (Vec::new(), Vec::new());
        for id in top..self.end(top) {
            meter.spend(1)?;
            while ends.pop_if(|end| *end == id).is_some() {
                out.end()?;
            }
            let entry = self.entry(id);
            let value = || entry.content.of(&self.values);
            match entry.kind {
                NodeKind::Document | NodeKind::Namespace => {}
                NodeKind::Element => {
                    changed.clear();
                    match id == top {
                        true => changed = self.namespaces(id, meter)?,
                        false => changed.extend(self.declared(id)),
                    }
                    out.start(self.name(id), &changed)?;
                    ends.push(entry.content.end);
                }
                NodeKind::Attribute => out.attribute(self.name(id), value())?,
                NodeKind::Text => out.text(value())?,
                NodeKind::Comment => out.comment(value())?,
                NodeKind::Instruction => out.instruction(self.name(id).local, value())?,
            }
        }
        ends.iter().try_for_each(|_| out.end())
    }
}

//! Writes out part of a tree, as stored or as a view shows it.

use std::ops::Range;

use xveil_policy::RESTRICTED;
use xveil_xml::Writer;

use super::vocabulary::effective;
use super::{Binding, DOCUMENT, Id, Kind, Label, Tree, Vocabulary};
use crate::budget::{Flow, GO};

/// Longer text is given in parts, so that it streams.
const TEXT_BYTES: usize = 16 << 10;

/// What a view makes of a node whose parent is in it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Look {
    Hidden,
    Restricted,
    Readable,
}

/// Takes nodes in document order.
pub(crate) trait Output {
    /// `changed` has at least the bindings that differ from those of the parent given before.
    fn start(&mut self, label: Label, changed: &[Binding]);
    fn attribute(&mut self, label: Label, value: &str);
    fn end(&mut self);
    fn text(&mut self, text: &str);
    fn comment(&mut self, text: &str);
    fn instruction(&mut self, target: &str, data: &str);
}

impl Output for Writer {
    #[inline]
    fn start(&mut self, label: Label, changed: &[Binding]) {
        self.start_written(label.written, changed);
    }

    #[inline]
    fn attribute(&mut self, label: Label, value: &str) {
        self.attribute_written(label.written, value);
    }

    #[inline]
    fn end(&mut self) {
        self.end_element();
    }

    #[inline]
    fn text(&mut self, text: &str) {
        Self::text(self, text);
    }

    fn comment(&mut self, text: &str) {
        Self::comment(self, text);
    }

    fn instruction(&mut self, target: &str, data: &str) {
        Self::instruction(self, target, data);
    }
}

pub(crate) struct Walker<'a, L> {
    pub tree: &'a Tree,
    pub vocabulary: &'a Vocabulary,
    pub look: L,
}

impl<'a, L: Fn(Id) -> Look> Walker<'a, L> {
    /// Gives a node of the view, with all below it. `after_node` can end the walk.
    pub fn write<O: Output>(
        &self,
        top: Id,
        out: &mut O,
        after_node: impl FnMut(&mut O) -> Flow,
    ) -> Flow {
        self.write_range(top.max(DOCUMENT + 1)..self.tree.end(top), None, out, after_node)
    }

    /// Gives siblings, or just a start tag. If `out` has their parent open, `in_readable` says
    /// whether that is readable.
    pub fn write_range<O: Output>(
        &self,
        Range { start: mut id, end }: Range<Id>,
        in_readable: Option<bool>,
        out: &mut O,
        mut after_node: impl FnMut(&mut O) -> Flow,
    ) -> Flow {
        let tree = self.tree;
        // Each open element's end, and whether it is readable.
        let mut open: Vec<(Id, bool)> = Vec::new();
        while id < end {
            let look = (self.look)(id);
            let readable = look == Look::Readable;
            if look == Look::Hidden {
                id = tree.end(id);
            } else {
                if tree.kind(id) == Kind::Element {
                    let parent = open.last().map(|&(_, readable)| readable).or(in_readable);
                    self.start(id, readable, parent, out);
                    open.push((tree.end(id), readable));
                } else if readable && tree.kind(id).is_text() {
                    let mut text = tree.value(id);
                    while text.len() > TEXT_BYTES {
                        let (part, rest) = text.split_at(text.floor_char_boundary(TEXT_BYTES));
                        out.text(part);
                        after_node(out)?;
                        text = rest;
                    }
                    out.text(text);
                } else {
                    self.leaf(id, readable, out);
                }
                id += 1;
            }
            while open.pop_if(|(end, _)| *end == id).is_some() {
                out.end();
            }
            after_node(out)?;
        }
        GO
    }

    /// The in-scope bindings of an element of the view, ordered by prefix and without `xml`.
    pub fn bindings(&self, element: Id) -> Vec<Binding<'a>> {
        let (mut at, mut bindings) = (element, Vec::new());
        while at != DOCUMENT && (self.look)(at) != Look::Readable {
            bindings.extend(self.restricted_bindings(at));
            at = self.tree.parent(at);
        }
        bindings.extend(self.vocabulary.in_scope(self.tree.class(at)));
        effective(bindings)
    }

    /// No default namespace, and what the shown attributes need.
    fn restricted_bindings(&self, element: Id) -> impl Iterator<Item = Binding<'a>> {
        let shown = self.tree.attributes(element).filter(|&id| (self.look)(id) != Look::Hidden);
        let labels = shown.map(|id| self.vocabulary.label(self.tree.class(id)));
        let needed = labels.map(|label| (label.parts().0, label.namespace));
        needed.filter(|&(prefix, _)| prefix != "xml").chain([("", "")])
    }

    #[inline]
    fn start(&self, id: Id, readable: bool, parent_readable: Option<bool>, out: &mut impl Output) {
        let class = self.tree.class(id);
        let label = if readable { self.vocabulary.label(class) } else { Label::plain(RESTRICTED) };
        if !self.vocabulary.has_bindings(class) {
            return out.start(label, &[]);
        }
        let changed = match (readable, parent_readable) {
            (true, Some(true)) => self.vocabulary.declared(class),
            (false, Some(_)) => self.restricted_bindings(id).collect(),
            _ => self.bindings(id),
        };
        out.start(label, &changed);
    }

    #[inline]
    fn leaf(&self, id: Id, readable: bool, out: &mut impl Output) {
        let label = || self.vocabulary.label(self.tree.class(id));
        let value = if readable { self.tree.value(id) } else { RESTRICTED };
        match self.tree.kind(id) {
            Kind::Attribute => out.attribute(label(), value),
            Kind::Comment => out.comment(value),
            Kind::Instruction if readable => out.instruction(label().written, value),
            Kind::Instruction => out.instruction(RESTRICTED, ""),
            _ => out.text(value),
        }
    }
}

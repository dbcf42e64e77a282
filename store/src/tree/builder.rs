//! Builds a tree in document order.

use std::ops::Range;
use std::sync::Arc;

use super::{Binding, Class, DOCUMENT, DOCUMENT_CLASS, Entry, Id, Kind, Label, MORE};
use super::{Moves, Output, Tree, Vocabulary};

/// The limit that a tree would pass.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Excess {
    /// Nodes and the bytes of values are counted in 32 bits.
    Size,
    Depth,
}

/// Joins adjacent text and drops empty text. Each element's `changed` bindings must be exactly
/// those that differ from its parent's.
pub(crate) struct Builder<'a> {
    vocabulary: &'a mut Arc<Vocabulary>,
    tree: Tree,
    open: Id,
    depth_left: isize,
    has_child: bool,
    text: String,
    moves: Moves,
    excess: Option<Excess>,
}

impl<'a> Builder<'a> {
    pub fn new(vocabulary: &'a mut Arc<Vocabulary>, depth: usize) -> Self {
        let entries = vec![Entry::new(DOCUMENT_CLASS, Kind::Document, DOCUMENT, 0)];
        Self {
            vocabulary,
            tree: Tree { entries, ..Tree::default() },
            open: DOCUMENT,
            depth_left: depth.try_into().unwrap_or(isize::MAX),
            has_child: false,
            text: String::new(),
            moves: Moves::default(),
            excess: None,
        }
    }

    /// Makes room for a tree a little larger than this one.
    pub fn reserve_like(&mut self, tree: &Tree) {
        self.tree.entries.reserve(tree.entries.len() + 256);
        self.tree.values.reserve(tree.values.len() + 4096);
    }

    pub fn vocabulary(&self) -> &Vocabulary {
        self.vocabulary
    }

    pub fn open_class(&self) -> Class {
        self.tree.class(self.open)
    }

    pub fn bytes(&self) -> usize {
        self.tree.bytes() + self.text.len()
    }

    /// Appends the siblings whose subtrees make up `range`, far faster than one by one. Their
    /// parent must have the class of the open element.
    pub fn copy(&mut self, source: &Tree, mut range: Range<Id>) {
        if !range.is_empty() && source.kind(range.start).is_text() {
            self.leaf_stands_for(range.start, 0);
            self.text(source.value(range.start));
            range.start += 1;
        }
        if range.is_empty() {
            return;
        }
        let (parent, last) = (source.parent(range.start), range.end - 1);
        if source.kind(last).is_text() && source.parent(last) == parent {
            self.copy_markup(source, range.start..last);
            self.leaf_stands_for(last, 0);
            self.text(source.value(last));
        } else {
            self.copy_markup(source, range);
        }
    }

    /// Says that the next element, comment or instruction is the old tree's `id`, so that a save
    /// can keep its bytes.
    pub fn stands_for(&mut self, id: Id) {
        self.start_child();
        self.moves.rebuilt.push((id, self.tree.len()));
    }

    /// The same for the text that comes next, or for the attribute so many nodes `ahead`.
    pub fn leaf_stands_for(&mut self, id: Id, ahead: usize) {
        self.moves.leaves.push((id, self.tree.len() + ahead as Id));
    }

    fn copy_markup(&mut self, source: &Tree, range: Range<Id>) {
        self.start_child();
        let mut leaves = range.clone().filter(|&id| !source.kind(id).is_parent());
        let values = leaves.next().map_or(0..0, |first| {
            let last = leaves.next_back().unwrap_or(first);
            source.entries[first as usize].data as usize..source.value_range(last).end
        });
        if !self.has_room(range.len(), values.len()) {
            return;
        }
        let value_shift = (self.tree.values.len() as u32).wrapping_sub(values.start as u32);
        let shift = self.tree.len().wrapping_sub(range.start);
        self.moves.copied.push((range.clone(), self.tree.len()));
        self.tree.values.push_str(&source.values[values]);
        let entries = source.entries[range.start as usize..range.end as usize].iter();
        self.tree.entries.extend(entries.map(|&entry| {
            let is_top = entry.parent < range.start;
            let data_shift = if entry.kind().is_parent() { shift } else { value_shift };
            Entry {
                tag: entry.tag,
                parent: if is_top { self.open } else { entry.parent.wrapping_add(shift) },
                data: entry.data.wrapping_add(data_shift),
            }
        }));
    }

    pub fn finish(mut self) -> Result<(Tree, Moves), Excess> {
        self.end();
        self.tree.entries.shrink_to_fit();
        self.tree.values.shrink_to_fit();
        self.excess.map_or(Ok((self.tree, self.moves)), Err)
    }

    fn has_room(&mut self, nodes: usize, bytes: usize) -> bool {
        // The margin is for a value's length, and for the document's end.
        let most = (self.tree.entries.len() + nodes).max(self.tree.values.len() + bytes) + 8;
        if u32::try_from(most).is_err() {
            self.excess = Some(Excess::Size);
        }
        self.excess.is_none()
    }

    fn start_child(&mut self) {
        self.has_child = true;
        self.flush_text();
    }

    fn flush_text(&mut self) {
        if self.text.is_empty() {
            return;
        }
        let mut text = std::mem::take(&mut self.text);
        let is_indentation = self.has_child && text.trim_ascii().is_empty() && text.contains('\n');
        let kind = if is_indentation { Kind::Indentation } else { Kind::Text };
        self.push(kind, Label::default(), &[], &text);
        text.clear();
        self.text = text;
    }

    /// Whether the node was added.
    #[inline]
    fn push(&mut self, kind: Kind, label: Label, declared: &[Binding], value: &str) -> bool {
        if !self.has_room(1, value.len()) {
            return false;
        }
        let parent = self.open_class();
        let Some(class) = Vocabulary::class(self.vocabulary, parent, kind, label, declared) else {
            self.excess = Some(Excess::Size);
            return false;
        };
        let values = &mut self.tree.values;
        self.tree.entries.push(Entry::new(class, kind, self.open, values.len() as u32));
        if kind != Kind::Element {
            for place in (0..=value.len().max(1).ilog2() / 6).rev() {
                let digit = (value.len() >> (6 * place)) as u8 & (MORE - 1);
                values.push(char::from(if place > 0 { digit | MORE } else { digit }));
            }
            values.push_str(value);
        }
        true
    }
}

impl Output for Builder<'_> {
    fn start(&mut self, label: Label, changed: &[Binding]) {
        self.start_child();
        self.depth_left -= 1;
        if self.depth_left < 0 {
            self.excess = Some(Excess::Depth);
        }
        if self.push(Kind::Element, label, changed, "") {
            self.open = self.tree.len() - 1;
        }
        self.has_child = false;
    }

    fn attribute(&mut self, label: Label, value: &str) {
        self.push(Kind::Attribute, label, &[], value);
    }

    fn end(&mut self) {
        self.flush_text();
        self.tree.entries[self.open as usize].data = self.tree.len();
        self.open = self.tree.parent(self.open);
        self.depth_left = self.depth_left.saturating_add(1);
        self.has_child = true;
    }

    fn text(&mut self, text: &str) {
        self.text.push_str(text);
    }

    fn comment(&mut self, text: &str) {
        self.start_child();
        self.push(Kind::Comment, Label::default(), &[], text);
    }

    fn instruction(&mut self, target: &str, data: &str) {
        self.start_child();
        self.push(Kind::Instruction, Label::plain(target), &[], data);
    }
}

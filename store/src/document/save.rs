//! Turns a document into a file. What an update has left alone is taken from the previous file.

use std::ops::Range;

use xveil_xml::{FileFormat, Writer};

use super::Document;
use crate::budget::GO;
use crate::tree::{DOCUMENT, Id, Kind, Look, Vocabulary, Walker};

/// About so many nodes make a part.
const PART_NODES: usize = 2048;

/// Siblings, and where they stand in the file that was last saved.
#[derive(Clone, Debug)]
pub(super) struct Part {
    pub ids: Range<Id>,
    pub bytes: Range<u64>,
}

/// Some of a new file.
#[derive(Debug)]
pub(crate) enum Segment {
    New(Vec<u8>),
    /// Bytes of the previous file.
    Old(Range<u64>),
}

struct Saver {
    writer: Writer,
    format: FileFormat,
    segments: Vec<Segment>,
    parts: Vec<Part>,
    size: u64,
}

impl Document {
    pub fn file_bytes(&self, vocabulary: &Vocabulary) -> Vec<u8> {
        let (walker, mut root) = (self.walker(vocabulary), 0);
        let saver = self.with_layout(|child, Saver { writer, .. }| {
            if self.tree.kind(child) == Kind::Element {
                root = writer.len();
            }
            let _ = walker.write(child, writer, |_| GO);
        });
        self.format.encode(saver.writer.finish(), root)
    }

    /// The next file. From now on the document takes that one for the previous file.
    pub fn save(&mut self, vocabulary: &Vocabulary) -> Vec<Segment> {
        // In another encoding, one character can turn the whole file to UTF-8.
        if !self.format.is_utf8() {
            return vec![Segment::New(self.file_bytes(vocabulary))];
        }
        let mut saver =
            self.with_layout(|child, saver| self.save_subtree(child, vocabulary, saver));
        saver.flush();
        self.parts = saver.parts;
        saver.segments
    }

    fn walker<'a>(&'a self, vocabulary: &'a Vocabulary) -> Walker<'a, impl Fn(Id) -> Look> {
        Walker { tree: &self.tree, vocabulary, look: |_| Look::Readable }
    }

    fn with_layout(&self, mut write_child: impl FnMut(Id, &mut Saver)) -> Saver {
        let (writer, segments, parts) = Default::default();
        let mut saver = Saver { writer, format: self.format, segments, parts, size: 0 };
        let mut children = self.tree.children(DOCUMENT);
        for layout in &self.layout {
            saver.writer.verbatim(layout);
            if let Some(child) = children.next() {
                write_child(child, &mut saver);
            }
        }
        saver
    }

    fn save_subtree(&self, top: Id, vocabulary: &Vocabulary, saver: &mut Saver) {
        let (tree, walker) = (&self.tree, self.walker(vocabulary));
        let is_large = |id| tree.kind(id) == Kind::Element && tree.content(id).len() > PART_NODES;
        let (mut id, mut ends, mut reusable) = (top, Vec::new(), &self.parts[..]);
        while id < tree.end(top) {
            reusable = &reusable[reusable.partition_point(|part| part.ids.start < id)..];
            if let Some(part) = reusable.first().filter(|part| part.ids.start == id) {
                saver.reuse(part);
                id = part.ids.end;
            } else if is_large(id) {
                let start_tag = id..tree.attributes(id).end;
                ends.push(tree.end(id));
                id = start_tag.end;
                let _ = walker.write_range(start_tag, Some(true), &mut saver.writer, |_| GO);
            } else {
                let next_part = reusable.first().map_or(Id::MAX, |part| part.ids.start);
                let siblings = tree.siblings(id..ends.last().copied().unwrap_or(tree.end(top)));
                let joins = |&next: &Id| {
                    next < next_part && (id..next).len() < PART_NODES && !is_large(next)
                };
                let ids = id..tree.end(siblings.take_while(joins).last().unwrap_or(id));
                id = ids.end;
                saver.part(ids.clone(), |writer| {
                    let _ = walker.write_range(ids, Some(true), writer, |_| GO);
                });
            }
            while ends.pop_if(|end| *end == id).is_some() {
                saver.writer.end_element();
            }
        }
    }
}

impl Saver {
    /// Gives the size of the file so far.
    fn flush(&mut self) -> u64 {
        self.writer.verbatim("");
        if !self.writer.is_empty() {
            let bytes = self.format.encode(self.writer.take(), 0);
            self.format = self.format.without_mark();
            self.size += bytes.len() as u64;
            self.segments.push(Segment::New(bytes));
        }
        self.size
    }

    /// A few siblings are not remembered, so that they can join their neighbours later.
    fn part(&mut self, ids: Range<Id>, write: impl FnOnce(&mut Writer)) {
        let start = (ids.len() >= PART_NODES / 4).then(|| self.flush());
        write(&mut self.writer);
        if let Some(start) = start {
            let bytes = start..self.flush();
            self.parts.push(Part { ids, bytes });
        }
    }

    fn reuse(&mut self, Part { ids, bytes }: &Part) {
        let start = self.flush();
        self.size += bytes.end - bytes.start;
        self.parts.push(Part { ids: ids.clone(), bytes: start..self.size });
        match self.segments.last_mut() {
            Some(Segment::Old(before)) if before.end == bytes.start => before.end = bytes.end,
            _ => self.segments.push(Segment::Old(bytes.clone())),
        }
    }
}

//! Finds where the nodes of a saved tree stand in its file. The file has been checked, so this
//! only looks for the ends of markup. Should the two not agree, the file was edited: `None`.

use std::borrow::Cow;
use std::fs::File;
use std::ops::Range;
use std::os::unix::fs::FileExt;

use memchr::{memchr, memmem};
use xveil_xml::doctype_length;

use crate::tree::{DOCUMENT, Id, Kind, Tree};

/// About so many nodes lie between two bookmarks.
const BOOKMARK_NODES: Id = 256;
/// A file on disk is read in parts of at least this size.
const WINDOW_BYTES: usize = 16 << 10;

/// Where scanning can start: just after the last markup before a node.
#[derive(Clone, Copy, Debug)]
pub(super) struct Bookmark {
    pub id: Id,
    pub offset: usize,
}

/// A tag, comment or instruction, with what stands before it.
pub(super) struct Token<'a> {
    /// Text, references and CDATA sections. Outside the root element: whitespace, the XML
    /// declaration and the DOCTYPE.
    pub gap: Gap<'a>,
    /// Empty for the end of `<a/>`.
    pub markup: Range<usize>,
}

pub(super) struct Gap<'a> {
    pub range: Range<usize>,
    /// The text node that it makes, or nothing.
    pub value: &'a str,
    /// Its first two bytes and its last one, or zeros.
    pub head: [u8; 2],
    pub last: u8,
}

pub(super) struct Scanner<'a> {
    tree: &'a Tree,
    bookmarks: &'a [Bookmark],
    /// Without one, the window has all the text.
    file: Option<&'a File>,
    pub size: usize,
    window: Cow<'a, [u8]>,
    window_start: usize,
    /// Just after the last token.
    pub offset: usize,
    /// The next node, unless `parent` ends before it.
    id: Id,
    parent: Id,
    in_empty_tag: bool,
}

impl<'a> Scanner<'a> {
    pub fn of_text(tree: &'a Tree, bookmarks: &'a [Bookmark], text: &'a [u8]) -> Self {
        Self {
            tree,
            bookmarks,
            file: None,
            size: text.len(),
            window: text.into(),
            window_start: 0,
            offset: 0,
            id: DOCUMENT + 1,
            parent: DOCUMENT,
            in_empty_tag: false,
        }
    }

    /// The file is in UTF-8.
    pub fn of_file(tree: &'a Tree, bookmarks: &'a [Bookmark], file: &'a File) -> Option<Self> {
        let size = file.metadata().ok()?.len().try_into().ok()?;
        Some(Self { file: Some(file), size, ..Self::of_text(tree, bookmarks, &[]) })
    }

    /// The node that the next token starts, or `None` if that is an end tag.
    pub fn next_node(&self) -> Option<Id> {
        let end = self.tree.end(self.parent);
        let has_text = self.id < end && self.tree.kind(self.id).is_text();
        Some(self.id + Id::from(has_text)).filter(|&id| id < end)
    }

    /// The last token's markup.
    pub fn markup(&self, markup: &Range<usize>) -> Option<&[u8]> {
        self.window.get(markup.start - self.window_start..markup.end - self.window_start)
    }

    pub fn token(&mut self) -> Option<Token<'a>> {
        let (tree, start, node) = (self.tree, self.offset, self.next_node());
        let has_text = self.id < node.unwrap_or(tree.end(self.parent));
        let value = if has_text { tree.value(self.id) } else { "" };
        let (kind, is_outside) = (node.map(|id| tree.kind(id)), self.parent == DOCUMENT);
        let (gap_length, length) = if std::mem::take(&mut self.in_empty_tag) {
            node.is_none().then_some((0, 0))?
        } else {
            self.measure(|text| {
                let gap = if is_outside { layout_length(text)? } else { text_length(text)? };
                Some((gap, markup_length(&text[gap..], kind)?))
            })?
        };
        let (gap, markup) = self.rest().get(..gap_length + length)?.split_at(gap_length);
        let byte = |at: usize| gap.get(at).copied().unwrap_or(0);
        let (head, last) = ([byte(0), byte(1)], byte(gap_length.wrapping_sub(1)));
        self.in_empty_tag = kind == Some(Kind::Element) && markup.ends_with(b"/>");
        (self.id, self.parent) = match node {
            Some(id) if kind == Some(Kind::Element) => (tree.attributes(id).end, id),
            Some(id) => (id + 1, self.parent),
            None if is_outside => return None,
            None => (tree.end(self.parent), tree.parent(self.parent)),
        };
        self.offset += gap_length + length;
        let gap = Gap { range: start..start + gap_length, value, head, last };
        Some(Token { markup: gap.range.end..self.offset, gap })
    }

    /// Goes on to just after the markup that ends children of `parent` at the id `end`. Gives the
    /// bookmarks on the way, old and new.
    pub fn skip_to(&mut self, end: Id, parent: Id, mut found: impl FnMut(Bookmark)) -> Option<()> {
        let ahead = &self.bookmarks[self.bookmarks.partition_point(|mark| mark.id < self.id)..];
        let passed = &ahead[..ahead.partition_point(|mark| mark.id < end)];
        passed.iter().copied().for_each(&mut found);
        if let Some(&Bookmark { id, offset }) = passed.last() {
            (self.id, self.parent, self.offset) = (id, self.tree.parent(id), offset);
            self.in_empty_tag = false;
        }
        let mut last = self.id;
        while (self.id, self.parent) != (end, parent) {
            if self.id - last >= BOOKMARK_NODES && self.id < self.tree.end(self.parent) {
                last = self.id;
                found(Bookmark { id: self.id, offset: self.offset });
            }
            self.token()?;
        }
        Some(())
    }

    pub fn skip_spaces(&mut self) {
        let length = self.measure(|text| text.iter().position(|byte| !byte.is_ascii_whitespace()));
        self.offset = length.map_or(self.size, |length| self.offset + length);
    }

    fn rest(&self) -> &[u8] {
        self.window.get(self.offset - self.window_start..).unwrap_or_default()
    }

    /// Reads more of the file until `length` finds what it looks for.
    fn measure<T>(&mut self, length: impl Fn(&[u8]) -> Option<T>) -> Option<T> {
        loop {
            if let Some(found) = length(self.rest()) {
                return Some(found);
            }
            let (seen, left) = (self.rest().len(), self.size.checked_sub(self.offset)?);
            let file = self.file.filter(|_| seen < left)?;
            let window = self.window.to_mut();
            window.resize((4 * seen).max(WINDOW_BYTES).min(left), 0);
            file.read_exact_at(window, self.offset as u64).ok()?;
            self.window_start = self.offset;
        }
    }
}

/// The offset after the first `end` from `start` on.
pub(super) fn past(text: &[u8], start: usize, end: &[u8]) -> Option<usize> {
    Some(start + memmem::find(text.get(start..)?, end)? + end.len())
}

fn text_length(text: &[u8]) -> Option<usize> {
    let mut at = 0;
    loop {
        at += memchr(b'<', &text[at..])?;
        if !text[at..].starts_with(b"<![") {
            return Some(at);
        }
        at = past(text, at, b"]]>")?;
    }
}

fn layout_length(text: &[u8]) -> Option<usize> {
    let mut at = 0;
    loop {
        at += memchr(b'<', &text[at..])?;
        at = match &text[at..] {
            [_, b'?', b'x', b'm', b'l', b' ' | b'\t' | b'\r' | b'\n', ..] => past(text, at, b"?>")?,
            [_, b'!', b'D', ..] => at + doctype_length(&text[at..])?,
            _ => return Some(at),
        };
    }
}

/// Without a kind, it is an end tag.
fn markup_length(text: &[u8], kind: Option<Kind>) -> Option<usize> {
    match (kind, *text.get(1)?) {
        (Some(Kind::Comment), b'!') => past(text, 4, b"-->"),
        (Some(Kind::Instruction), b'?') => past(text, 2, b"?>"),
        (None, b'/') => Some(text.iter().position(|&byte| byte == b'>')? + 1),
        (_, b'!' | b'?' | b'/') => None,
        (Some(Kind::Element), _) => {
            let mut at = 0;
            loop {
                at += text[at..].iter().position(|byte| matches!(byte, b'>' | b'"' | b'\''))?;
                match text[at] {
                    b'>' => return Some(at + 1),
                    quote => at += memchr(quote, &text[at + 1..])? + 2,
                }
            }
        }
        _ => None,
    }
}

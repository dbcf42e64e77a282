//! A file's next text, as ranges of the old text and new strings.

use std::ops::Range;

use xveil_xml::{FileFormat, Piece, escape_attribute, escape_text};

use super::scanner::Gap;

pub(super) struct Pieces {
    format: FileFormat,
    pub list: Vec<Piece>,
    pub size: usize,
    /// The last byte, if it belongs to text. What follows must not join it to mean something else.
    last: u8,
}

impl Pieces {
    pub fn new(format: FileFormat) -> Self {
        Self { format, list: Vec::new(), size: 0, last: 0 }
    }

    #[inline]
    pub fn keep(&mut self, range: Range<usize>) {
        if range.is_empty() {
            return;
        }
        (self.size, self.last) = (self.size + range.len(), 0);
        match self.list.last_mut() {
            Some(Piece::Old(before)) if before.end == range.start => before.end = range.end,
            _ => self.list.push(Piece::Old(range)),
        }
    }

    pub fn add(&mut self, text: &str) {
        if text.is_empty() {
            return;
        }
        (self.size, self.last) = (self.size + text.len(), 0);
        match self.list.last_mut() {
            Some(Piece::New(before)) => before.push_str(text),
            _ => self.list.push(Piece::New(text.to_owned())),
        }
    }

    pub fn keep_gap(&mut self, gap: &Gap) {
        let mut range = gap.range.clone();
        match (self.last, gap.head) {
            _ if range.is_empty() => return,
            (b'\r', [b'\n', _]) => self.add("\n"),
            // Text may not have `]]>`.
            (b']', [b'>', _]) => {
                self.add("&gt;");
                range.start += 1;
            }
            (b']', [b']', b'>']) => {
                self.add("]&gt;");
                range.start += 2;
            }
            _ => {}
        }
        self.keep(range);
        self.last = gap.last;
    }

    pub fn add_text(&mut self, text: &str) {
        let (mut escaped, format) = (String::new(), self.format);
        escape_text(&mut escaped, text);
        let escaped = format.with_line_ends(&escaped);
        let written = format.value_with_references(&escaped);
        if self.last == b'\r' && written.starts_with('\n') {
            self.add("\n");
        }
        self.add(&written);
        self.last = written.bytes().next_back().unwrap_or(self.last);
    }

    /// Balanced markup, with line feeds.
    pub fn add_markup(&mut self, markup: &str) {
        let format = self.format;
        self.add(&format.markup_with_references(&format.with_line_ends(markup)));
    }

    /// An attribute's value, to stand between these quotes.
    pub fn add_value(&mut self, value: &str, quote: u8) {
        let (mut escaped, format) = (String::new(), self.format);
        escape_attribute(&mut escaped, value);
        if quote == b'\'' {
            escaped = escaped.replace('\'', "&apos;").replace("&quot;", "\"");
        }
        self.add(&format.value_with_references(&escaped));
    }
}

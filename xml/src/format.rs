//! Puts new text into a file in that file's own encoding and line ends.

use std::borrow::Cow;
use std::fmt::Write;
use std::ops::Range;

use encoding_rs::{ISO_2022_JP, UTF_8, UTF_16BE, UTF_16LE};
use xmlparser::{Token, Tokenizer};

use crate::XmlError;
use crate::charset::Charset;
use crate::encoding::declared_label;

/// ISO-2022-JP switches between character sets with these.
const TO_ASCII: &[u8] = b"\x1B(B";
const TO_KANJI: &[u8] = b"\x1B$B";

/// How a file was saved, so that it can be saved the same way.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct FileFormat {
    pub(crate) charset: Charset,
    pub(crate) line_end: &'static str,
}

/// Some of a file's next text.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Piece {
    /// A range of its present text, as [`FileFormat::exact_text`] gives that.
    Old(Range<usize>),
    New(String),
}

impl FileFormat {
    pub fn is_utf8(self) -> bool {
        self.charset.is(UTF_8)
    }

    /// With the byte order mark, and with the line ends as they are.
    pub fn exact_text(self, bytes: &[u8]) -> Result<Cow<'_, str>, XmlError> {
        self.charset.decode(bytes)
    }

    pub fn with_line_ends(self, text: &str) -> Cow<'_, str> {
        if self.line_end == "\n" { text.into() } else { text.replace('\n', self.line_end).into() }
    }

    /// Escaped text or an escaped value, with references for the characters that the file lacks.
    pub fn value_with_references(self, value: &str) -> Cow<'_, str> {
        if self.charset.is_unicode() {
            return value.into();
        }
        let mut out = String::with_capacity(value.len());
        for c in value.chars() {
            if self.charset.holds(c) {
                out.push(c);
            } else {
                let _ = write!(out, "&#{};", u32::from(c));
            }
        }
        out.into()
    }

    /// The same for the text and values in balanced markup.
    pub fn markup_with_references(self, markup: &str) -> Cow<'_, str> {
        if self.charset.is_unicode() {
            return markup.into();
        }
        let (mut out, mut copied) = (String::with_capacity(markup.len()), 0);
        for token in Tokenizer::from_fragment(markup, 0..markup.len()).map_while(Result::ok) {
            if let Token::Text { text: value } | Token::Attribute { value, .. } = token {
                out.push_str(&markup[copied..value.start()]);
                out.push_str(&self.value_with_references(&value));
                copied = value.end();
            }
        }
        (out + &markup[copied..]).into()
    }

    /// The file that `pieces` make, with the very bytes of the old ones, which must ascend. `text`
    /// is the exact text of `bytes`. `None` if the encoding cannot hold a new piece.
    pub fn splice(self, bytes: &[u8], text: &str, pieces: &[Piece]) -> Option<Vec<u8>> {
        let mut old = Place { charset: self.charset, bytes, text, byte: 0, at: 0, set: TO_ASCII };
        let (mut out, mut set) = (Vec::with_capacity(bytes.len() + 256), TO_ASCII);
        for piece in pieces {
            match piece {
                Piece::Old(range) => {
                    let start = old.advance(range.start)?;
                    if set != old.set && bytes.get(start) != Some(&0x1B) {
                        out.extend(old.set);
                    }
                    out.extend(bytes.get(start..old.advance(range.end)?)?);
                    set = old.set;
                }
                Piece::New(new) => self.encode(new, &mut out, &mut set)?,
            }
        }
        Some(out)
    }

    fn encode(self, text: &str, out: &mut Vec<u8>, set: &mut &[u8]) -> Option<()> {
        let charset = self.charset;
        if charset.is(UTF_8) {
            out.extend(text.as_bytes());
        } else if charset.is(UTF_16LE) {
            out.extend(text.encode_utf16().flat_map(u16::to_le_bytes));
        } else if charset.is(UTF_16BE) {
            out.extend(text.encode_utf16().flat_map(u16::to_be_bytes));
        } else {
            for c in text.chars() {
                let wanted = if c.is_ascii() { TO_ASCII } else { TO_KANJI };
                if charset.is(ISO_2022_JP) && std::mem::replace(set, wanted) != wanted {
                    out.extend(wanted);
                }
                if c.is_ascii() { out.push(c as u8) } else { out.extend(charset.code(c)?) }
            }
        }
        Some(())
    }
}

/// The file that `pieces` make of `text`, in UTF-8 and declared so.
pub fn splice_as_utf8(text: &str, pieces: &[Piece]) -> Option<Vec<u8>> {
    let mut out = String::with_capacity(text.len() + 256);
    for piece in pieces {
        out.push_str(match piece {
            Piece::Old(range) => text.get(range.clone())?,
            Piece::New(new) => new,
        });
    }
    if let Some(label) = declared_label(&out) {
        out.replace_range(label, "UTF-8");
    }
    Some(out.into_bytes())
}

/// One place, in a file's bytes and in its text.
struct Place<'a> {
    charset: Charset,
    bytes: &'a [u8],
    text: &'a str,
    byte: usize,
    at: usize,
    /// The last switch of ISO-2022-JP. One belongs to the character after it.
    set: &'a [u8],
}

impl Place<'_> {
    /// Gives the byte at which the text's offset `to` lies.
    fn advance(&mut self, to: usize) -> Option<usize> {
        let passed = self.text.get(std::mem::replace(&mut self.at, to)..to)?;
        let mut chars = passed.chars().count();
        if self.charset.is(UTF_8) {
            (self.byte, chars) = (to, 0);
        } else if to == self.text.len() {
            (self.byte, chars) = (self.bytes.len(), 0);
        }
        while chars > 0 {
            let rest = self.bytes.get(self.byte..)?;
            let (width, count) = match rest {
                _ if !self.charset.is(ISO_2022_JP) => self.charset.unit(rest),
                [0x1B, ..] => {
                    self.set = rest.get(..3)?;
                    (3, 0)
                }
                _ => (if self.set[1] == b'$' { 2 } else { 1 }, 1),
            };
            self.byte += width;
            chars = chars.checked_sub(count)?;
        }
        Some(self.byte)
    }
}

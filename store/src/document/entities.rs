//! Entities that hold markup. A merge works on the text with these written out; afterwards each
//! that it left whole becomes its reference again.

use std::ops::Range;

use memchr::memchr3;
use rustc_hash::FxHashSet;
use xveil_xml::{Entities, FileFormat, Piece, doctype_length};

use super::output::Pieces;
use super::scanner::past;

pub(super) struct Expanded {
    pub text: String,
    /// Each expansion in `text`, with its reference in the file's text.
    places: Vec<(Range<usize>, Range<usize>)>,
}

pub(super) fn any_has_markup(entities: &Entities) -> bool {
    entities.values().any(|text| text.contains('<'))
}

impl Expanded {
    pub fn new(text: &str, entities: &Entities, format: FileFormat) -> Self {
        let mut with_markup = FxHashSet::default();
        // Each round adds those that refer to the ones found so far.
        loop {
            let has_markup = |text: &str| {
                text.contains('<') || references(text).any(|(_, name)| with_markup.contains(name))
            };
            let found = entities.iter().filter(|(_, text)| has_markup(text));
            let found: FxHashSet<_> = found.map(|(name, _)| name.as_str()).collect();
            if found.len() == with_markup.len() {
                return Self::of(text, entities, &with_markup, format);
            }
            with_markup = found;
        }
    }

    /// Loading has bounded the depth and the size of this.
    fn of(text: &str, entities: &Entities, names: &FxHashSet<&str>, format: FileFormat) -> Self {
        let (mut out, mut places, mut copied) = (String::new(), Vec::new(), 0);
        for (reference, name) in references(text).filter(|(_, name)| names.contains(name)) {
            out.push_str(&text[copied..reference.start]);
            let value =
                entities.get(name).map(|value| value.replace('\r', "&#13;")).unwrap_or_default();
            // A lone carriage return at its end could join a line feed after the reference.
            let value = if format.with_line_ends("\n") == "\r\n" {
                value.replace('\n', "\r\n")
            } else {
                value
            };
            let start = out.len();
            out.push_str(
                &Self::of(&format.markup_with_references(&value), entities, names, format).text,
            );
            copied = reference.end;
            places.push((start..out.len(), reference));
        }
        Self { text: out + &text[copied..], places }
    }

    /// Turns pieces of the expanded text into pieces of the file's text. Also tells whether an
    /// expansion was written out.
    pub fn contract(&self, pieces: Vec<Piece>, mut out: Pieces) -> Option<(Vec<Piece>, bool)> {
        let mut is_written_out = false;
        for piece in pieces {
            let mut range = match piece {
                Piece::Old(range) => range,
                Piece::New(text) => {
                    out.add(&text);
                    continue;
                }
            };
            while !range.is_empty() {
                let next = self.places.partition_point(|(place, _)| place.end <= range.start);
                range.start = match self.places.get(next) {
                    Some((place, reference)) if place.start <= range.start => {
                        let end = place.end.min(range.end);
                        if *place == (range.start..end) {
                            out.keep(reference.clone());
                        } else {
                            is_written_out = true;
                            out.add(self.text.get(range.start..end)?);
                        }
                        end
                    }
                    following => {
                        let end =
                            following.map_or(range.end, |(place, _)| place.start.min(range.end));
                        let (expanded, original) = (self.places[..next].last())
                            .map_or((0, 0), |(place, reference)| (place.end, reference.end));
                        out.keep(range.start - expanded + original..end - expanded + original);
                        end
                    }
                };
            }
        }
        Some((out.list, is_written_out))
    }
}

/// The references outside comments, instructions, CDATA sections and the DOCTYPE.
fn references(text: &str) -> impl Iterator<Item = (Range<usize>, &str)> {
    let (bytes, mut at) = (text.as_bytes(), 0);
    std::iter::from_fn(move || {
        loop {
            let found = at + memchr3(b'&', b'!', b'?', &bytes[at..])?;
            let start = found - usize::from(bytes[found] != b'&' && bytes[..found].ends_with(b"<"));
            at = match &bytes[start..] {
                [b'&', ..] => {
                    at = past(bytes, start, b";")?;
                    return Some((start..at, &text[start + 1..at - 1]));
                }
                [b'<', b'!', b'-', ..] => past(bytes, start + 4, b"-->")?,
                [b'<', b'!', b'[', ..] => past(bytes, start, b"]]>")?,
                [b'<', b'!', ..] => start + doctype_length(&bytes[start..])?,
                [b'<', b'?', ..] => past(bytes, start, b"?>")?,
                _ => start + 1,
            };
        }
    })
}

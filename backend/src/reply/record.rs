//! The records between a reply's nodes: a letter, fields, and a semicolon.
//!
//! A field is a space and a word, which holds no space, comma or semicolon. Or it is a comma, a
//! length in characters, a colon and any text.

use super::garbled::Garbled;

const MALFORMED: Garbled = Garbled("a record is malformed");

/// Verdicts are one word for each of the filter's questions, with a digit for each node asked.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Record {
    /// Instead of the answer: for each assumption, whether it holds.
    Refuted,
    /// Instead of the answer: a database, and all the names in it.
    Names,
    /// Instead of the answer: a name whose rules were left out, and that a node has.
    Met,
    /// Before the answer: tells this state of the documents from later ones.
    Stamp,
    /// No document is visible.
    Missing,
    /// The number of the selection that is answered next.
    Part,
    /// A string, number or boolean, as `string()` gives it.
    Scalar,
    /// How many nodes there are.
    Hits,
    /// The path of one document of a collection.
    Listed,
    /// The next node shares no ancestor element with the last: its document's verdicts and path.
    Top,
    /// It shares so many.
    Shared,
    /// One more of its ancestors: verdicts, name, namespace, rank, and the prefix and namespace of
    /// each binding that may differ from the parent's.
    Ancestor,
    /// That ancestor is `RESTRICTED`: the prefix and namespace of each of its shown attributes.
    Masked,
    /// That ancestor is itself the node, and nothing in it is wanted. With none, the document is.
    Bare,
    /// The rank of the next element or attribute.
    Rank,
    /// Verdicts and path. The document follows.
    Document,
    /// Verdicts. The element follows. Where there are no questions, this record may be left out.
    Element,
    /// As `Element`, but the element comes inside another.
    Wrapped,
    /// Name, namespace and value.
    Attribute,
    Text,
    Comment,
    /// Target and data.
    Instruction,
    /// Prefix and namespace.
    Namespace,
}

const LETTERS: [(Record, char); 23] = [
    (Record::Refuted, 'r'),
    (Record::Names, 'v'),
    (Record::Met, 'x'),
    (Record::Stamp, 'k'),
    (Record::Missing, 'm'),
    (Record::Part, 'q'),
    (Record::Scalar, 's'),
    (Record::Hits, 'h'),
    (Record::Listed, 'l'),
    (Record::Top, 'o'),
    (Record::Shared, 'z'),
    (Record::Ancestor, 'u'),
    (Record::Masked, 'y'),
    (Record::Bare, 'b'),
    (Record::Rank, 'i'),
    (Record::Document, 'd'),
    (Record::Element, 'e'),
    (Record::Wrapped, 'w'),
    (Record::Attribute, 'a'),
    (Record::Text, 't'),
    (Record::Comment, 'c'),
    (Record::Instruction, 'p'),
    (Record::Namespace, 'n'),
];

impl Record {
    fn with_letter(letter: char) -> Option<Self> {
        LETTERS.iter().find(|(_, own)| *own == letter).map(|&(record, _)| record)
    }

    pub fn letter(self) -> char {
        LETTERS.iter().find(|(record, _)| *record == self).map_or('?', |&(_, letter)| letter)
    }

    /// Whether its fields are a part of the view.
    pub fn is_value(self) -> bool {
        use Record::{Attribute, Comment, Instruction, Listed, Namespace, Scalar, Text};
        matches!(self, Scalar | Listed | Attribute | Text | Comment | Instruction | Namespace)
    }

    /// Such a record can only be the first.
    pub fn is_about_assumptions(self) -> bool {
        matches!(self, Self::Refuted | Self::Names | Self::Met | Self::Stamp)
    }
}

#[derive(Default)]
pub(super) struct Records {
    open: Option<Record>,
    fields: Vec<String>,
    within: Within,
}

#[derive(Clone, Copy, Default)]
enum Within {
    #[default]
    Record,
    Word,
    /// With the digits so far.
    Length(usize),
    /// With the number of characters that it lacks.
    Text(usize),
}

impl Records {
    /// Reads to the end of a record, or else of the text.
    pub fn next(&mut self, text: &mut &str) -> Result<Option<(Record, Vec<String>)>, Garbled> {
        while let Some(first) = text.chars().next() {
            let Some(record) = self.open else {
                self.open = Some(Record::with_letter(first).ok_or(MALFORMED)?);
                *text = &text[1..];
                continue;
            };
            match self.within {
                Within::Word => {
                    let end = text.find([' ', ',', ';']);
                    self.take(text, end.unwrap_or(text.len()));
                    self.within = end.map_or(Within::Word, |_| Within::Record);
                }
                Within::Text(lacking) => {
                    let end = text.char_indices().nth(lacking).map_or(text.len(), |(at, _)| at);
                    self.within = text_of(lacking - text[..end].chars().count());
                    self.take(text, end);
                }
                within => {
                    *text = &text[first.len_utf8()..];
                    if let (Within::Record, ';') = (within, first) {
                        self.open = None;
                        return Ok(Some((record, std::mem::take(&mut self.fields))));
                    }
                    self.within = self.after(first)?;
                }
            }
        }
        Ok(None)
    }

    fn take(&mut self, text: &mut &str, end: usize) {
        self.fields.last_mut().into_iter().for_each(|field| field.push_str(&text[..end]));
        *text = &text[end..];
    }

    fn after(&mut self, sign: char) -> Result<Within, Garbled> {
        match (self.within, sign, sign.to_digit(10)) {
            (Within::Record, ' ' | ',', _) => {
                self.fields.push(String::new());
                Ok(if sign == ' ' { Within::Word } else { Within::Length(0) })
            }
            (Within::Length(length), ':', _) => Ok(text_of(length)),
            (Within::Length(length), _, Some(digit)) => {
                let tens = length.checked_mul(10).ok_or(MALFORMED)?;
                Ok(Within::Length(tens.saturating_add(digit as usize)))
            }
            _ => Err(MALFORMED),
        }
    }

    /// The record that is not whole yet, and the bytes of its fields so far.
    pub fn unfinished(&self) -> Option<(Record, usize)> {
        self.open.map(|record| (record, self.fields.iter().map(String::len).sum()))
    }
}

fn text_of(lacking: usize) -> Within {
    if lacking == 0 { Within::Record } else { Within::Text(lacking) }
}

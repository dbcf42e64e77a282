//! The records between a reply's nodes. `crate::emit::Record` gives their form.

use crate::emit::Record;

use super::Garbled;

const MALFORMED: Garbled = Garbled("a record is malformed");

#[derive(Default)]
pub(super) struct Records {
    open: Option<Record>,
    fields: Fields,
}

#[derive(Default)]
struct Fields {
    all: Vec<String>,
    /// The digits of the next field's length so far.
    length: usize,
    /// The characters that the last field still lacks.
    lacking: usize,
}

impl Records {
    /// Reads to the end of a record, or else of the text.
    pub fn next(&mut self, text: &mut &str) -> Result<Option<(Record, Vec<String>)>, Garbled> {
        if self.open.is_none() {
            let Some(letter) = text.chars().next() else { return Ok(None) };
            self.open = Some(Record::with_letter(letter).ok_or(MALFORMED)?);
            *text = &text[1..];
        }
        if !self.fields.read(text)? {
            return Ok(None);
        }
        Ok(self.open.take().map(|record| (record, std::mem::take(&mut self.fields).all)))
    }

    /// The record that is not whole yet, and the bytes of its fields so far.
    pub fn unfinished(&self) -> Option<(Record, usize)> {
        self.open.map(|record| (record, self.fields.all.iter().map(String::len).sum()))
    }
}

impl Fields {
    /// Whether the semicolon after the last field has come.
    fn read(&mut self, text: &mut &str) -> Result<bool, Garbled> {
        while let Some(&byte) = text.as_bytes().first() {
            if let Some(field) = self.all.last_mut().filter(|_| self.lacking > 0) {
                let end = text.char_indices().nth(self.lacking).map_or(text.len(), |(at, _)| at);
                let part;
                (part, *text) = text.split_at(end);
                self.lacking -= part.chars().count();
                field.push_str(part);
                continue;
            }
            match byte {
                b'0'..=b'9' => {
                    let tens = self.length.checked_mul(10).ok_or(MALFORMED)?;
                    self.length = tens.saturating_add(usize::from(byte - b'0'));
                }
                b':' => {
                    self.lacking = std::mem::take(&mut self.length);
                    self.all.push(String::new());
                }
                b';' if self.length == 0 => {}
                _ => return Err(MALFORMED),
            }
            *text = &text[1..];
            if byte == b';' {
                return Ok(true);
            }
        }
        Ok(false)
    }
}

/// The pairs of a field that is itself a list of fields.
pub(super) fn pairs(mut list: &str) -> Result<Vec<(String, String)>, Garbled> {
    let mut fields = Fields::default();
    if fields.read(&mut list)? || fields.lacking > 0 || !fields.all.len().is_multiple_of(2) {
        return Err(MALFORMED);
    }
    let mut all = fields.all.into_iter();
    Ok(std::iter::from_fn(|| all.next().zip(all.next())).collect())
}

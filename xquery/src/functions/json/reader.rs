//! Reads JSON. No library keeps what XQuery needs: escapes as written, lone surrogates, and the
//! text of numbers.

use std::rc::Rc;

use xveil_xml::is_xml_char;

use crate::atomic::{AtomicType, is_space};
use crate::functions::Call;
use crate::functions::options::{Options, atomic_type};
use crate::model::{Item, ItemType, Occurrence, SequenceType, Signature};
use crate::serialize::{Buffer, Encoding, write_json_character};
use crate::{Error, Result, Str};

/// A simple value, or the start of an array or object.
pub(super) enum Value<'a> {
    Null,
    Boolean(bool),
    Number(&'a str),
    String(Str),
    Array,
    Object,
}

pub(super) struct Reader<'a> {
    call: &'a Call<'a>,
    text: &'a str,
    rest: &'a str,
    /// Special characters stay escaped.
    pub escape: bool,
    /// Gives the text for a character that XML does not have.
    fallback: Option<Item>,
}

/// The UTF-16 unit that the escape at the start of `text` stands for, and the escape's length.
pub(super) fn escaped_unit(text: &str) -> Option<(u16, usize)> {
    let byte = match *text.as_bytes().get(1)? {
        byte @ (b'"' | b'\\' | b'/') => byte,
        b'b' => 8,
        b'f' => 12,
        b'n' => b'\n',
        b'r' => b'\r',
        b't' => b'\t',
        b'u' => {
            let digits = text.get(2..6).filter(|all| all.bytes().all(|b| b.is_ascii_hexdigit()))?;
            return Some((u16::from_str_radix(digits, 16).ok()?, 6));
        }
        _ => return None,
    };
    Some((byte.into(), 2))
}

/// The character, or else the lone surrogate, of the escape at the start of `text`, and its length.
pub(super) fn escaped_character(text: &str) -> Option<(Result<char, u16>, usize)> {
    let (first, length) = escaped_unit(text)?;
    let second = Some(&text[length..]).filter(|rest| rest.starts_with('\\')).and_then(escaped_unit);
    let mut units = char::decode_utf16(std::iter::once(first).chain(second.map(|(unit, _)| unit)));
    Some(match units.next()? {
        Ok(c) => (Ok(c), length * c.len_utf16()),
        Err(_) => (Err(first), length),
    })
}

impl<'a> Reader<'a> {
    pub fn new(call: &'a Call<'a>, text: &'a str, options: &Options) -> Result<Self> {
        // The standard lets a liberal parser be as strict as the other.
        options.flag("liberal")?;
        let string = atomic_type(AtomicType::String, Occurrence::One);
        let signature = Rc::new(Signature { parameters: vec![string.clone()], result: string });
        let wanted = SequenceType::Of(ItemType::Function(Some(signature)), Occurrence::One);
        let fallback = options.get("fallback", &wanted)?.and_then(|function| function.get(0));
        let escape = options.flag("escape")?;
        if escape && fallback.is_some() {
            return Err(Error::new("FOJS0005", "'escape' and 'fallback' exclude each other"));
        }
        call.meter.spend(text.len() / 2)?;
        let rest = text.strip_prefix('\u{FEFF}').unwrap_or(text);
        Ok(Self { call, text, rest, escape, fallback })
    }

    fn error(&self, expected: &str) -> Error {
        let position = self.text[..self.text.len() - self.rest.len()].chars().count() + 1;
        Error::new("FOJS0001", format!("invalid JSON: expected {expected} at character {position}"))
    }

    fn eat_here(&mut self, token: &str) -> bool {
        self.rest.strip_prefix(token).map(|rest| self.rest = rest).is_some()
    }

    fn eat(&mut self, token: &str) -> bool {
        self.rest = self.rest.trim_start_matches(is_space);
        self.eat_here(token)
    }

    fn expect(&mut self, token: &str) -> Result<()> {
        if self.eat(token) { Ok(()) } else { Err(self.error(&format!("`{token}`"))) }
    }

    pub fn finish(mut self) -> Result<()> {
        self.eat("");
        if self.rest.is_empty() { Ok(()) } else { Err(self.error("the end")) }
    }

    pub fn value(&mut self) -> Result<Value<'a>> {
        self.call.meter.descend()?;
        Ok(match () {
            () if self.eat("\"") => Value::String(self.string()?),
            () if self.eat_here("{") => Value::Object,
            () if self.eat_here("[") => Value::Array,
            () if self.eat_here("true") => Value::Boolean(true),
            () if self.eat_here("false") => Value::Boolean(false),
            () if self.eat_here("null") => Value::Null,
            () => Value::Number(self.number().ok_or_else(|| self.error("a value"))?),
        })
    }

    /// After [`Value::Array`]: `read` takes each member.
    pub fn members(&mut self, read: impl FnMut(&mut Self) -> Result<()>) -> Result<()> {
        self.list("]", read)
    }

    /// After [`Value::Object`]: `read` gets each key, and takes its value.
    pub fn entries(&mut self, mut read: impl FnMut(&mut Self, Str) -> Result<()>) -> Result<()> {
        self.list("}", |reader| {
            reader.expect("\"")?;
            let key = reader.string()?;
            reader.expect(":")?;
            read(reader, key)
        })
    }

    fn list(&mut self, close: &str, mut read: impl FnMut(&mut Self) -> Result<()>) -> Result<()> {
        if self.eat(close) {
            return Ok(());
        }
        loop {
            read(self)?;
            if !self.eat(",") {
                return self.expect(close);
            }
        }
    }

    fn digits(&mut self) -> Option<()> {
        let rest = self.rest.trim_start_matches(|c: char| c.is_ascii_digit());
        (std::mem::replace(&mut self.rest, rest).len() > rest.len()).then_some(())
    }

    fn number(&mut self) -> Option<&'a str> {
        let start = self.rest;
        self.eat_here("-");
        if !self.eat_here("0") {
            self.digits()?;
        }
        if self.eat_here(".") {
            self.digits()?;
        }
        if self.eat_here("e") || self.eat_here("E") {
            _ = self.eat_here("+") || self.eat_here("-");
            self.digits()?;
        }
        Some(&start[..start.len() - self.rest.len()])
    }

    /// After the opening quote.
    fn string(&mut self) -> Result<Str> {
        let mut out = Buffer::new(self.call.meter);
        while !self.eat_here("\"") {
            let (c, length) = match self.rest.chars().next() {
                Some('\\') => {
                    escaped_character(self.rest).ok_or_else(|| self.error("an escape"))?
                }
                Some(c) if c >= ' ' => (Ok(c), c.len_utf8()),
                _ => return Err(self.error("the closing quote")),
            };
            let written;
            (written, self.rest) = self.rest.split_at(length);
            match c {
                Ok(c) if self.escape && (c == '\\' || c.is_control()) => {
                    write_json_character(c, Encoding::Utf8, &mut out)?;
                }
                Ok(c) if is_xml_char(c) => out.push_char(c)?,
                _ => self.not_in_xml(c.map_or_else(u32::from, u32::from), written, &mut out)?,
            }
        }
        Ok(out.as_str().into())
    }

    fn not_in_xml(&self, code: u32, written: &str, out: &mut Buffer) -> Result<()> {
        let escaped = format!("\\u{code:04X}");
        match &self.fallback {
            Some(fallback) => {
                let written = if written.starts_with('\\') { written } else { &escaped };
                let text = self.call.invoke(fallback, vec![written.into()])?;
                text.for_each_atomic(self.call.meter, |text| out.push(&text.to_text()))
            }
            None if self.escape => out.push(&escaped),
            None => out.push_char(char::REPLACEMENT_CHARACTER),
        }
    }
}

pub(super) fn duplicate_key(key: &str) -> Error {
    Error::new("FOJS0003", format!("the key {} is there twice", crate::atomic::Quoted(key)))
}

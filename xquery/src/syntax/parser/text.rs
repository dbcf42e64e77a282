//! Literals, and references to characters.

use std::sync::Arc;

use xveil_xml::{is_name_start, is_xml_char};

use super::tokens::is_space;
use super::{Parser, syntax_error};
use crate::syntax::Literal;
use crate::{Result, Span};

const ENTITIES: [(&str, char); 5] =
    [("&lt;", '<'), ("&gt;", '>'), ("&amp;", '&'), ("&quot;", '"'), ("&apos;", '\'')];

/// Trims white space, and makes each run of it one space.
pub(super) fn collapse(text: &str) -> Arc<str> {
    text.split(is_space).filter(|word| !word.is_empty()).collect::<Vec<_>>().join(" ").into()
}

impl Parser<'_> {
    /// The next character. Every kind of line end is a line feed.
    pub(super) fn next_char(&mut self) -> Option<char> {
        let c = self.rest().chars().next()?;
        self.advance(c.len_utf8());
        if c != '\r' {
            return Some(c);
        }
        self.eat_here("\n");
        Some('\n')
    }

    /// The text up to `close`, which is taken too.
    pub(super) fn text_until(&mut self, close: &str, start: usize, what: &str) -> Result<String> {
        let mut text = String::new();
        while !self.eat_here(close) {
            text.push(self.next_char().ok_or_else(|| unclosed(what, close, start))?);
        }
        Ok(text)
    }

    /// The character that the reference at `&` stands for.
    pub(super) fn reference(&mut self) -> Result<char> {
        let start = self.at;
        if let Some((_, c)) = ENTITIES.iter().find(|(entity, _)| self.eat_here(entity)) {
            return Ok(*c);
        }
        let radix = if self.eat_here("&#x") { Some(16) } else { self.eat_here("&#").then_some(10) };
        if let Some(radix) = radix {
            let rest = self.rest();
            let digits = &rest[..rest.find(|c: char| !c.is_digit(radix)).unwrap_or(rest.len())];
            self.advance(digits.len());
            if !digits.is_empty() && self.eat_here(";") {
                let c = u32::from_str_radix(digits, radix).ok().and_then(char::from_u32);
                return Ok(c.filter(|c| is_xml_char(*c)).unwrap_or_else(|| {
                    self.postpone("XQST0090", self.span_from(start), "XML has no such character");
                    char::REPLACEMENT_CHARACTER
                }));
            }
        }
        Err(syntax_error("this `&` starts no known reference", Span::new(start, start + 1))
            .with_help("write `&amp;` for an ampersand, and a number as in `&#160;` for others"))
    }

    pub(super) fn string_literal(&mut self) -> Result<Arc<str>> {
        let start = self.start();
        let Some(quote) = ["\"", "'"].into_iter().find(|quote| self.eat_here(quote)) else {
            return Err(self.unexpected("a string in quotes"));
        };
        let mut text = String::new();
        loop {
            if self.eat_here(quote) {
                if !self.eat_here(quote) {
                    return Ok(text.into());
                }
                text.push_str(quote);
            } else if self.rest().starts_with('&') {
                text.push(self.reference()?);
            } else {
                text.push(self.next_char().ok_or_else(|| unclosed("string", quote, start))?);
            }
        }
    }

    pub(super) fn uri_literal(&mut self) -> Result<Arc<str>> {
        Ok(collapse(&self.string_literal()?))
    }

    pub(super) fn sees_literal(&mut self) -> bool {
        self.start();
        matches!(self.rest().as_bytes(), [b'"' | b'\'' | b'0'..=b'9', ..] | [b'.', b'0'..=b'9', ..])
    }

    pub(super) fn literal(&mut self) -> Result<Literal> {
        if !self.sees_literal() {
            return Err(self.unexpected("a string or a number"));
        }
        if self.rest().starts_with(['"', '\'']) {
            return Ok(Literal::String(self.string_literal()?));
        }
        let start = self.at;
        let mut kind: fn(Arc<str>) -> Literal = Literal::Integer;
        self.digits();
        if self.eat_here(".") {
            kind = Literal::Decimal;
            self.digits();
        }
        if let [b'e' | b'E', b'0'..=b'9', ..] | [b'e' | b'E', b'+' | b'-', b'0'..=b'9', ..] =
            self.rest().as_bytes()
        {
            kind = Literal::Double;
            self.advance(2);
            self.digits();
        }
        if self.rest().starts_with(|c| c == '.' || is_name_start(c)) {
            return Err(self.unexpected("a space after the number"));
        }
        Ok(kind(self.text[start..self.at].into()))
    }

    pub(super) fn integer_literal(&mut self) -> Result<Arc<str>> {
        let start = self.start();
        match self.literal()? {
            Literal::Integer(digits) => Ok(digits),
            _ => Err(syntax_error("expected an integer", self.span_from(start))),
        }
    }

    fn digits(&mut self) {
        self.advance(self.rest().bytes().take_while(u8::is_ascii_digit).count());
    }
}

pub(super) fn unclosed(what: &str, close: &str, start: usize) -> crate::Error {
    syntax_error(format!("this {what} is never closed"), Span::new(start, start + 1))
        .with_help(format!("end it with {close}"))
}

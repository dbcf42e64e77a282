//! Tokens. Whether a name or `*` is an operator is left to the parser, which knows.

use std::ops::Range;

use xveil_xml::{is_name_char, is_name_start, is_xml_char};

use crate::error::Fault;
use crate::scalar::{is_space, parse_number};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Token<'a> {
    /// A prefix, which may be empty, and a local name.
    Name(&'a str, &'a str),
    /// `prefix:*`
    AnyIn(&'a str),
    Variable(&'a str, &'a str),
    Literal(&'a str),
    Number(f64),
    Symbol(&'static str),
    End,
}

/// Longer symbols stand before their own beginnings.
const SYMBOLS: [&str; 21] = [
    "//", "::", "..", "!=", "<=", ">=", "/", ".", "<", ">", "=", "(", ")", "[", "]", "@", ",", "|",
    "+", "-", "*",
];

const USUAL_TOKENS: usize = 16;

pub(super) const XPATH_ONLY: &str = "only XPath 1.0 is supported, not XQuery or later XPath";

impl Token<'_> {
    /// Inlined, so that it compares with a constant.
    #[inline(always)]
    pub fn is(self, symbol: &'static str) -> bool {
        matches!(self, Self::Symbol(found) if found == symbol)
    }
}

pub(super) fn tokens(text: &str) -> Result<Vec<(Token<'_>, Range<usize>)>, Fault> {
    if let Some((at, c)) = text.char_indices().find(|&(_, c)| !is_xml_char(c)) {
        let message = format!("the character U+{:04X} is not allowed in XML", u32::from(c));
        return Err(Fault::new(at..at + c.len_utf8(), message));
    }
    let mut found = Vec::with_capacity(USUAL_TOKENS);
    let mut rest = text.trim_start_matches(is_space);
    while !rest.is_empty() {
        let start = text.len() - rest.len();
        let (token, length) = first_token(rest, start)?;
        found.push((token, start..start + length));
        rest = rest[length..].trim_start_matches(is_space);
    }
    Ok(found)
}

fn first_token(rest: &str, start: usize) -> Result<(Token<'_>, usize), Fault> {
    let first = rest.chars().next().unwrap_or_default();
    let fault = |message: String| Fault::new(start..start + first.len_utf8(), message);
    if first == '"' || first == '\'' {
        let length = rest[1..].find(first).ok_or_else(|| fault("this string has no end".into()))?;
        return Ok((Token::Literal(&rest[1..=length]), length + 2));
    }
    if let Some(length) = number_length(rest) {
        return Ok((Token::Number(parse_number(&rest[..length])), length));
    }
    if first == '$' {
        let (prefix, local, length) =
            qualified_name(&rest[1..]).ok_or_else(|| fault("expected a name after `$`".into()))?;
        return Ok((Token::Variable(prefix, local), length + 1));
    }
    if let Some((prefix, local, length)) = qualified_name(rest) {
        if prefix.is_empty() && rest[length..].starts_with(":*") {
            return Ok((Token::AnyIn(local), length + 2));
        }
        return Ok((Token::Name(prefix, local), length));
    }
    match SYMBOLS.iter().find(|symbol| symbol.bytes().eq(rest.bytes().take(symbol.len()))) {
        Some(symbol) => Ok((Token::Symbol(symbol), symbol.len())),
        None => Err(fault(format!("unexpected character {first:?}")).help(XPATH_ONLY)),
    }
}

fn number_length(text: &str) -> Option<usize> {
    let digits = |text: &str| text.bytes().take_while(u8::is_ascii_digit).count();
    let whole = digits(text);
    match text[whole..].strip_prefix('.').map(digits) {
        Some(fraction) if whole + fraction > 0 => Some(whole + 1 + fraction),
        _ => (whole > 0).then_some(whole),
    }
}

fn qualified_name(text: &str) -> Option<(&str, &str, usize)> {
    let first = leading_name(text)?;
    Some(match text[first.len()..].strip_prefix(':').and_then(leading_name) {
        Some(local) => (first, local, first.len() + 1 + local.len()),
        None => ("", first, first.len()),
    })
}

fn leading_name(text: &str) -> Option<&str> {
    let length = text.find(|c| !is_name_char(c)).unwrap_or(text.len());
    text.starts_with(is_name_start).then(|| &text[..length])
}

//! Reads values from their lexical forms.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use xveil_xml::{is_name_char, is_name_start, is_ncname};

use super::number::{parse_decimal, parse_floating, parse_integer};
use super::{Atomic, AtomicType, Duration, Moment, Quoted};
use crate::{Error, Result};

/// Whether `c` is white space to XML.
#[inline]
pub fn is_space(c: char) -> bool {
    matches!(c, ' ' | '\t' | '\n' | '\r')
}

#[inline]
pub fn trim_space(text: &str) -> &str {
    text.trim_matches(is_space)
}

/// The parts of `text` between white space.
pub fn words(text: &str) -> impl Iterator<Item = &str> + Clone {
    text.split(is_space).filter(|word| !word.is_empty())
}

/// `fn:normalize-space`.
pub fn collapse_space(text: &str) -> String {
    let mut collapsed = String::with_capacity(text.len());
    for word in words(text) {
        if !collapsed.is_empty() {
            collapsed.push(' ');
        }
        collapsed.push_str(word);
    }
    collapsed
}

/// The prefix, which may be empty, and the local part of a lexical QName.
pub fn split_qname(text: &str) -> Option<(&str, &str)> {
    match text.split_once(':') {
        Some((prefix, local)) => (is_ncname(prefix) && is_ncname(local)).then_some((prefix, local)),
        None => is_ncname(text).then_some(("", text)),
    }
}

pub(super) fn invalid(text: &str, kind: AtomicType) -> Error {
    Error::new("FORG0001", format!("{} is not a valid {kind}", Quoted(text)))
}

/// Untyped text as an operand.
#[inline]
pub(super) fn untyped_number(text: &str) -> Result<f64> {
    parse_floating(trim_space(text)).ok_or_else(|| invalid(text, AtomicType::Double))
}

impl Atomic {
    /// Casts a string to any type but `xs:QName`, which needs [`Atomic::cast_with`].
    pub fn parse(text: &str, kind: AtomicType) -> Result<Self> {
        use AtomicType as T;
        let trimmed = trim_space(text);
        let value = match kind.primitive() {
            T::Double | T::Numeric => parse_floating(trimmed).map(Self::Double),
            T::Float => parse_floating(trimmed).map(Self::Float),
            T::Decimal if kind == T::Decimal => {
                parse_decimal(trimmed).transpose()?.map(Self::Decimal)
            }
            T::Decimal => parse_integer(trimmed)
                .map(|value| Self::checked_integer(value, kind))
                .transpose()?,
            T::Untyped | T::AnyAtomic => Some(Self::untyped(text)),
            T::String if kind == T::String => Some(Self::string(text)),
            T::String => restricted_string(text, kind).map(|text| Self::String(text.into(), kind)),
            T::AnyUri => Some(Self::any_uri(collapse_space(text))),
            T::Boolean => match trimmed {
                "true" | "1" => Some(Self::Boolean(true)),
                "false" | "0" => Some(Self::Boolean(false)),
                _ => None,
            },
            T::Duration => {
                Duration::parse(trimmed, kind).transpose()?.map(|value| Self::Duration(value, kind))
            }
            T::HexBinary => parse_hex(trimmed).map(|bytes| Self::Binary(bytes.into(), kind)),
            T::Base64Binary => STANDARD
                .decode(text.replace(is_space, ""))
                .ok()
                .map(|bytes| Self::Binary(bytes.into(), kind)),
            T::QName | T::Notation => {
                return Err(Error::new(
                    "XPTY0117",
                    format!("untyped text cannot be taken as an {kind}"),
                ));
            }
            T::Error => None,
            _ => Moment::parse(trimmed, kind).transpose()?.map(|value| Self::Moment(value, kind)),
        };
        value.ok_or_else(|| invalid(text, kind))
    }
}

fn restricted_string(text: &str, kind: AtomicType) -> Option<String> {
    if kind == AtomicType::NormalizedString {
        return Some(text.replace(is_space, " "));
    }
    let token = collapse_space(text);
    let name_chars = || token.chars().all(|c| c == ':' || is_name_char(c));
    let valid = match kind {
        AtomicType::Token => true,
        AtomicType::Language => token.split('-').enumerate().all(|(index, part)| {
            let allowed =
                |byte: u8| byte.is_ascii_alphabetic() || index > 0 && byte.is_ascii_digit();
            (1..=8).contains(&part.len()) && part.bytes().all(allowed)
        }),
        AtomicType::NmToken => !token.is_empty() && name_chars(),
        AtomicType::Name => token.starts_with(|c| c == ':' || is_name_start(c)) && name_chars(),
        _ => is_ncname(&token),
    };
    valid.then_some(token)
}

fn parse_hex(text: &str) -> Option<Vec<u8>> {
    let digit = |byte: u8| char::from(byte).to_digit(16);
    let (pairs, []) = text.as_bytes().as_chunks::<2>() else { return None };
    pairs.iter().map(|&[high, low]| u8::try_from(digit(high)? * 16 + digit(low)?).ok()).collect()
}

/// What is left to read of a date or a duration.
pub(super) struct Scanner<'a>(pub &'a str);

impl<'a> Scanner<'a> {
    pub fn eat(&mut self, expected: &str) -> bool {
        self.0.strip_prefix(expected).map(|rest| self.0 = rest).is_some()
    }

    pub fn require(&mut self, expected: &str) -> Option<()> {
        self.eat(expected).then_some(())
    }

    /// One digit or more.
    pub fn digits(&mut self) -> Option<&'a str> {
        let (digits, rest) = self.0.split_at(self.0.bytes().take_while(u8::is_ascii_digit).count());
        self.0 = rest;
        (!digits.is_empty()).then_some(digits)
    }

    pub fn two_digits(&mut self) -> Option<u8> {
        self.digits().filter(|digits| digits.len() == 2)?.parse().ok()
    }

    /// The digits after a point, as nanoseconds.
    pub fn nanoseconds(&mut self) -> Option<u32> {
        let digits = self.digits()?.bytes().chain([b'0'; 9]).take(9);
        Some(digits.fold(0, |sum, digit| sum * 10 + u32::from(digit - b'0')))
    }
}

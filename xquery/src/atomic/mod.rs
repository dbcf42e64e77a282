//! Atomic values: their types, casts, arithmetic and comparisons.
//!
//! The implicit timezone is UTC, so no answer depends on where the proxy runs. Decimals and
//! integers have 28 digits, and times have nanoseconds. What takes no meter here is linear in its
//! operands, and its caller charges for it.

mod arithmetic;
mod cast;
mod collation;
mod compare;
mod decimal_format;
mod duration;
mod ietf_date;
mod key;
mod lexical;
mod moment;
mod number;
mod search;
mod shared;
#[cfg(test)]
mod tests;
mod types;
mod uri;

use std::fmt::{self, Write};
use std::time::SystemTime;

use base64::display::Base64Display;
use base64::engine::general_purpose::STANDARD;
use xveil_xml::QName;

pub use arithmetic::{Arithmetic, arithmetic};
pub use cast::cast_to_list;
pub use collation::Collation;
pub use compare::{Comparison, deep_equal, general_compare, order, value_compare};
pub use decimal_format::{DecimalFormat, digit_zero};
pub use duration::{DAY, Duration, HOUR, MINUTE, SECOND};
pub use ietf_date::parse_ietf_date;
pub use key::{MapKey, hash_equal, same_key};
pub use lexical::{collapse_space, is_space, split_qname, trim_space, words};
pub use moment::{MONTHS, Moment, WEEKDAYS, days_from_civil};
pub use number::{Digits, Rounding, parse_double, round_half_up};
pub use rust_decimal::Decimal;
pub use search::Place;
pub use shared::Shared;
pub use types::{AtomicType, list_item_type};
pub use uri::{has_scheme, resolve_uri};

use crate::{Error, Result};

pub type Text = crate::Str;

/// An atomic value. Where several types share a variant, its second field says which it is.
#[derive(Clone, Debug)]
pub enum Atomic {
    Untyped(Text),
    String(Text, AtomicType),
    AnyUri(Text),
    Boolean(bool),
    Integer(i64, AtomicType),
    /// An integer that does not fit in 64 bits.
    BigInteger(Decimal, AtomicType),
    Decimal(Decimal),
    Float(f32),
    Double(f64),
    Duration(Duration, AtomicType),
    /// A date, a time, both, or a part of a date such as `xs:gYear`.
    Moment(Moment, AtomicType),
    Binary(Shared<Vec<u8>>, AtomicType),
    QName(Shared<QName>),
}

impl Atomic {
    #[inline]
    pub fn string(text: impl Into<Text>) -> Self {
        Self::String(text.into(), AtomicType::String)
    }

    #[inline]
    pub fn untyped(text: impl Into<Text>) -> Self {
        Self::Untyped(text.into())
    }

    pub fn any_uri(text: impl Into<Text>) -> Self {
        Self::AnyUri(text.into())
    }

    #[inline]
    pub fn integer(value: i64) -> Self {
        Self::Integer(value, AtomicType::Integer)
    }

    pub fn qname(name: QName) -> Self {
        Self::QName(name.into())
    }

    /// A reading of the clock as an `xs:dateTimeStamp` in UTC, to the millisecond.
    pub fn now(time: SystemTime) -> Self {
        let millis = time.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default().as_millis();
        let moment = Moment::from_local(millis as i128 * 1_000_000, Some(0)).unwrap_or_default();
        Self::Moment(moment, AtomicType::DateTimeStamp)
    }

    #[inline]
    pub fn kind(&self) -> AtomicType {
        match self {
            Self::Untyped(_) => AtomicType::Untyped,
            Self::AnyUri(_) => AtomicType::AnyUri,
            Self::Boolean(_) => AtomicType::Boolean,
            Self::Decimal(_) => AtomicType::Decimal,
            Self::Float(_) => AtomicType::Float,
            Self::Double(_) => AtomicType::Double,
            Self::QName(_) => AtomicType::QName,
            Self::String(_, kind)
            | Self::Integer(_, kind)
            | Self::BigInteger(_, kind)
            | Self::Duration(_, kind)
            | Self::Moment(_, kind)
            | Self::Binary(_, kind) => *kind,
        }
    }

    /// `instance of`.
    #[inline]
    pub fn is(&self, kind: AtomicType) -> bool {
        self.kind().is_subtype_of(kind)
    }

    #[inline]
    pub fn is_numeric(&self) -> bool {
        matches!(
            self,
            Self::Integer(..)
                | Self::BigInteger(..)
                | Self::Decimal(_)
                | Self::Float(_)
                | Self::Double(_)
        )
    }

    #[inline]
    pub fn is_nan(&self) -> bool {
        match self {
            Self::Float(value) => value.is_nan(),
            Self::Double(value) => value.is_nan(),
            _ => false,
        }
    }

    /// The text of a string, an untyped value or a URI.
    #[inline]
    pub fn as_str(&self) -> Option<&str> {
        match self {
            Self::Untyped(text) | Self::String(text, _) | Self::AnyUri(text) => Some(text),
            _ => None,
        }
    }

    /// An integer's value, or the nearest that fits.
    #[inline]
    pub fn as_i64(&self) -> Option<i64> {
        match self {
            Self::Integer(value, _) => Some(*value),
            Self::BigInteger(value, _) if value.is_sign_negative() => Some(i64::MIN),
            Self::BigInteger(..) => Some(i64::MAX),
            _ => None,
        }
    }

    /// The value of an integer or a decimal.
    pub fn as_decimal(&self) -> Option<Decimal> {
        match self {
            Self::Integer(value, _) => Some(Decimal::from(*value)),
            Self::BigInteger(value, _) | Self::Decimal(value) => Some(*value),
            _ => None,
        }
    }

    /// Any number, promoted to a double.
    #[inline]
    pub fn as_f64(&self) -> Option<f64> {
        match self {
            Self::Double(value) => Some(*value),
            Self::Integer(value, _) => Some(*value as f64),
            Self::Float(value) => Some(f64::from(*value)),
            Self::BigInteger(value, _) | Self::Decimal(value) => {
                Some(number::decimal_to_f64(*value))
            }
            _ => None,
        }
    }

    pub fn as_qname(&self) -> Option<&QName> {
        match self {
            Self::QName(name) => Some(name),
            _ => None,
        }
    }

    /// `fn:number`.
    pub fn number(&self) -> f64 {
        match self {
            Self::Untyped(text) | Self::String(text, _) => parse_double(text),
            Self::Boolean(value) => Some(f64::from(u8::from(*value))),
            _ => self.as_f64(),
        }
        .unwrap_or(f64::NAN)
    }

    /// `fn:string`: the canonical form.
    #[inline]
    pub fn to_text(&self) -> Text {
        match self {
            Self::Untyped(text) | Self::String(text, _) | Self::AnyUri(text) => text.clone(),
            _ => self.to_string().into(),
        }
    }

    /// The bytes of a value whose length varies, whether or not they are shared.
    #[inline]
    pub fn heap_size(&self) -> usize {
        match self {
            Self::Untyped(text) | Self::String(text, _) | Self::AnyUri(text) => text.len(),
            Self::Binary(bytes, _) => bytes.len(),
            Self::QName(name) => shared::qname_size(name),
            _ => 0,
        }
    }

    #[inline]
    pub fn effective_boolean(&self) -> Result<bool> {
        Ok(match self {
            Self::Boolean(value) => *value,
            Self::Untyped(text) | Self::String(text, _) | Self::AnyUri(text) => !text.is_empty(),
            Self::Integer(value, _) => *value != 0,
            Self::BigInteger(value, _) | Self::Decimal(value) => !value.is_zero(),
            Self::Float(value) => *value != 0.0 && !value.is_nan(),
            Self::Double(value) => *value != 0.0 && !value.is_nan(),
            _ => {
                return Err(Error::new(
                    "FORG0006",
                    format!("an {} is neither true nor false", self.kind()),
                ));
            }
        })
    }
}

impl From<bool> for Atomic {
    fn from(value: bool) -> Self {
        Self::Boolean(value)
    }
}

impl From<i64> for Atomic {
    fn from(value: i64) -> Self {
        Self::integer(value)
    }
}

impl From<f64> for Atomic {
    fn from(value: f64) -> Self {
        Self::Double(value)
    }
}

impl fmt::Display for Atomic {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Untyped(text) | Self::String(text, _) | Self::AnyUri(text) => f.write_str(text),
            Self::Boolean(value) => write!(f, "{value}"),
            Self::Integer(value, _) => write!(f, "{value}"),
            Self::BigInteger(value, _) | Self::Decimal(value) => write!(f, "{}", value.normalize()),
            Self::Float(value) => {
                number::write_floating(f, *value, (1e-6..1e6).contains(&value.abs()))
            }
            Self::Double(value) => {
                number::write_floating(f, *value, (1e-6..1e6).contains(&value.abs()))
            }
            Self::Duration(value, kind) => value.write(f, *kind),
            Self::Moment(value, kind) => value.write(f, *kind),
            Self::Binary(bytes, AtomicType::HexBinary) => {
                bytes.iter().try_for_each(|byte| write!(f, "{byte:02X}"))
            }
            Self::Binary(bytes, _) => write!(f, "{}", Base64Display::new(bytes, &STANDARD)),
            Self::QName(name) => write!(f, "{}", **name),
        }
    }
}

/// Shows a value in an error message: in quotes, and cut short.
pub struct Quoted<'a>(pub &'a str);

impl fmt::Display for Quoted<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut chars = self.0.chars();
        f.write_char('"')?;
        chars.by_ref().take(60).try_for_each(|c| f.write_char(c))?;
        f.write_str(if chars.next().is_some() { "…\"" } else { "\"" })
    }
}

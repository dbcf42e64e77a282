//! Casts, and the conversion of a function's arguments.

use xveil_xml::{Name, QName};

use super::lexical::invalid;
use super::number::{f64_to_decimal, not_finite};
use super::{Atomic, AtomicType as T, Decimal, Quoted, split_qname, trim_space, words};
use crate::memory::OVERHEAD;
use crate::meter::Meter;
use crate::{Error, Result};

impl Atomic {
    /// `cast as`, where no prefix is bound.
    #[inline]
    pub fn cast(&self, target: T) -> Result<Self> {
        self.cast_with(target, &|_| None)
    }

    /// `cast as`. `namespaces` gives a prefix's namespace, and the default one for the empty prefix.
    pub fn cast_with(
        &self,
        target: T,
        namespaces: &dyn Fn(&str) -> Option<String>,
    ) -> Result<Self> {
        let source = self.kind();
        if source == target || target == T::AnyAtomic || target == T::Numeric && self.is_numeric() {
            return Ok(self.clone());
        }
        Ok(match (self, target.primitive()) {
            (_, T::Untyped) => Self::Untyped(self.to_text()),
            (_, T::String) if target == T::String => Self::string(self.to_text()),
            (_, T::String | T::Error) => Self::parse(&self.to_text(), target)?,
            (Self::Untyped(text) | Self::String(text, _), T::QName) => {
                parse_qname(text, namespaces)?
            }
            (Self::Untyped(text) | Self::String(text, _), _) => Self::parse(text, target)?,
            (Self::Boolean(value), T::Decimal | T::Float | T::Double) => {
                Self::integer((*value).into()).cast(target)?
            }
            (Self::Boolean(_), T::Numeric) => Self::Double(self.number()),
            (_, T::Double) if self.is_numeric() => Self::Double(self.number()),
            (_, T::Float) if self.is_numeric() => {
                Self::Float(self.as_f32().unwrap_or(self.number() as f32))
            }
            (_, T::Boolean) if self.is_numeric() => Self::Boolean(self.effective_boolean()?),
            (_, T::Decimal) if self.is_numeric() => self.to_exact(target)?,
            (Self::Duration(value, _), T::Duration) => {
                Self::Duration(value.narrowed(target), target)
            }
            (Self::Moment(value, _), _) if moment_casts(source, target) => {
                if target == T::DateTimeStamp && value.timezone.is_none() {
                    return Err(invalid(&self.to_text(), target));
                }
                Self::Moment(value.narrowed(target), target)
            }
            (Self::Binary(bytes, _), T::HexBinary | T::Base64Binary) => {
                Self::Binary(bytes.clone(), target)
            }
            _ => return Err(cannot_cast(source, target.local())),
        })
    }

    /// Converts an argument: casts untyped text, and promotes numbers and URIs.
    #[inline]
    pub fn coerce(self, target: T) -> Result<Self> {
        if self.is(target) {
            return Ok(self);
        }
        match (self, target) {
            (Self::Untyped(text) | Self::AnyUri(text), T::String) => Ok(Self::string(text)),
            (Self::Untyped(text), _) => Self::parse(&text, target),
            (value, T::Double) if value.is_numeric() => Ok(Self::Double(value.number())),
            (value, T::Float) if value.is(T::Decimal) => value.cast(target),
            (value, _) => {
                Err(Error::new("XPTY0004", format!("expected {target}, found {}", value.kind())))
            }
        }
    }

    /// Casts a number to a decimal or an integer type.
    fn to_exact(&self, target: T) -> Result<Self> {
        let whole = |value: Decimal| value.trunc().normalize().mantissa();
        match (self.as_decimal(), self.number()) {
            (Some(value), _) if target == T::Decimal => Ok(Self::Decimal(value)),
            (Some(value), _) => Self::checked_integer(whole(value), target),
            (None, value) if !value.is_finite() => Err(not_finite(value, target)),
            (None, value) if target == T::Decimal => f64_to_decimal(value).map(Self::Decimal),
            (None, value) => Self::checked_integer(value as i128, target),
        }
    }

    pub(super) fn checked_integer(value: i128, kind: T) -> Result<Self> {
        let (least, greatest) = kind.bounds();
        if value < least || value > greatest {
            return Err(Error::new(
                "FORG0001",
                format!("the number is outside the range of {kind}"),
            ));
        }
        Self::wide_integer(value, kind)
            .ok_or_else(|| Error::new("FOCA0003", "the integer has more than 28 digits"))
    }
}

fn cannot_cast(source: T, target: &str) -> Error {
    Error::new("XPTY0004", format!("{source} cannot be cast to xs:{target}"))
}

fn moment_casts(source: T, target: T) -> bool {
    match target.primitive() {
        T::Time => source.primitive() == T::DateTime,
        T::DateTime | T::Date | T::GYearMonth | T::GYear | T::GMonthDay | T::GMonth | T::GDay => {
            matches!(source.primitive(), T::DateTime | T::Date)
        }
        _ => false,
    }
}

fn parse_qname(text: &str, namespaces: &dyn Fn(&str) -> Option<String>) -> Result<Atomic> {
    let (prefix, local) = split_qname(trim_space(text)).ok_or_else(|| invalid(text, T::QName))?;
    let namespace = namespaces(prefix).unwrap_or_default();
    if namespace.is_empty() && !prefix.is_empty() {
        return Err(Error::new(
            "FONS0004",
            format!("the prefix {} is not declared", Quoted(prefix)),
        ));
    }
    Ok(Atomic::qname(QName { prefix: prefix.into(), name: Name::new(namespace, local) }))
}

/// Casts to the list type whose items are of the type `item`.
pub fn cast_to_list(value: &Atomic, item: T, meter: &Meter) -> Result<Vec<Atomic>> {
    let (Atomic::Untyped(text) | Atomic::String(text, _)) = value else {
        return Err(cannot_cast(value.kind(), &format!("{} list", item.local())));
    };
    let count = words(text).count();
    if count == 0 {
        return Err(invalid(text, item));
    }
    meter.reserve(text.len() + count * (size_of::<Atomic>() + OVERHEAD))?;
    words(text).map(|word| Atomic::parse(word, item)).collect()
}

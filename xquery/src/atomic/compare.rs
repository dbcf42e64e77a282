//! Comparisons of two atomic values.

use std::cmp::Ordering;

use super::lexical::untyped_number;
use super::{Atomic, AtomicType as T, Collation};
use crate::{Error, Result};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Comparison {
    Eq,
    Ne,
    Lt,
    Le,
    Gt,
    Ge,
}

impl Comparison {
    /// Whether the comparison is true of operands in this order. `None` is NaN's.
    #[inline]
    pub fn holds(self, order: Option<Ordering>) -> bool {
        let Some(order) = order else { return self == Self::Ne };
        match self {
            Self::Eq => order.is_eq(),
            Self::Ne => order.is_ne(),
            Self::Lt => order.is_lt(),
            Self::Le => order.is_le(),
            Self::Gt => order.is_gt(),
            Self::Ge => order.is_ge(),
        }
    }
}

/// `eq`, `lt` and the like. An untyped value counts as a string.
#[inline]
pub fn value_compare(
    comparison: Comparison,
    a: &Atomic,
    b: &Atomic,
    collation: &Collation,
) -> Result<bool> {
    match comparison {
        Comparison::Eq | Comparison::Ne => {
            let equal = equal(a, b, collation).ok_or_else(|| incomparable(a, b))?;
            Ok(equal == (comparison == Comparison::Eq))
        }
        _ => Ok(comparison.holds(order(a, b, collation)?)),
    }
}

/// `=`, `<` and the like, on one pair. An untyped value takes the other's type.
#[inline]
pub fn general_compare(
    comparison: Comparison,
    a: &Atomic,
    b: &Atomic,
    collation: &Collation,
) -> Result<bool> {
    let like = |untyped: &Atomic, other: &Atomic| match other {
        _ if other.is_numeric() => untyped.cast(T::Double),
        Atomic::Duration(_, kind) => untyped.cast(*kind),
        _ => untyped.cast(other.kind().primitive()),
    };
    match (a, b) {
        (Atomic::Untyped(text), _) if let Some(b) = b.as_f64() => {
            Ok(comparison.holds(untyped_number(text)?.partial_cmp(&b)))
        }
        (Atomic::Untyped(_) | Atomic::String(..), Atomic::Untyped(_) | Atomic::String(..)) => {
            value_compare(comparison, a, b, collation)
        }
        (Atomic::Untyped(_), _) => value_compare(comparison, &like(a, b)?, b, collation),
        (_, Atomic::Untyped(_)) => value_compare(comparison, a, &like(b, a)?, collation),
        _ => value_compare(comparison, a, b, collation),
    }
}

/// The order of two values, or `None` if one is NaN. An untyped value counts as a string.
#[inline]
pub fn order(a: &Atomic, b: &Atomic, collation: &Collation) -> Result<Option<Ordering>> {
    try_order(a, b, collation).ok_or_else(|| incomparable(a, b))
}

/// Equality as `distinct-values` and `group by` see it: NaN equals itself, and nothing fails.
#[inline]
pub fn deep_equal(a: &Atomic, b: &Atomic, collation: &Collation) -> bool {
    equal(a, b, collation) == Some(true) || a.is_nan() && b.is_nan()
}

#[cold]
fn incomparable(a: &Atomic, b: &Atomic) -> Error {
    let message = match (a.kind(), b.kind()) {
        (a, b) if a == b => format!("values of {a} have no order"),
        (a, b) => format!("{a} and {b} cannot be compared"),
    };
    Error::new("XPTY0004", message)
}

/// `None` if the types cannot be compared.
#[inline]
fn equal(a: &Atomic, b: &Atomic, collation: &Collation) -> Option<bool> {
    if let (Some(a), Some(b)) = (a.as_str(), b.as_str()) {
        return Some(collation.equal(a, b));
    }
    match (a, b) {
        (Atomic::Duration(a, _), Atomic::Duration(b, _)) => Some(a == b),
        (Atomic::QName(a), Atomic::QName(b)) => Some(a.name == b.name),
        (Atomic::Moment(a, kind), Atomic::Moment(b, other)) => {
            (kind.primitive() == other.primitive()).then(|| a.instant() == b.instant())
        }
        _ => Some(try_order(a, b, collation)? == Some(Ordering::Equal)),
    }
}

/// `None` if the types have no common order.
#[inline]
fn try_order(a: &Atomic, b: &Atomic, collation: &Collation) -> Option<Option<Ordering>> {
    if let (Some(a), Some(b)) = (a.as_str(), b.as_str()) {
        return Some(Some(collation.compare(a, b)));
    }
    Some(match (a, b) {
        (Atomic::Integer(a, _), Atomic::Integer(b, _)) => Some(a.cmp(b)),
        (Atomic::Double(_), _) | (_, Atomic::Double(_)) => a.as_f64()?.partial_cmp(&b.as_f64()?),
        (Atomic::Float(_), _) | (_, Atomic::Float(_)) => a.as_f32()?.partial_cmp(&b.as_f32()?),
        (Atomic::Boolean(a), Atomic::Boolean(b)) => Some(a.cmp(b)),
        (Atomic::Duration(a, kind), Atomic::Duration(b, other))
            if kind == other && *kind != T::Duration =>
        {
            Some(a.cmp(b))
        }
        (Atomic::Moment(a, kind), Atomic::Moment(b, other))
            if kind.primitive() == other.primitive()
                && matches!(kind.primitive(), T::DateTime | T::Date | T::Time) =>
        {
            Some(a.instant().cmp(&b.instant()))
        }
        (Atomic::Binary(a, kind), Atomic::Binary(b, other)) if kind == other => Some(a.cmp(b)),
        _ => Some(a.as_decimal()?.cmp(&b.as_decimal()?)),
    })
}

//! The arithmetic operators, on numbers, durations, dates and times.

use std::fmt;
use std::ops::{Add, Div, Mul, Rem, Sub};

use rust_decimal::RoundingStrategy;

use super::lexical::untyped_number;
use super::number::overflow;
use super::{Atomic, AtomicType as T, Decimal, Duration, Moment, Rounding};
use crate::{Error, Result};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Arithmetic {
    Add,
    Subtract,
    Multiply,
    Divide,
    IntegerDivide,
    Modulo,
}

impl fmt::Display for Arithmetic {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Add => "+",
            Self::Subtract => "-",
            Self::Multiply => "*",
            Self::Divide => "div",
            Self::IntegerDivide => "idiv",
            Self::Modulo => "mod",
        })
    }
}

/// The fractional digits of a quotient of decimals, unless an operand has more.
const QUOTIENT_SCALE: u32 = 18;

/// Applies an operator. An untyped operand counts as a double.
#[inline]
pub fn arithmetic(operator: Arithmetic, left: &Atomic, right: &Atomic) -> Result<Atomic> {
    if let (&Atomic::Integer(a, _), &Atomic::Integer(b, _)) = (left, right) {
        let result = match operator {
            Arithmetic::Add => a.checked_add(b),
            Arithmetic::Subtract => a.checked_sub(b),
            Arithmetic::Multiply => a.checked_mul(b),
            Arithmetic::Divide => None,
            Arithmetic::IntegerDivide => a.checked_div(b),
            Arithmetic::Modulo => a.checked_rem(b),
        };
        if let Some(result) = result {
            return Ok(Atomic::integer(result));
        }
    }
    by_type(operator, left, right)
}

fn by_type(operator: Arithmetic, left: &Atomic, right: &Atomic) -> Result<Atomic> {
    match (left, right) {
        (Atomic::Untyped(text), _) => {
            return by_type(operator, &Atomic::Double(untyped_number(text)?), right);
        }
        (_, Atomic::Untyped(text)) => {
            return by_type(operator, left, &Atomic::Double(untyped_number(text)?));
        }
        (Atomic::Double(_), _) | (_, Atomic::Double(_)) => {
            left.as_f64().zip(right.as_f64()).map(|(a, b)| floating(operator, a, b, Atomic::Double))
        }
        (Atomic::Float(_), _) | (_, Atomic::Float(_)) => {
            left.as_f32().zip(right.as_f32()).map(|(a, b)| floating(operator, a, b, Atomic::Float))
        }
        _ => {
            let integers = left.as_i64().and(right.as_i64()).is_some();
            left.as_decimal().zip(right.as_decimal()).map(|(a, b)| exact(operator, a, b, integers))
        }
    }
    .or_else(|| temporal(operator, left, right))
    .unwrap_or_else(|| {
        Err(Error::new(
            "XPTY0004",
            format!("{} {operator} {} is not defined", left.kind(), right.kind()),
        ))
    })
}

fn division_by_zero() -> Error {
    Error::new("FOAR0001", "division by zero")
}

fn floating<F>(operator: Arithmetic, a: F, b: F, wrap: fn(F) -> Atomic) -> Result<Atomic>
where
    F: Copy
        + Into<f64>
        + Add<Output = F>
        + Sub<Output = F>
        + Mul<Output = F>
        + Div<Output = F>
        + Rem<Output = F>,
{
    Ok(wrap(match operator {
        Arithmetic::Add => a + b,
        Arithmetic::Subtract => a - b,
        Arithmetic::Multiply => a * b,
        Arithmetic::Divide => a / b,
        Arithmetic::Modulo => a % b,
        Arithmetic::IntegerDivide if b.into() == 0.0 => return Err(division_by_zero()),
        Arithmetic::IntegerDivide => {
            let no_integer =
                |_| Error::new("FOAR0002", "the quotient is too large for an integer, or is NaN");
            return wrap(a / b).cast(T::Integer).map_err(no_integer);
        }
    }))
}

fn exact(operator: Arithmetic, a: Decimal, b: Decimal, integers: bool) -> Result<Atomic> {
    let result = match operator {
        Arithmetic::Add => a.checked_add(b),
        Arithmetic::Subtract => a.checked_sub(b),
        Arithmetic::Multiply => a.checked_mul(b),
        _ if b.is_zero() => return Err(division_by_zero()),
        Arithmetic::Divide => a.checked_div(b).map(|quotient| {
            let scale = QUOTIENT_SCALE.max(a.scale()).max(b.scale());
            quotient
                .round_dp_with_strategy(scale, RoundingStrategy::MidpointNearestEven)
                .normalize()
        }),
        // Without the remainder, the quotient cannot be rounded up to the next integer.
        Arithmetic::IntegerDivide => a
            .checked_rem(b)
            .and_then(|rest| a.checked_sub(rest)?.checked_div(b))
            .map(|quotient| quotient.round()),
        Arithmetic::Modulo => a.checked_rem(b),
    }
    .ok_or_else(overflow)?;
    let whole = operator == Arithmetic::IntegerDivide || integers && operator != Arithmetic::Divide;
    Ok(if whole { Atomic::truncated(result) } else { Atomic::Decimal(result) })
}

/// The months of a year-month duration, or the nanoseconds of a day-time duration.
fn length(duration: Duration) -> i128 {
    duration.months() + duration.span()
}

fn of_length(length: i128, kind: T) -> Result<Atomic> {
    let (months, span) = if kind == T::YearMonthDuration { (length, 0) } else { (0, length) };
    Ok(Atomic::Duration(Duration::new(months, span)?, kind))
}

/// `None` if the operator is not defined on these types.
fn temporal(operator: Arithmetic, left: &Atomic, right: &Atomic) -> Option<Result<Atomic>> {
    use Arithmetic::{Add, Divide, Multiply, Subtract};
    if left.kind() == T::Duration || right.kind() == T::Duration {
        return None;
    }
    let sign = if operator == Subtract { -1 } else { 1 };
    Some(match (left, operator, right) {
        (&Atomic::Duration(a, kind), Add | Subtract, &Atomic::Duration(b, other))
            if kind == other =>
        {
            of_length(length(a) + sign * length(b), kind)
        }
        (&Atomic::Duration(a, kind), Divide, &Atomic::Duration(b, other)) if kind == other => {
            let integer = |duration| Atomic::wide_integer(length(duration), T::Integer);
            by_type(Divide, &integer(a)?, &integer(b)?)
        }
        (&Atomic::Duration(duration, kind), Multiply | Divide, factor)
        | (factor, Multiply, &Atomic::Duration(duration, kind))
            if factor.is_numeric() =>
        {
            scaled(length(duration), operator, factor).and_then(|length| of_length(length, kind))
        }
        (&Atomic::Moment(a, kind), Subtract, &Atomic::Moment(b, other))
            if kind.primitive() == other.primitive()
                && matches!(kind.primitive(), T::DateTime | T::Date | T::Time) =>
        {
            of_length(a.instant() - b.instant(), T::DayTimeDuration)
        }
        (&Atomic::Moment(moment, kind), Add | Subtract, &Atomic::Duration(duration, unit))
        | (&Atomic::Duration(duration, unit), Add, &Atomic::Moment(moment, kind)) => {
            let kind = kind.primitive();
            shifted(moment, kind, sign * length(duration), unit)?
                .map(|moment| Atomic::Moment(moment.narrowed(kind), kind))
        }
        _ => return None,
    })
}

fn shifted(moment: Moment, kind: T, length: i128, unit: T) -> Option<Result<Moment>> {
    match (kind, unit) {
        (T::DateTime | T::Date, T::YearMonthDuration) => Some(moment.plus_months(length)),
        (T::DateTime | T::Date, _) => Some(moment.plus_span(length)),
        (T::Time, T::DayTimeDuration) => Some(moment.plus_span(length % super::DAY)),
        _ => None,
    }
}

/// A duration's length times or by a number, to the nearest month or nanosecond.
fn scaled(length: i128, operator: Arithmetic, factor: &Atomic) -> Result<i128> {
    if factor.is_nan() {
        return Err(Error::new("FOCA0005", "a duration cannot be multiplied or divided by NaN"));
    }
    // The factor counts as it is written: a double's binary error would show in the nanoseconds.
    let factor = match Atomic::parse(&factor.number().to_string(), T::Decimal) {
        Ok(written) if written.number() == factor.number() => written,
        _ => factor.clone(),
    };
    let result = Atomic::wide_integer(length, T::Integer).and_then(|length| {
        by_type(operator, &length, &factor)
            .ok()?
            .round(0, Rounding::HalfUp)
            .ok()?
            .cast(T::Integer)
            .ok()?
            .as_decimal()
    });
    result
        .map(|whole| whole.mantissa())
        .ok_or_else(|| Error::new("FODT0002", "the duration is too long"))
}

impl Atomic {
    /// Unary `+`.
    pub fn plus(&self) -> Result<Self> {
        match self {
            Self::Untyped(text) => untyped_number(text).map(Self::Double),
            Self::Integer(..) | Self::BigInteger(..) => self.cast(T::Integer),
            _ if self.is_numeric() => Ok(self.clone()),
            _ => Err(Error::new(
                "XPTY0004",
                format!("a sign needs a number, not an {}", self.kind()),
            )),
        }
    }

    /// Unary `-`.
    pub fn negate(&self) -> Result<Self> {
        match self.plus()? {
            Self::Double(value) => Ok(Self::Double(-value)),
            Self::Float(value) => Ok(Self::Float(-value)),
            exact => arithmetic(Arithmetic::Subtract, &Self::integer(0), &exact),
        }
    }
}

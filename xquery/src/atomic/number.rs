//! Numbers: reading, writing, converting and rounding them.

use std::fmt;
use std::str::FromStr;

use super::{Atomic, AtomicType, Decimal, Quoted, trim_space};
use crate::{Error, Result};

/// The most fractional digits of a decimal.
const MAX_SCALE: u32 = 28;
const MAX_MANTISSA: i128 = (1 << 96) - 1;

/// Reads the lexical form of `xs:double`.
#[inline]
pub fn parse_double(text: &str) -> Option<f64> {
    parse_floating(trim_space(text))
}

pub(super) fn parse_floating<F: FromStr>(text: &str) -> Option<F> {
    // Rust's grammar is the schema's, but for more ways to spell the special values.
    let numeral = text.bytes().last().is_some_and(|last| last.is_ascii_digit() || last == b'.');
    (numeral || matches!(text, "INF" | "+INF" | "-INF" | "NaN")).then(|| text.parse().ok())?
}

fn split_sign(text: &str) -> (bool, &str) {
    match text.strip_prefix('-') {
        Some(rest) => (true, rest),
        None => (false, text.strip_prefix('+').unwrap_or(text)),
    }
}

fn all_digits(text: &str) -> bool {
    text.bytes().all(|byte| byte.is_ascii_digit())
}

/// Reads the lexical form of `xs:integer`. A value beyond 128 bits comes out as the nearest.
pub(super) fn parse_integer(text: &str) -> Option<i128> {
    if let Ok(value) = text.parse::<i64>() {
        return Some(value.into());
    }
    let (negative, digits) = split_sign(text);
    let limit = if negative { i128::MIN } else { i128::MAX };
    (!digits.is_empty() && all_digits(digits)).then(|| text.parse().unwrap_or(limit))
}

/// Reads the lexical form of `xs:decimal`, and rounds off the fractional digits that do not fit.
pub(super) fn parse_decimal(text: &str) -> Option<Result<Decimal>> {
    let (negative, unsigned) = split_sign(text);
    let (whole, fraction) = unsigned.split_once('.').unwrap_or((unsigned, ""));
    if whole.len() + fraction.len() == 0 || !all_digits(whole) || !all_digits(fraction) {
        return None;
    }
    let append = |mantissa: i128, digit: u8| {
        Some(mantissa * 10 + i128::from(digit - b'0')).filter(|longer| *longer <= MAX_MANTISSA)
    };
    let too_large =
        || Error::new("FOCA0001", format!("{} has too many digits for a decimal", Quoted(text)));
    let Some(mut mantissa) = whole.bytes().try_fold(0, append) else {
        return Some(Err(too_large()));
    };
    let mut scale = 0;
    for digit in fraction.trim_end_matches('0').bytes() {
        let Some(longer) = append(mantissa, digit).filter(|_| scale < MAX_SCALE) else {
            mantissa += i128::from(digit >= b'5' && mantissa < MAX_MANTISSA);
            break;
        };
        mantissa = longer;
        scale += 1;
    }
    let mantissa = if negative { -mantissa } else { mantissa };
    Some(Decimal::try_from_i128_with_scale(mantissa, scale).map_err(|_| too_large()))
}

/// The nearest double.
pub(super) fn decimal_to_f64(value: Decimal) -> f64 {
    let mantissa = value.mantissa();
    if mantissa.unsigned_abs() < 1 << 53 && value.scale() <= 18 {
        // Both are exact, so the quotient is rounded once.
        return mantissa as i64 as f64 / 10_i64.pow(value.scale()) as f64;
    }
    value.to_string().parse().unwrap_or(f64::NAN)
}

/// The nearest decimal.
pub(super) fn f64_to_decimal(value: f64) -> Result<Decimal> {
    parse_decimal(&format!("{value:.29}"))
        .unwrap_or_else(|| Err(not_finite(value, AtomicType::Decimal)))
}

pub(super) fn not_finite(value: f64, target: AtomicType) -> Error {
    Error::new("FOCA0002", format!("{} cannot be cast to {target}", Atomic::Double(value)))
}

pub(super) fn overflow() -> Error {
    Error::new("FOAR0002", "the result has more than 28 digits")
}

pub(super) fn write_floating<F>(f: &mut fmt::Formatter<'_>, value: F, plain: bool) -> fmt::Result
where
    F: Copy + Into<f64> + fmt::Display + fmt::LowerExp,
{
    let wide: f64 = value.into();
    if wide.is_infinite() {
        return f.write_str(if wide < 0.0 { "-INF" } else { "INF" });
    }
    if plain || wide == 0.0 || wide.is_nan() {
        return write!(f, "{value}");
    }
    let text = format!("{value:e}");
    let (mantissa, exponent) = text.split_once('e').unwrap_or((&text, "0"));
    write!(f, "{mantissa}{}E{exponent}", if mantissa.contains('.') { "" } else { ".0" })
}

/// Where a value goes that lies halfway between two results.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Rounding {
    HalfUp,
    HalfEven,
}

pub fn round_half_up(value: f64) -> f64 {
    if value.fract() == -0.5 { value.ceil() } else { value.round() }
}

/// A finite number as `0.digits × 10^point`, with no zero at either end of the digits.
#[derive(Clone, Debug)]
pub struct Digits {
    pub negative: bool,
    /// Values from 0 to 9. Zero has none.
    pub digits: Vec<u8>,
    pub point: i64,
}

impl Digits {
    /// The digits with which a number is written. Infinity and NaN have none.
    pub fn of(number: &Atomic) -> Option<Self> {
        match number {
            Atomic::Float(value) => value.is_finite().then(|| Self::read(&format!("{value:e}"))),
            Atomic::Double(value) => value.is_finite().then(|| Self::read(&format!("{value:e}"))),
            _ => number.is_numeric().then(|| Self::read(&number.to_text())),
        }
    }

    fn read(text: &str) -> Self {
        let (negative, text) = split_sign(text);
        let (mantissa, exponent) = text.split_once('e').unwrap_or((text, "0"));
        let whole = mantissa.find('.').unwrap_or(mantissa.len());
        let mut digits: Vec<u8> =
            mantissa.bytes().filter(u8::is_ascii_digit).map(|byte| byte - b'0').collect();
        let zeros = digits.iter().take_while(|digit| **digit == 0).count();
        digits.drain(..zeros);
        let point = whole as i64 - zeros as i64 + exponent.parse().unwrap_or(0);
        let mut number = Self { negative, digits, point };
        number.trim();
        number
    }

    fn trim(&mut self) {
        while self.digits.pop_if(|digit| *digit == 0).is_some() {}
        if self.digits.is_empty() {
            self.point = 0;
        }
    }

    /// The digit at `index`, counted from the first that is not zero.
    pub fn at(&self, index: i64) -> u8 {
        usize::try_from(index).ok().and_then(|index| self.digits.get(index)).copied().unwrap_or(0)
    }

    fn is_halfway(&self, precision: i64) -> bool {
        self.digits.last() == Some(&5)
            && self.point.saturating_add(precision) == self.digits.len() as i64 - 1
    }

    /// Keeps `precision` digits after the point.
    pub fn round(&mut self, precision: i64, rounding: Rounding) {
        let keep = self.point.saturating_add(precision);
        if keep >= self.digits.len() as i64 {
            return;
        }
        let halfway = self.is_halfway(precision);
        let away = match rounding {
            Rounding::HalfUp if halfway => !self.negative,
            Rounding::HalfEven if halfway => self.at(keep - 1) % 2 == 1,
            _ => self.at(keep) >= 5,
        };
        self.digits.truncate(usize::try_from(keep).unwrap_or(0));
        if away {
            while self.digits.pop_if(|digit| *digit == 9).is_some() {}
            if let Some(last) = self.digits.last_mut() {
                *last += 1;
            } else {
                self.digits.push(1);
                self.point += 1;
            }
        }
        self.trim();
    }

    fn to_floating<F: FromStr>(&self) -> Option<F> {
        let digits: String = self.digits.iter().map(|digit| char::from(b'0' + digit)).collect();
        format!("{}0.{digits}e{}", if self.negative { "-" } else { "" }, self.point).parse().ok()
    }

    fn to_decimal(&self) -> Option<Decimal> {
        let length = self.point.max(self.digits.len() as i64);
        let mantissa = (0..length).try_fold(0_i128, |sum, index| {
            sum.checked_mul(10)?.checked_add(self.at(index).into())
        })?;
        let scale = u32::try_from(length - self.point).ok()?;
        Decimal::try_from_i128_with_scale(if self.negative { -mantissa } else { mantissa }, scale)
            .ok()
    }
}

impl Atomic {
    /// An integer of any size that a decimal can hold.
    pub(super) fn wide_integer(value: i128, kind: AtomicType) -> Option<Self> {
        Some(match i64::try_from(value) {
            Ok(value) => Self::Integer(value, kind),
            Err(_) => Self::BigInteger(Decimal::try_from_i128_with_scale(value, 0).ok()?, kind),
        })
    }

    /// The whole part of a decimal, as an `xs:integer`.
    pub(super) fn truncated(value: Decimal) -> Self {
        let whole = value.trunc().normalize();
        i64::try_from(whole.mantissa())
            .map_or(Self::BigInteger(whole, AtomicType::Integer), Self::integer)
    }

    /// An integer, a decimal or a float, promoted to a float.
    pub(super) fn as_f32(&self) -> Option<f32> {
        match self {
            Self::Float(value) => Some(*value),
            Self::Integer(value, _) => Some(*value as f32),
            Self::BigInteger(value, _) | Self::Decimal(value) => value.to_string().parse().ok(),
            _ => None,
        }
    }

    /// A number with `precision` digits after the point, of the same primitive type.
    pub fn round(&self, precision: i64, rounding: Rounding) -> Result<Self> {
        let rounded = |mut digits: Digits| {
            digits.round(precision, rounding);
            digits
        };
        // A double that looks halfway is rounded by its exact value, which has at most 767 digits.
        let exact = |value: f64| {
            let shortest = Digits::read(&format!("{value:e}"));
            rounded(if shortest.is_halfway(precision) {
                Digits::read(&format!("{value:.767e}"))
            } else {
                shortest
            })
        };
        let whole = |value: f64| match rounding {
            Rounding::HalfEven => value.round_ties_even(),
            Rounding::HalfUp => round_half_up(value),
        };
        match *self {
            Self::Integer(value, _) if precision >= 0 => Some(Self::integer(value)),
            Self::Double(value) if precision == 0 || !value.is_finite() => {
                Some(Self::Double(whole(value)))
            }
            Self::Float(value) if precision == 0 || !value.is_finite() => {
                Some(Self::Float(whole(value.into()) as f32))
            }
            Self::Double(value) => exact(value).to_floating().map(Self::Double),
            Self::Float(value) => exact(value.into()).to_floating().map(Self::Float),
            _ => Digits::of(self).and_then(|digits| rounded(digits).to_decimal()).map(|value| {
                match self {
                    Self::Decimal(_) => Self::Decimal(value),
                    _ => Self::truncated(value),
                }
            }),
        }
        .ok_or_else(overflow)
    }
}

//! Durations: a number of months and a number of seconds.

use std::fmt;

use super::AtomicType;
use super::lexical::Scanner;
use crate::{Error, Result};

/// Spans of time are counted in nanoseconds.
pub const SECOND: i128 = 1_000_000_000;
pub const MINUTE: i128 = 60 * SECOND;
pub const HOUR: i128 = 60 * MINUTE;
pub const DAY: i128 = 24 * HOUR;

/// No two fields have opposite signs.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Duration {
    months: i32,
    seconds: i64,
    nanoseconds: i32,
}

impl Duration {
    pub fn new(months: i128, span: i128) -> Result<Self> {
        let (Ok(months), Ok(seconds)) = (months.try_into(), (span / SECOND).try_into()) else {
            return Err(Error::new("FODT0002", "the duration is too long"));
        };
        Ok(Self { months, seconds, nanoseconds: (span % SECOND) as i32 })
    }

    pub fn months(self) -> i128 {
        self.months.into()
    }

    /// The days, hours, minutes and seconds together, in nanoseconds.
    pub fn span(self) -> i128 {
        i128::from(self.seconds) * SECOND + i128::from(self.nanoseconds)
    }

    /// Drops what the type has no place for.
    pub(super) fn narrowed(self, kind: AtomicType) -> Self {
        match kind {
            AtomicType::YearMonthDuration => Self { months: self.months, ..Self::default() },
            AtomicType::DayTimeDuration => Self { months: 0, ..self },
            _ => self,
        }
    }

    /// `None` if the text is no duration of this type, and an error if it is too long a one.
    pub(super) fn parse(text: &str, kind: AtomicType) -> Option<Result<Self>> {
        let (sign, text) = text.strip_prefix('-').map_or((1, text), |rest| (-1, rest));
        let text =
            text.strip_prefix('P').filter(|rest| !rest.is_empty() && !rest.ends_with('T'))?;
        let (date, time) = text.split_once('T').unwrap_or((text, ""));
        let (mut date, mut time) = (Scanner(date), Scanner(time));
        let (mut months, mut span) = (0, 0);
        if kind != AtomicType::DayTimeDuration {
            months = field(&mut date, "Y", 12) + field(&mut date, "M", 1);
        }
        if kind != AtomicType::YearMonthDuration {
            span = field(&mut date, "D", DAY)
                + field(&mut time, "H", HOUR)
                + field(&mut time, "M", MINUTE);
            if !time.0.is_empty() {
                span += amount(time.digits()?) * SECOND;
                if time.eat(".") {
                    span += i128::from(time.nanoseconds()?);
                }
                time.require("S")?;
            }
        }
        (date.0.is_empty() && time.0.is_empty()).then(|| Self::new(sign * months, sign * span))
    }

    pub(super) fn write(self, f: &mut fmt::Formatter<'_>, kind: AtomicType) -> fmt::Result {
        if self == Self::default() {
            return f.write_str(if kind == AtomicType::YearMonthDuration { "P0M" } else { "PT0S" });
        }
        f.write_str(if self < Self::default() { "-P" } else { "P" })?;
        let (months, span) = (self.months().abs(), self.span().abs());
        let field = |f: &mut fmt::Formatter<'_>, amount: i128, letter: char| match amount {
            0 => Ok(()),
            _ => write!(f, "{amount}{letter}"),
        };
        field(f, months / 12, 'Y')?;
        field(f, months % 12, 'M')?;
        field(f, span / DAY, 'D')?;
        if span % DAY != 0 {
            f.write_str("T")?;
        }
        field(f, span % DAY / HOUR, 'H')?;
        field(f, span % HOUR / MINUTE, 'M')?;
        if span % MINUTE != 0 {
            write!(f, "{}", span % MINUTE / SECOND)?;
            write_fraction(f, self.nanoseconds.unsigned_abs())?;
            f.write_str("S")?;
        }
        Ok(())
    }
}

/// A number beyond 64 bits is too much of any unit, and is cut so that sums cannot overflow.
fn amount(digits: &str) -> i128 {
    digits.parse().unwrap_or(u64::MAX).into()
}

/// Reads a number and `letter` if they come next, and gives that many units.
fn field(scanner: &mut Scanner<'_>, letter: &str, unit: i128) -> i128 {
    let mut ahead = Scanner(scanner.0);
    let Some(digits) = ahead.digits().filter(|_| ahead.eat(letter)) else { return 0 };
    *scanner = ahead;
    amount(digits) * unit
}

pub(super) fn write_fraction(f: &mut fmt::Formatter<'_>, nanoseconds: u32) -> fmt::Result {
    match nanoseconds {
        0 => Ok(()),
        _ => f.write_str(format!(".{nanoseconds:09}").trim_end_matches('0')),
    }
}

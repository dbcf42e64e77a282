//! Dates and times in the proleptic Gregorian calendar, which has a year 0.

use std::fmt;

use super::duration::write_fraction;
use super::lexical::Scanner;
use super::{AtomicType as T, DAY, HOUR, MINUTE, SECOND};
use crate::{Error, Result};

pub const MONTHS: [&str; 12] = [
    "January",
    "February",
    "March",
    "April",
    "May",
    "June",
    "July",
    "August",
    "September",
    "October",
    "November",
    "December",
];
pub const WEEKDAYS: [&str; 7] =
    ["Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday"];

/// A date with a time. The fields that a value's type lacks are those of [`Moment::default`].
#[derive(Clone, Copy, Debug)]
pub struct Moment {
    pub year: i32,
    pub month: u8,
    pub day: u8,
    pub hour: u8,
    pub minute: u8,
    pub second: u8,
    pub nanosecond: u32,
    /// Minutes east of UTC.
    pub timezone: Option<i16>,
}

impl Default for Moment {
    /// A leap year and a long month, so that every day has its place.
    fn default() -> Self {
        Self {
            year: 1972,
            month: 1,
            day: 1,
            hour: 0,
            minute: 0,
            second: 0,
            nanosecond: 0,
            timezone: None,
        }
    }
}

/// Which fields a type has.
struct Fields {
    year: bool,
    month: bool,
    day: bool,
    time: bool,
}

impl Fields {
    fn of(kind: T) -> Self {
        let both = matches!(kind, T::DateTime | T::DateTimeStamp);
        let date = both || kind == T::Date;
        Self {
            year: date || matches!(kind, T::GYear | T::GYearMonth),
            month: date || matches!(kind, T::GYearMonth | T::GMonthDay | T::GMonth),
            day: date || matches!(kind, T::GMonthDay | T::GDay),
            time: both || kind == T::Time,
        }
    }
}

const DAYS_IN_400_YEARS: i64 = 146_097;

fn days_in_month(year: i64, month: u8) -> u8 {
    match month {
        2 => 28 + u8::from(year % 4 == 0 && (year % 100 != 0 || year % 400 == 0)),
        4 | 6 | 9 | 11 => 30,
        _ => 31,
    }
}

/// The days from 1 January 1970 to a date.
pub fn days_from_civil(year: i64, month: u8, day: u8) -> i64 {
    // In a year that starts in March the leap day is last, and five months have 153 days.
    let year = year - i64::from(month < 3);
    let leap_days = year.div_euclid(4) - year.div_euclid(100) + year.div_euclid(400);
    year * 365 + leap_days + ((i64::from(month) + 9) % 12 * 153 + 2) / 5 + i64::from(day) - 719_469
}

fn out_of_range() -> Error {
    Error::new("FODT0001", "the year is out of range")
}

impl Moment {
    /// The moment whose clock shows `local` nanoseconds after the start of 1970.
    pub fn from_local(local: i128, timezone: Option<i16>) -> Result<Self> {
        let days = local.div_euclid(DAY);
        let estimate = 1970 + (days * 400).div_euclid(DAYS_IN_400_YEARS.into());
        let mut year = i64::from(i32::try_from(estimate).map_err(|_| out_of_range())?) + 1;
        let days = days as i64;
        while days_from_civil(year, 1, 1) > days {
            year -= 1;
        }
        let month = (1..=12).rfind(|month| days_from_civil(year, *month, 1) <= days).unwrap_or(1);
        let time = local.rem_euclid(DAY);
        Ok(Self {
            year: year.try_into().map_err(|_| out_of_range())?,
            month,
            day: (days - days_from_civil(year, month, 0)) as u8,
            hour: (time / HOUR) as u8,
            minute: (time % HOUR / MINUTE) as u8,
            second: (time % MINUTE / SECOND) as u8,
            nanosecond: (time % SECOND) as u32,
            timezone,
        })
    }

    /// The days since 1 January 1970.
    pub fn days(self) -> i64 {
        days_from_civil(self.year.into(), self.month, self.day)
    }

    fn local(self) -> i128 {
        let minutes = (self.days() * 24 + i64::from(self.hour)) * 60 + i64::from(self.minute);
        i128::from(minutes * 60 + i64::from(self.second)) * SECOND + i128::from(self.nanosecond)
    }

    /// The nanoseconds since the start of 1970 in UTC, by which moments are compared.
    pub fn instant(self) -> i128 {
        self.local() - i128::from(self.timezone.unwrap_or(0)) * MINUTE
    }

    pub fn plus_span(self, span: i128) -> Result<Self> {
        Self::from_local(self.local() + span, self.timezone)
    }

    /// A day that the new month lacks becomes its last.
    pub fn plus_months(self, months: i128) -> Result<Self> {
        let months = i128::from(self.year) * 12 + i128::from(self.month) - 1 + months;
        let year = i32::try_from(months.div_euclid(12)).map_err(|_| out_of_range())?;
        let month = months.rem_euclid(12) as u8 + 1;
        Ok(Self { year, month, day: self.day.min(days_in_month(year.into(), month)), ..self })
    }

    /// The same instant in another timezone. If either timezone is absent, the same clock reading.
    pub fn in_timezone(self, timezone: Option<i16>) -> Result<Self> {
        let shift = timezone.zip(self.timezone).map_or(0, |(new, old)| new - old);
        Self { timezone, ..self }.plus_span(i128::from(shift) * MINUTE)
    }

    /// Drops what the type has no place for.
    pub fn narrowed(self, kind: T) -> Self {
        let (fields, blank) = (Fields::of(kind), Self::default());
        Self {
            year: if fields.year { self.year } else { blank.year },
            month: if fields.month { self.month } else { blank.month },
            day: if fields.day { self.day } else { blank.day },
            timezone: self.timezone,
            ..if fields.time { self } else { blank }
        }
    }

    /// `None` if the text is no value of this type, and an error if its year is out of range.
    pub(super) fn parse(text: &str, kind: T) -> Option<Result<Self>> {
        let (fields, mut moment, mut scanner) = (Fields::of(kind), Self::default(), Scanner(text));
        let mut year = i64::from(moment.year);
        if fields.year {
            let sign = if scanner.eat("-") { -1 } else { 1 };
            let digits = scanner
                .digits()
                .filter(|year| year.len() == 4 || year.len() > 4 && !year.starts_with('0'))?;
            year = sign * digits.parse().unwrap_or(i64::MAX);
        } else if kind != T::Time {
            scanner.require(if fields.month { "-" } else { "--" })?;
        }
        if fields.month {
            scanner.require("-")?;
            moment.month = scanner.two_digits().filter(|month| (1..=12).contains(month))?;
        }
        if fields.day {
            scanner.require("-")?;
            moment.day = scanner
                .two_digits()
                .filter(|day| (1..=days_in_month(year, moment.month)).contains(day))?;
        }
        if fields.time {
            scanner.require(if fields.day { "T" } else { "" })?;
            moment.read_time(&mut scanner)?;
        }
        if !scanner.0.is_empty() || kind == T::DateTimeStamp {
            moment.timezone = Some(read_timezone(&mut scanner)?);
        }
        scanner.0.is_empty().then(|| {
            moment.year = year.try_into().map_err(|_| out_of_range())?;
            if moment.hour == 24 { Ok(moment.plus_span(0)?.narrowed(kind)) } else { Ok(moment) }
        })
    }

    fn read_time(&mut self, scanner: &mut Scanner<'_>) -> Option<()> {
        self.hour = scanner.two_digits()?;
        scanner.require(":")?;
        self.minute = scanner.two_digits().filter(|minute| *minute < 60)?;
        scanner.require(":")?;
        self.second = scanner.two_digits().filter(|second| *second < 60)?;
        if scanner.eat(".") {
            self.nanosecond = scanner.nanoseconds()?;
        }
        (self.hour < 24 || (self.hour, self.minute, self.second, self.nanosecond) == (24, 0, 0, 0))
            .then_some(())
    }

    pub(super) fn write(self, f: &mut fmt::Formatter<'_>, kind: T) -> fmt::Result {
        let fields = Fields::of(kind);
        if fields.year {
            write!(f, "{}{:04}", if self.year < 0 { "-" } else { "" }, self.year.unsigned_abs())?;
        } else if kind != T::Time {
            f.write_str(if fields.month { "-" } else { "--" })?;
        }
        if fields.month {
            write!(f, "-{:02}", self.month)?;
        }
        if fields.day {
            write!(f, "-{:02}{}", self.day, if fields.time { "T" } else { "" })?;
        }
        if fields.time {
            write!(f, "{:02}:{:02}:{:02}", self.hour, self.minute, self.second)?;
            write_fraction(f, self.nanosecond)?;
        }
        match self.timezone {
            None => Ok(()),
            Some(0) => f.write_str("Z"),
            Some(east) => write!(
                f,
                "{}{:02}:{:02}",
                if east < 0 { '-' } else { '+' },
                east.abs() / 60,
                east.abs() % 60
            ),
        }
    }
}

fn read_timezone(scanner: &mut Scanner<'_>) -> Option<i16> {
    if scanner.eat("Z") {
        return Some(0);
    }
    let sign = if scanner.eat("-") { -1 } else { scanner.require("+").map(|()| 1)? };
    let hours = scanner.two_digits()?;
    scanner.require(":")?;
    let minutes =
        i16::from(hours) * 60 + i16::from(scanner.two_digits().filter(|minutes| *minutes < 60)?);
    (minutes <= 14 * 60).then_some(sign * minutes)
}

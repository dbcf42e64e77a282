//! Reads the dates of mail and HTTP headers, as `parse-ietf-date` defines them.

use super::lexical::Scanner;
use super::{Atomic, AtomicType, MONTHS, Quoted, WEEKDAYS, is_space, trim_space};
use crate::{Error, Result};

/// Hours west of UTC. A name comes before those that it starts with.
const ZONES: [(&str, u8); 11] = [
    ("utc", 0),
    ("ut", 0),
    ("gmt", 0),
    ("est", 5),
    ("edt", 4),
    ("cst", 6),
    ("cdt", 5),
    ("mst", 7),
    ("mdt", 6),
    ("pst", 8),
    ("pdt", 7),
];

pub fn parse_ietf_date(text: &str) -> Result<Atomic> {
    let lexical = Reader(Scanner(&trim_space(text).to_ascii_lowercase())).date_time();
    lexical.and_then(|lexical| Atomic::parse(&lexical, AtomicType::DateTime).ok()).ok_or_else(
        || {
            Error::new(
                "FORG0010",
                format!("{} is not a date like \"Wed, 06 Jun 1994 07:29:35 GMT\"", Quoted(text)),
            )
        },
    )
}

/// Its methods give what they read as parts of an `xs:dateTime`'s lexical form.
struct Reader<'a>(Scanner<'a>);

impl Reader<'_> {
    fn date_time(&mut self) -> Option<String> {
        if WEEKDAYS.iter().any(|name| self.name(name) || self.name(&name[..3])) {
            self.0.eat(",");
            self.space()?;
        }
        let (year, month, day, time);
        if let Some(first) = self.month() {
            month = first;
            day = self.separator().and_then(|()| self.short_number())?;
            time = self.space().and_then(|()| self.time())?;
            year = self.space().and_then(|()| self.year())?;
        } else {
            day = self.short_number()?;
            month = self.separator().and_then(|()| self.month())?;
            year = self.separator().and_then(|()| self.year())?;
            time = self.space().and_then(|()| self.time())?;
        }
        self.0.0.is_empty().then(|| format!("{year}-{month:02}-{day}T{time}"))
    }

    fn name(&mut self, name: &str) -> bool {
        self.0.eat(&name.to_ascii_lowercase())
    }

    fn space(&mut self) -> Option<()> {
        let before = self.0.0.len();
        self.0.0 = self.0.0.trim_start_matches(is_space);
        (self.0.0.len() < before).then_some(())
    }

    fn separator(&mut self) -> Option<()> {
        let space = self.space();
        if !self.0.eat("-") {
            return space;
        }
        self.space();
        Some(())
    }

    fn month(&mut self) -> Option<usize> {
        MONTHS.iter().position(|name| self.name(&name[..3])).map(|index| index + 1)
    }

    fn short_number(&mut self) -> Option<String> {
        self.0.digits().filter(|digits| digits.len() <= 2).map(|digits| format!("{digits:0>2}"))
    }

    fn year(&mut self) -> Option<String> {
        match self.0.digits()? {
            digits if digits.len() == 2 => Some(format!("19{digits}")),
            digits => (digits.len() == 4).then(|| digits.into()),
        }
    }

    fn time(&mut self) -> Option<String> {
        let hours = self.short_number()?;
        self.0.require(":")?;
        let minutes = self.0.two_digits()?;
        let (mut seconds, mut fraction) = (0, 0);
        if self.0.eat(":") {
            seconds = self.0.two_digits()?;
            if self.0.eat(".") {
                fraction = self.0.nanoseconds()?;
            }
        }
        let timezone = self.optional(Self::timezone).unwrap_or_else(|| "Z".into());
        Some(format!("{hours}:{minutes:02}:{seconds:02}.{fraction:09}{timezone}"))
    }

    /// Reads a part that may follow white space, or else nothing at all.
    fn optional<T>(&mut self, read: fn(&mut Self) -> Option<T>) -> Option<T> {
        let before = self.0.0;
        self.space();
        let part = read(self);
        if part.is_none() {
            self.0.0 = before;
        }
        part
    }

    fn zone_name(&mut self) -> Option<String> {
        ZONES.iter().find(|(name, _)| self.0.eat(name)).map(|(_, west)| format!("-{west:02}:00"))
    }

    fn timezone(&mut self) -> Option<String> {
        let Some(sign) = ["+", "-"].into_iter().find(|sign| self.0.eat(sign)) else {
            return self.zone_name();
        };
        let digits = self.0.digits()?;
        let (hours, minutes) = match digits.len() {
            3.. => digits.split_at(digits.len() - 2),
            _ if self.0.eat(":") => (digits, self.0.digits().unwrap_or("00")),
            _ => (digits, "00"),
        };
        self.optional(|reader| {
            reader.0.require("(")?;
            reader.optional(Self::zone_name)?;
            reader.space();
            reader.0.require(")")
        });
        Some(format!("{sign}{hours:0>2}:{minutes}"))
    }
}

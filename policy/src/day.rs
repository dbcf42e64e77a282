//! The date that rules read as `$TODAY`.

use std::fmt;
use std::str::FromStr;
use std::time::{SystemTime, UNIX_EPOCH};

const SECONDS_PER_DAY: u64 = 86_400;

/// A date in UTC. It is written `20261221`, since XPath 1.0 orders only numbers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Day {
    year: u64,
    month: u64,
    day: u64,
}

impl Day {
    pub fn current() -> Self {
        Self::at(SystemTime::now())
    }

    fn at(time: SystemTime) -> Self {
        let days = time.duration_since(UNIX_EPOCH).unwrap_or_default().as_secs() / SECONDS_PER_DAY;
        let mut date = Self { year: 1970, month: 1, day: days + 1 };
        while date.day > date.days_in_year() {
            date.day -= date.days_in_year();
            date.year += 1;
        }
        while date.day > date.days_in_month() {
            date.day -= date.days_in_month();
            date.month += 1;
        }
        date
    }

    fn days_in_year(self) -> u64 {
        let divides = |years| self.year.is_multiple_of(years);
        365 + u64::from(divides(4) && !divides(100) || divides(400))
    }

    fn days_in_month(self) -> u64 {
        match self.month {
            2 => 28 + self.days_in_year() - 365,
            4 | 6 | 9 | 11 => 30,
            _ => 31,
        }
    }
}

impl fmt::Display for Day {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:04}{:02}{:02}", self.year, self.month, self.day)
    }
}

impl FromStr for Day {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let shape = text.replace(|c: char| c.is_ascii_digit(), "0");
        let digits = text.replace('-', "").parse::<u64>().ok();
        let digits = digits.filter(|_| matches!(shape.as_str(), "0000-00-00" | "00000000"));
        let digits = digits.ok_or("a day is written like 2026-12-21 or 20261221")?;
        let date = Self { year: digits / 10_000, month: digits / 100 % 100, day: digits % 100 };
        let exists =
            (1..=12).contains(&date.month) && (1..=date.days_in_month()).contains(&date.day);
        exists.then_some(date).ok_or("the calendar has no such day")
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;

    #[test]
    fn the_day_turns_at_midnight_in_utc() {
        for (midnight, before, after) in [
            (86_400, "19700101", "19700102"),
            (951_782_400, "20000228", "20000229"),
            (1_735_689_600, "20241231", "20250101"),
            (1_797_811_200, "20261220", "20261221"),
            (4_107_542_400, "21000228", "21000301"),
        ] {
            let at = |seconds| Day::at(UNIX_EPOCH + Duration::from_secs(seconds)).to_string();
            assert_eq!([at(midnight - 1), at(midnight)], [before, after]);
        }
    }

    #[test]
    fn only_a_day_of_the_calendar_is_read() {
        for text in ["2024-02-29", "20240229"] {
            assert_eq!(text.parse::<Day>().unwrap().to_string(), "20240229");
        }
        for text in ["2023-02-29", "20241301", "2024-1-011", "20240100", "+2024011", ""] {
            assert!(text.parse::<Day>().is_err(), "{text}");
        }
    }
}

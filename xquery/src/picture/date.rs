//! `format-dateTime`, `format-date` and `format-time`.

use super::digits::{DigitPattern, Grouping, digits_of};
use super::integer::Numbering;
use super::words::Case;
use crate::atomic::{
    AtomicType, DAY, MONTHS, Moment, Quoted, WEEKDAYS, days_from_civil, digit_zero, is_space,
};
use crate::{Error, Meter, Result};

/// The most bytes that a digit and its separator take.
const DIGIT_BYTES: usize = 8;

/// `kind` is `xs:dateTime`, `xs:date` or `xs:time`.
pub fn format_moment(
    moment: Moment,
    kind: AtomicType,
    picture: &str,
    meter: &Meter,
) -> Result<String> {
    super::charge(picture, meter)?;
    let invalid = |fault: &str| {
        Error::new("FOFD1340", format!("in the picture {}, {fault}", Quoted(picture)))
    };
    let (mut out, mut rest) = (String::new(), picture);
    while let Some(bracket) = rest.find(['[', ']']) {
        out.push_str(&rest[..bracket]);
        rest = &rest[bracket..];
        if rest.starts_with("[[") || rest.starts_with("]]") {
            out.push_str(&rest[..1]);
            rest = &rest[2..];
            continue;
        }
        let (text, after) = rest
            .strip_prefix('[')
            .and_then(|rest| rest.split_once(']'))
            .ok_or_else(|| invalid("a bracket has no partner"))?;
        rest = after;
        let text = text.replace(is_space, "");
        let faulty = || invalid(&format!("the marker {} is not valid", Quoted(&text)));
        let marker = Marker::parse(&text).ok_or_else(faulty)?;
        let lacking = match kind {
            AtomicType::Date => "HhPmsf",
            AtomicType::Time => "YMDdFWwE",
            _ => "",
        };
        if lacking.contains(marker.component) {
            return Err(Error::new(
                "FOFD1350",
                format!("an {kind} has no component [{}]", marker.component),
            ));
        }
        meter.fits(out.len())?;
        meter.reserve(marker.min.unwrap_or(0).saturating_mul(DIGIT_BYTES))?;
        marker.write(&mut out, moment).ok_or_else(faulty)?;
    }
    out.push_str(rest);
    Ok(out)
}

/// What stands between square brackets.
struct Marker<'a> {
    component: char,
    token: &'a str,
    /// The second presentation modifier, such as `o` for an ordinal.
    modifier: Option<char>,
    has_width: bool,
    min: Option<usize>,
    max: Option<usize>,
}

impl<'a> Marker<'a> {
    fn parse(text: &'a str) -> Option<Self> {
        let component = text.chars().next().filter(|c| "YMDdFWwHhPmsfZzCE".contains(*c))?;
        let (token, width) = text[1..]
            .rsplit_once(',')
            .map_or((&text[1..], None), |(token, width)| (token, Some(width)));
        let (min, max) =
            width.map_or(("*", "*"), |width| width.split_once('-').unwrap_or((width, "*")));
        let bound = |text: &str| match text {
            "*" => Some(None),
            _ if text.is_empty() || !text.bytes().all(|byte| byte.is_ascii_digit()) => None,
            _ => {
                Some(text.parse().unwrap_or(u32::MAX) as usize).filter(|width| *width > 0).map(Some)
            }
        };
        let (min, max) = (bound(min)?, bound(max)?);
        if min.zip(max).is_some_and(|(min, max)| min > max) {
            return None;
        }
        let (token, modifier) = match token.strip_suffix(['a', 't', 'c', 'o']) {
            Some(first) if !first.is_empty() => (first, token.chars().last()),
            _ => (token, None),
        };
        Some(Self { component, token, modifier, has_width: width.is_some(), min, max })
    }

    /// `None` for a faulty pattern of digits.
    fn write(&self, out: &mut String, moment: Moment) -> Option<()> {
        let weekday = (moment.days() + 3).rem_euclid(7);
        let day_of_year =
            |moment: Moment| moment.days() - days_from_civil(moment.year.into(), 1, 0);
        // Weeks are counted by their Thursdays.
        let thursday = || moment.plus_span(i128::from(3 - weekday) * DAY).unwrap_or(moment);
        let (number, name): (Option<i64>, _) = match self.component {
            'Y' => (Some(moment.year.into()), None),
            'M' => (Some(moment.month.into()), MONTHS.get(usize::from(moment.month) - 1).copied()),
            'D' => (Some(moment.day.into()), None),
            'd' => (Some(day_of_year(moment)), None),
            'F' => (Some(weekday + 1), Some(WEEKDAYS[weekday as usize])),
            'W' => (Some((day_of_year(thursday()) + 6) / 7), None),
            // A month's last days go on with its count, and its first may do so with the one before.
            'w' => match i64::from(moment.day) + 3 - weekday {
                day @ 1.. => (Some((day + 6) / 7), None),
                _ => (Some((i64::from(thursday().day) + 6) / 7), None),
            },
            'H' => (Some(moment.hour.into()), None),
            'h' => (Some((i64::from(moment.hour) + 11) % 12 + 1), None),
            'm' => (Some(moment.minute.into()), None),
            's' => (Some(moment.second.into()), None),
            'P' => (None, Some(if moment.hour < 12 { "Am" } else { "Pm" })),
            'C' => (None, Some("AD")),
            'E' => (None, Some(if moment.year > 0 { "AD" } else { "BC" })),
            'f' => return self.write_fraction(out, moment.nanosecond),
            _ => return self.write_timezone(out, moment.timezone),
        };
        let case = match self.token {
            "N" => Some(Case::Upper),
            "n" => Some(Case::Lower),
            "Nn" => Some(Case::Title),
            _ if number.is_none() || self.token.is_empty() && self.component == 'F' => {
                Some(Case::Lower)
            }
            _ => None,
        };
        let Some((name, case)) = name.zip(case) else {
            return self.write_number(out, number?.unsigned_abs().into());
        };
        let start = out.len();
        let length = match self.max {
            // A name that is too long gets its usual three letters, if the width allows.
            Some(max) if max < name.len() => max.min(self.min.unwrap_or(0).max(3)),
            _ => name.len(),
        };
        out.push_str(&case.apply(&name[..length]));
        self.pad(out, start);
        Some(())
    }

    fn pad(&self, out: &mut String, start: usize) {
        let missing = self.min.unwrap_or(0).saturating_sub(out[start..].chars().count());
        out.extend(std::iter::repeat_n(' ', missing));
    }

    fn write_number(&self, out: &mut String, mut number: u128) -> Option<()> {
        let mut numbering = match self.token {
            "" | "N" | "n" | "Nn" if matches!(self.component, 'm' | 's') && self.min.is_none() => {
                Numbering::parse("01")
            }
            token => Numbering::parse(token),
        }?;
        let mut places = None;
        if let Numbering::Digits(pattern) = &mut numbering {
            places = Some(pattern.places).filter(|places| *places > 1 && !self.has_width);
            pattern.mandatory = pattern.mandatory.max(self.min.unwrap_or(0));
        }
        // Only a year is cut to its width.
        if let Some(width) =
            self.max.or(places).filter(|width| self.component == 'Y' && *width < 12)
        {
            number %= 10_u128.pow(width as u32);
        }
        let start = out.len();
        numbering.write(out, number, self.modifier == Some('o'));
        self.pad(out, start);
        Some(())
    }

    fn write_fraction(&self, out: &mut String, nanosecond: u32) -> Option<()> {
        let pattern = if DigitPattern::is_meant(self.token) {
            DigitPattern::parse(self.token.chars())?
        } else {
            DigitPattern::plain(1)
        };
        let least = pattern.mandatory.max(self.min.unwrap_or(0));
        let most = match self.max {
            None if pattern.places == 1 || self.has_width => usize::MAX,
            max => max.unwrap_or(0).max(pattern.places),
        };
        let mut digits = digits_of(1_000_000_000 + u128::from(nanosecond)).split_off(1);
        digits.truncate(most);
        while digits.pop_if(|digit| *digit == 0).is_some() {}
        pattern.grouping.write_fraction(out, &digits, least, pattern.zero);
        Some(())
    }

    fn write_timezone(&self, out: &mut String, timezone: Option<i16>) -> Option<()> {
        let military = self.token == "Z";
        let Some(east) = timezone else {
            out.extend(military.then_some('J'));
            return Some(());
        };
        if military && east % 60 == 0 && east.abs() <= 12 * 60 {
            out.extend("YXWVUTSRQPONZABCDEFGHIKLM".chars().nth((east / 60 + 12) as usize));
            return Some(());
        }
        if east == 0 && self.modifier == Some('t') {
            out.push('Z');
            return Some(());
        }
        let token = if DigitPattern::is_meant(self.token) { self.token } else { "00:00" };
        let pattern = DigitPattern::parse(token.chars().rev())?;
        out.push_str(if self.component == 'z' { "GMT" } else { "" });
        out.push(if east < 0 { '-' } else { '+' });
        let (hours, minutes) =
            (u128::from(east.unsigned_abs() / 60), u128::from(east.unsigned_abs() % 60));
        let write = |out: &mut String, number, width| {
            Grouping::default().write_whole(out, &digits_of(number), width, pattern.zero);
        };
        match token.chars().enumerate().find(|(_, c)| *c != '#' && digit_zero(*c).is_none()) {
            Some((hour_width, separator)) => {
                write(out, hours, hour_width);
                out.push(separator);
                write(out, minutes, 2);
            }
            None if pattern.places > 2 => write(out, hours * 100 + minutes, pattern.mandatory),
            None => {
                write(out, hours, pattern.mandatory);
                if minutes > 0 {
                    out.push(':');
                    write(out, minutes, 2);
                }
            }
        }
        Some(())
    }
}

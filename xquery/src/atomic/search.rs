//! Finds one string in another, under a collation.

use std::ops::Range;

use icu_normalizer::properties::CanonicalCombiningClassMapBorrowed;

use super::Collation;
use crate::{Error, Meter, Result};

/// Where in the text a match must be.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Place {
    Start,
    Anywhere,
    End,
}

/// The most bytes that a byte of text takes as a [`Unit`].
const UNIT_BYTES: usize = 96;

/// A character with its combining marks.
struct Unit {
    key: Vec<u8>,
    range: Range<usize>,
}

impl Collation {
    /// The first and shortest match of `needle`.
    #[inline]
    pub fn find(
        &self,
        text: &str,
        needle: &str,
        place: Place,
        meter: &Meter,
    ) -> Result<Option<Range<usize>>> {
        if let Self::Unicode(_) = self {
            return self.find_units(text, needle, place, meter);
        }
        let Some(last) = text.len().checked_sub(needle.len()) else { return Ok(None) };
        let start = if place == Place::Anywhere {
            meter.scan(text.len())?;
            match self {
                Self::Codepoint => text.find(needle),
                _ => text.to_ascii_lowercase().find(&needle.to_ascii_lowercase()),
            }
        } else {
            meter.scan(needle.len())?;
            let start = if place == Place::Start { 0 } else { last };
            text.get(start..start + needle.len())
                .filter(|part| self.equal(part, needle))
                .map(|_| start)
        };
        Ok(start.map(|start| start..start + needle.len()))
    }

    fn find_units(
        &self,
        text: &str,
        needle: &str,
        place: Place,
        meter: &Meter,
    ) -> Result<Option<Range<usize>>> {
        if self.is_numeric() {
            return Err(Error::new(
                "FOCH0004",
                "a numeric collation cannot find a part of a string",
            ));
        }
        meter.reserve((text.len() + needle.len()) * UNIT_BYTES)?;
        let (units, wanted) = (self.units(text, meter)?, self.units(needle, meter)?);
        let Some(last) = units.len().checked_sub(wanted.len()) else { return Ok(None) };
        if wanted.is_empty() {
            return Ok(Some(0..0));
        }
        for start in if place == Place::End { last } else { 0 }..=if place == Place::Start {
            0
        } else {
            last
        } {
            let same =
                units[start..].iter().zip(&wanted).take_while(|(a, b)| a.key == b.key).count();
            meter.spend(1 + same)?;
            if same == wanted.len() {
                return Ok(Some(units[start].range.start..units[start + same - 1].range.end));
            }
        }
        Ok(None)
    }

    /// The units that the collation does not ignore.
    fn units(&self, text: &str, meter: &Meter) -> Result<Vec<Unit>> {
        let (classes, ignored) = (CanonicalCombiningClassMapBorrowed::new(), self.key(""));
        let starts = text
            .char_indices()
            .skip(1)
            .filter(|(_, c)| classes.get_u8(*c) == 0)
            .map(|(start, _)| start);
        let (mut units, mut start) = (Vec::new(), 0);
        for end in starts.chain([text.len()]) {
            meter.spend(self.cost(end - start))?;
            let key = self.key(&text[start..end]);
            if key != ignored {
                units.push(Unit { key: key.into_owned(), range: start..end });
            }
            start = end;
        }
        Ok(units)
    }
}

//! The symbols with which `format-number` reads its picture and writes a number.

use icu_properties::CodePointMapData;
use icu_properties::props::GeneralCategory;

use super::Quoted;
use crate::{Error, Result};

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct DecimalFormat {
    pub decimal_separator: char,
    pub grouping_separator: char,
    pub exponent_separator: char,
    pub pattern_separator: char,
    pub minus_sign: char,
    pub percent: char,
    pub per_mille: char,
    pub zero_digit: char,
    pub digit: char,
    pub infinity: String,
    pub nan: String,
}

impl Default for DecimalFormat {
    fn default() -> Self {
        Self {
            decimal_separator: '.',
            grouping_separator: ',',
            exponent_separator: 'e',
            pattern_separator: ';',
            minus_sign: '-',
            percent: '%',
            per_mille: '‰',
            zero_digit: '0',
            digit: '#',
            infinity: "Infinity".into(),
            nan: "NaN".into(),
        }
    }
}

impl DecimalFormat {
    /// Sets a property of a `declare decimal-format`.
    pub fn set(&mut self, property: &str, value: &str) -> Result<()> {
        let invalid = || {
            Error::new(
                "XQST0097",
                format!("{} cannot be a decimal format's {property}", Quoted(value)),
            )
        };
        let symbol = || value.parse::<char>().map_err(|_| invalid());
        match property {
            "decimal-separator" => self.decimal_separator = symbol()?,
            "grouping-separator" => self.grouping_separator = symbol()?,
            "exponent-separator" => self.exponent_separator = symbol()?,
            "pattern-separator" => self.pattern_separator = symbol()?,
            "minus-sign" => self.minus_sign = symbol()?,
            "percent" => self.percent = symbol()?,
            "per-mille" => self.per_mille = symbol()?,
            "zero-digit" if digit_zero(symbol()?) == Some(symbol()?) => self.zero_digit = symbol()?,
            "digit" => self.digit = symbol()?,
            "infinity" => self.infinity = value.into(),
            "NaN" => self.nan = value.into(),
            _ => return Err(invalid()),
        }
        Ok(())
    }

    /// Fails if a character has two meanings in a picture.
    pub fn check(&self) -> Result<()> {
        let symbols = [
            self.decimal_separator,
            self.grouping_separator,
            self.exponent_separator,
            self.pattern_separator,
            self.percent,
            self.per_mille,
            self.digit,
        ];
        let ambiguous =
            |c: &char| self.is_digit(*c) || symbols.iter().filter(|other| *other == c).count() > 1;
        match symbols.into_iter().find(ambiguous) {
            Some(c) => Err(Error::new(
                "XQST0098",
                format!("\"{c}\" has two meanings in the decimal format"),
            )),
            None => Ok(()),
        }
    }

    /// Whether `c` is one of the ten digits from `zero_digit` on.
    pub fn is_digit(&self, c: char) -> bool {
        u32::from(c).wrapping_sub(self.zero_digit.into()) < 10
    }
}

/// The zero of the ten decimal digits that `c` is one of, in any script.
pub fn digit_zero(c: char) -> Option<char> {
    if c.is_ascii() {
        return c.is_ascii_digit().then_some('0');
    }
    // Unicode keeps each set of digits in order, and some sets follow one another.
    let categories = CodePointMapData::<GeneralCategory>::new();
    let run = (0..=c.into())
        .rev()
        .take_while(|code| categories.get32(*code) == GeneralCategory::DecimalNumber);
    char::from_u32(u32::from(c) - (run.count() as u32).checked_sub(1)? % 10)
}

//! Patterns of digits and grouping separators, such as `#,##0`.

use icu_properties::CodePointMapData;
use icu_properties::props::{GeneralCategory, GeneralCategoryGroup};

use crate::atomic::digit_zero;

/// Where separators go, by the number of digits between them and the point.
#[derive(Debug, Default)]
pub struct Grouping {
    /// In ascending order.
    separators: Vec<(usize, char)>,
    /// Whether the first separator repeats without end.
    regular: bool,
}

impl Grouping {
    pub fn fixed(separators: Vec<(usize, char)>) -> Self {
        Self { separators, regular: false }
    }

    /// Separators repeat if they are evenly spaced all through the pattern's `digits`.
    pub fn repeating(separators: Vec<(usize, char)>, digits: usize) -> Self {
        let regular = separators.first().is_some_and(|&(size, sign)| {
            let even = separators
                .iter()
                .zip(1..)
                .all(|(separator, count)| *separator == (size * count, sign));
            even && digits <= size * (separators.len() + 1)
        });
        Self { separators, regular }
    }

    pub fn at(&self, distance: usize) -> Option<char> {
        match self.separators.first() {
            _ if distance == 0 => None,
            Some(&(size, sign)) if self.regular => distance.is_multiple_of(size).then_some(sign),
            _ => {
                let index = self
                    .separators
                    .binary_search_by_key(&distance, |(distance, _)| *distance)
                    .ok()?;
                Some(self.separators[index].1)
            }
        }
    }

    /// Writes the digits before a point, with zeros in front up to `width`.
    pub fn write_whole(&self, out: &mut String, digits: &[u8], width: usize, zero: char) {
        for distance in (0..digits.len().max(width)).rev() {
            let value = digits.len().checked_sub(distance + 1).map_or(0, |index| digits[index]);
            out.push(digit(zero, value));
            out.extend(self.at(distance));
        }
    }

    /// Writes the digits after a point, with zeros behind up to `width`.
    pub fn write_fraction(&self, out: &mut String, digits: &[u8], width: usize, zero: char) {
        for distance in 0..digits.len().max(width) {
            out.extend(self.at(distance));
            out.push(digit(zero, digits.get(distance).copied().unwrap_or(0)));
        }
    }
}

fn digit(zero: char, value: u8) -> char {
    char::from_u32(u32::from(zero) + u32::from(value)).unwrap_or(zero)
}

pub fn digits_of(number: u128) -> Vec<u8> {
    number.to_string().bytes().map(|byte| byte - b'0').collect()
}

/// A decimal digit pattern of `format-integer`.
#[derive(Debug)]
pub struct DigitPattern {
    pub zero: char,
    pub mandatory: usize,
    /// The mandatory and the optional digits.
    pub places: usize,
    pub grouping: Grouping,
}

impl DigitPattern {
    pub fn plain(width: usize) -> Self {
        Self { zero: '0', mandatory: width, places: width, grouping: Grouping::default() }
    }

    /// Whether a token is meant as such a pattern.
    pub fn is_meant(token: &str) -> bool {
        token.chars().any(|c| digit_zero(c).is_some())
    }

    /// Reads a pattern from the point outwards. `None` if it is not valid.
    pub fn parse(outwards: impl Iterator<Item = char>) -> Option<Self> {
        let (mut zero, mut mandatory, mut places) = (None, 0, 0);
        let mut separators = Vec::new();
        let after_digit = |separators: &[(usize, char)], places| {
            separators.last().map_or(0, |last| last.0) < places
        };
        for c in outwards {
            if let Some(family) = digit_zero(c) {
                if *zero.get_or_insert(family) != family || mandatory < places {
                    return None;
                }
                mandatory += 1;
            } else if c != '#' {
                if is_alphanumeric(c) || !after_digit(&separators, places) {
                    return None;
                }
                separators.push((places, c));
                continue;
            }
            places += 1;
        }
        let zero = zero.filter(|_| after_digit(&separators, places))?;
        Some(Self { zero, mandatory, places, grouping: Grouping::repeating(separators, places) })
    }

    pub fn write(&self, out: &mut String, number: u128) {
        self.grouping.write_whole(out, &digits_of(number), self.mandatory, self.zero);
    }
}

fn is_alphanumeric(c: char) -> bool {
    let category = CodePointMapData::<GeneralCategory>::new().get(c);
    GeneralCategoryGroup::Letter.union(GeneralCategoryGroup::Number).contains(category)
}

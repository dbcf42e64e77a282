//! `format-integer`, and the ways of numbering that dates use too.

use super::digits::{DigitPattern, digits_of};
use super::words::{self, Case};
use crate::atomic::Quoted;
use crate::{Error, Meter, Result};

const LATIN: &str = "ABCDEFGHIJKLMNOPQRSTUVWXYZ";
const GREEK: &str = "ΑΒΓΔΕΖΗΘΙΚΛΜΝΞΟΠΡΣΤΥΦΧΨΩ";

#[derive(Debug)]
pub enum Numbering {
    Digits(DigitPattern),
    Letters(&'static str, Case),
    Roman(Case),
    Words(Case),
    /// One character for each number up to 20, from this one on.
    Enclosed(char),
    Kanji,
}

impl Numbering {
    /// `None` for a faulty pattern of digits. A token that is not known stands for `1`.
    pub fn parse(token: &str) -> Option<Self> {
        Some(match token {
            "A" => Self::Letters(LATIN, Case::Upper),
            "a" => Self::Letters(LATIN, Case::Lower),
            "Α" => Self::Letters(GREEK, Case::Upper),
            "α" => Self::Letters(GREEK, Case::Lower),
            "I" => Self::Roman(Case::Upper),
            "i" => Self::Roman(Case::Lower),
            "W" => Self::Words(Case::Upper),
            "w" => Self::Words(Case::Lower),
            "Ww" => Self::Words(Case::Title),
            "①" | "⑴" | "⒈" => Self::Enclosed(token.parse().ok()?),
            "一" => Self::Kanji,
            _ if DigitPattern::is_meant(token) => {
                Self::Digits(DigitPattern::parse(token.chars().rev())?)
            }
            _ => Self::Digits(DigitPattern::plain(1)),
        })
    }

    /// A number that the numbering cannot show is written in digits.
    pub fn write(&self, out: &mut String, number: u128, ordinal: bool) {
        match (self, number) {
            (Self::Digits(pattern), _) => {
                pattern.write(out, number);
                out.push_str(if ordinal { words::ordinal_suffix(number) } else { "" });
            }
            (Self::Letters(alphabet, case), 1..) => write_letters(out, number, alphabet, *case),
            (Self::Roman(case), 1..5000) => out.push_str(&case.apply(&roman(number))),
            (Self::Words(case), _) if ordinal => out.push_str(&case.apply(&words::ordinal(number))),
            (Self::Words(case), _) => out.push_str(&case.apply(&words::cardinal(number))),
            (Self::Enclosed(one), 1..=20) => out.extend((*one..).nth(number as usize - 1)),
            (Self::Kanji, 1..10_000) => write_kanji(out, number),
            _ => Self::Digits(DigitPattern::plain(1)).write(out, number, ordinal),
        }
    }
}

/// Counts as the columns of a spreadsheet do.
fn write_letters(out: &mut String, number: u128, alphabet: &str, case: Case) {
    let base = alphabet.chars().count() as u128;
    if number > base {
        write_letters(out, (number - 1) / base, alphabet, case);
    }
    let letter: String = alphabet.chars().skip(((number - 1) % base) as usize).take(1).collect();
    out.push_str(&case.apply(&letter));
}

fn roman(mut number: u128) -> String {
    let values = [1000, 900, 500, 400, 100, 90, 50, 40, 10, 9, 5, 4, 1];
    let mut numeral = String::new();
    for (value, letters) in values.into_iter().zip("M CM D CD C XC L XL X IX V IV I".split(' ')) {
        numeral.push_str(&letters.repeat((number / value) as usize));
        number %= value;
    }
    numeral
}

fn write_kanji(out: &mut String, number: u128) {
    for (place, digit) in
        digits_of(number).into_iter().rev().enumerate().rev().filter(|(_, digit)| *digit > 0)
    {
        if digit > 1 || place == 0 {
            out.extend("一二三四五六七八九".chars().nth(usize::from(digit) - 1));
        }
        out.push_str(["", "十", "百", "千"][place]);
    }
}

/// Whether a format modifier asks for an ordinal. `None` if it is not valid.
fn is_ordinal(modifier: &str) -> Option<bool> {
    let kind = modifier.strip_suffix(['a', 't']).unwrap_or(modifier);
    let Some(variant) = kind.strip_prefix(['c', 'o']) else {
        return kind.is_empty().then_some(false);
    };
    let valid = variant.is_empty()
        || variant.len() > 2 && variant.starts_with('(') && variant.ends_with(')');
    valid.then(|| kind.starts_with('o'))
}

pub fn format_integer(number: i128, picture: &str, meter: &Meter) -> Result<String> {
    super::charge(picture, meter)?;
    let (token, modifier) = picture.rsplit_once(';').unwrap_or((picture, ""));
    let Some((numbering, ordinal)) =
        Numbering::parse(token).filter(|_| !token.is_empty()).zip(is_ordinal(modifier))
    else {
        return Err(Error::new(
            "FODF1310",
            format!("{} is not a picture of an integer", Quoted(picture)),
        ));
    };
    let mut out = String::from(if number < 0 { "-" } else { "" });
    numbering.write(&mut out, number.unsigned_abs(), ordinal);
    Ok(out)
}

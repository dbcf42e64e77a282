//! `format-number`.

use super::digits::{Grouping, digits_of};
use crate::atomic::{Arithmetic, Atomic, DecimalFormat, Digits, Quoted, Rounding, arithmetic};
use crate::{Error, Meter, Result};

/// The picture of the positive or of the negative numbers.
#[derive(Debug)]
struct Picture<'a> {
    prefix: &'a str,
    suffix: &'a str,
    /// 2 for a percentage and 3 for per mille: how far the point moves.
    shift: u32,
    whole: Side,
    fraction: Side,
    /// The least digits of the exponent, if there is one.
    exponent: Option<usize>,
}

/// The digits on one side of the point.
#[derive(Debug, Default)]
struct Side {
    mandatory: usize,
    places: usize,
    separators: Vec<(usize, char)>,
}

type Fault = &'static str;

impl Side {
    /// Reads from the point outwards.
    fn parse(outwards: impl Iterator<Item = char>, format: &DecimalFormat) -> Result<Self, Fault> {
        let mut side = Self::default();
        for c in outwards {
            if c == format.grouping_separator {
                if side.separators.last().map_or(0, |last| last.0) == side.places {
                    return Err("a grouping separator is out of place");
                }
                side.separators.push((side.places, c));
                continue;
            }
            if format.is_digit(c) && side.mandatory == side.places {
                side.mandatory += 1;
            } else if c != format.digit {
                return Err("a character among the digits is out of place");
            }
            side.places += 1;
        }
        Ok(side)
    }
}

impl<'a> Picture<'a> {
    fn parse(text: &'a str, format: &DecimalFormat) -> Result<Self, Fault> {
        let passive = |c: char| {
            !format.is_digit(c)
                && ![format.digit, format.decimal_separator, format.grouping_separator].contains(&c)
        };
        let (prefix, rest) = text.split_at(text.len() - text.trim_start_matches(passive).len());
        let (body, suffix) = rest.split_at(rest.trim_end_matches(passive).len());
        let (mantissa, exponent) = match body.split_once(format.exponent_separator) {
            Some((mantissa, digits)) if digits.chars().all(|c| format.is_digit(c)) => {
                (mantissa, Some(digits.chars().count()))
            }
            Some(_) => return Err("the exponent has more than digits"),
            None => (body, None),
        };
        let mut signs = text.chars().filter(|c| [format.percent, format.per_mille].contains(c));
        let shift = signs.next().map_or(0, |sign| if sign == format.percent { 2 } else { 3 });
        if signs.next().is_some() || shift > 0 && exponent.is_some() {
            return Err("there is more than one of percent, per mille and exponent");
        }
        let (whole, fraction) =
            mantissa.split_once(format.decimal_separator).unwrap_or((mantissa, ""));
        let (whole, fraction) =
            (Side::parse(whole.chars().rev(), format)?, Side::parse(fraction.chars(), format)?);
        if whole.places + fraction.places == 0 {
            return Err("there is no digit");
        }
        Ok(Self { prefix, suffix, shift, whole, fraction, exponent })
    }

    /// The least digits before the point, and the least and the most after it, so that some digit is shown.
    fn widths(&self) -> (usize, usize, usize) {
        let (mut whole, mut least, mut most) =
            (self.whole.mandatory, self.fraction.mandatory, self.fraction.places);
        if whole == 0 && most == 0 {
            if self.exponent.is_some() {
                (least, most) = (1, 1);
            } else {
                whole = 1;
            }
        }
        if self.exponent.is_some() && self.whole.places > 0 {
            whole = whole.max(1);
        }
        (whole, if whole == 0 { least.max(1) } else { least }, most)
    }

    fn write(self, out: &mut String, mut number: Digits, format: &DecimalFormat) {
        let (whole_width, least, most) = self.widths();
        let mut exponent = 0;
        if self.exponent.is_some() && !number.digits.is_empty() {
            exponent = number.point - self.whole.mandatory as i64;
            number.point -= exponent;
        }
        number.round(most as i64, Rounding::HalfEven);
        let whole: Vec<u8> = (0..number.point).map(|index| number.at(index)).collect();
        let fraction: Vec<u8> =
            (number.point..number.digits.len() as i64).map(|index| number.at(index)).collect();
        let zero = format.zero_digit;
        Grouping::repeating(self.whole.separators, self.whole.places).write_whole(
            out,
            &whole,
            whole_width,
            zero,
        );
        if least > 0 || !fraction.is_empty() {
            out.push(format.decimal_separator);
            Grouping::fixed(self.fraction.separators).write_fraction(out, &fraction, least, zero);
        }
        if let Some(width) = self.exponent {
            out.push(format.exponent_separator);
            out.extend((exponent < 0).then_some(format.minus_sign));
            Grouping::default().write_whole(
                out,
                &digits_of(exponent.unsigned_abs().into()),
                width,
                zero,
            );
        }
    }
}

pub fn format_number(
    number: &Atomic,
    picture: &str,
    format: &DecimalFormat,
    meter: &Meter,
) -> Result<String> {
    super::charge(picture, meter)?;
    meter.reserve(format.nan.len() + format.infinity.len())?;
    let invalid =
        |fault| Error::new("FODF1310", format!("in the picture {}, {fault}", Quoted(picture)));
    let mut pictures = picture
        .split(format.pattern_separator)
        .map(|text| Picture::parse(text, format).map_err(invalid));
    let (Some(positive), negative, None) =
        (pictures.next().transpose()?, pictures.next().transpose()?, pictures.next())
    else {
        return Err(invalid("there are more than two parts"));
    };
    if number.is_nan() {
        return Ok(format.nan.clone());
    }
    let mut out = String::new();
    let is_negative = number.number().is_sign_negative();
    out.extend((is_negative && negative.is_none()).then_some(format.minus_sign));
    let picture = negative.filter(|_| is_negative).unwrap_or(positive);
    let digits = if number.as_decimal().is_some() {
        // Moving the point cannot overflow, as a product could.
        let shifted =
            |digits: Digits| Digits { point: digits.point + i64::from(picture.shift), ..digits };
        Digits::of(number)
            .map(|digits| if digits.digits.is_empty() { digits } else { shifted(digits) })
    } else {
        Digits::of(&arithmetic(Arithmetic::Multiply, number, &10_i64.pow(picture.shift).into())?)
    };
    let suffix = picture.suffix;
    out.push_str(picture.prefix);
    match digits {
        Some(digits) => picture.write(&mut out, digits, format),
        None => out.push_str(&format.infinity),
    }
    out.push_str(suffix);
    Ok(out)
}

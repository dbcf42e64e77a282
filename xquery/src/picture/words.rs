//! Numbers as English words.

const SMALL: [&str; 20] = [
    "Zero",
    "One",
    "Two",
    "Three",
    "Four",
    "Five",
    "Six",
    "Seven",
    "Eight",
    "Nine",
    "Ten",
    "Eleven",
    "Twelve",
    "Thirteen",
    "Fourteen",
    "Fifteen",
    "Sixteen",
    "Seventeen",
    "Eighteen",
    "Nineteen",
];
const TENS: [&str; 8] =
    ["Twenty", "Thirty", "Forty", "Fifty", "Sixty", "Seventy", "Eighty", "Ninety"];
const POWERS: [(u32, &str); 7] = [
    (18, "Quintillion"),
    (15, "Quadrillion"),
    (12, "Trillion"),
    (9, "Billion"),
    (6, "Million"),
    (3, "Thousand"),
    (2, "Hundred"),
];
/// The first of these endings that a cardinal has is replaced to make the ordinal.
const ORDINAL_ENDINGS: [(&str, &str); 8] = [
    ("One", "First"),
    ("Two", "Second"),
    ("Three", "Third"),
    ("ve", "fth"),
    ("Eight", "Eighth"),
    ("Nine", "Ninth"),
    ("y", "ieth"),
    ("", "th"),
];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Case {
    Lower,
    Upper,
    Title,
}

impl Case {
    /// Changes a text that is in title case.
    pub fn apply(self, title: &str) -> String {
        match self {
            Self::Lower => title.to_lowercase(),
            Self::Upper => title.to_uppercase(),
            Self::Title => title.into(),
        }
    }
}

pub fn cardinal(number: u128) -> String {
    if let Some((exponent, name)) =
        POWERS.into_iter().find(|(exponent, _)| number >= 10_u128.pow(*exponent))
    {
        let unit = 10_u128.pow(exponent);
        let head = format!("{} {name}", cardinal(number / unit));
        return match number % unit {
            0 => head,
            rest @ 1..100 => format!("{head} and {}", cardinal(rest)),
            rest => format!("{head} {}", cardinal(rest)),
        };
    }
    match number as usize {
        small @ 0..20 => SMALL[small].into(),
        round if round % 10 == 0 => TENS[round / 10 - 2].into(),
        other => format!("{} {}", TENS[other / 10 - 2], SMALL[other % 10]),
    }
}

pub fn ordinal(number: u128) -> String {
    let cardinal = cardinal(number);
    let changed = ORDINAL_ENDINGS
        .iter()
        .find_map(|(old, new)| Some([cardinal.strip_suffix(old)?, new].concat()));
    changed.unwrap_or(cardinal)
}

/// What follows the digits of an ordinal.
pub fn ordinal_suffix(number: u128) -> &'static str {
    match (number / 10 % 10, number % 10) {
        (1, _) => "th",
        (_, 1) => "st",
        (_, 2) => "nd",
        (_, 3) => "rd",
        _ => "th",
    }
}

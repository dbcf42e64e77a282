//! XPath 1.0's operations on strings and numbers.

use crate::plan::{Arithmetic, Comparison, Rounding};

pub fn is_space(c: char) -> bool {
    matches!(c, ' ' | '\t' | '\r' | '\n')
}

/// `number()`: no exponent, no plus sign and no names for infinity.
pub fn parse_number(text: &str) -> f64 {
    let text = text.trim_matches(is_space);
    let digits = text.strip_prefix('-').unwrap_or(text);
    if digits.bytes().all(|byte| byte.is_ascii_digit() || byte == b'.') {
        text.parse().unwrap_or(f64::NAN)
    } else {
        f64::NAN
    }
}

/// `string()`: the shortest digits that identify the number, and never an exponent.
pub fn format_number(number: f64) -> String {
    if number == 0.0 {
        "0".to_owned()
    } else if number.is_infinite() {
        if number > 0.0 { "Infinity" } else { "-Infinity" }.to_owned()
    } else {
        number.to_string()
    }
}

pub fn substring(text: &str, start: f64, length: Option<f64>) -> String {
    let first = Rounding::Nearest.apply(start);
    let end = length.map_or(f64::INFINITY, |length| first + Rounding::Nearest.apply(length));
    let numbered = text.chars().zip((1_u64..).map(|position| position as f64));
    numbered.filter(|&(_, at)| at >= first && at < end).map(|(c, _)| c).collect()
}

pub fn normalize_space(text: &str) -> String {
    text.split(is_space).filter(|word| !word.is_empty()).collect::<Vec<_>>().join(" ")
}

pub fn translate(text: &str, from: &str, to: &str) -> String {
    let mut replacements = std::collections::BTreeMap::new();
    let mut to = to.chars();
    for c in from.chars() {
        replacements.entry(c).or_insert(to.next());
    }
    text.chars().filter_map(|c| replacements.get(&c).copied().unwrap_or(Some(c))).collect()
}

impl Rounding {
    pub fn apply(self, number: f64) -> f64 {
        match self {
            Self::Floor => number.floor(),
            Self::Ceiling => number.ceil(),
            // Adding a half first would round 0.49999999999999994 up.
            Self::Nearest if number - number.floor() >= 0.5 => number.ceil(),
            Self::Nearest => number.floor(),
        }
    }
}

impl Arithmetic {
    pub fn apply(self, left: f64, right: f64) -> f64 {
        match self {
            Self::Add => left + right,
            Self::Subtract => left - right,
            Self::Multiply => left * right,
            Self::Divide => left / right,
            Self::Modulo => left % right,
        }
    }
}

impl Comparison {
    pub fn apply(self, left: f64, right: f64) -> bool {
        match self {
            Self::Equal => left == right,
            Self::NotEqual => left != right,
            Self::Less => left < right,
            Self::LessOrEqual => left <= right,
            Self::Greater => left > right,
            Self::GreaterOrEqual => left >= right,
        }
    }

    /// The same comparison with its sides swapped.
    pub fn mirrored(self) -> Self {
        match self {
            Self::Equal | Self::NotEqual => self,
            Self::Less => Self::Greater,
            Self::LessOrEqual => Self::GreaterOrEqual,
            Self::Greater => Self::Less,
            Self::GreaterOrEqual => Self::LessOrEqual,
        }
    }
}

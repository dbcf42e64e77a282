//! Sets of characters.

use std::sync::LazyLock;

use regex_syntax::hir::{self, ClassUnicode, ClassUnicodeRange, HirKind};
use xveil_xml::{is_name_char, is_name_start};

const CATEGORIES: &str = "L Lu Ll Lt Lm Lo M Mn Mc Me N Nd Nl No P Pc Pd Ps Pe Pi Pf Po Z Zs Zl Zp \
    S Sm Sc Sk So C Cc Cf Co Cn";

/// A set that is ready for matching.
#[derive(Debug)]
pub struct Class {
    ascii: u128,
    set: ClassUnicode,
}

impl Class {
    pub fn new(set: ClassUnicode) -> Self {
        let ascii = set.iter().flat_map(|range| u32::from(range.start())..=u32::from(range.end()));
        Self {
            ascii: ascii.take_while(|code| *code < 128).fold(0, |bits, code| bits | 1 << code),
            set,
        }
    }

    #[inline]
    pub fn contains(&self, c: char) -> bool {
        if c.is_ascii() {
            return self.ascii >> u32::from(c) & 1 == 1;
        }
        let ranges = self.set.ranges();
        ranges
            .get(ranges.partition_point(|range| range.end() < c))
            .is_some_and(|range| range.start() <= c)
    }

    pub fn is_ascii(&self) -> bool {
        self.set.is_ascii()
    }

    pub fn size(&self) -> usize {
        size_of::<Self>() + size_of_val(self.set.ranges())
    }
}

pub fn of_range(first: char, last: char) -> ClassUnicode {
    ClassUnicode::new([ClassUnicodeRange::new(first, last)])
}

pub fn of_chars(chars: impl IntoIterator<Item = char>) -> ClassUnicode {
    ClassUnicode::new(chars.into_iter().map(|c| ClassUnicodeRange::new(c, c)))
}

pub fn negated(mut set: ClassUnicode) -> ClassUnicode {
    set.negate();
    set
}

/// The set of an escape such as `\d`, by its small letter.
pub fn of_escape(letter: char) -> Option<ClassUnicode> {
    static WORD: LazyLock<Option<ClassUnicode>> =
        LazyLock::new(|| from_library(r"[^\p{P}\p{Z}\p{C}]"));
    static NAME_START: LazyLock<ClassUnicode> = LazyLock::new(|| name_chars(is_name_start));
    static NAME: LazyLock<ClassUnicode> = LazyLock::new(|| name_chars(is_name_char));
    match letter {
        's' => Some(of_chars([' ', '\t', '\n', '\r'])),
        'd' => of_property("Nd"),
        'w' => WORD.clone(),
        'i' => Some(NAME_START.clone()),
        'c' => Some(NAME.clone()),
        _ => None,
    }
}

fn name_chars(allowed: fn(char) -> bool) -> ClassUnicode {
    let mut set = of_chars(('\0'..='\u{FFFF}').filter(|c| *c == ':' || allowed(*c)));
    set.push(ClassUnicodeRange::new('\u{10000}', '\u{EFFFF}'));
    // A copy leaves the spare capacity behind.
    set.clone()
}

/// The set of `\p{name}`: a general category, or `Is` and a block.
pub fn of_property(name: &str) -> Option<ClassUnicode> {
    match name.strip_prefix("Is") {
        Some(block) => of_block(block),
        None if CATEGORIES.split(' ').any(|category| category == name) => {
            from_library(&format!(r"\p{{gc={name}}}"))
        }
        None => None,
    }
}

fn of_block(name: &str) -> Option<ClassUnicode> {
    // XML Schema keeps the names that these blocks had in Unicode 3.1.
    let names: &[&str] = match name {
        "Greek" => &["GreekandCoptic"],
        "CombiningMarksforSymbols" => &["CombiningDiacriticalMarksforSymbols"],
        "PrivateUse" => {
            &["PrivateUseArea", "SupplementaryPrivateUseArea-A", "SupplementaryPrivateUseArea-B"]
        }
        "HighSurrogates" | "HighPrivateUseSurrogates" | "LowSurrogates" => &[],
        _ if name.chars().all(|c| c.is_ascii_alphanumeric() || c == '-') => &[name],
        _ => return None,
    };
    let range = |name| {
        oxixml_unicode::blocks::block_range(name)
            .map(|(first, last)| ClassUnicodeRange::new(first, last))
    };
    names.iter().copied().map(range).collect::<Option<Vec<_>>>().map(ClassUnicode::new)
}

/// Looks a set up in the tables of `regex-syntax`.
fn from_library(class: &str) -> Option<ClassUnicode> {
    match regex_syntax::parse(class).ok()?.into_kind() {
        HirKind::Class(hir::Class::Unicode(set)) => Some(set),
        HirKind::Literal(hir::Literal(bytes)) => {
            Some(of_chars(str::from_utf8(&bytes).ok()?.chars()))
        }
        _ => None,
    }
}

pub fn same_but_for_case(a: char, b: char) -> bool {
    oxixml_unicode::case::simple_fold(a) == oxixml_unicode::case::simple_fold(b)
}

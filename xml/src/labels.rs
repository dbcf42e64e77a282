//! What each encoding label means, as its differences from the browsers' table.

use std::ops::RangeInclusive;

use encoding_rs::Encoding;

use crate::charset::{Base, Charset, dos_page};

/// A code of two bytes is written as one number, first byte high.
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct Variant {
    /// Empty if it is that of the browsers' table.
    pub name: &'static str,
    pub corrections: &'static [(u16, char)],
    /// Whether the bytes 80 to 9F are the control characters of those numbers.
    pub has_controls: bool,
    unwritten: &'static [RangeInclusive<u16>],
    /// Whether only bytes above A0 are written, as in the EUC encodings.
    is_high_only: bool,
}

impl Variant {
    pub fn correction(&self, unit: &[u8]) -> Option<char> {
        match *unit {
            [byte @ 0x80..=0x9F] if self.has_controls => Some(byte.into()),
            _ => {
                let code = number(unit)?;
                self.corrections.iter().find(|(known, _)| *known == code).map(|&(_, c)| c)
            }
        }
    }

    pub fn writes(&self, unit: &[u8]) -> bool {
        let is_low = self.is_high_only && !unit.is_ascii() && unit.iter().any(|&byte| byte <= 0xA0);
        let is_listed = |code| self.unwritten.iter().any(|range| range.contains(&code));
        !is_low && !number(unit).is_some_and(is_listed)
    }
}

fn number(unit: &[u8]) -> Option<u16> {
    match *unit {
        [only] => Some(only.into()),
        [first, second] => Some(u16::from_be_bytes([first, second])),
        _ => None,
    }
}

pub(crate) const PLAIN: Variant = Variant {
    name: "",
    corrections: &[],
    has_controls: false,
    unwritten: &[],
    is_high_only: false,
};

#[rustfmt::skip]
const SHIFT_JIS: Variant = Variant {
    corrections: &[
        (0x8160, '\u{301C}'), (0x8161, '\u{2016}'), (0x817C, '\u{2212}'), (0x8191, '¢'),
        (0x8192, '£'), (0x81CA, '¬'),
    ],
    unwritten: &[0x5C..=0x5C, 0x7E..=0x7E, 0x815C..=0x815C, 0x8740..=0x879F, 0xED40..=0xFCFC],
    ..PLAIN
};

#[rustfmt::skip]
pub(crate) const EUC_JP_VARIANT: Variant = Variant {
    corrections: &[
        (0xA1C1, '\u{301C}'), (0xA1C2, '\u{2016}'), (0xA1DD, '\u{2212}'), (0xA1F1, '¢'),
        (0xA1F2, '£'), (0xA2CC, '¬'),
    ],
    unwritten: &[0xA1BD..=0xA1BD, 0xADA1..=0xADFE, 0xF9A1..=0xFCFE],
    ..PLAIN
};

#[rustfmt::skip]
const GB2312: Variant = Variant {
    name: "GB2312",
    corrections: &[(0xA1A4, '\u{30FB}'), (0xA1AA, '\u{2015}')],
    unwritten: &[0xA2A1..=0xA2B0, 0xA2E3..=0xA2E4, 0xA6D9..=0xA6FE, 0xA8BB..=0xA8C4, 0xF8A1..=0xFEFE],
    is_high_only: true,
    ..PLAIN
};

#[rustfmt::skip]
const GBK: Variant = Variant {
    unwritten: &[
        0x80..=0x80, 0xA6D9..=0xA6DF, 0xA6EC..=0xA6ED, 0xA6F3..=0xA6F3, 0xA892..=0xA892,
        0xA8BC..=0xA8BC, 0xA8BF..=0xA8BF, 0xA989..=0xA995, 0xFE50..=0xFEFE,
    ],
    ..PLAIN
};

#[rustfmt::skip]
const GB18030: Variant = Variant {
    corrections: &[(0xA3A0, '\u{E5E5}')],
    // The standard's editions differ here.
    unwritten: &[0xA6D9..=0xA6DF, 0xA6EC..=0xA6ED, 0xA6F3..=0xA6F3, 0xFE50..=0xFEA0],
    ..PLAIN
};

#[rustfmt::skip]
const BIG5: Variant = Variant {
    unwritten: &[
        0xA145..=0xA145, 0xA14E..=0xA14E, 0xA15A..=0xA15A, 0xA1C2..=0xA1C3, 0xA1C5..=0xA1C5,
        0xA1E3..=0xA1E3, 0xA1F2..=0xA1F3, 0xA1FE..=0xA242, 0xA244..=0xA244, 0xA246..=0xA247,
        0xA3C0..=0xA3E1, 0xC6A1..=0xC8FE, 0xF9D6..=0xFEFE,
    ],
    ..PLAIN
};

#[rustfmt::skip]
const BIG5_HKSCS: Variant = Variant {
    name: "Big5-HKSCS",
    corrections: &[
        (0xA145, '\u{2022}'), (0xA14E, '\u{FF64}'), (0xA1C2, '\u{203E}'), (0xA1E3, '\u{223C}'),
        (0xA1F2, '\u{2641}'), (0xA1F3, '\u{2609}'), (0xA241, '\u{FF0F}'), (0xA242, '\u{FF3C}'),
        (0xA244, '¥'), (0xA246, '¢'), (0xA247, '£'),
    ],
    ..BIG5
};

/// Takes the names of IANA, of browsers and of Java, with any punctuation.
pub(crate) fn charset(label: &str) -> Option<Charset> {
    let label = label.trim().to_ascii_lowercase();
    let bare: String = label.chars().filter(char::is_ascii_alphanumeric).collect();
    let page = ["ibm", "cp", "windows"].iter().find_map(|vendor| bare.strip_prefix(vendor));
    let page = page.and_then(|number| number.parse().ok());
    if let Some(number) = page.filter(|&number| dos_page(number).is_some()) {
        return Some(Charset { base: Base::Dos(number), variant: &PLAIN });
    }
    let spellings = [label.replace('_', "-"), label, browsers_label(&bare)];
    let known = |label: &String| Encoding::for_label_no_replacement(label.as_bytes());
    // Real UTF-16 was recognized by its bytes, so such a file was converted and mislabelled.
    let encoding = spellings.iter().find_map(known)?.output_encoding();
    let says = |word| bare.contains(word);
    let variant = match encoding.name() {
        "windows-1252" if !says("1252") => {
            let last = if says("ascii") || says("ansi") { 0x7F } else { 0xFF };
            return Some(Charset { base: Base::Direct(last), variant: &PLAIN });
        }
        "windows-1254" if !says("1254") => {
            &Variant { name: "ISO-8859-9", has_controls: true, ..PLAIN }
        }
        "windows-874" if says("8859") => {
            &Variant { name: "ISO-8859-11", has_controls: true, ..PLAIN }
        }
        "windows-874" if !says("874") => &Variant { name: "TIS-620", is_high_only: true, ..PLAIN },
        // iconv joins these marks to the letter before them.
        "windows-1255" => &Variant { unwritten: &[0xC0..=0xD2], ..PLAIN },
        "windows-1258" => &Variant {
            unwritten: &[0xCC..=0xCC, 0xD2..=0xD2, 0xDE..=0xDE, 0xEC..=0xEC, 0xF2..=0xF2],
            ..PLAIN
        },
        "KOI8-U" if !says("ru") => {
            &Variant { corrections: &[(0xAE, '╝'), (0xBE, '╬')], ..PLAIN }
        }
        "macintosh" => &Variant { unwritten: &[0xC6..=0xC6], ..PLAIN },
        "x-mac-cyrillic" => &Variant {
            corrections: &[(0xFF, '¤')],
            unwritten: &[0xA2..=0xA2, 0xB6..=0xB6],
            ..PLAIN
        },
        "Shift_JIS" if !says("932") && !says("31j") => &SHIFT_JIS,
        "EUC-JP" => &EUC_JP_VARIANT,
        "EUC-KR" if !says("949") => {
            &Variant { corrections: &[(0xA2E8, '㉾')], is_high_only: true, ..PLAIN }
        }
        "GBK" if says("gbk") || says("936") => &GBK,
        "GBK" => &GB2312,
        "gb18030" => &GB18030,
        "Big5" if says("hkscs") => &BIG5_HKSCS,
        "Big5" => &BIG5,
        _ => &PLAIN,
    };
    Some(Charset { base: Base::Web(encoding), variant })
}

/// For a label without its punctuation.
fn browsers_label(bare: &str) -> String {
    let bare = bare.strip_prefix('x').unwrap_or(bare);
    if let Some(part) = bare.strip_prefix("iso8859") {
        return format!("iso-8859-{part}");
    }
    let page = ["windows", "cp", "ms", "ibm"].iter().find_map(|vendor| bare.strip_prefix(vendor));
    match page.unwrap_or(bare) {
        "932" | "31j" | "shiftjis" => "shift_jis",
        "936" | "euccn" => "gbk",
        "949" | "euckr" => "euc-kr",
        "950" | "big5hkscs" => "big5",
        "866" => "ibm866",
        "utf16" | "utf16le" | "utf16be" => "utf-8",
        "usascii" => "ascii",
        "latin9" => "iso-8859-15",
        "macroman" => "macintosh",
        "maccyrillic" => "x-mac-cyrillic",
        "eucjp" => "euc-jp",
        "iso2022jp" => "iso-2022-jp",
        "tis620" => "tis-620",
        "koi8r" => "koi8-r",
        "koi8u" => "koi8-u",
        number if page.is_some() => return format!("windows-{number}"),
        other => other,
    }
    .to_owned()
}

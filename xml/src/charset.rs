//! Character encodings as XML parsers mean them.
//!
//! `encoding_rs` has the browsers' tables, which take many labels for a vendor's larger set. Where
//! iconv and Java agree on another character, that one is read. A code that either of them refuses
//! or reads otherwise is still read as browsers do, but never written.

use std::borrow::Cow;

use encoding_rs::{
    BIG5, DecoderResult, EUC_JP, EUC_KR, Encoding, GB18030, GBK, ISO_2022_JP, SHIFT_JIS, UTF_8,
    UTF_16BE, UTF_16LE,
};
use yore::{CodePage, code_pages};

use crate::XmlError;
use crate::labels::{EUC_JP_VARIANT, PLAIN, Variant};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Charset {
    pub base: Base,
    pub variant: &'static Variant,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Base {
    /// Each byte is the code point, up to this one.
    Direct(u8),
    /// By its number.
    Dos(u16),
    Web(&'static Encoding),
}

pub(crate) fn dos_page(number: u16) -> Option<&'static dyn CodePage> {
    Some(match number {
        437 => &code_pages::CP437,
        737 => &code_pages::CP737,
        850 => &code_pages::CP850,
        852 => &code_pages::CP852,
        855 => &code_pages::CP855,
        857 => &code_pages::CP857,
        860 => &code_pages::CP860,
        861 => &code_pages::CP861,
        862 => &code_pages::CP862,
        863 => &code_pages::CP863,
        865 => &code_pages::CP865,
        _ => return None,
    })
}

impl Charset {
    /// ISO-2022-JP has the same characters, each byte less its top bit.
    pub const EUC_JP: Self = Self { base: Base::Web(EUC_JP), variant: &EUC_JP_VARIANT };

    pub fn plain(encoding: &'static Encoding) -> Self {
        Self { base: Base::Web(encoding), variant: &PLAIN }
    }

    pub fn is(self, encoding: &'static Encoding) -> bool {
        self.base == Base::Web(encoding)
    }

    pub fn is_unicode(self) -> bool {
        self.is(UTF_8) || self.is(UTF_16LE) || self.is(UTF_16BE)
    }

    pub fn decode(self, bytes: &[u8]) -> Result<Cow<'_, str>, XmlError> {
        self.corrected(bytes).map_err(|readable| {
            let name = match self.base {
                _ if !self.variant.name.is_empty() => self.variant.name.to_owned(),
                Base::Direct(_) => "US-ASCII".to_owned(),
                Base::Dos(number) => format!("IBM{number}"),
                Base::Web(encoding) => encoding.name().to_owned(),
            };
            let message =
                format!("bytes that are not {name} (is the encoding declared correctly?)");
            XmlError::at(&readable, readable.len(), message)
        })
    }

    /// The error is the text before the first bad byte.
    fn corrected(self, bytes: &[u8]) -> Result<Cow<'_, str>, String> {
        let text = match self.base.decode(bytes) {
            Err(_) if self.is(EUC_KR) && !self.variant.corrections.is_empty() => {
                self.base.decode(&self.without_postal_mark(bytes))?.into_owned().into()
            }
            text => text?,
        };
        if self.is(ISO_2022_JP) {
            let as_browsers = |code: u16| EUC_JP.decode(&code.to_be_bytes()).0.into_owned();
            let correct = |text: String, &(code, c): &(u16, char)| {
                text.replace(&as_browsers(code), c.encode_utf8(&mut [0; 4]))
            };
            return Ok(EUC_JP_VARIANT.corrections.iter().fold(text.into_owned(), correct).into());
        } else if self.variant.corrections.is_empty() && !self.variant.has_controls {
            return Ok(text);
        }
        let (mut out, mut chars, mut rest) =
            (String::with_capacity(text.len()), text.chars(), bytes);
        while !rest.is_empty() {
            let (width, count) = self.unit(rest);
            let (unit, after) = rest.split_at(width.min(rest.len()));
            for c in chars.by_ref().take(count) {
                out.push(if c.is_ascii() { c } else { self.variant.correction(unit).unwrap_or(c) });
            }
            rest = after;
        }
        Ok(out.into())
    }

    /// The browsers' table lacks this one code of EUC-KR. Its neighbour stands in until corrected.
    fn without_postal_mark(self, bytes: &[u8]) -> Vec<u8> {
        let (mut bytes, mut at) = (bytes.to_vec(), 0);
        while at < bytes.len() {
            if let [0xA2, second @ 0xE8, ..] = &mut bytes[at..] {
                *second = 0xE7;
            }
            at += self.unit(&bytes[at..]).0;
        }
        bytes
    }

    /// The number of bytes in the first code of valid `bytes`, and of characters that it stands
    /// for. Not for UTF-8 or ISO-2022-JP.
    pub fn unit(self, bytes: &[u8]) -> (usize, usize) {
        let Base::Web(encoding) = self.base else { return (1, 1) };
        match bytes {
            [_, 0xD8..=0xDB, ..] if encoding == UTF_16LE => (4, 1),
            [0xD8..=0xDB, ..] if encoding == UTF_16BE => (4, 1),
            _ if encoding == UTF_16LE || encoding == UTF_16BE => (2, 1),
            [..=0x80, ..] => (1, 1),
            [0xA0..=0xDF, ..] if encoding == SHIFT_JIS => (1, 1),
            [0x8F, ..] if encoding == EUC_JP => (3, 1),
            [_, b'0'..=b'9', ..] if encoding == GBK || encoding == GB18030 => (4, 1),
            [0x88, 0x62 | 0x64 | 0xA3 | 0xA5, ..] if encoding == BIG5 => (2, 2),
            _ if [SHIFT_JIS, EUC_JP, EUC_KR, GBK, GB18030, BIG5].contains(&encoding) => (2, 1),
            _ => (1, 1),
        }
    }

    /// Whether a character may stand for itself in text and in attributes' values.
    pub fn holds(self, c: char) -> bool {
        match u8::try_from(c) {
            Ok(byte) if c.is_ascii() => self.variant.writes(&[byte]),
            _ => self.is_unicode() || self.code(c).is_some(),
        }
    }

    /// The bytes of a character beyond ASCII in a legacy encoding, if all parsers read them as it.
    pub fn code(self, c: char) -> Option<Vec<u8>> {
        if self.is(ISO_2022_JP) {
            let code = Self::EUC_JP.code(c).filter(|code| code.iter().all(|&byte| byte > 0xA0))?;
            return Some(code.iter().map(|byte| byte & 0x7F).collect());
        }
        let mut buffer = [0; 4];
        let text = &*c.encode_utf8(&mut buffer);
        let corrected = self.variant.corrections.iter().find(|(_, meant)| *meant == c);
        let code = match (self.base, corrected) {
            (Base::Direct(_), _) => vec![u8::try_from(c).ok()?],
            // Vendors' tables fill their gaps with controls and private characters.
            _ if c.is_control() || ('\u{E000}'..='\u{F8FF}').contains(&c) => return None,
            (_, Some((code, _))) => code.to_be_bytes()[usize::from(*code < 0x100)..].to_vec(),
            (Base::Dos(number), None) => dos_page(number)?.encode(text).ok()?.into_owned(),
            (Base::Web(encoding), None) => encoding.encode(text).0.into_owned(),
        };
        (self.variant.writes(&code) && self.corrected(&code).ok()? == text).then_some(code)
    }
}

impl Base {
    fn decode(self, bytes: &[u8]) -> Result<Cow<'_, str>, String> {
        let latin1 = encoding_rs::mem::decode_latin1;
        match self {
            Self::Direct(last) => match bytes.iter().position(|&byte| byte > last) {
                None => Ok(latin1(bytes)),
                Some(at) => Err(latin1(&bytes[..at]).into()),
            },
            Self::Dos(number) => (dos_page(number).ok_or_else(String::new)?.decode(bytes))
                .map_err(|error| latin1(&bytes[..error.position]).into()),
            Self::Web(encoding) => encoding
                .decode_without_bom_handling_and_without_replacement(bytes)
                .ok_or_else(|| readable_start(encoding, bytes)),
        }
    }
}

fn readable_start(encoding: &'static Encoding, mut bytes: &[u8]) -> String {
    let mut decoder = encoding.new_decoder_without_bom_handling();
    let mut text = String::new();
    loop {
        text.reserve(1 << 16);
        let (result, used) = decoder.decode_to_string_without_replacement(bytes, &mut text, true);
        bytes = &bytes[used..];
        if result != DecoderResult::OutputFull {
            return text;
        }
    }
}

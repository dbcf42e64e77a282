//! Bytes to text and back.

use std::borrow::Cow;
use std::fmt::Write;
use std::ops::Range;

use encoding_rs::{DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use xmlparser::{Token, Tokenizer};

use crate::XmlError;

/// How a file was saved, so that it can be saved the same way.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct FileFormat {
    charset: Charset,
    has_mark: bool,
    crlf: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Charset {
    /// Each byte is the code point, up to this one. Browsers, and so `encoding_rs`, take these
    /// labels to mean windows-1252; XML does not.
    Direct(u8),
    Other(&'static Encoding),
}

/// Decodes XML by its byte order mark, else the transport's `charset`, else its declaration.
/// Line ends become line feeds.
pub fn decode(bytes: &[u8], charset: Option<&str>) -> Result<String, XmlError> {
    Ok(decode_as(bytes, charset)?.0.into_owned())
}

/// As [`decode`], without a copy where none is needed.
pub fn decode_file(bytes: &[u8]) -> Result<(Cow<'_, str>, FileFormat), XmlError> {
    decode_as(bytes, None)
}

/// Decodes a text file that declares no encoding: by its mark, else as UTF-16 if it looks so,
/// else as UTF-8, else as Latin-1.
pub fn decode_text(bytes: &[u8]) -> Result<String, XmlError> {
    let text = match sniff(bytes)? {
        Some((encoding, mark)) => Charset::Other(encoding).decode(&bytes[mark..])?,
        None => Charset::Other(UTF_8)
            .decode(bytes)
            .unwrap_or_else(|_| encoding_rs::mem::decode_latin1(bytes)),
    };
    Ok(text.into_owned())
}

fn decode_as<'a>(
    bytes: &'a [u8],
    transport: Option<&str>,
) -> Result<(Cow<'a, str>, FileFormat), XmlError> {
    let (charset, mark) = match sniff(bytes)? {
        Some((encoding, mark)) => (Charset::Other(encoding), mark),
        None => {
            let head = encoding_rs::mem::decode_latin1(&bytes[..bytes.len().min(512)]);
            let label = transport.or_else(|| declared_label(&head).map(|range| &head[range]));
            (label.map_or(Ok(Charset::Other(UTF_8)), Charset::for_label)?, 0)
        }
    };
    let text = charset.decode(&bytes[mark..])?;
    let crlf = text.find('\n').is_some_and(|at| text[..at].ends_with('\r'));
    Ok((normalize_line_ends(text), FileFormat { charset, has_mark: mark > 0, crlf }))
}

fn normalize_line_ends(text: Cow<'_, str>) -> Cow<'_, str> {
    if text.contains('\r') { text.replace("\r\n", "\n").replace('\r', "\n").into() } else { text }
}

/// The encoding that the first bytes prove, and the length of its mark.
fn sniff(bytes: &[u8]) -> Result<Option<(&'static Encoding, usize)>, XmlError> {
    Ok(match bytes {
        [0xFF, 0xFE, 0, 0, ..]
        | [0, 0, 0xFE, 0xFF, ..]
        | [1..0x80, 0, 0, 0, ..]
        | [0, 0, 0, 1..0x80, ..] => {
            return Err(XmlError::at("", 0, "UTF-32 is not supported; save the file as UTF-8"));
        }
        [1..0x80, 0, ..] => Some((UTF_16LE, 0)),
        [0, 1..0x80, ..] => Some((UTF_16BE, 0)),
        _ => Encoding::for_bom(bytes),
    })
}

/// Where the XML declaration names an encoding.
fn declared_label(text: &str) -> Option<Range<usize>> {
    match Tokenizer::from(text).next()? {
        Ok(Token::Declaration { encoding, .. }) => encoding.map(|label| label.range()),
        _ => None,
    }
}

impl Charset {
    fn for_label(label: &str) -> Result<Self, XmlError> {
        let label = label.trim().to_ascii_lowercase().replace("latin-1", "latin1");
        match Encoding::for_label_no_replacement(label.as_bytes()) {
            None => Err(XmlError::at("", 0, format!("unknown encoding {label:?}"))),
            Some(encoding) if encoding == WINDOWS_1252 && !label.contains("1252") => {
                let is_ascii = label.contains("ascii") || label.starts_with("ansi");
                Ok(Self::Direct(if is_ascii { 0x7F } else { 0xFF }))
            }
            // Real UTF-16 was recognized by its bytes, so this file was converted and mislabelled.
            Some(encoding) => Ok(Self::Other(encoding.output_encoding())),
        }
    }

    fn decode(self, bytes: &[u8]) -> Result<Cow<'_, str>, XmlError> {
        let (name, readable) = match self {
            Self::Direct(last) => match bytes.iter().position(|&byte| byte > last) {
                None => return Ok(encoding_rs::mem::decode_latin1(bytes)),
                Some(at) => ("US-ASCII", encoding_rs::mem::decode_latin1(&bytes[..at]).into()),
            },
            Self::Other(encoding) => {
                match encoding.decode_without_bom_handling_and_without_replacement(bytes) {
                    Some(text) => return Ok(text),
                    None => (encoding.name(), readable_start(encoding, bytes)),
                }
            }
        };
        let message = format!("bytes that are not {name} (is the encoding declared correctly?)");
        Err(XmlError::at(&readable, readable.len(), message))
    }

    /// `None` if a character would not read back as itself.
    fn encode(self, text: &str) -> Option<Vec<u8>> {
        match self {
            Self::Direct(last) => {
                text.chars().map(|c| u8::try_from(c).ok().filter(|&byte| byte <= last)).collect()
            }
            Self::Other(encoding) if encoding == UTF_16LE => {
                Some(text.encode_utf16().flat_map(u16::to_le_bytes).collect())
            }
            Self::Other(encoding) if encoding == UTF_16BE => {
                Some(text.encode_utf16().flat_map(u16::to_be_bytes).collect())
            }
            Self::Other(encoding) => {
                let bytes = encoding.encode(text).0;
                (self.decode(&bytes).ok()? == text).then(|| bytes.to_vec())
            }
        }
    }

    /// `body` with references for the characters of text and values that this charset lacks.
    fn with_references(self, body: &str) -> String {
        let mut out = String::with_capacity(body.len());
        let mut copied = 0;
        for token in Tokenizer::from_fragment(body, 0..body.len()).map_while(Result::ok) {
            let (Token::Text { text: value } | Token::Attribute { value, .. }) = token else {
                continue;
            };
            out.push_str(&body[copied..value.start()]);
            copied = value.end();
            for c in value.as_str().chars() {
                if c.is_ascii() || self.encode(c.encode_utf8(&mut [0; 4])).is_some() {
                    out.push(c);
                } else {
                    let _ = write!(out, "&#{};", u32::from(c));
                }
            }
        }
        out + &body[copied..]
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

impl FileFormat {
    pub fn is_utf8(self) -> bool {
        self.charset == Charset::Other(UTF_8)
    }

    /// For text that does not start the file.
    pub fn without_mark(self) -> Self {
        Self { has_mark: false, ..self }
    }

    /// The bytes of a file whose root element starts at the offset `root`. A name, comment or
    /// instruction that the encoding cannot hold turns the file, and its declaration, to UTF-8.
    pub fn encode(self, mut text: String, mut root: usize) -> Vec<u8> {
        if self.crlf {
            root += text.bytes().take(root).filter(|&byte| byte == b'\n').count();
            text = text.replace('\n', "\r\n");
        }
        if self.has_mark {
            text.insert(0, '\u{FEFF}');
        }
        if self.is_utf8() {
            return text.into_bytes();
        }
        let encoded = self.charset.encode(&text).or_else(|| {
            let (prolog, body) = text.split_at_checked(root)?;
            self.charset.encode(&(prolog.to_owned() + &self.charset.with_references(body)))
        });
        encoded.unwrap_or_else(|| {
            if let Some(label) = declared_label(&text) {
                text.replace_range(label, "UTF-8");
            }
            text.into_bytes()
        })
    }
}

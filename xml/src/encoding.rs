//! A file's bytes as text.

use std::borrow::Cow;
use std::ops::Range;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};

use crate::charset::Charset;
use crate::{FileFormat, XmlError, labels};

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
        Some((encoding, mark)) => Charset::plain(encoding).decode(&bytes[mark..])?,
        None => Charset::plain(UTF_8)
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
        Some((encoding, mark)) => (Charset::plain(encoding), mark),
        None => {
            let head = encoding_rs::mem::decode_latin1(&bytes[..bytes.len().min(512)]);
            let label = transport.or_else(|| declared_label(&head).map(|range| &head[range]));
            let known = |label| {
                let unknown = || XmlError::at("", 0, format!("unknown encoding {label:?}"));
                labels::charset(label).ok_or_else(unknown)
            };
            (label.map_or(Ok(Charset::plain(UTF_8)), known)?, 0)
        }
    };
    let text = charset.decode(&bytes[mark..])?;
    let line_end = match memchr::memchr2(b'\r', b'\n', text.as_bytes()).map(|at| &text[at..]) {
        Some(rest) if rest.starts_with("\r\n") => "\r\n",
        // A stray one does not make the file's style.
        Some(rest) if !rest.contains('\n') => "\r",
        _ => "\n",
    };
    Ok((normalize_line_ends(text), FileFormat { charset, line_end }))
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

/// Where the XML declaration names an encoding. An entity file's may lack the version.
pub(crate) fn declared_label(text: &str) -> Option<Range<usize>> {
    let declaration = &text[..text.find("?>")?];
    let fields = declaration.strip_prefix("<?xml")?.strip_prefix([' ', '\t', '\r', '\n'])?;
    let value = fields.split_once("encoding")?.1.trim_ascii_start().strip_prefix('=')?;
    let value = value.trim_ascii_start().strip_prefix(['"', '\''])?;
    let start = declaration.len() - value.len();
    Some(start..start + value.find(['"', '\''])?)
}

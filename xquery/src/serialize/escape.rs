//! Characters on their way out: mapped, normalized, then escaped.

use std::borrow::Cow;

use icu_normalizer::{ComposingNormalizerBorrowed, DecomposingNormalizerBorrowed};

use super::parameters::Normalization;
use super::{Buffer, Encoding, Parameters, json};
use crate::{Error, Meter, Result};

/// Normalization makes UTF-8 at most so many times longer.
const MOST_EXPANSION: usize = 11;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Context {
    Text,
    Attribute,
    /// Of an attribute that is in no tag, which escapes `>` too.
    LoneAttribute,
    HtmlAttribute,
    Json,
    /// Nothing can be escaped, as in a script or with the text method.
    Raw,
}

pub(super) fn write(
    text: &str,
    context: Context,
    parameters: &Parameters,
    out: &mut Buffer,
) -> Result<()> {
    let mut unmapped = 0;
    if !parameters.character_map.is_empty() {
        out.meter.spend(text.len())?;
        for (at, c) in text.char_indices() {
            if let Some(replacement) = parameters.character_map.get(&c) {
                write_unmapped(&text[unmapped..at], context, parameters, out)?;
                write_verbatim(replacement, parameters.encoding, out)?;
                unmapped = at + c.len_utf8();
            }
        }
    }
    write_unmapped(&text[unmapped..], context, parameters, out)
}

pub(super) fn write_unmapped(
    text: &str,
    context: Context,
    parameters: &Parameters,
    out: &mut Buffer,
) -> Result<()> {
    let (text, encoding) =
        (&*normalized(text, parameters.normalization, out.meter)?, parameters.encoding);
    match context {
        Context::Raw => write_verbatim(text, encoding, out),
        Context::Json => {
            text.chars().try_for_each(|c| json::write_json_character(c, encoding, out))
        }
        _ => write_markup(text, context, encoding, out),
    }
}

pub(super) fn normalized<'t>(
    text: &'t str,
    form: Option<Normalization>,
    meter: &Meter,
) -> Result<Cow<'t, str>> {
    let Some(form) = form else { return Ok(text.into()) };
    meter.reserve(text.len().saturating_mul(MOST_EXPANSION))?;
    Ok(match form {
        Normalization::Nfc => ComposingNormalizerBorrowed::new_nfc().normalize(text),
        Normalization::Nfkc => ComposingNormalizerBorrowed::new_nfkc().normalize(text),
        Normalization::Nfd => DecomposingNormalizerBorrowed::new_nfd().normalize(text),
        Normalization::Nfkd => DecomposingNormalizerBorrowed::new_nfkd().normalize(text),
    })
}

fn write_markup(text: &str, context: Context, encoding: Encoding, out: &mut Buffer) -> Result<()> {
    let may_need_escape = |byte| !matches!(byte, b' '..=b'~') || b"<>&\"".contains(&byte);
    let (mut written, mut at) = (0, 0);
    while let Some(plain) = text.as_bytes()[at..].iter().position(|&byte| may_need_escape(byte)) {
        let start = at + plain;
        let Some(c) = text[start..].chars().next() else { break };
        at = start + c.len_utf8();
        let escaped: Cow<str> = match (c, context) {
            ('<' | '>', Context::HtmlAttribute)
            | ('>', Context::Attribute)
            | ('"' | '\n' | '\t', Context::Text) => continue,
            ('&', Context::HtmlAttribute) if text[at..].starts_with('{') => continue,
            ('<', _) => "&lt;".into(),
            ('>', _) => "&gt;".into(),
            ('&', _) => "&amp;".into(),
            ('"', _) => "&quot;".into(),
            _ if needs_reference(c, encoding) || c.is_control() => reference(c).into(),
            _ => continue,
        };
        out.push_all([&text[written..start], &escaped])?;
        written = at;
    }
    out.push(&text[written..])
}

/// Whether the character would be lost, or changed by the next parser.
fn needs_reference(c: char, encoding: Encoding) -> bool {
    matches!(c, '\r' | '\u{7F}'..='\u{9F}' | '\u{2028}') || !encoding.holds(c)
}

fn reference(c: char) -> String {
    format!("&#{};", u32::from(c))
}

/// For names, comments and the like, which cannot hold a reference.
#[inline]
pub(super) fn write_verbatim(text: &str, encoding: Encoding, out: &mut Buffer) -> Result<()> {
    if !encoding.holds(char::MAX)
        && let Some(c) = text.chars().find(|c| !encoding.holds(*c))
    {
        let (code, encoding) = (u32::from(c), encoding.name());
        let message = format!("U+{code:04X} is not in {encoding}, and cannot be escaped here");
        return Err(Error::new("SERE0008", message));
    }
    out.push(text)
}

pub(super) fn write_cdata(text: &str, parameters: &Parameters, out: &mut Buffer) -> Result<()> {
    let text = normalized(text, parameters.normalization, out.meter)?;
    let mut is_open = false;
    for c in text.chars() {
        let is_outside = needs_reference(c, parameters.encoding);
        if is_open && (is_outside || c == '>' && out.as_str().ends_with("]]")) {
            out.push("]]>")?;
            is_open = false;
        }
        if is_outside {
            out.push(&reference(c))?;
            continue;
        }
        if !std::mem::replace(&mut is_open, true) {
            out.push("<![CDATA[")?;
        }
        out.push_char(c)?;
    }
    out.push(if is_open { "]]>" } else { "" })
}

/// As `fn:escape-html-uri`, after normalizing.
pub(super) fn escaped_uri(uri: &str, meter: &Meter) -> Result<String> {
    let uri = normalized(uri, Some(Normalization::Nfc), meter)?;
    Ok(percent_encoding::utf8_percent_encode(&uri, percent_encoding::CONTROLS).to_string())
}

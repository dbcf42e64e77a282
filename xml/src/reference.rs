//! Character and entity references, and the cap on what they may add.

use crate::{Limits, is_ncname, is_xml_char};

/// How deep entities may nest, which also ends any cycle.
const NESTING: usize = 32;

pub(crate) enum Reference<'a> {
    Character(char),
    Entity(&'a str),
}

/// Reads the reference whose `&` or `%` starts `text`, and gives what follows it.
pub(crate) fn split_reference(text: &str) -> Result<(Reference<'_>, &str), String> {
    let malformed = || "a malformed reference (write `&amp;` for an ampersand)".to_owned();
    let (name, rest) = text[1..].split_once(';').ok_or_else(malformed)?;
    let Some(number) = name.strip_prefix('#') else {
        return is_ncname(name).then_some((Reference::Entity(name), rest)).ok_or_else(malformed);
    };
    let (digits, radix) = number.strip_prefix('x').map_or((number, 10), |digits| (digits, 16));
    let code = u32::from_str_radix(digits, radix).ok().filter(|_| !digits.starts_with('+'));
    match char::from_u32(code.ok_or_else(malformed)?) {
        Some(c) if is_xml_char(c) => Ok((Reference::Character(c), rest)),
        _ => Err("a reference to a character that XML does not allow".to_owned()),
    }
}

/// As [`split_reference`], with the five predefined entities as characters.
pub(crate) fn split_resolved(text: &str) -> Result<(Reference<'_>, &str), String> {
    let (reference, rest) = split_reference(text)?;
    let c = match reference {
        Reference::Entity("lt") => '<',
        Reference::Entity("gt") => '>',
        Reference::Entity("amp") => '&',
        Reference::Entity("apos") => '\'',
        Reference::Entity("quot") => '"',
        _ => return Ok((reference, rest)),
    };
    Ok((Reference::Character(c), rest))
}

/// The bytes that entities and defaults may still add.
pub(crate) struct Allowance {
    left: usize,
    limit: usize,
}

impl Allowance {
    pub(crate) fn new(limits: &Limits, document_bytes: usize) -> Self {
        let limit = limits.entity_bytes;
        Self { left: limit.saturating_add(document_bytes), limit }
    }

    /// Whether more is spent than the limit alone allows.
    pub(crate) fn is_past_limit(&self, document_bytes: usize) -> bool {
        self.left < document_bytes
    }

    pub(crate) fn spend(&mut self, bytes: usize, nesting: usize) -> Result<(), String> {
        if nesting >= NESTING {
            return Err(format!("entities refer to themselves or nest over {NESTING} deep"));
        }
        self.left = self.left.checked_sub(bytes + 1).ok_or_else(|| {
            format!("entities and attribute defaults expand past the limit of {} bytes", self.limit)
        })?;
        Ok(())
    }
}

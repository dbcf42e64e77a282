//! The functions that take strings apart, change them and put them together.

use std::collections::HashMap;

use icu_normalizer::{
    ComposingNormalizerBorrowed as Composing, DecomposingNormalizerBorrowed as Decomposing,
};
use xveil_xml::is_xml_char;

use super::text_builder::TextBuilder;
use super::{Builtin, Call};
use crate::atomic::{Atomic, Quoted, collapse_space, round_half_up, trim_space};
use crate::model::{Item, Sequence};
use crate::{Error, Result};

#[rustfmt::skip]
pub(super) const FUNCTIONS: &[Builtin] = &[
    Builtin::new("fn:codepoints-to-string(xs:integer*) as xs:string", from_codepoints),
    Builtin::new("fn:string-to-codepoints(xs:string?) as xs:integer*", to_codepoints),
    Builtin::new("fn:concat(xs:anyAtomicType?, xs:anyAtomicType?, ...) as xs:string", concat),
    Builtin::new("fn:string-join(xs:anyAtomicType*, [xs:string]) as xs:string", join),
    Builtin::new("fn:substring(xs:string?, xs:double, [xs:double]) as xs:string", substring),
    Builtin::new("fn:string-length(xs:string? = string(.)) as xs:integer", length),
    Builtin::new("fn:normalize-space(xs:string? = string(.)) as xs:string", normalize_space),
    Builtin::new("fn:normalize-unicode(xs:string?, [xs:string]) as xs:string", normalize_unicode),
    Builtin::new("fn:upper-case(xs:string?) as xs:string", |call| change_case(call, str::to_uppercase)),
    Builtin::new("fn:lower-case(xs:string?) as xs:string", |call| change_case(call, str::to_lowercase)),
    Builtin::new("fn:translate(xs:string?, xs:string, xs:string) as xs:string", translate),
];

fn from_codepoints(call: &Call) -> Result<Sequence> {
    let mut text = TextBuilder::new(call.meter);
    call.argument(0).for_each_atomic(call.meter, |code| {
        let c = code
            .as_i64()
            .and_then(|code| char::from_u32(code.try_into().ok()?))
            .filter(|c| is_xml_char(*c));
        text.push_char(
            c.ok_or_else(|| Error::new("FOCH0001", format!("{code} is no character of XML")))?,
        )
    })?;
    Ok(text.finish())
}

fn to_codepoints(call: &Call) -> Result<Sequence> {
    let text = call.string(0);
    let count = text.chars().count();
    call.meter.reserve(count * size_of::<Item>())?;
    let mut codes = Vec::with_capacity(count);
    codes.extend(text.chars().map(|c| Item::from(i64::from(u32::from(c)))));
    Ok(codes.into())
}

fn concat(call: &Call) -> Result<Sequence> {
    let mut text = TextBuilder::new(call.meter);
    (0..call.arguments.len())
        .filter_map(|index| call.atomic(index))
        .try_for_each(|value| text.push_value(value))?;
    Ok(text.finish())
}

fn join(call: &Call) -> Result<Sequence> {
    let (mut text, mut separator) = (TextBuilder::new(call.meter), "");
    call.argument(0).for_each_atomic(call.meter, |value| {
        text.push(std::mem::replace(&mut separator, call.string(1)))?;
        text.push_value(&value)
    })?;
    Ok(text.finish())
}

fn substring(call: &Call) -> Result<Sequence> {
    let start = round_half_up(call.double(1).unwrap_or(1.0));
    let end = call.double(2).map_or(f64::INFINITY, |length| start + round_half_up(length));
    if start.is_nan() || end.is_nan() {
        return Ok("".into());
    }
    // These casts saturate.
    let (skipped, end) = ((start - 1.0) as usize, (end - 1.0) as usize);
    let text = call.string(0);
    let (before, rest) = split_chars(text, skipped);
    let (part, _) = split_chars(rest, end.saturating_sub(skipped));
    call.meter.scan(before.len())?;
    call.meter.reserve(part.len())?;
    Ok(part.into())
}

/// Splits a text after so many characters.
fn split_chars(text: &str, count: usize) -> (&str, &str) {
    let offset = match text.as_bytes().get(..count) {
        None => text.len(),
        Some(head) if head.is_ascii() => count,
        Some(_) => text.char_indices().nth(count).map_or(text.len(), |(offset, _)| offset),
    };
    text.split_at(offset)
}

fn length(call: &Call) -> Result<Sequence> {
    call.meter.scan(call.string(0).len())?;
    Ok(call.string(0).chars().count().into())
}

fn normalize_space(call: &Call) -> Result<Sequence> {
    call.meter.reserve(2 * call.string(0).len())?;
    Ok(collapse_space(call.string(0)).into())
}

fn normalize_unicode(call: &Call) -> Result<Sequence> {
    let (meter, text) = (call.meter, call.string(0));
    let form = call.optional_string(1).unwrap_or("NFC");
    // A run of combining marks is decomposed, buffered and sorted before anything comes out.
    meter.reserve(form.len() + 8 * text.len())?;
    match &*trim_space(form).to_ascii_uppercase() {
        "" => Ok(text.into()),
        "NFC" => {
            TextBuilder::collect_chars(meter, Composing::new_nfc().normalize_iter(text.chars()))
        }
        "NFKC" => {
            TextBuilder::collect_chars(meter, Composing::new_nfkc().normalize_iter(text.chars()))
        }
        "NFD" => {
            TextBuilder::collect_chars(meter, Decomposing::new_nfd().normalize_iter(text.chars()))
        }
        "NFKD" => {
            TextBuilder::collect_chars(meter, Decomposing::new_nfkd().normalize_iter(text.chars()))
        }
        _ => Err(Error::new(
            "FOCH0003",
            format!("the normalization form {} is not supported", Quoted(form)),
        )
        .with_help("The forms are NFC, NFD, NFKC and NFKD.")),
    }
}

fn change_case(call: &Call, change: fn(&str) -> String) -> Result<Sequence> {
    let text = call.string(0);
    // The result is copied once, and beyond ASCII it may be three times as long.
    call.meter.reserve(text.len() * if text.is_ascii() { 2 } else { 6 })?;
    Ok(Atomic::string(change(text)).into())
}

fn translate(call: &Call) -> Result<Sequence> {
    let (text, from, to) = (call.string(0), call.string(1), call.string(2));
    call.meter.reserve(from.len() * 32)?;
    call.meter.spend(text.len())?;
    let mut ascii = [None; 128];
    let mut others = HashMap::new();
    for (old, new) in from.chars().zip(to.chars().map(Some).chain(std::iter::repeat(None))) {
        match ascii.get_mut(old as usize) {
            Some(entry) => entry.get_or_insert(new),
            None => others.entry(old).or_insert(new),
        };
    }
    let translated = |c: char| {
        ascii.get(c as usize).copied().unwrap_or_else(|| others.get(&c).copied()).unwrap_or(Some(c))
    };
    TextBuilder::collect_chars(call.meter, text.chars().filter_map(translated))
}

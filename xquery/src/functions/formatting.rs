//! The functions that write a number, a date or a time after a picture.

use xveil_xml::{Name, is_ncname};

use super::{Builtin, Call, dates};
use crate::atomic::{Atomic, AtomicType, Quoted, split_qname, trim_space};
use crate::model::Sequence;
use crate::picture::{format_integer, format_moment, format_number};
use crate::{Error, Result};

#[rustfmt::skip]
pub(super) const FUNCTIONS: &[Builtin] = &[
    Builtin::new("fn:default-language() as xs:language", |_| Ok(Atomic::String("en".into(), AtomicType::Language).into())),
    Builtin::new("fn:format-integer(xs:integer?, xs:string, [xs:string?]) as xs:string", integer),
    Builtin::new("fn:format-number(xs:numeric?, xs:string, [xs:string?]) as xs:string", number),
    Builtin::new("fn:format-dateTime(xs:dateTime?, xs:string) as xs:string?", moment),
    Builtin::new("fn:format-dateTime(xs:dateTime?, xs:string, xs:string?, xs:string?, xs:string?) as xs:string?", moment),
    Builtin::new("fn:format-date(xs:date?, xs:string) as xs:string?", moment),
    Builtin::new("fn:format-date(xs:date?, xs:string, xs:string?, xs:string?, xs:string?) as xs:string?", moment),
    Builtin::new("fn:format-time(xs:time?, xs:string) as xs:string?", moment),
    Builtin::new("fn:format-time(xs:time?, xs:string, xs:string?, xs:string?, xs:string?) as xs:string?", moment),
];

/// The calendars that the standard names, beyond `AD` and `ISO`.
const OTHER_CALENDARS: &str =
    "AH AME AM AP AS BE CB CE CL CS EE FE JE KE KY ME MS NS OS RS SE SH SS TE VE VS";

fn integer(call: &Call) -> Result<Sequence> {
    let Some(number) = call.atomic(0).and_then(Atomic::as_decimal) else { return Ok("".into()) };
    Ok(format_integer(number.mantissa(), call.string(1), call.meter)?.into())
}

fn number(call: &Call) -> Result<Sequence> {
    let format = match call.optional_string(2) {
        Some(text) => expanded_name(call, text)?.and_then(|name| call.decimal_format(Some(&name))),
        None => call.decimal_format(None),
    };
    let unknown =
        || Error::new("FODF1280", format!("no decimal format is named {}", Quoted(call.string(2))));
    let number = call.atomic(0).unwrap_or(&Atomic::Double(f64::NAN));
    Ok(format_number(number, call.string(1), format.ok_or_else(unknown)?, call.meter)?.into())
}

/// The place is ignored, as the standard allows.
fn moment(call: &Call) -> Result<Sequence> {
    let Some((moment, value)) = dates::moment(call, 0).zip(call.atomic(0)) else {
        return Ok(Sequence::EMPTY);
    };
    let written = format_moment(moment, value.kind(), call.string(1), call.meter)?;
    let language = call.string(2).as_bytes();
    let english =
        matches!(language, [] | [b'e' | b'E', b'n' | b'N'] | [b'e' | b'E', b'n' | b'N', b'-', ..]);
    // The standard wants the result to tell when it is not in the language or calendar that was asked for.
    let language = if english { "" } else { "[Language: en]" };
    let calendar = if is_gregorian(call)? { "" } else { "[Calendar: AD]" };
    call.meter.reserve(3 * written.len())?;
    Ok([language, calendar, &written].concat().into())
}

fn is_gregorian(call: &Call) -> Result<bool> {
    let Some(text) = call.optional_string(3) else { return Ok(true) };
    match expanded_name(call, text)? {
        Some(name) if !name.namespace.is_empty() => Ok(false),
        Some(name) if matches!(&*name.local, "AD" | "ISO") => Ok(true),
        Some(name) if OTHER_CALENDARS.split(' ').any(|known| known == name.local) => Ok(false),
        _ => Err(Error::new("FOFD1340", format!("{} names no calendar", Quoted(text)))),
    }
}

/// Reads `local`, `prefix:local` or `Q{namespace}local`.
fn expanded_name(call: &Call, text: &str) -> Result<Option<Name>> {
    call.meter.reserve(text.len())?;
    let text = trim_space(text);
    if let Some((namespace, local)) = text.strip_prefix("Q{").and_then(|rest| rest.split_once('}'))
    {
        return Ok(is_ncname(local).then(|| Name::new(namespace, local)));
    }
    Ok(split_qname(text).and_then(|(prefix, local)| match prefix {
        "" => Some(Name::new("", local)),
        _ => call.namespaces.get(prefix).map(|namespace| Name::new(&**namespace, local)),
    }))
}

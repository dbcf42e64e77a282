//! Between nodes and their text: `fn:parse-xml`, `fn:parse-xml-fragment` and `fn:serialize`.

use super::{Builtin, Call};
use crate::atomic::is_space;
use crate::model::{Builder, Sequence};
use crate::serialize::{self, Parameters};
use crate::{Error, Result};

pub(super) const FUNCTIONS: &[Builtin] = &[
    Builtin::new("fn:parse-xml(xs:string?) as document-node()?", |call| {
        parse(call, |builder, text, limits| builder.append_document(text, limits))
    }),
    Builtin::new("fn:parse-xml-fragment(xs:string?) as document-node()?", |call| {
        parse(call, |builder, text, limits| {
            builder.append_fragment(after_declaration(text)?, limits)
        })
    }),
    Builtin::new("fn:serialize(item()*, [item()?]) as xs:string", serialize),
];

/// What entities may add to the text of one call.
const ENTITY_BYTES: usize = 1 << 20;

type Append = fn(&mut Builder, &str, &xveil_xml::Limits) -> Result<()>;

/// The reader opens no external entity or DTD.
fn parse(call: &Call, append: Append) -> Result<Sequence> {
    let Some(text) = call.optional_string(0) else { return Ok(Sequence::EMPTY) };
    let text = text.strip_prefix('\u{FEFF}').unwrap_or(text);
    call.meter.reserve(text.len().saturating_mul(4))?;
    if text.contains("<!DOCTYPE") {
        // The reader takes no meter, and an expansion that fails builds nothing that would count.
        call.meter.reserve(ENTITY_BYTES)?;
    }
    let text = text.replace("\r\n", "\n").replace('\r', "\n");
    let limits = xveil_xml::Limits { entity_bytes: ENTITY_BYTES, ..Default::default() };
    let mut builder = Builder::document(call.meter);
    append(&mut builder, &text, &limits)?;
    Ok(builder.finish(None, call.base_uri().map(Into::into))?.into())
}

/// A fragment may start with a text declaration, which needs an encoding and has no `standalone`.
fn after_declaration(text: &str) -> Result<&str> {
    let Some(rest) = text.strip_prefix("<?xml").filter(|rest| rest.starts_with(is_space)) else {
        return Ok(text);
    };
    let parts = rest.split_once("?>");
    let parts =
        parts.filter(|(inside, _)| inside.contains("encoding") && !inside.contains("standalone"));
    parts.map(|(_, after)| after).ok_or_else(|| {
        Error::new("FODC0006", "a fragment's declaration needs an encoding, and has no standalone")
    })
}

fn serialize(call: &Call) -> Result<Sequence> {
    let parameters = match call.item(1) {
        Some(item) => Parameters::from_item(item, call.meter)?,
        None => Parameters::default(),
    };
    let text = serialize::serialize(call.argument(0), &parameters, call.meter)?;
    call.meter.fits(2 * text.len())?;
    Ok(text.into())
}

//! The functions on URIs.

use percent_encoding::{AsciiSet, CONTROLS, NON_ALPHANUMERIC, utf8_percent_encode};

use super::text_builder::TextBuilder;
use super::{Builtin, Call};
use crate::atomic::{Atomic, Quoted, has_scheme, resolve_uri};
use crate::model::Sequence;
use crate::{Error, Result};

#[rustfmt::skip]
pub(super) const FUNCTIONS: &[Builtin] = &[
    Builtin::new("fn:resolve-uri(xs:string?, [xs:string]) as xs:anyURI?", resolve),
    Builtin::new("fn:encode-for-uri(xs:string?) as xs:string", |call| escape(call, RESERVED)),
    Builtin::new("fn:iri-to-uri(xs:string?) as xs:string", |call| escape(call, NOT_IN_URIS)),
    Builtin::new("fn:escape-html-uri(xs:string?) as xs:string", |call| escape(call, CONTROLS)),
];

const RESERVED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'_').remove(b'.').remove(b'~');
const NOT_IN_URIS: &AsciiSet = &CONTROLS
    .add(b' ')
    .add(b'<')
    .add(b'>')
    .add(b'"')
    .add(b'{')
    .add(b'}')
    .add(b'|')
    .add(b'\\')
    .add(b'^')
    .add(b'`');

/// Escapes these characters, and all beyond ASCII.
fn escape(call: &Call, set: &'static AsciiSet) -> Result<Sequence> {
    TextBuilder::collect(call.meter, utf8_percent_encode(call.string(0), set))
}

fn resolve(call: &Call) -> Result<Sequence> {
    let Some(reference) = call.optional_string(0) else { return Ok(Sequence::EMPTY) };
    let base = call.optional_string(1).or(call.base_uri());
    call.meter.reserve(4 * (reference.len() + base.map_or(0, str::len)))?;
    let base = match base {
        _ if has_scheme(reference) => "",
        Some(base) if has_scheme(base) && !base.contains('#') => base,
        Some(base) => {
            return Err(Error::new(
                "FORG0002",
                format!("the base {} has no scheme, or has a fragment", Quoted(base)),
            ));
        }
        None => return Err(Error::new("FONS0005", "the query has no base URI")),
    };
    Ok(Atomic::any_uri(resolve_uri(reference, base)?).into())
}

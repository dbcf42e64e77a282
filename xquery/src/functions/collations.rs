//! The functions that compare strings, or look for one in another.

use std::ops::Range;

use super::{Builtin, Call};
use crate::Result;
use crate::atomic::{Atomic, AtomicType, Place, trim_space, words};
use crate::model::Sequence;

#[rustfmt::skip]
pub(super) const FUNCTIONS: &[Builtin] = &[
    Builtin::new("fn:compare(xs:string?, xs:string?, [xs:string]) as xs:integer?", compare),
    Builtin::new("fn:codepoint-equal(xs:string?, xs:string?) as xs:boolean?", codepoint_equal),
    Builtin::new("fn:collation-key(xs:string, [xs:string]) as xs:base64Binary", collation_key),
    Builtin::new("fn:contains-token(xs:string*, xs:string, [xs:string]) as xs:boolean", contains_token),
    Builtin::new("fn:contains(xs:string?, xs:string?, [xs:string]) as xs:boolean", |call| is_found(call, Place::Anywhere)),
    Builtin::new("fn:starts-with(xs:string?, xs:string?, [xs:string]) as xs:boolean", |call| is_found(call, Place::Start)),
    Builtin::new("fn:ends-with(xs:string?, xs:string?, [xs:string]) as xs:boolean", |call| is_found(call, Place::End)),
    Builtin::new("fn:substring-before(xs:string?, xs:string?, [xs:string]) as xs:string", before),
    Builtin::new("fn:substring-after(xs:string?, xs:string?, [xs:string]) as xs:string", after),
    Builtin::new("fn:default-collation() as xs:string", |call| Ok(call.collation(0)?.uri().into())),
];

fn compare(call: &Call) -> Result<Sequence> {
    let collation = call.collation(2)?;
    call.meter.spend(collation.cost(call.string(0).len() + call.string(1).len()))?;
    let pair = call.optional_string(0).zip(call.optional_string(1));
    Ok(pair.map(|(a, b)| collation.compare(a, b) as i64).into())
}

fn codepoint_equal(call: &Call) -> Result<Sequence> {
    call.meter.scan(call.string(0).len())?;
    Ok(call.optional_string(0).zip(call.optional_string(1)).map(|(a, b)| a == b).into())
}

fn collation_key(call: &Call) -> Result<Sequence> {
    let (text, collation) = (call.string(0), call.collation(1)?);
    collation.charge_key(text, call.meter)?;
    Ok(Atomic::Binary(collation.key(text).into_owned().into(), AtomicType::Base64Binary).into())
}

fn contains_token(call: &Call) -> Result<Sequence> {
    let collation = call.collation(2)?;
    call.meter.scan(call.string(1).len())?;
    let token = trim_space(call.string(1));
    for item in call.argument(0).iter().filter(|_| !token.is_empty()) {
        let text = item.string_value(call.meter)?;
        call.meter.scan(text.len())?;
        for word in words(&text) {
            call.meter.spend(1 + collation.cost(word.len() + token.len()))?;
            if collation.equal(word, token) {
                return Ok(true.into());
            }
        }
    }
    Ok(false.into())
}

fn find(call: &Call, place: Place) -> Result<Option<Range<usize>>> {
    call.collation(2)?.find(call.string(0), call.string(1), place, call.meter)
}

fn is_found(call: &Call, place: Place) -> Result<Sequence> {
    Ok(find(call, place)?.is_some().into())
}

fn before(call: &Call) -> Result<Sequence> {
    let part = find(call, Place::Anywhere)?.map_or("", |found| &call.string(0)[..found.start]);
    call.meter.reserve(part.len())?;
    Ok(part.into())
}

fn after(call: &Call) -> Result<Sequence> {
    let part = find(call, Place::Anywhere)?.map_or("", |found| &call.string(0)[found.end..]);
    call.meter.reserve(part.len())?;
    Ok(part.into())
}

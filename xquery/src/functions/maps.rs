//! The functions on maps.

use super::options::Options;
use super::{Builtin, Call};
use crate::atomic::{Atomic, Quoted};
use crate::model::{Array, Item, Map, Sequence, SequenceBuilder};
use crate::{Error, Meter, Result};

pub(super) const FUNCTIONS: &[Builtin] = &[
    Builtin::new("map:contains(map(*), xs:anyAtomicType) as xs:boolean", contains),
    Builtin::new("map:entry(xs:anyAtomicType, item()*) as map(*)", entry),
    Builtin::new("map:find(item()*, xs:anyAtomicType) as array(*)", find),
    Builtin::new(
        "map:for-each(map(*), function(xs:anyAtomicType, item()*) as item()*) as item()*",
        for_each,
    ),
    Builtin::new("map:get(map(*), xs:anyAtomicType) as item()*", get),
    Builtin::new("map:keys(map(*)) as xs:anyAtomicType*", keys),
    Builtin::new("map:merge(map(*)*, [map(*)]) as map(*)", merge),
    Builtin::new("map:put(map(*), xs:anyAtomicType, item()*) as map(*)", put),
    Builtin::new("map:remove(map(*), xs:anyAtomicType*) as map(*)", remove),
    Builtin::new("map:size(map(*)) as xs:integer", |call| Ok(call.map(0)?.len().into())),
];

/// What it costs to find, add or list one entry, beside reading its key.
const STEPS_PER_ENTRY: usize = 8;

pub(super) fn pay_for_key(key: &Atomic, meter: &Meter) -> Result<()> {
    meter.spend(STEPS_PER_ENTRY + key.heap_size() / 8)
}

fn key<'a>(call: &Call<'a>, index: usize) -> Result<&'a Atomic> {
    let key = call.atomic(index).ok_or_else(|| Error::new("XPTY0004", "expected one key"))?;
    pay_for_key(key, call.meter)?;
    Ok(key)
}

fn entries<'a>(
    map: &'a Map,
    meter: &Meter,
) -> Result<impl Iterator<Item = (&'a Atomic, &'a Sequence)> + use<'a>> {
    meter.spend(STEPS_PER_ENTRY * map.len())?;
    Ok(map.entries())
}

fn contains(call: &Call) -> Result<Sequence> {
    Ok(call.map(0)?.get(key(call, 1)?).is_some().into())
}

fn get(call: &Call) -> Result<Sequence> {
    Ok(call.map(0)?.get(key(call, 1)?).cloned().unwrap_or_default())
}

fn entry(call: &Call) -> Result<Sequence> {
    let mut map = Map::new();
    map.insert(key(call, 0)?.clone(), call.argument(1).clone());
    Ok(map.into())
}

fn put(call: &Call) -> Result<Sequence> {
    let mut map = call.map(0)?.clone();
    map.insert(key(call, 1)?.clone(), call.argument(2).clone());
    Ok(map.into())
}

fn remove(call: &Call) -> Result<Sequence> {
    let mut map = call.map(0)?.clone();
    call.argument(1).for_each_atomic(call.meter, |key| {
        map.remove(&key);
        pay_for_key(&key, call.meter)
    })?;
    Ok(map.into())
}

fn keys(call: &Call) -> Result<Sequence> {
    Ok(entries(call.map(0)?, call.meter)?.map(|(key, _)| key.clone()).collect())
}

fn for_each(call: &Call) -> Result<Sequence> {
    let (action, mut results) = (call.function(1)?, SequenceBuilder::new());
    for (key, value) in entries(call.map(0)?, call.meter)? {
        results
            .append(call.invoke(action, vec![key.clone().into(), value.clone()])?, call.meter)?;
    }
    Ok(results.finish())
}

#[derive(Clone, Copy)]
enum Duplicates {
    Reject,
    UseFirst,
    UseLast,
    Combine,
}

fn merge(call: &Call) -> Result<Sequence> {
    use Duplicates::*;
    let words = [
        ("reject", Reject),
        ("use-first", UseFirst),
        ("use-last", UseLast),
        ("use-any", UseFirst),
        ("combine", Combine),
    ];
    let duplicates = Options::argument(call, 1).choice("duplicates", UseFirst, &words)?;
    let mut maps = call.argument(0).iter().filter_map(|item| match item {
        Item::Map(map) => Some(map),
        _ => None,
    });
    let mut merged = maps.next().unwrap_or_default();
    // The values of a key are joined once, at the end, or many of them would take quadratic time.
    let mut combined = std::collections::HashMap::new();
    for map in maps {
        for (key, value) in entries(&map, call.meter)? {
            pay_for_key(key, call.meter)?;
            match (merged.get(key), duplicates) {
                (None, _) | (_, UseLast) => _ = merged.insert(key.clone(), value.clone()),
                (Some(_), UseFirst) => {}
                (Some(_), Reject) => {
                    let message = format!("two maps have the key {}", Quoted(&key.to_text()));
                    return Err(Error::new("FOJS0003", message));
                }
                (Some(first), Combine) => {
                    let all: &mut SequenceBuilder =
                        combined.entry(crate::atomic::MapKey(key.clone())).or_default();
                    if all.is_empty() {
                        all.append(first.clone(), call.meter)?;
                    }
                    all.append(value.clone(), call.meter)?;
                }
            }
        }
    }
    for (key, values) in combined {
        merged.insert(key.0, values.finish());
    }
    Ok(merged.into())
}

fn find(call: &Call) -> Result<Sequence> {
    let mut found = Vec::new();
    find_in(call.argument(0), key(call, 1)?, call.meter, &mut found)?;
    Ok(Array::new(found).into())
}

fn find_in(input: &Sequence, key: &Atomic, meter: &Meter, found: &mut Vec<Sequence>) -> Result<()> {
    meter.descend()?;
    for item in input.as_slice().unwrap_or_default() {
        meter.spend(1)?;
        match item {
            Item::Array(array) => {
                array.members().iter().try_for_each(|member| find_in(member, key, meter, found))?;
            }
            Item::Map(map) => {
                pay_for_key(key, meter)?;
                found.extend(map.get(key).cloned());
                meter.fits(found.capacity() * size_of::<Sequence>())?;
                entries(map, meter)?
                    .try_for_each(|(_, value)| find_in(value, key, meter, found))?;
            }
            _ => {}
        }
    }
    Ok(())
}

//! Functions on sequences. The compiler turns calls of some into operators that can stop early.

use super::{Builtin, Call};
use crate::atomic::{Atomic, deep_equal};
use crate::buckets::{Buckets, hash_of};
use crate::model::{Item, Sequence, SequenceBuilder};
use crate::{Error, Result};

#[rustfmt::skip]
pub(super) const FUNCTIONS: &[Builtin] = &[
    Builtin::new("fn:empty(item()*) as xs:boolean", |call| Ok(call.argument(0).is_empty().into())),
    Builtin::new("fn:exists(item()*) as xs:boolean", |call| Ok((!call.argument(0).is_empty()).into())),
    Builtin::new("fn:count(item()*) as xs:integer", |call| Ok(call.argument(0).len().into())),
    Builtin::new("fn:head(item()*) as item()?", |call| Ok(call.argument(0).get(0).into())),
    Builtin::new("fn:tail(item()*) as item()*", |call| Ok(call.argument(0).slice(1, usize::MAX))),
    Builtin::new("fn:unordered(item()*) as item()*", |call| Ok(call.argument(0).clone())),
    Builtin::new("fn:reverse(item()*) as item()*", reverse),
    Builtin::new("fn:insert-before(item()*, xs:integer, item()*) as item()*", insert_before),
    Builtin::new("fn:remove(item()*, xs:integer) as item()*", remove),
    Builtin::new("fn:subsequence(item()*, xs:double, [xs:double]) as item()*", subsequence),
    Builtin::new("fn:zero-or-one(item()*) as item()?", |call| counted(call, 0..=1, "FORG0003", "at most one item")),
    Builtin::new("fn:one-or-more(item()*) as item()+", |call| counted(call, 1..=usize::MAX, "FORG0004", "at least one item")),
    Builtin::new("fn:exactly-one(item()*) as item()", |call| counted(call, 1..=1, "FORG0005", "exactly one item")),
    Builtin::new("fn:distinct-values(xs:anyAtomicType*, [xs:string]) as xs:anyAtomicType*", distinct_values),
    Builtin::new("fn:index-of(xs:anyAtomicType*, xs:anyAtomicType, [xs:string]) as xs:integer*", index_of),
];

/// As `fn:round`.
pub(crate) fn round_half_up(number: f64) -> f64 {
    if number - number.floor() >= 0.5 { number.ceil() } else { number.floor() }
}

fn reverse(call: &Call) -> Result<Sequence> {
    let mut items = call.argument(0).to_vec(call.meter)?;
    items.reverse();
    Ok(items.into())
}

fn joined(call: &Call, parts: [Sequence; 3]) -> Result<Sequence> {
    let mut all = SequenceBuilder::new();
    parts.into_iter().try_for_each(|part| all.append(part, call.meter))?;
    Ok(all.finish())
}

/// The second argument as an index from 0, if it is a position.
fn index(call: &Call) -> Option<usize> {
    usize::try_from(call.integer(1)?).ok()?.checked_sub(1)
}

fn insert_before(call: &Call) -> Result<Sequence> {
    let (items, index) = (call.argument(0), index(call).unwrap_or(0));
    joined(call, [items.slice(0, index), call.argument(2).clone(), items.slice(index, usize::MAX)])
}

fn remove(call: &Call) -> Result<Sequence> {
    let items = call.argument(0);
    match index(call).filter(|&index| index < items.len()) {
        Some(index) => joined(
            call,
            [items.slice(0, index), Sequence::EMPTY, items.slice(index + 1, usize::MAX)],
        ),
        None => Ok(items.clone()),
    }
}

fn subsequence(call: &Call) -> Result<Sequence> {
    let start = round_half_up(call.double(1).unwrap_or(f64::NAN));
    let end = call.double(2).map_or(f64::INFINITY, |length| start + round_half_up(length));
    if start.is_nan() || end.is_nan() {
        return Ok(Sequence::EMPTY);
    }
    let (first, end) = (start.max(1.0) as usize, end as usize);
    Ok(call.argument(0).slice(first - 1, end.saturating_sub(first)))
}

fn counted(
    call: &Call,
    allowed: std::ops::RangeInclusive<usize>,
    code: &str,
    wanted: &str,
) -> Result<Sequence> {
    let items = call.argument(0);
    match allowed.contains(&items.len()) {
        true => Ok(items.clone()),
        false => Err(Error::new(code, format!("expected {wanted}, but got {}", items.describe()))),
    }
}

fn distinct_values(call: &Call) -> Result<Sequence> {
    let (values, collation) = (call.argument(0), call.collation(1)?);
    let Some(values) = values.as_slice() else { return Ok(values.clone()) };
    let (mut distinct, mut buckets) = (Vec::<&Atomic>::new(), Buckets::default());
    'values: for value in values.iter().filter_map(Item::as_atomic) {
        let cost = 4 + collation.cost(value.heap_size());
        let hash = hash_of(value, &collation, call.meter)?;
        for index in buckets.with_hash(hash) {
            call.meter.spend(cost)?;
            if deep_equal(distinct[index], value, &collation) {
                continue 'values;
            }
        }
        buckets.push(hash);
        distinct.push(value);
    }
    Ok(distinct.into_iter().cloned().collect())
}

fn index_of(call: &Call) -> Result<Sequence> {
    let (collation, mut position, mut found) =
        (call.collation(2)?, 0_usize, SequenceBuilder::new());
    let wanted = call.atomic(1).filter(|wanted| !wanted.is_nan());
    call.argument(0).for_each_atomic(call.meter, |value| {
        position += 1;
        call.meter
            .spend(collation.cost(value.heap_size() + wanted.map_or(0, Atomic::heap_size)))?;
        if wanted.is_some_and(|wanted| deep_equal(&value, wanted, &collation)) {
            found.push(position);
        }
        Ok(())
    })?;
    Ok(found.finish())
}

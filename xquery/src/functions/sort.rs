//! `fn:sort`, and the sorting that `order by` and `array:sort` share with it.

use std::cmp::Ordering;

use super::{Builtin, Call};
use crate::atomic::{Atomic, Collation, deep_equal, order};
use crate::model::{Item, Sequence};
use crate::{Held, Meter, Result};

pub(super) const FUNCTIONS: &[Builtin] = &[Builtin::new(
    "fn:sort(item()*, [xs:string?], [function(item()) as xs:anyAtomicType*]) as item()*",
    sort,
)];

/// A stable sort. The library's sort would not do: a comparison may
/// fail, need not be transitive, and must be able to meet a limit.
#[inline]
pub(crate) fn sorted<T: Copy>(
    things: impl ExactSizeIterator<Item = T>,
    meter: &Meter,
    mut compare: impl FnMut(T, T) -> Result<Ordering>,
) -> Result<Vec<T>> {
    let len = things.len();
    meter.reserve(2 * len * size_of::<T>())?;
    let (mut sorted, mut merged) = (things.collect::<Vec<_>>(), Vec::with_capacity(len));
    let mut width = 1;
    while width < len {
        for pair in sorted.chunks(2 * width) {
            let (mut left, mut right) = pair.split_at(width.min(pair.len()));
            let is_in_order = match (left.last(), right.first()) {
                (Some(&last), Some(&first)) if width > 4 => compare(last, first)?.is_le(),
                _ => false,
            };
            while let (Some(&a), Some(&b), false) = (left.first(), right.first(), is_in_order) {
                meter.spend(1)?;
                let taken = if compare(a, b)?.is_le() { &mut left } else { &mut right };
                merged.extend(taken.split_off_first());
            }
            merged.extend(left.iter().chain(right));
        }
        std::mem::swap(&mut sorted, &mut merged);
        merged.clear();
        width *= 2;
    }
    Ok(sorted)
}

/// The indexes of `keys`, which are atomized, in the order of `fn:sort`.
pub(crate) fn sort_order(
    keys: &[Sequence],
    collation: &Collation,
    meter: &Meter,
) -> Result<Vec<usize>> {
    let compare = |a: &Atomic, b: &Atomic| {
        meter.spend(1 + collation.cost(a.heap_size() + b.heap_size()))?;
        if a.as_str().is_none() && deep_equal(a, b, collation) {
            return Ok(Ordering::Equal);
        }
        // NaN comes first.
        order(a, b, collation).map(|order| order.unwrap_or_else(|| b.is_nan().cmp(&a.is_nan())))
    };
    sorted(0..keys.len(), meter, |a, b| {
        for pair in keys[a].iter().zip(&keys[b]) {
            if let (Item::Atomic(a), Item::Atomic(b)) = pair
                && let order @ (Ordering::Less | Ordering::Greater) = compare(&a, &b)?
            {
                return Ok(order);
            }
        }
        Ok(keys[a].len().cmp(&keys[b].len()))
    })
}

fn sort(call: &Call) -> Result<Sequence> {
    let (items, collation) = (call.argument(0), call.collation(1)?);
    let bytes = items.len().saturating_mul(size_of::<Sequence>());
    call.meter.reserve(bytes)?;
    let _held = Held::new(bytes);
    let key = |item: Item| match call.item(2) {
        Some(function) => call.invoke(function, vec![item.into()]),
        None => Sequence::from(item).atomized(call.meter),
    };
    let keys: Vec<_> = items.iter().map(key).collect::<Result<_>>()?;
    Ok(sort_order(&keys, &collation, call.meter)?
        .into_iter()
        .filter_map(|index| items.get(index))
        .collect())
}

//! `order by`.

use std::cmp::Ordering;

use super::flwor::Next;
use super::{Flow, Scope};
use crate::atomic::{Atomic, Collation, order};
use crate::compile::ir::{Clause, OrderKey, Slot};
use crate::functions::sort::sorted;
use crate::model::Sequence;
use crate::{Held, Result};

/// How many bytes all texts of a column start with alike.
fn shared_start<'a>(mut texts: impl Iterator<Item = &'a str>) -> usize {
    let first = texts.next().unwrap_or_default().as_bytes();
    texts.fold(first.len(), |shared, text| {
        first[..shared].iter().zip(text.bytes()).take_while(|(a, b)| *a == b).count()
    })
}

/// A number that orders as the key does, unless two are equal. Comparing those reads no key.
fn abbreviation(key: &OrderKey, value: Option<&Atomic>, shared_start: usize) -> u64 {
    let ascending =
        match value.filter(|value| !value.is_nan()).map(|value| (value.as_str(), value.as_f64())) {
            None if key.empty_greatest => u64::MAX,
            Some((Some(text), _)) if matches!(key.collation, Collation::Codepoint) => {
                let mut bytes = [0; 8];
                bytes
                    .iter_mut()
                    .zip(&text.as_bytes()[shared_start..])
                    .for_each(|(to, from)| *to = *from);
                u64::from_be_bytes(bytes)
            }
            Some((_, Some(number))) if number < 0.0 => !number.to_bits(),
            Some((_, Some(number))) => number.to_bits() | 1 << 63,
            _ => 0,
        };
    if key.descending { !ascending } else { ascending }
}

impl Scope<'_> {
    #[inline(never)]
    pub(super) fn order_by(
        &self,
        before: &[Clause],
        keys: &[OrderKey],
        kept: &[Slot],
        next: Next,
    ) -> Flow {
        let (mut values, mut variables, mut held) = (Vec::new(), Vec::new(), Held::default());
        self.tuples(before, &mut || {
            self.meter.spend(keys.len() + kept.len())?;
            for key in keys {
                values.push(self.atom(&key.key)?);
            }
            variables.extend(kept.iter().map(|&slot| self.get(slot)));
            held.set(size_of::<Sequence>() * (values.capacity() + variables.capacity()));
            Ok(())
        })?;
        for (column, key) in keys.iter().enumerate() {
            self.unify(&mut values, column, keys.len()).map_err(|error| error.at(key.key.span))?;
        }
        let row = |tuple: usize| &values[tuple * keys.len()..][..keys.len()];
        let Some(first_key) = keys.first() else { return Ok(()) };
        let column = || values.iter().step_by(keys.len()).map(Option::as_ref);
        column().flatten().try_for_each(|value| self.meter.scan(value.heap_size()))?;
        let shared = shared_start(column().filter_map(|value| value?.as_str()));
        let tuples = column().map(|value| abbreviation(first_key, value, shared)).enumerate();
        let sorted = sorted(tuples, self.meter, |(a, short_a), (b, short_b)| {
            if short_a != short_b {
                return Ok(short_a.cmp(&short_b));
            }
            for (key, (a, b)) in keys.iter().zip(row(a).iter().zip(row(b))) {
                let order = self.compare_keys(key, a.as_ref(), b.as_ref())?;
                if order.is_ne() {
                    return Ok(if key.descending { order.reverse() } else { order });
                }
            }
            Ok(Ordering::Equal)
        })?;
        drop(values);
        sorted.into_iter().try_for_each(|(tuple, _)| {
            self.meter.spend(1 + kept.len())?;
            for (&slot, value) in kept.iter().zip(&mut variables[tuple * kept.len()..]) {
                self.set(slot, std::mem::take(value));
            }
            next()
        })
    }

    /// Checks that a column of keys has an order, and gives its numbers one type.
    fn unify(&self, values: &mut [Option<Atomic>], column: usize, width: usize) -> Result<()> {
        let (mut first, mut floating) = (None, None);
        for value in values.iter().skip(column).step_by(width).flatten() {
            match first {
                Some(first) if value.as_str().is_none() || Atomic::as_str(first).is_none() => {
                    order(first, value, &Collation::Codepoint)?;
                }
                Some(_) => {}
                None => first = Some(value),
            }
            if matches!((value, floating), (Atomic::Double(_), _) | (Atomic::Float(_), None)) {
                floating = Some(value.kind());
            }
        }
        if let Some(floating) = floating {
            for value in values.iter_mut().skip(column).step_by(width).flatten() {
                *value = value.cast(floating)?;
            }
        }
        Ok(())
    }

    #[inline]
    fn compare_keys(
        &self,
        key: &OrderKey,
        a: Option<&Atomic>,
        b: Option<&Atomic>,
    ) -> Result<Ordering> {
        if let (Some(a), Some(b)) = (a, b) {
            self.meter.spend(key.collation.cost(a.heap_size() + b.heap_size()))?;
            if let Some(order) = order(a, b, &key.collation)? {
                return Ok(order);
            }
        }
        // NaN stands between the empty key and all others.
        let rank = |value: Option<&Atomic>| value.map(|value| !value.is_nan());
        let order = rank(a).cmp(&rank(b));
        Ok(if key.empty_greatest { order.reverse() } else { order })
    }
}

//! Many atomic values that are compared with one probe after another.

use std::cell::{Cell, OnceCell};
use std::hash::{BuildHasher, RandomState};

use super::Flow;
use crate::atomic::{Atomic, AtomicType, Comparison};
use crate::buckets::{Buckets, hash_of};
use crate::compile::ir::Rule;
use crate::{Held, Result, Run};

/// A table pays only after this many probes.
const PROBES_BEFORE_HASHING: usize = 3;

/// The values that can be compared with each other by hash, and never fail.
fn family(value: &Atomic) -> Option<AtomicType> {
    match value.kind().primitive() {
        AtomicType::Untyped => Some(AtomicType::String),
        AtomicType::Decimal | AtomicType::Float | AtomicType::Double => None,
        primitive => Some(primitive),
    }
}

/// The value as a comparison with a number would see it. Floats round in their own way.
fn as_number(value: &Atomic, rule: &Rule) -> Option<f64> {
    match value {
        Atomic::Float(_) => None,
        Atomic::Untyped(text) if rule.general.is_some() => crate::atomic::parse_double(text),
        _ => value.as_f64(),
    }
}

struct Numbers {
    values: Vec<f64>,
    has_untyped: bool,
    hasher: RandomState,
    buckets: OnceCell<Buckets>,
    _held: Held,
}

impl Numbers {
    fn hash(&self, number: f64) -> u64 {
        // Adding zero makes the two zeros one.
        self.hasher.hash_one((number + 0.0).to_bits())
    }
}

/// Always asked with the same kind of rule: general, or by value.
#[derive(Default)]
pub(super) struct Keys {
    values: Vec<Atomic>,
    probes: Cell<usize>,
    /// If all are of one family.
    hashed: OnceCell<Option<(AtomicType, Buckets)>>,
    /// If all count as numbers.
    numbers: OnceCell<Option<Numbers>>,
    held: Held,
}

impl Keys {
    pub fn len(&self) -> usize {
        self.values.len()
    }

    pub fn push(&mut self, key: Atomic) {
        self.values.push(key);
        self.held.set(self.values.capacity() * size_of::<Atomic>());
    }

    /// Visits, in any order, the index of each key that compares true, as the left operand, with
    /// `probe`. It gives what comparing them one by one would give, errors included.
    pub fn matching(
        &self,
        rule: &Rule,
        probe: &Atomic,
        run: &Run,
        visit: &mut dyn FnMut(usize) -> Flow,
    ) -> Flow {
        let mut check = |index: usize| match rule.holds(&self.values[index], probe, run)? {
            true => visit(index),
            false => Ok(()),
        };
        let is_repeated = self.probes.replace(self.probes.get() + 1) >= PROBES_BEFORE_HASHING;
        let is_equality = rule.comparison == Comparison::Eq;
        if is_repeated
            && is_equality
            && let Some(probe_family) = family(probe)
            && let Some((family, buckets)) = self.hashed(run)?
            && *family == probe_family
        {
            let hash = hash_of(probe, &run.statics.collation, run.meter)?;
            return buckets.with_hash(hash).try_for_each(check);
        }
        if is_repeated
            && let Some(number) = as_number(probe, rule)
            && let Some(numbers) = self.numbers(rule, run)?
            && (probe.is_numeric() || !numbers.has_untyped)
        {
            run.meter.scan(probe.heap_size())?;
            if is_equality {
                let buckets = numbers
                    .buckets
                    .get_or_init(|| numbers.values.iter().map(|&key| numbers.hash(key)).collect());
                return buckets.with_hash(numbers.hash(number)).try_for_each(check);
            }
            run.meter.spend(numbers.values.len())?;
            for (index, key) in numbers.values.iter().enumerate() {
                // Two integers or decimals that differ may round to one double.
                let holds = match *key == number {
                    true => rule.holds(&self.values[index], probe, run)?,
                    false => rule.comparison.holds(key.partial_cmp(&number)),
                };
                if holds {
                    visit(index)?;
                }
            }
            return Ok(());
        }
        (0..self.values.len()).try_for_each(&mut check)
    }

    fn hashed(&self, run: &Run) -> Result<Option<&(AtomicType, Buckets)>> {
        if self.hashed.get().is_none() {
            run.meter.reserve(32 * self.values.len())?;
            let (first, collation) = (self.values.first().and_then(family), &run.statics.collation);
            let shared = first.filter(|_| self.values.iter().all(|key| family(key) == first));
            let mut buckets = Buckets::default();
            for key in self.values.iter().filter(|_| shared.is_some()) {
                buckets.push(hash_of(key, collation, run.meter)?);
            }
            self.hashed.get_or_init(|| shared.map(|family| (family, buckets)));
        }
        Ok(self.hashed.get().and_then(Option::as_ref))
    }

    fn numbers(&self, rule: &Rule, run: &Run) -> Result<Option<&Numbers>> {
        if self.numbers.get().is_none() {
            run.meter.reserve(40 * self.values.len())?;
            run.meter.scan(self.values.iter().map(Atomic::heap_size).sum())?;
            let values: Option<Vec<_>> =
                self.values.iter().map(|key| as_number(key, rule)).collect();
            self.numbers.get_or_init(|| {
                values.map(|values| Numbers {
                    _held: Held::new(size_of_val(&values[..])),
                    values,
                    has_untyped: !self.values.iter().all(Atomic::is_numeric),
                    hasher: RandomState::new(),
                    buckets: OnceCell::new(),
                })
            });
        }
        Ok(self.numbers.get().and_then(Option::as_ref))
    }
}

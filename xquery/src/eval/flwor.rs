//! The clauses of a FLWOR. A tuple is the present content of the frame's slots; only `order by`
//! and `group by` store tuples.

use super::{Flow, Scope};
use crate::atomic::{Atomic, Collation, deep_equal};
use crate::buckets::{Buckets, hash_of};
use crate::compile::ir::{Clause, Expr, Slot, Variable};
use crate::model::{Item, Sequence, SequenceBuilder};
use crate::{Held, Result};

/// What follows a clause. It is called once for each tuple.
pub(super) type Next<'a> = &'a mut dyn FnMut() -> Flow;

impl Scope<'_> {
    pub(super) fn tuples(&self, clauses: &[Clause], next: Next) -> Flow {
        self.meter.descend()?;
        let [before @ .., last] = clauses else { return next() };
        match last {
            Clause::For { variable, allowing_empty, position, source } => self
                .tuples(before, &mut || {
                    self.for_each(variable, *allowing_empty, *position, source, next)
                }),
            Clause::Let(variable, value) => self.tuples(before, &mut || {
                self.meter.descend()?;
                self.bind(variable, self.value(value)?).map_err(|error| error.at(value.span))?;
                next()
            }),
            Clause::Where(condition) => {
                self.tuples(before, &mut || if self.test(condition)? { next() } else { Ok(()) })
            }
            Clause::Count(slot) => {
                let mut count = 0_usize;
                self.tuples(before, &mut || {
                    self.meter.descend()?;
                    count += 1;
                    self.set(*slot, count.into());
                    next()
                })
            }
            Clause::Window(window) => self.tuples(before, &mut || self.windows(window, next)),
            Clause::OrderBy { keys, kept } => self.order_by(before, keys, kept, next),
            Clause::GroupBy { keys, others } => self.group_by(before, keys, others, next),
        }
    }

    #[inline]
    pub(super) fn bind(&self, variable: &Variable, value: Sequence) -> Result<()> {
        let value = match &variable.declared_type {
            Some(declared) => declared.check(value, self.meter)?,
            None => value,
        };
        self.set(variable.slot, value);
        Ok(())
    }

    fn for_each(
        &self,
        variable: &Variable,
        allowing_empty: bool,
        position: Option<Slot>,
        source: &Expr,
        next: Next,
    ) -> Flow {
        let mut count = 0_usize;
        let mut take = |value: Sequence, count: usize| {
            self.bind(variable, value)?;
            position.into_iter().for_each(|slot| self.set(slot, count.into()));
            next()
        };
        self.each(source, &mut |item: Item| {
            count += 1;
            take(item.into(), count)
        })?;
        if count == 0 && allowing_empty { take(Sequence::EMPTY, 0) } else { Ok(()) }
    }

    #[inline(never)]
    fn group_by(
        &self,
        before: &[Clause],
        keys: &[(Slot, Slot, Collation)],
        others: &[(Slot, Slot)],
        next: Next,
    ) -> Flow {
        let (mut values, mut members) = (Vec::<Option<Atomic>>::new(), Vec::new());
        let (mut buckets, mut held) = (Buckets::default(), Held::default());
        self.tuples(before, &mut || {
            let (start, mut hash, mut cost) = (values.len(), 0_u64, 1);
            for (slot, _, collation) in keys {
                let value = self.only_atom(&self.get(*slot))?;
                cost += 1 + collation.cost(value.as_ref().map_or(0, Atomic::heap_size));
                hash = hash.rotate_left(7)
                    ^ value
                        .as_ref()
                        .map_or(Ok(0), |value| hash_of(value, collation, self.meter))?;
                hash = hash.wrapping_mul(0x9E37_79B9_7F4A_7C15).wrapping_add(1);
                values.push(value);
            }
            let mut found = None;
            for group in buckets.with_hash(hash) {
                self.meter.spend(cost)?;
                let mut pairs = values[group * keys.len()..].iter().zip(&values[start..]).zip(keys);
                if pairs.all(|(pair, key)| match pair {
                    (Some(a), Some(b)) => deep_equal(a, b, &key.2),
                    (a, b) => a.is_none() && b.is_none(),
                }) {
                    found = Some(group);
                    values.truncate(start);
                    break;
                }
            }
            self.meter.spend(cost)?;
            let group = found.unwrap_or_else(|| {
                members.extend(others.iter().map(|_| SequenceBuilder::new()));
                held.set(
                    size_of::<Atomic>() * values.capacity()
                        + size_of::<SequenceBuilder>() * members.capacity(),
                );
                buckets.push(hash)
            });
            let mut pairs = members[group * others.len()..].iter_mut().zip(others);
            Ok(pairs.try_for_each(|(all, &(slot, _))| all.append(self.get(slot), self.meter))?)
        })?;
        let mut members = members.into_iter();
        values.chunks(keys.len().max(1)).try_for_each(|values| {
            self.meter.spend(keys.len() + others.len())?;
            keys.iter().zip(values).for_each(|(key, value)| self.set(key.1, value.clone().into()));
            others
                .iter()
                .zip(&mut members)
                .for_each(|(other, all)| self.set(other.1, all.finish()));
            next()
        })
    }
}

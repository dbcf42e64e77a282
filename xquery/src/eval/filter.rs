//! Predicates, and `fn:subsequence`.

use super::path::in_document_order;
use super::sink::{collect, stop_if};
use super::{Flow, Scope, Sink, Stop};
use crate::atomic::{Atomic, AtomicType, Comparison};
use crate::compile::ir::{Expr, Predicate, Rule};
use crate::model::{Item, ItemType, Node, Occurrence, Sequence, SequenceType};
use crate::{Error, Meter, Result};

type Source<'a> = &'a mut dyn FnMut(&mut dyn Sink) -> Flow;

/// Positions from `first` to `last`, which count from 1.
#[derive(Clone, Copy)]
struct Positions {
    first: usize,
    last: usize,
}

impl Positions {
    const ALL: Self = Self { first: 1, last: usize::MAX };
    const NONE: Self = Self { first: 1, last: 0 };

    /// The positions that compare so with a number.
    fn comparing(comparison: Comparison, number: f64) -> Option<Self> {
        let (first, last) = match comparison {
            Comparison::Ne => return None,
            _ if number.is_nan() => return Some(Self::NONE),
            Comparison::Eq => (number.ceil(), number.floor()),
            Comparison::Lt => (1.0, number.ceil() - 1.0),
            Comparison::Le => (1.0, number.floor()),
            Comparison::Gt => (number.floor() + 1.0, f64::INFINITY),
            Comparison::Ge => (number.ceil(), f64::INFINITY),
        };
        Some(Self { first: first.max(1.0) as usize, last: last as usize })
    }

    fn and(self, other: Self) -> Self {
        Self { first: self.first.max(other.first), last: self.last.min(other.last) }
    }
}

/// Passes on the items at some positions, and stops its source after the last.
struct Within<'a> {
    positions: Positions,
    seen: usize,
    sink: &'a mut dyn Sink,
    meter: &'a Meter,
    has_stopped: bool,
}

impl Within<'_> {
    fn stop_at_end(&mut self) -> Flow {
        self.has_stopped = self.seen >= self.positions.last;
        stop_if(self.has_stopped)
    }

    /// A stop that this sink made ends here. One from further on goes back to its maker.
    fn absorb(&self, flow: Flow) -> Flow {
        match flow {
            Err(Stop::Enough) if self.has_stopped => Ok(()),
            flow => flow,
        }
    }
}

impl Sink for Within<'_> {
    fn item(&mut self, item: Item) -> Flow {
        self.meter.descend()?;
        self.seen = self.seen.saturating_add(1);
        if (self.positions.first..=self.positions.last).contains(&self.seen) {
            self.sink.item(item)?;
        }
        self.stop_at_end()
    }

    fn items(&mut self, items: Sequence, meter: &Meter) -> Flow {
        meter.descend()?;
        let skipped = (self.positions.first - 1).saturating_sub(self.seen);
        let wanted = self.positions.last.saturating_sub(self.seen).saturating_sub(skipped);
        self.seen = self.seen.saturating_add(items.len());
        self.sink.items(items.slice(skipped, wanted), meter)?;
        self.stop_at_end()
    }
}

fn within(positions: Positions, meter: &Meter, source: Source, sink: &mut dyn Sink) -> Flow {
    let mut within = Within { positions, seen: 0, sink, meter, has_stopped: false };
    let flow = source(&mut within);
    within.absorb(flow)
}

/// A number as a position. A decimal may be so near an integer that a double cannot tell.
fn as_position(value: &Sequence) -> Option<f64> {
    let number = value.single()?.as_atomic()?;
    let double = number.as_f64()?;
    match number {
        Atomic::Decimal(exact) if !exact.fract().is_zero() => {
            exact.floor().try_into().ok().map(|floor: f64| floor + 0.5)
        }
        _ => Some(double),
    }
}

impl Scope<'_> {
    #[inline(never)]
    pub(super) fn filter(&self, base: &Expr, predicate: &Predicate, sink: &mut dyn Sink) -> Flow {
        if self.has_effects(base) {
            let items = self.value(base)?;
            return self.filter_one(
                &mut |sink| sink.items(items.clone(), self.meter),
                predicate,
                sink,
            );
        }
        self.filter_one(&mut |sink| self.each(base, sink), predicate, sink)
    }

    pub(super) fn filter_all(
        &self,
        source: Source,
        predicates: &[Predicate],
        sink: &mut dyn Sink,
    ) -> Flow {
        self.meter.descend()?;
        match predicates {
            [] => source(sink),
            [before @ .., last] => {
                self.filter_one(&mut |sink| self.filter_all(source, before, sink), last, sink)
            }
        }
    }

    fn filter_one(&self, source: Source, predicate: &Predicate, sink: &mut dyn Sink) -> Flow {
        match predicate {
            Predicate::Each { condition, needs_size, .. } => {
                let whole =
                    if *needs_size { Some(collect(self.meter, &mut *source)?) } else { None };
                let (mut position, size) = (0, whole.as_ref().map_or(0, Sequence::len));
                let mut test = |item: Item| {
                    position += 1;
                    let passes = self.at(&item, position, size).passes(condition, position)?;
                    if passes { sink.item(item) } else { Ok(()) }
                };
                match whole {
                    Some(items) => test.items(items, self.meter),
                    None => source(&mut test),
                }
            }
            Predicate::Last => {
                let items = collect(self.meter, source)?;
                sink.items(items.slice(items.len().saturating_sub(1), 1), self.meter)
            }
            Predicate::Fixed(_) | Predicate::Positions(_) => {
                self.filter_by_position(source, predicate, sink)
            }
        }
    }

    #[inline]
    fn passes(&self, condition: &Expr, position: usize) -> Result<bool> {
        if !condition.shape().kind.may_be_number() {
            return self.test(condition);
        }
        self.meter.descend()?;
        let value = self.value(condition)?;
        match as_position(&value) {
            Some(number) => Ok(number == position as f64),
            None => value.is_true().map_err(|error| error.at(condition.span)),
        }
    }

    #[inline(never)]
    fn filter_by_position(
        &self,
        source: Source,
        predicate: &Predicate,
        sink: &mut dyn Sink,
    ) -> Flow {
        let mut others = Vec::new();
        let positions = match self.wanted_positions(predicate, &mut others) {
            Ok(positions) => positions,
            // With no item, the predicate would not have been evaluated.
            Err(error) if error.is_catchable() => {
                return source(&mut |_: Item| Err(error.clone().into()));
            }
            Err(error) => return Err(error.into()),
        };
        if others.is_empty() {
            return within(positions, self.meter, source, sink);
        }
        let mut position = positions.first - 1;
        within(positions, self.meter, source, &mut |item: Item| {
            position += 1;
            for (rule, values) in &others {
                if !self.compares_with_any(rule, position.into(), values)? {
                    return Ok(());
                }
            }
            sink.item(item)
        })
    }

    /// What cannot be told as a run of positions goes to `others`.
    fn wanted_positions<'p>(
        &self,
        predicate: &'p Predicate,
        others: &mut Vec<(&'p Rule, Sequence)>,
    ) -> Result<Positions> {
        let mut positions = Positions::ALL;
        match predicate {
            Predicate::Fixed(condition) => {
                let value = self.value(condition)?;
                match as_position(&value)
                    .and_then(|number| Positions::comparing(Comparison::Eq, number))
                {
                    Some(exact) => positions = exact,
                    None if value.is_true().map_err(|error| error.at(condition.span))? => {}
                    None => positions = Positions::NONE,
                }
            }
            Predicate::Positions(bounds) => {
                for (rule, bound) in bounds {
                    let values = self.value(bound)?.atomized(self.meter)?;
                    let allowed = match (values.as_range(), rule.comparison) {
                        (Some((first, last)), Comparison::Eq) => Some(Positions {
                            first: first.max(1) as usize,
                            last: last.max(0) as usize,
                        }),
                        _ => as_position(&values)
                            .and_then(|number| Positions::comparing(rule.comparison, number)),
                    };
                    match allowed {
                        Some(allowed) => positions = positions.and(allowed),
                        None => others.push((rule, values)),
                    }
                }
            }
            _ => {}
        }
        Ok(positions)
    }

    #[inline(never)]
    pub(super) fn filter_siblings(
        &self,
        base: &Expr,
        predicates: &[Predicate],
    ) -> Result<Sequence> {
        let nodes = self.value(base)?;
        self.meter.spend(4 * nodes.len())?;
        let parent = |item: &Item| item.as_node().and_then(Node::parent);
        let mut items = nodes.to_vec(self.meter)?;
        items.sort_by_cached_key(parent);
        let sorted = Sequence::from(items);
        let kept = collect(self.meter, |sink| {
            let mut start = 0;
            for siblings in
                sorted.as_slice().unwrap_or_default().chunk_by(|a, b| parent(a) == parent(b))
            {
                let siblings = sorted.slice(start, siblings.len());
                start += siblings.len();
                self.filter_all(
                    &mut |sink| sink.items(siblings.clone(), self.meter),
                    predicates,
                    sink,
                )?;
            }
            Ok(())
        })?;
        in_document_order(kept, self.meter, |_| Error::host("a step gave no node"))
    }

    #[inline(never)]
    pub(super) fn subsequence(
        &self,
        source: &Expr,
        start: &Expr,
        length: Option<&Expr>,
        sink: &mut dyn Sink,
    ) -> Flow {
        let rounded = |expr: &Expr| -> Result<f64> {
            let wanted = SequenceType::Of(ItemType::Atomic(AtomicType::Double), Occurrence::One);
            let value = wanted
                .convert(self.value(expr)?, self.meter)
                .map_err(|error| error.at(expr.span))?;
            Ok(crate::functions::round_half_up(as_position(&value).unwrap_or(f64::NAN)))
        };
        let start = rounded(start)?;
        let end = length.map(rounded).transpose()?.map_or(f64::INFINITY, |length| start + length);
        let bounds = Positions::comparing(Comparison::Ge, start)
            .zip(Positions::comparing(Comparison::Lt, end));
        let positions = bounds.map_or(Positions::NONE, |(from, to)| from.and(to));
        if self.has_effects(source) {
            let items = self.value(source)?;
            return within(
                positions,
                self.meter,
                &mut |sink| sink.items(items.clone(), self.meter),
                sink,
            );
        }
        within(positions, self.meter, &mut |sink| self.each(source, sink), sink)
    }
}

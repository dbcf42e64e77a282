//! Finds the items whose key compares true with a probe: by a tree's index, by a table of the keys
//! that is built when the same items are searched again, or one by one. All give the same result.

use std::rc::Rc;

use super::compare::Operand;
use super::keys::Keys;
use super::memo::Cache;
use super::path::in_document_order;
use super::sink::was_stopped;
use super::{Flow, Scope, Sink};
use crate::atomic::Atomic;
use crate::compile::ir::{Join, Route};
use crate::model::{Id, Item, Node, NodeKind, Sequence, SequenceBuilder, Test, Tree};
use crate::syntax::Axis;
use crate::{Error, Held, Meter, Result};

/// With more starting points than this, a table is quicker than asking an index below each.
const FEW_ORIGINS: usize = 8;

pub(super) struct Table {
    items: Sequence,
    keys: Keys,
    /// For each key, the index of its item.
    owners: Vec<u32>,
    _held: Held,
}

impl Scope<'_> {
    #[inline(never)]
    pub(super) fn join(&self, join: &Join, sink: &mut dyn Sink) -> Flow {
        let probes = match join.rule.general {
            Some(_) => self.value(&join.probe).and_then(|probes| probes.atomized(self.meter)),
            None => self.atom(&join.probe).map(Sequence::from),
        };
        let probes = match probes {
            Ok(probes) => probes,
            // With no item, the probe would not have been evaluated.
            Err(error) if error.is_catchable() => {
                self.bind_origin(join)?;
                return self.each(&join.source, &mut |_: Item| Err(error.clone().into()));
            }
            Err(error) => return Err(error.into()),
        };
        let kept = join.inputs.as_ref().and_then(|inputs| {
            Some((&self.run.caches[inputs.cache], self.stamp_with_values(inputs)?))
        });
        self.meter.spend(join.inputs.as_ref().map_or(0, |inputs| inputs.slots.len()))?;
        let (mut is_repeated, mut table) = (false, None);
        if let Some((cache, stamp)) = kept.as_ref().filter(|_| probes.as_range().is_none()) {
            match &*cache.borrow() {
                Cache::Table(known, built) if known == stamp => table = Some(built.clone()),
                Cache::Seen(known) => is_repeated = known == stamp,
                _ => {}
            }
            if table.is_none() {
                cache.replace(Cache::Seen(stamp.clone()));
            }
        }
        if let Some(Some(table)) = &table {
            return self.probe_table(join, table, &probes, sink);
        }
        let origins = self.bind_origin(join)?;
        if let Some(route) = &join.route
            && !(is_repeated && origins.len() > FEW_ORIGINS)
            && let Some(found) = ask_indexes(route, &origins, &probes, self.meter)?
        {
            return sink.items(found, self.meter);
        }
        if is_repeated && let Some((cache, stamp)) = kept {
            let table = match self.build_table(join) {
                Ok(table) => Some(Rc::new(table)),
                // Going one by one meets the same error, unless the search stops before it.
                Err(error) if error.is_catchable() => None,
                Err(error) => return Err(error.into()),
            };
            cache.replace(Cache::Table(stamp, table.clone()));
            if let Some(table) = table {
                return self.probe_table(join, &table, &probes, sink);
            }
        }
        self.scan(join, probes, sink)
    }

    fn bind_origin(&self, join: &Join) -> Result<Sequence> {
        let Some(route) = &join.route else { return Ok(Sequence::EMPTY) };
        let origins = self.value(&route.origin)?;
        self.set(route.slot, origins.clone());
        Ok(origins)
    }

    #[inline]
    fn with_subject<T>(&self, join: &Join, item: &Item, evaluate: impl FnOnce(&Scope) -> T) -> T {
        match join.slot {
            Some(slot) => {
                self.set(slot, item.clone().into());
                evaluate(self)
            }
            None => evaluate(&self.at(item, 0, 0)),
        }
    }

    fn scan(&self, join: &Join, probes: Sequence, sink: &mut dyn Sink) -> Flow {
        let probes = self.operand(probes, None)?;
        self.each(&join.source, &mut |item: Item| {
            self.meter.descend()?;
            let passes =
                self.with_subject(join, &item, |scope| match (&probes, &join.rule.general) {
                    (Operand::Plain(probe), None) => {
                        let pair =
                            scope.atom(&join.key)?.zip(probe.single().and_then(Item::as_atomic));
                        pair.map_or(Ok(false), |(key, probe)| {
                            join.rule.holds(&key, probe, self.run)
                        })
                    }
                    _ => scope.any_compares(&join.rule, &join.key, &probes),
                });
            if passes.map_err(|error| error.at(join.key.span))? { sink.item(item) } else { Ok(()) }
        })
    }

    fn build_table(&self, join: &Join) -> Result<Table> {
        let items = self.value(&join.source)?;
        self.meter.reserve(items.len().saturating_mul(size_of::<Item>()))?;
        let (mut keys, mut owners) = (Keys::default(), Vec::new());
        for (index, item) in (0..).zip(&items) {
            self.with_subject(join, &item, |scope| match join.rule.general {
                Some(_) => scope.value(&join.key)?.for_each_atomic(self.meter, |key| {
                    keys.push(key);
                    Ok(())
                }),
                None => {
                    scope.atom(&join.key).map(|key| key.into_iter().for_each(|key| keys.push(key)))
                }
            })?;
            owners.resize(keys.len(), index);
        }
        Ok(Table { items, keys, _held: Held::new(size_of_val(&owners[..])), owners })
    }

    fn probe_table(
        &self,
        join: &Join,
        table: &Table,
        probes: &Sequence,
        sink: &mut dyn Sink,
    ) -> Flow {
        let (mut found, mut held) = (Vec::new(), Held::default());
        for probe in probes.as_slice().unwrap_or_default().iter().filter_map(Item::as_atomic) {
            self.meter.spend(1)?;
            let matched =
                was_stopped(table.keys.matching(&join.rule, probe, self.run, &mut |key| {
                    found.push(table.owners[key]);
                    Ok(())
                }));
            match matched {
                Ok(_) => held.set(size_of_val(&found[..])),
                // One by one, an item's first match hides the errors of its other keys.
                Err(error) if error.is_catchable() => {
                    self.bind_origin(join)?;
                    return self.scan(join, probes.clone(), sink);
                }
                Err(error) => return Err(error.into()),
            }
        }
        self.meter.spend(found.len())?;
        found.sort_unstable();
        found.dedup();
        found
            .iter()
            .filter_map(|&index| table.items.get(index as usize))
            .try_for_each(|item| sink.item(item))
    }
}

/// None unless the probes are text, the origins are nodes, and each of their trees can tell.
fn ask_indexes(
    route: &Route,
    origins: &Sequence,
    probes: &Sequence,
    meter: &Meter,
) -> Result<Option<Sequence>> {
    let (Some(origins), Some(probes)) = (origins.as_slice(), probes.as_slice()) else {
        return Ok(None);
    };
    let mut tests = route.to_item.iter().chain(&route.to_key).map(|(_, test)| test).rev();
    let (Some(last), parent) = (tests.next(), tests.next()) else { return Ok(None) };
    let mut found = SequenceBuilder::new();
    for origin in origins {
        meter.spend(1)?;
        let Item::Node(origin) = origin else { return Ok(None) };
        if !matches!(origin.kind(), NodeKind::Document | NodeKind::Element) {
            continue;
        }
        for probe in probes {
            let Item::Atomic(Atomic::String(value, _) | Atomic::Untyped(value)) = probe else {
                return Ok(None);
            };
            meter.scan(value.len())?;
            let tree = origin.tree();
            let keys = match parent.filter(|_| last.kind == Some(NodeKind::Text)) {
                Some(element) => tree.find_text(origin.id(), element, value, meter)?,
                None => tree.find(origin.id(), last, value, meter)?,
            };
            let Some(keys) = keys else { return Ok(None) };
            for key in keys {
                meter.spend(1 + route.to_key.len())?;
                if let Some(item) = climb(tree, key, &route.to_key)
                    && is_reached(origin, item, &route.to_item, meter)?
                {
                    found.push(origin.at(item));
                }
            }
        }
    }
    in_document_order(found.finish(), meter, |_| Error::host("an index gave no node")).map(Some)
}

/// The node from which these steps lead to `id`, if each is taken as a step to a child.
fn climb(tree: &dyn Tree, id: Id, steps: &[(Axis, Test)]) -> Option<Id> {
    steps.iter().rev().try_fold(id, |id, (axis, test)| {
        let kind = tree.kind(id);
        let is_on_axis = (*axis == Axis::Attribute) == (kind == NodeKind::Attribute);
        tree.parent(id).filter(|_| is_on_axis && test.passes(kind, || tree.name(id)))
    })
}

fn is_reached(origin: &Node, id: Id, steps: &[(Axis, Test)], meter: &Meter) -> Result<bool> {
    let tree = origin.tree();
    let deep = steps.iter().position(|(axis, _)| *axis == Axis::Descendant);
    let (above, below) = steps.split_at(deep.unwrap_or(0));
    let ancestors = std::iter::successors(climb(tree, id, below), |&id| tree.parent(id));
    for ancestor in ancestors.take(if deep.is_some() { usize::MAX } else { 1 }) {
        meter.spend(steps.len())?;
        if climb(tree, ancestor, above) == Some(origin.id()) {
            return Ok(true);
        }
    }
    Ok(false)
}

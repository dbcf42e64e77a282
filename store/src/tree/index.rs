//! A tree's elements and attributes by name and by value. Each index is built at its first use.

use std::ops::Range;
use std::sync::OnceLock;

use rustc_hash::FxHashMap;

use super::values::ValueIndex;
use super::{Id, Kind, Moves, NameId, Tree, Vocabulary};
use crate::budget::Meter;

/// Ids in numbered groups, each in document order.
#[derive(Debug)]
pub(super) struct Groups {
    bounds: Box<[u32]>,
    ids: Box<[Id]>,
}

impl Groups {
    /// `members` has each id with its group, in document order.
    pub fn new(count: usize, members: &[(u32, Id)]) -> Self {
        let mut bounds = vec![0; count + 1];
        members.iter().for_each(|&(group, _)| bounds[group as usize] += 1);
        for group in 1..=count {
            bounds[group] += bounds[group - 1];
        }
        let mut ids = vec![0; members.len()];
        for &(group, id) in members.iter().rev() {
            bounds[group as usize] -= 1;
            ids[bounds[group as usize] as usize] = id;
        }
        Self { bounds: bounds.into(), ids: ids.into() }
    }

    /// The ids that were copied, where they are now, and `fresh` ones. It sorts those.
    pub fn moved(&self, count: usize, moves: &Moves, fresh: &mut [(u32, Id)]) -> Self {
        fresh.sort_unstable();
        let mut ids = Vec::with_capacity(self.ids.len() + fresh.len());
        let (mut bounds, mut fresh) = (Vec::with_capacity(count + 1), fresh.iter().peekable());
        bounds.push(0);
        for group in 0..count {
            let start = ids.len();
            if group < self.len() {
                moves.follow_all(self.get(group), &mut ids);
            }
            let copied = ids.len();
            while let Some((_, id)) = fresh.next_if(|(each, _)| *each as usize == group) {
                ids.push(*id);
            }
            if ids.len() > copied {
                ids[start..].sort();
            }
            bounds.push(ids.len() as u32);
        }
        Self { bounds: bounds.into(), ids: ids.into() }
    }

    pub fn get(&self, group: usize) -> &[Id] {
        &self.ids[self.bounds[group] as usize..self.bounds[group + 1] as usize]
    }

    /// Of the ids in these groups.
    pub fn count(&self, groups: Range<u32>) -> usize {
        (self.bounds[groups.end as usize] - self.bounds[groups.start as usize]) as usize
    }

    pub fn len(&self) -> usize {
        self.bounds.len() - 1
    }

    pub fn bytes(&self) -> usize {
        size_of::<Self>() + 4 * (self.bounds.len() + self.ids.len())
    }
}

#[derive(Debug)]
pub(super) struct NameIndex {
    groups: FxHashMap<NameId, u32>,
    nodes: Groups,
    values: Box<[OnceLock<Box<ValueIndex>>]>,
}

/// A request that must be brief neither builds the index nor waits for it.
fn built<'a, T>(
    cell: &'a OnceLock<T>,
    meter: &Meter,
    steps: usize,
    build: impl FnOnce() -> T,
) -> Option<&'a T> {
    let may_build = || meter.uncounted(|| meter.spend(steps)).is_continue();
    cell.get().or_else(|| may_build().then(|| cell.get_or_init(build)))
}

impl Tree {
    /// The elements or attributes with this name. `None` when the budget is spent.
    pub fn named(&self, name: NameId, vocabulary: &Vocabulary, meter: &Meter) -> Option<&[Id]> {
        let index = self.name_index(vocabulary, meter)?;
        Some(index.groups.get(&name).map_or(&[], |&group| index.nodes.get(group as usize)))
    }

    /// `None` when no node has the name, or the budget is spent.
    pub fn valued(
        &self,
        name: NameId,
        vocabulary: &Vocabulary,
        meter: &Meter,
    ) -> Option<&ValueIndex> {
        let index = self.name_index(vocabulary, meter)?;
        let group = *index.groups.get(&name)? as usize;
        let ids = index.nodes.get(group);
        let build = || Box::new(ValueIndex::new(self, ids));
        built(&index.values[group], meter, 4 * ids.len(), build).map(Box::as_ref)
    }

    fn name_index(&self, vocabulary: &Vocabulary, meter: &Meter) -> Option<&NameIndex> {
        built(&self.index, meter, self.entries.len(), || {
            let mut groups = FxHashMap::default();
            let members = self.by_name(0..self.len(), vocabulary, &mut groups);
            let values = (0..groups.len()).map(|_| OnceLock::new()).collect();
            NameIndex { nodes: Groups::new(groups.len(), &members), groups, values }
        })
    }

    /// The elements and attributes among `ids`, each with the group of its name.
    fn by_name(
        &self,
        ids: impl Iterator<Item = Id>,
        vocabulary: &Vocabulary,
        groups: &mut FxHashMap<NameId, u32>,
    ) -> Vec<(u32, Id)> {
        let named = ids.filter(|&id| matches!(self.kind(id), Kind::Element | Kind::Attribute));
        let with_group = |id| {
            let next = groups.len() as u32;
            (*groups.entry(vocabulary.name(self.class(id))).or_insert(next), id)
        };
        named.map(with_group).collect()
    }

    /// Takes over the indexes of the tree that this one was rebuilt from, so that no reader has to
    /// build them again.
    pub fn inherit_indexes(&mut self, old: &Self, moves: &Moves, vocabulary: &Vocabulary) {
        let Some(old) = old.index.get() else { return };
        let mut groups = old.groups.clone();
        let mut fresh = self.by_name(moves.fresh(self.len()), vocabulary, &mut groups);
        let nodes = old.nodes.moved(groups.len(), moves, &mut fresh);
        let inherit = |group: usize| {
            let own = &fresh[fresh.partition_point(|&(each, _)| (each as usize) < group)..];
            let own = own.iter().take_while(|&&(each, _)| each as usize == group);
            old.values.get(group)?.get()?.moved(self, moves, own.map(|&(_, id)| id)).map(Box::new)
        };
        let values =
            (0..groups.len()).map(|at| inherit(at).map_or_else(OnceLock::new, OnceLock::from));
        let values = values.collect();
        self.index = NameIndex { groups, nodes, values }.into();
    }

    /// Of the indexes built so far, and of what conditions have left.
    pub fn index_bytes(&self) -> usize {
        self.memos.bytes()
            + self.index.get().map_or(0, |index| {
                let values = index.values.iter().filter_map(OnceLock::get).map(|each| each.bytes());
                let tables = 9 * index.groups.capacity() + size_of_val(&*index.values);
                tables + index.nodes.bytes() + values.sum::<usize>()
            })
    }
}

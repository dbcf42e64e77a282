//! How a tree relates to the one that it was rebuilt from.

use std::ops::Range;

use super::Id;

#[derive(Clone, Debug, Default)]
pub(crate) struct Moves {
    /// The runs of whole subtrees that were copied unchanged, in order: old ids, and the new start.
    pub copied: Vec<(Range<Id>, Id)>,
    /// The elements, comments and instructions that were built anew, in order: old id and new.
    pub rebuilt: Vec<(Id, Id)>,
    /// Likewise the attributes and texts. Texts that have met have one new id.
    pub leaves: Vec<(Id, Id)>,
}

impl Moves {
    /// `None` if the node is gone.
    pub fn follow(&self, old: Id) -> Option<Id> {
        let among =
            |pairs: &[(Id, Id)]| Some(pairs[pairs.binary_search_by_key(&old, |it| it.0).ok()?].1);
        let run = self.copied.get(self.copied.partition_point(|(run, _)| run.end <= old));
        let copied = run.and_then(|(run, start)| Some(start + old.checked_sub(run.start)?));
        copied.or_else(|| among(&self.rebuilt)).or_else(|| among(&self.leaves))
    }

    /// Adds the new places of those of the ascending `old` ids that were copied.
    #[inline]
    pub(super) fn follow_all(&self, mut old: &[Id], new: &mut Vec<Id>) {
        while let Some(&first) = old.first()
            && let Some((run, start)) =
                self.copied.get(self.copied.partition_point(|(run, _)| run.end <= first))
        {
            let (before, after) = old.split_at(old.partition_point(|&id| id < run.end));
            let copied = &before[before.partition_point(|&id| id < run.start)..];
            new.extend(copied.iter().map(|id| id - run.start + start));
            old = after;
        }
    }

    /// The ids of a new tree of `len` nodes that were not copied.
    pub(super) fn fresh(&self, len: Id) -> impl Iterator<Item = Id> {
        let ends = self.copied.iter().map(|(run, start)| start + run.len() as Id);
        let starts = self.copied.iter().map(|&(_, start)| start).chain([len]);
        [0].into_iter().chain(ends).zip(starts).flat_map(|(from, to)| from..to)
    }
}

//! How a tree relates to the one that it was rebuilt from.

use std::ops::Range;

use super::Id;

/// The runs of whole subtrees that were copied unchanged, in order: old ids, and the new start.
#[derive(Debug, Default)]
pub(crate) struct Moves(pub(super) Vec<(Range<Id>, Id)>);

impl Moves {
    /// Where a range of old ids is now, if all of it lay in one run.
    pub fn follow(&self, old: Range<Id>) -> Option<Range<Id>> {
        let (run, start) = self.0.get(self.0.partition_point(|(run, _)| run.end < old.end))?;
        let offset = old.start.checked_sub(run.start)?;
        Some(start + offset..start + (old.end - run.start))
    }

    /// Adds the new places of those of the ascending `old` ids that were copied.
    #[inline]
    pub(super) fn follow_all(&self, mut old: &[Id], new: &mut Vec<Id>) {
        while let Some(&first) = old.first()
            && let Some((run, start)) =
                self.0.get(self.0.partition_point(|(run, _)| run.end <= first))
        {
            let (before, after) = old.split_at(old.partition_point(|&id| id < run.end));
            let copied = &before[before.partition_point(|&id| id < run.start)..];
            new.extend(copied.iter().map(|id| id - run.start + start));
            old = after;
        }
    }

    /// The ids of a new tree of `len` nodes that were not copied.
    pub(super) fn fresh(&self, len: Id) -> impl Iterator<Item = Id> {
        let ends = self.0.iter().map(|(run, start)| start + run.len() as Id);
        let starts = self.0.iter().map(|&(_, start)| start).chain([len]);
        [0].into_iter().chain(ends).zip(starts).flat_map(|(from, to)| from..to)
    }
}

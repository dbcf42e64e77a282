//! Which nodes of an edited tree stand in the saved file.

use std::ops::Range;

use crate::tree::{Id, Moves};

/// Nodes that have come from the saved tree. It neither starts nor ends with a text sibling.
#[derive(Clone, Debug)]
pub(super) struct Origin {
    pub new: Range<Id>,
    /// Where they start in the saved tree.
    pub old: Id,
    /// Whether these are siblings with all below them, unchanged. Else it is one element, comment
    /// or instruction that may have changed.
    pub is_intact: bool,
}

/// In document order, which edits never change.
#[derive(Clone, Debug)]
pub(crate) struct Origins(pub(super) Vec<Origin>);

impl Origins {
    /// Which saved node this element, comment or instruction is, and whether it is intact.
    pub fn of(&self, new: Id) -> Option<(Id, bool)> {
        let origin = self.0.get(self.0.partition_point(|origin| origin.new.end <= new))?;
        Some((origin.old + new.checked_sub(origin.new.start)?, origin.is_intact))
    }

    /// After one more operation.
    pub fn after(before: Option<&Self>, moves: &Moves) -> Self {
        let copied = moves.copied.iter().map(|(old, start)| Origin {
            new: *start..start + old.len() as Id,
            old: old.start,
            is_intact: true,
        });
        let rebuilt = moves.rebuilt.iter();
        let rebuilt =
            rebuilt.map(|&(old, new)| Origin { new: new..new + 1, old, is_intact: false });
        let mut latest: Vec<_> =
            copied.chain(rebuilt).filter(|each| !each.new.is_empty()).collect();
        latest.sort_by_key(|origin| origin.old);
        let Some(Self(before)) = before else { return Self(latest) };
        let (mut origins, mut before) = (Vec::new(), &before[..]);
        for step in latest {
            let end = step.old + step.new.len() as Id;
            while let [passed, rest @ ..] = before
                && passed.new.end <= step.old
            {
                before = rest;
            }
            for earlier in before.iter().take_while(|earlier| earlier.new.start < end) {
                let (from, to) = (earlier.new.start.max(step.old), earlier.new.end.min(end));
                origins.push(Origin {
                    new: step.new.start + (from - step.old)..step.new.start + (to - step.old),
                    old: earlier.old + (from - earlier.new.start),
                    is_intact: earlier.is_intact && step.is_intact,
                });
            }
        }
        Self(origins)
    }
}

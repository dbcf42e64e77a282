//! The findings of `xveil check`, and the author's reasons for accepting them.

use std::fmt;
use std::ops::Range;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum FindingKind {
    ComparesText,
    MatchesNothing,
    NeverDecides,
    HiddenParent,
    BlindWrite,
    PositionRemains,
    HiddenCondition,
    UncoveringWrite,
    VisibleCopy,
}

impl FindingKind {
    pub(crate) const ALL: [Self; 9] = [
        Self::ComparesText,
        Self::MatchesNothing,
        Self::NeverDecides,
        Self::HiddenParent,
        Self::BlindWrite,
        Self::PositionRemains,
        Self::HiddenCondition,
        Self::UncoveringWrite,
        Self::VisibleCopy,
    ];

    /// Its key in a rule's `waive` table.
    pub fn name(self) -> &'static str {
        match self {
            Self::ComparesText => "compares-text",
            Self::MatchesNothing => "matches-nothing",
            Self::NeverDecides => "never-decides",
            Self::HiddenParent => "hidden-parent",
            Self::BlindWrite => "blind-write",
            Self::PositionRemains => "position-remains",
            Self::HiddenCondition => "hidden-condition",
            Self::UncoveringWrite => "uncovering-write",
            Self::VisibleCopy => "visible-copy",
        }
    }
}

impl fmt::Display for FindingKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

/// An entry of a rule's `waive` table. It has no effect on what the rule decides.
#[derive(Clone, Debug)]
pub struct Waiver {
    pub kind: FindingKind,
    pub reason: String,
    /// The bytes of the reason in the policy file.
    pub span: Range<usize>,
}

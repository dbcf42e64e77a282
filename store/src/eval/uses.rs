//! Which parts of its context an expression looks at.

use std::ops::BitOr;

use xveil_rewriter::plan::{Bool, Nodes, Num, Numbers, Str, Strings};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Uses(u8);

impl Uses {
    pub const NOTHING: Self = Self(0);
    /// The context node's document, or a variable's nodes or strings.
    pub const DOCUMENT: Self = Self(1);
    pub const NODE: Self = Self(2);
    pub const POSITION: Self = Self(4);
    pub const SIZE: Self = Self(8);

    pub fn meets(self, other: Self) -> bool {
        self.0 & other.0 != 0
    }

    /// Whether the value is the same for every context in one document.
    pub fn is_fixed(self) -> bool {
        !self.meets(Self::NODE | Self::POSITION | Self::SIZE)
    }
}

impl BitOr for Uses {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

pub(super) trait Expression {
    fn uses(&self) -> Uses;
}

fn all(parts: &[impl Expression]) -> Uses {
    parts.iter().fold(Uses::NOTHING, |uses, part| uses | part.uses())
}

impl Expression for Nodes {
    fn uses(&self) -> Uses {
        match self {
            Self::Empty => Uses::NOTHING,
            // What starts from `Documents` is evaluated just once, so it is not worth keeping.
            Self::Context | Self::Documents => Uses::NODE,
            Self::Root | Self::PerDocument(_) | Self::Variable(_) => Uses::DOCUMENT,
            Self::Path(base, _) | Self::Filter(base, _) => base.uses(),
            Self::Union(parts) => all(parts),
            Self::Id { attributes, tokens, .. } => attributes.uses() | tokens.uses(),
        }
    }
}

impl Expression for Str {
    fn uses(&self) -> Uses {
        match self {
            Self::Literal(_) | Self::Parameter(_) | Self::Variable(_) => Uses::NOTHING,
            Self::Value(nodes, _) | Self::Name(_, nodes, _) => nodes.uses(),
            Self::FromNum(number) => number.uses(),
            Self::FromBool(test) => test.uses(),
            Self::Concat(parts) => all(parts),
            Self::Join(strings) => strings.uses(),
            Self::Before(text, mark) | Self::After(text, mark) => text.uses() | mark.uses(),
            Self::Substring(text, start, length) => {
                text.uses() | start.uses() | length.as_ref().map_or(Uses::NOTHING, |n| n.uses())
            }
            Self::NormalizeSpace(text) => text.uses(),
            Self::Translate(text, from, to) => text.uses() | from.uses() | to.uses(),
        }
    }
}

impl Expression for Num {
    fn uses(&self) -> Uses {
        match self {
            Self::Literal(_) | Self::Variable(_) => Uses::NOTHING,
            Self::Position => Uses::POSITION,
            Self::Last => Uses::SIZE,
            Self::Count(nodes) => nodes.uses(),
            Self::Sum(strings) => strings.uses(),
            Self::FromStr(text) | Self::Length(text) => text.uses(),
            Self::FromBool(test) => test.uses(),
            Self::Negate(number) | Self::Rounded(_, number) => number.uses(),
            Self::Arithmetic(_, left, right) => left.uses() | right.uses(),
        }
    }
}

impl Expression for Bool {
    fn uses(&self) -> Uses {
        match self {
            Self::Literal(_) | Self::Variable(_) => Uses::NOTHING,
            Self::Exists(nodes) => nodes.uses(),
            Self::FromNum(number) => number.uses(),
            Self::FromStr(text) => text.uses(),
            Self::Not(test) => test.uses(),
            Self::And(parts) | Self::Or(parts) => all(parts),
            Self::Same(left, right) => left.uses() | right.uses(),
            Self::CompareStrings { left, right, .. } => left.uses() | right.uses(),
            Self::CompareNumbers(_, left, right) => left.uses() | right.uses(),
            Self::StartsWith(text, part) | Self::Contains(text, part) => text.uses() | part.uses(),
        }
    }
}

impl Expression for Strings {
    fn uses(&self) -> Uses {
        match self {
            Self::One(text) => text.uses(),
            Self::Each(nodes, _) => nodes.uses(),
            Self::Variable(_) => Uses::DOCUMENT,
        }
    }
}

impl Expression for Numbers {
    fn uses(&self) -> Uses {
        match self {
            Self::One(number) => number.uses(),
            Self::Each(strings) => strings.uses(),
        }
    }
}

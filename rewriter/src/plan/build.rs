//! Constructors that work out what is constant.

use super::{Arithmetic, Bool, Float, Nodes, Num, Reading, Step, Str, Strings};
use crate::scalar::parse_number;

impl Nodes {
    pub fn then(self, step: Step) -> Self {
        match self {
            Self::Empty => Self::Empty,
            Self::Path(base, mut steps) => {
                steps.push(step);
                Self::Path(base, steps)
            }
            base => Self::Path(Box::new(base), vec![step]),
        }
    }
}

impl Str {
    pub(crate) fn literal(text: &str) -> Self {
        Self::Literal(text.to_owned())
    }

    pub(crate) fn value(nodes: Nodes, reading: Reading) -> Self {
        if nodes == Nodes::Empty { Self::literal("") } else { Self::Value(nodes.into(), reading) }
    }

    pub(crate) fn concat(parts: impl IntoIterator<Item = Self>) -> Self {
        let mut joined: Vec<Self> = Vec::new();
        for part in parts {
            match (joined.last_mut(), part) {
                (_, Self::Literal(text)) if text.is_empty() => {}
                (Some(Self::Literal(before)), Self::Literal(text)) => before.push_str(&text),
                (_, part) => joined.push(part),
            }
        }
        if joined.len() > 1 {
            Self::Concat(joined)
        } else {
            joined.pop().unwrap_or(Self::literal(""))
        }
    }
}

impl Strings {
    pub fn is_constant(&self) -> bool {
        matches!(self, Self::One(Str::Literal(_) | Str::Parameter(_)))
    }
}

impl Num {
    pub(crate) fn literal(value: f64) -> Self {
        Self::Literal(Float::new(value))
    }

    pub(crate) fn parsed(text: Str) -> Self {
        match text {
            Str::Literal(text) => Self::literal(parse_number(&text)),
            other => Self::FromStr(other.into()),
        }
    }

    pub(crate) fn negated(self) -> Self {
        match self {
            Self::Literal(value) => Self::literal(-value.get()),
            other => Self::Negate(other.into()),
        }
    }

    pub(crate) fn arithmetic(operator: Arithmetic, left: Self, right: Self) -> Self {
        match (left, right) {
            (Self::Literal(left), Self::Literal(right)) => {
                Self::literal(operator.apply(left.get(), right.get()))
            }
            (left, right) => Self::Arithmetic(operator, left.into(), right.into()),
        }
    }
}

impl Bool {
    pub(crate) fn exists(nodes: Nodes) -> Self {
        match nodes {
            Nodes::Empty => Self::Literal(false),
            Nodes::Context | Nodes::Root => Self::Literal(true),
            other => Self::Exists(other.into()),
        }
    }

    pub(crate) fn contains(text: Str, mark: &str) -> Self {
        match text {
            Str::Literal(text) => Self::Literal(text.contains(mark)),
            other => Self::Contains(other.into(), Str::literal(mark).into()),
        }
    }

    pub(crate) fn negated(self) -> Self {
        match self {
            Self::Literal(value) => Self::Literal(!value),
            Self::Not(inner) => *inner,
            other => Self::Not(other.into()),
        }
    }

    /// `And` when `neutral` is true, else `Or`.
    pub(crate) fn junction(mut parts: Vec<Self>, neutral: bool) -> Self {
        if parts.contains(&Self::Literal(!neutral)) {
            return Self::Literal(!neutral);
        }
        parts.retain(|part| *part != Self::Literal(neutral));
        match parts.len() {
            0 | 1 => parts.pop().unwrap_or(Self::Literal(neutral)),
            _ if neutral => Self::And(parts),
            _ => Self::Or(parts),
        }
    }
}

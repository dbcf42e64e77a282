//! Constructors that keep guards flat and free of constants.

use std::collections::BTreeMap;
use std::sync::Arc;

use crate::plan::{Guard, NameSwitch, NameTest, NodeTest};

impl Guard {
    /// With more alternatives on exact names than this, one look-up replaces a test for each.
    pub const MOST_NAME_TESTS: usize = 8;
    pub const TRUE: Self = Self::Always(true);
    pub const FALSE: Self = Self::Always(false);
    pub const ELEMENT: Self = Self::Is(NodeTest::Element(NameTest::Any));
    pub const ATTRIBUTE: Self = Self::Is(NodeTest::Attribute(NameTest::Any));

    pub fn is(&self, value: bool) -> bool {
        *self == Self::Always(value)
    }

    pub fn negated(self) -> Self {
        match self {
            Self::Always(value) => Self::Always(!value),
            Self::Not(inner) => Arc::unwrap_or_clone(inner),
            other => Self::Not(Arc::new(other)),
        }
    }

    /// Takes no more parts than it needs.
    pub fn all_of(parts: impl IntoIterator<Item = Self>) -> Self {
        flatten(parts, true).map_or(Self::FALSE, |parts| wrap(parts, true))
    }

    /// Takes no more parts than it needs.
    pub fn any_of(parts: impl IntoIterator<Item = Self>) -> Self {
        match flatten(parts, false) {
            Some(parts) => wrap(group_names(merge_within(parts)), false),
            None => Self::TRUE,
        }
    }

    /// `all_of` when `neutral` is true, else `any_of`.
    pub fn junction(parts: impl IntoIterator<Item = Self>, neutral: bool) -> Self {
        if neutral { Self::all_of(parts) } else { Self::any_of(parts) }
    }

    pub fn choice(test: Self, then: Self, otherwise: Self) -> Self {
        match (then, otherwise) {
            (then, otherwise) if then == otherwise => then,
            (Self::Always(true), otherwise) => Self::any_of([test, otherwise]),
            (then, Self::Always(true)) => Self::any_of([test.negated(), then]),
            (then, otherwise) => Self::any_of([
                Self::all_of([test.clone(), then]),
                Self::all_of([test.negated(), otherwise]),
            ]),
        }
    }

    pub fn on_parent(self) -> Self {
        match self {
            Self::Always(false) => Self::FALSE,
            Self::Always(true) => Self::Is(NodeTest::Document).negated(),
            other => Self::Parent(Arc::new(other)),
        }
    }

    pub fn within(self) -> Self {
        match self {
            Self::Is(NodeTest::Document) => Self::TRUE,
            Self::Always(_) | Self::Within(_) => self,
            other => Self::Within(Arc::new(other)),
        }
    }

    pub fn by_name(mut cases: BTreeMap<NodeTest, Self>, otherwise: Self) -> Self {
        cases.retain(|_, case| *case != otherwise);
        if cases.is_empty() {
            return otherwise;
        }
        Self::ByName(Arc::new(NameSwitch { cases, otherwise }))
    }

    /// The exact name that a node needs to pass, and the rest of the guard.
    pub(crate) fn split_name(&self) -> Option<(&NodeTest, &[Self])> {
        let (first, rest) = match self {
            Self::All(parts) => parts.split_first()?,
            other => (other, &[][..]),
        };
        match first {
            Self::Is(
                test @ (NodeTest::Element(NameTest::Exactly(_))
                | NodeTest::Attribute(NameTest::Exactly(_))),
            ) => Some((test, rest)),
            _ => None,
        }
    }
}

/// `None` when a part decides the whole.
fn flatten(parts: impl IntoIterator<Item = Guard>, neutral: bool) -> Option<Vec<Guard>> {
    let mut flat = Vec::new();
    for part in parts {
        match part {
            Guard::Always(value) if value == neutral => {}
            Guard::Always(_) => return None,
            Guard::All(inner) if neutral => flat.extend(inner.iter().cloned()),
            Guard::Any(inner) if !neutral => flat.extend(inner.iter().cloned()),
            other => flat.push(other),
        }
    }
    flat.dedup();
    Some(flat)
}

fn wrap(parts: Vec<Guard>, neutral: bool) -> Guard {
    match parts.as_slice() {
        [] => Guard::Always(neutral),
        [only] => only.clone(),
        _ if neutral => Guard::All(parts.into()),
        _ => Guard::Any(parts.into()),
    }
}

/// One walk up the tree serves all alternatives.
fn merge_within(parts: Vec<Guard>) -> Vec<Guard> {
    let inner = |part: &Guard| match part {
        Guard::Within(inner) => Some(Guard::clone(inner)),
        _ => None,
    };
    let tests: Vec<Guard> = parts.iter().filter_map(inner).collect();
    if tests.len() < 2 {
        return parts;
    }
    let others = parts.into_iter().filter(|part| !matches!(part, Guard::Within(_)));
    others.chain([Guard::any_of(tests).within()]).collect()
}

fn group_names(parts: Vec<Guard>) -> Vec<Guard> {
    if parts.iter().filter_map(Guard::split_name).count() <= Guard::MOST_NAME_TESTS {
        return parts;
    }
    let mut named: BTreeMap<NodeTest, Vec<Guard>> = BTreeMap::new();
    let mut others = Vec::new();
    for part in &parts {
        match part.split_name() {
            Some((name, rest)) => {
                named.entry(name.clone()).or_default().push(Guard::all_of(rest.iter().cloned()));
            }
            None => others.push(part.clone()),
        }
    }
    let cases = named.into_iter().map(|(name, rests)| (name, Guard::any_of(rests))).collect();
    others.insert(0, Guard::by_name(cases, Guard::FALSE));
    others
}

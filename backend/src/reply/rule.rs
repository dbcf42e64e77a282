//! A guard, compiled for nodes that stream by.

use std::collections::HashMap;

use xveil_rewriter::Kind;
use xveil_rewriter::plan::{NameTest, NodeTest};

#[derive(Clone, Debug)]
pub(super) struct StoredNode {
    pub kind: Kind,
    pub namespace: String,
    pub local: String,
    /// The questions to which the database says yes for it.
    pub affirmed: Vec<usize>,
    /// The results of [`Rule::Within`] so far.
    within: Vec<(usize, bool)>,
}

#[derive(Debug)]
pub(super) enum Rule {
    Always(bool),
    Is(NodeTest),
    Not(Box<Rule>),
    All(Vec<Rule>),
    Any(Vec<Rule>),
    /// By local name.
    ByName(HashMap<String, Vec<(NodeTest, Rule)>>, Box<Rule>),
    Parent(Box<Rule>),
    Within(usize, Box<Rule>),
    Asked(usize),
}

pub(super) fn is_plain_attribute(test: &NodeTest) -> bool {
    matches!(test, NodeTest::Attribute(NameTest::Exactly(name)) if name.namespace.is_empty())
}

impl Rule {
    /// How many ancestors it can read.
    pub fn reach(&self) -> usize {
        match self {
            Self::Always(_) | Self::Is(_) | Self::Asked(_) => 0,
            Self::Not(inner) => inner.reach(),
            Self::All(parts) | Self::Any(parts) => parts.iter().map(Self::reach).max().unwrap_or(0),
            Self::ByName(cases, otherwise) => cases
                .values()
                .flatten()
                .map(|(_, case)| case.reach())
                .fold(otherwise.reach(), usize::max),
            Self::Parent(inner) => inner.reach().saturating_add(1),
            Self::Within(..) => usize::MAX,
        }
    }

    /// Whether taking an attribute for one in no namespace can turn the result to `value`.
    pub fn turns_by_plain_attribute(&self, value: bool) -> bool {
        match self {
            Self::Always(_) | Self::Asked(_) | Self::Parent(_) => false,
            Self::Is(test) => value && is_plain_attribute(test),
            Self::Not(inner) => inner.turns_by_plain_attribute(!value),
            Self::Within(_, inner) => inner.turns_by_plain_attribute(value),
            Self::All(parts) | Self::Any(parts) => {
                parts.iter().any(|part| part.turns_by_plain_attribute(value))
            }
            Self::ByName(cases, otherwise) => {
                let turns = |(test, case): &(NodeTest, Self)| {
                    is_plain_attribute(test) && !matches!(case, Self::Always(own) if *own != value)
                };
                cases.values().flatten().any(turns) || otherwise.turns_by_plain_attribute(value)
            }
        }
    }

    /// For the last node of `path`, which follows its ancestors.
    pub fn holds(&self, path: &mut [StoredNode]) -> bool {
        let Some((node, ancestors)) = path.split_last_mut() else { return false };
        match self {
            Self::Always(value) => *value,
            Self::Is(test) => node.passes(test),
            Self::Not(inner) => !inner.holds(path),
            Self::All(parts) => parts.iter().all(|part| part.holds(path)),
            Self::Any(parts) => parts.iter().any(|part| part.holds(path)),
            Self::ByName(cases, otherwise) => {
                let mut alike = cases.get(&node.local).into_iter().flatten();
                let case = alike.find(|(test, _)| node.passes(test));
                case.map_or(&**otherwise, |(_, case)| case).holds(path)
            }
            Self::Parent(inner) => inner.holds(ancestors),
            Self::Within(walk, inner) => {
                let mut above = path.iter().enumerate().rev();
                let known = above.find_map(|(at, node)| {
                    let result = node.within.iter().find(|(of, _)| of == walk);
                    result.map(|&(_, found)| (at + 1, found))
                });
                let (from, mut found) = known.unwrap_or((0, false));
                for at in from..path.len() {
                    found = found || inner.holds(&mut path[..=at]);
                    path[at].within.push((*walk, found));
                }
                found
            }
            Self::Asked(question) => node.affirmed.contains(question),
        }
    }
}

impl StoredNode {
    pub fn new(kind: Kind, namespace: &str, local: &str) -> Self {
        let (namespace, local) = (namespace.to_owned(), local.to_owned());
        Self { kind, namespace, local, affirmed: Vec::new(), within: Vec::new() }
    }

    /// As [`Self::new`], in the memory that this one has.
    pub fn become_new(&mut self, kind: Kind, namespace: &str, local: &str) {
        self.kind = kind;
        namespace.clone_into(&mut self.namespace);
        local.clone_into(&mut self.local);
        self.affirmed.clear();
        self.within.clear();
    }

    pub fn passes(&self, test: &NodeTest) -> bool {
        match (test, self.kind) {
            (NodeTest::Any, _)
            | (NodeTest::Document, Kind::Document)
            | (NodeTest::Text, Kind::Text)
            | (NodeTest::Comment, Kind::Comment) => true,
            (NodeTest::Instruction(target), Kind::Instruction) => {
                target.as_ref().is_none_or(|target| *target == self.local)
            }
            (NodeTest::Element(name), Kind::Element)
            | (NodeTest::Attribute(name), Kind::Attribute) => match name {
                NameTest::Any => true,
                NameTest::InNamespace(namespace) => *namespace == self.namespace,
                NameTest::Exactly(name) => {
                    name.local == self.local && name.namespace == self.namespace
                }
            },
            _ => false,
        }
    }
}

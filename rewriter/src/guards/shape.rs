//! What is known about a stored node before any document is looked at.

use std::ops::{BitAnd, BitOr, Sub};
use std::sync::Arc;

use crate::plan::{Guard, NameTest, NodeTest};

/// A set of node kinds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Kinds(u8);

impl Kinds {
    pub const NONE: Self = Self(0);
    pub const DOCUMENT: Self = Self(1);
    pub const ELEMENT: Self = Self(2);
    pub const ATTRIBUTE: Self = Self(4);
    pub const TEXT: Self = Self(8);
    pub const COMMENT: Self = Self(16);
    pub const INSTRUCTION: Self = Self(32);
    pub const NAMESPACE: Self = Self(64);
    pub const PARENTS: Self = Self(Self::DOCUMENT.0 | Self::ELEMENT.0);
    /// The children that are not text.
    pub const MARKUP: Self = Self(Self::ELEMENT.0 | Self::COMMENT.0 | Self::INSTRUCTION.0);
    pub const CHILDREN: Self = Self(Self::MARKUP.0 | Self::TEXT.0);
    pub const ALL: Self = Self(127);

    pub fn of(test: &NodeTest) -> Self {
        match test {
            NodeTest::Any => Self::ALL,
            NodeTest::Document => Self::DOCUMENT,
            NodeTest::Element(_) => Self::ELEMENT,
            NodeTest::Attribute(_) => Self::ATTRIBUTE,
            NodeTest::Namespace(_) => Self::NAMESPACE,
            NodeTest::Text => Self::TEXT,
            NodeTest::Comment => Self::COMMENT,
            NodeTest::Instruction(_) => Self::INSTRUCTION,
        }
    }

    /// The test for one kind.
    pub fn test(self) -> NodeTest {
        match self {
            Self::DOCUMENT => NodeTest::Document,
            Self::ELEMENT => NodeTest::Element(NameTest::Any),
            Self::ATTRIBUTE => NodeTest::Attribute(NameTest::Any),
            Self::NAMESPACE => NodeTest::Namespace(None),
            Self::TEXT => NodeTest::Text,
            Self::COMMENT => NodeTest::Comment,
            Self::INSTRUCTION => NodeTest::Instruction(None),
            _ => NodeTest::Any,
        }
    }

    pub fn meets(self, other: Self) -> bool {
        self & other != Self::NONE
    }

    pub fn each(self) -> impl Iterator<Item = Self> {
        (0..7).map(|bit| Self(1 << bit)).filter(move |&kind| self.meets(kind))
    }
}

impl BitAnd for Kinds {
    type Output = Self;
    fn bitand(self, other: Self) -> Self {
        Self(self.0 & other.0)
    }
}

impl BitOr for Kinds {
    type Output = Self;
    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

impl Sub for Kinds {
    type Output = Self;
    fn sub(self, other: Self) -> Self {
        Self(self.0 & !other.0)
    }
}

#[derive(Clone, Debug)]
pub(super) struct Shape {
    pub kinds: Kinds,
    /// Other than `Any` only when the kind is exactly element or exactly attribute.
    pub names: NameTest,
    /// At least this many ancestors.
    pub depth: usize,
    pub up: Up,
    /// Guards whose value on this node is known.
    pub facts: Vec<(Guard, bool)>,
}

#[derive(Clone, Debug)]
pub(super) enum Up {
    Unknown,
    Parent(Arc<Shape>),
    /// Some ancestor, which may be the parent.
    Ancestor(Arc<Shape>),
}

impl Shape {
    pub fn of(kinds: Kinds) -> Self {
        Self::placed(kinds, 0, Up::Unknown)
    }

    pub fn placed(kinds: Kinds, depth: usize, up: Up) -> Self {
        let kinds = if depth > 0 { kinds - Kinds::DOCUMENT } else { kinds };
        Self { kinds, names: NameTest::Any, depth, up, facts: Vec::new() }.only(kinds)
    }

    /// The same node, where it is of one of `kinds`.
    pub fn only(&self, kinds: Kinds) -> Self {
        let kinds = self.kinds & kinds;
        let least = if kinds.meets(Kinds::DOCUMENT) {
            0
        } else if kinds.meets(Kinds::MARKUP) {
            1
        } else {
            2
        };
        Self { kinds, depth: self.depth.max(least), ..self.clone() }
    }

    /// The nodes of `kinds` whose parent this is.
    pub fn child(&self, kinds: Kinds) -> Self {
        let parent = self.only(parents_of(kinds));
        let possible = match parent.kinds {
            Kinds::NONE => Kinds::NONE,
            Kinds::DOCUMENT => Kinds::MARKUP,
            _ => Kinds::ALL,
        };
        Self::placed(kinds & possible, parent.depth + 1, Up::Parent(Arc::new(parent)))
    }

    /// The nodes of `kinds` whose ancestor this is.
    pub fn below(&self, kinds: Kinds) -> Self {
        let ancestor = self.only(Kinds::PARENTS);
        let kinds = if ancestor.kinds == Kinds::NONE { Kinds::NONE } else { kinds };
        Self::placed(kinds, ancestor.depth + 1, Up::Ancestor(Arc::new(ancestor)))
    }

    /// The nodes of `kinds` that have this node's parent.
    pub fn sibling(&self, kinds: Kinds) -> Self {
        match &self.up {
            Up::Parent(parent) => parent.child(kinds),
            up => Self::placed(kinds, self.depth.max(1), up.clone()),
        }
    }

    /// The parent, where there is one.
    pub fn parent(&self) -> Self {
        let kinds = parents_of(self.kinds - Kinds::DOCUMENT);
        match &self.up {
            Up::Parent(parent) => parent.only(kinds),
            Up::Ancestor(ancestor) => {
                Self::placed(kinds, self.depth.saturating_sub(1), ancestor.up.loosened())
            }
            Up::Unknown => Self::placed(kinds, self.depth.saturating_sub(1), Up::Unknown),
        }
    }

    /// The same node, where it passes `test`.
    pub fn passing(&self, test: &NodeTest) -> Self {
        let mut shape = self.only(Kinds::of(test));
        match (self.passes(test), test) {
            (Some(false), _) => shape.kinds = Kinds::NONE,
            (None, NodeTest::Element(names) | NodeTest::Attribute(names)) => {
                shape.names = names.clone();
            }
            (None, NodeTest::Instruction(Some(_))) => {
                shape.facts.push((Guard::Is(test.clone()), true));
            }
            _ => {}
        }
        shape
    }

    /// Whether every such node passes `test`, or none does.
    pub fn passes(&self, test: &NodeTest) -> Option<bool> {
        let kinds = Kinds::of(test);
        if !self.kinds.meets(kinds) {
            return Some(false);
        }
        let by_name = match test {
            NodeTest::Element(names) | NodeTest::Attribute(names) => implies(&self.names, names),
            NodeTest::Instruction(Some(_)) | NodeTest::Namespace(Some(_)) => None,
            _ => Some(true),
        };
        by_name.filter(|&passes| !passes || self.kinds - kinds == Kinds::NONE)
    }

    pub fn fact(&self, guard: &Guard) -> Option<bool> {
        self.facts.iter().find(|(known, _)| known == guard).map(|&(_, value)| value)
    }

    /// Adds what follows from `guard` having `value` on this node.
    pub fn assume(&mut self, guard: &Guard, value: bool) {
        match (guard, value) {
            (Guard::Always(_), _) => return,
            (Guard::Not(inner), _) => return self.assume(inner, !value),
            (Guard::All(parts), true) | (Guard::Any(parts), false) => {
                return parts.iter().for_each(|part| self.assume(part, value));
            }
            (Guard::Is(test), true) => *self = self.passing(test),
            (Guard::Is(test), false) if *test == Kinds::of(test).test() => {
                *self = self.only(Kinds::ALL - Kinds::of(test));
            }
            (Guard::Within(inner), false) => self.assume(inner, false),
            (Guard::Parent(inner), _) => {
                if value {
                    *self = self.only(Kinds::ALL - Kinds::DOCUMENT);
                }
                if !self.kinds.meets(Kinds::DOCUMENT) && !matches!(self.up, Up::Ancestor(_)) {
                    let mut parent = self.parent();
                    parent.assume(inner, value);
                    self.depth = self.depth.max(parent.depth + 1);
                    self.up = Up::Parent(Arc::new(parent));
                }
            }
            _ => {}
        }
        self.facts.push((guard.clone(), value));
    }

    /// What holds of a node that has either shape.
    pub fn join(&self, other: &Self) -> Self {
        let mut shape =
            Self::placed(self.kinds | other.kinds, self.depth.min(other.depth), Up::Unknown);
        if self.kinds == other.kinds && self.names == other.names {
            shape.names = self.names.clone();
        }
        shape
    }
}

impl Up {
    /// What still holds for this node and for every node below it.
    pub fn loosened(&self) -> Self {
        match self {
            Self::Unknown => Self::Unknown,
            Self::Parent(shape) | Self::Ancestor(shape) => Self::Ancestor(Arc::clone(shape)),
        }
    }
}

fn parents_of(kinds: Kinds) -> Kinds {
    match kinds {
        Kinds::NONE => Kinds::NONE,
        _ if kinds.meets(Kinds::MARKUP) => Kinds::PARENTS,
        _ => Kinds::ELEMENT,
    }
}

/// Whether all names of `known` pass `test`, or none does.
fn implies(known: &NameTest, test: &NameTest) -> Option<bool> {
    match (known, test) {
        (_, NameTest::Any) => Some(true),
        (NameTest::Any, _) => None,
        (NameTest::Exactly(name), NameTest::Exactly(wanted)) => Some(name == wanted),
        (NameTest::Exactly(name), NameTest::InNamespace(wanted)) => Some(name.namespace == *wanted),
        (NameTest::InNamespace(known), NameTest::InNamespace(wanted)) => Some(known == wanted),
        (NameTest::InNamespace(known), NameTest::Exactly(wanted)) => {
            (*known != wanted.namespace).then_some(false)
        }
    }
}

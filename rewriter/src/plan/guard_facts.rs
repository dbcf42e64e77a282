//! What a backend can tell from a guard or a view without running it.

use std::sync::Arc;

use super::node_tests::{ATTRIBUTE, ELEMENT, implies};
use super::{ByKind, Guard, NameTest, NodeTest, View};

const INSTRUCTION: NodeTest = NodeTest::Instruction(None);
/// With more alternatives than this, one walk along an axis serves them all.
const MOST_WALKS: usize = 8;

impl ByKind {
    pub fn cases(&self) -> [(NodeTest, &Guard); 5] {
        [
            (ELEMENT, &self.element),
            (NodeTest::Text, &self.text),
            (ATTRIBUTE, &self.attribute),
            (NodeTest::Comment, &self.comment),
            (INSTRUCTION, &self.instruction),
        ]
    }
}

impl View {
    /// What all nodes below an element must pass for it to have its stored text.
    pub fn guards_on_text(&self) -> Vec<(NodeTest, &Guard)> {
        let Self { shown, readable, layout, .. } = self;
        let mut kept = vec![(ELEMENT, &shown.element), (NodeTest::Text, &shown.text)];
        kept.push((NodeTest::Text, &readable.text));
        if *layout {
            kept.extend([(NodeTest::Comment, &shown.comment), (INSTRUCTION, &shown.instruction)]);
        }
        kept
    }

    /// Whether its rules have so many names that it pays to ask which of them occur.
    pub fn has_many_names(&self) -> bool {
        let guards = [&self.shown, &self.readable].into_iter().flat_map(ByKind::cases);
        guards.into_iter().any(|(_, guard)| guard.has_switch())
    }
}

impl Guard {
    /// A test that the node passes whenever the guard has this value.
    pub fn passed_when(&self, value: bool) -> Option<&NodeTest> {
        match self {
            Self::Is(test) => value.then_some(test),
            Self::Not(inner) => inner.passed_when(!value),
            Self::All(parts) if value => parts.iter().find_map(|part| part.passed_when(true)),
            Self::Any(parts) if !value => parts.iter().find_map(|part| part.passed_when(false)),
            _ => None,
        }
    }

    /// Guards of which one passes just when this one has the value.
    pub fn alternatives(&self, value: bool) -> Vec<Self> {
        let of_each = |parts: &[Self]| parts.iter().flat_map(|it| it.alternatives(value)).collect();
        match self {
            Self::Always(own) if *own != value => vec![],
            Self::Not(inner) => inner.alternatives(!value),
            Self::Any(parts) if value => of_each(parts),
            Self::All(parts) if !value => of_each(parts),
            _ => vec![if value { self.clone() } else { self.clone().negated() }],
        }
    }

    /// The guard without its [`Guard::Reachable`], if it has one.
    pub fn without_reachable(&self) -> Option<Self> {
        match self {
            Self::Reachable => Some(Self::TRUE),
            Self::All(parts) if parts.contains(&Self::Reachable) => {
                Some(Self::all_of(parts.iter().filter(|it| **it != Self::Reachable).cloned()))
            }
            _ => None,
        }
    }

    /// The guard on nodes that pass `known`, as alternatives that each begin with a node test.
    pub fn by_test(&self, known: &NodeTest) -> Vec<(NodeTest, Self)> {
        let narrowed = |guard: Self| match guard.passed_when(true) {
            Some(test) if implies(known, test).is_none() => (test.clone(), guard),
            _ => (known.clone(), guard),
        };
        let alternatives: Vec<_> = self.alternatives(true).into_iter().map(narrowed).collect();
        let all_narrower = alternatives.iter().all(|(test, _)| test != known);
        if all_narrower && alternatives.len() <= MOST_WALKS {
            alternatives
        } else {
            vec![(known.clone(), self.clone())]
        }
    }

    /// The guard without the [`Guard::FirstPiece`] that it asks of text, if it does. Looking back
    /// from each text node would take time that grows with the square of its siblings.
    pub fn on_all_pieces(&self) -> Option<Self> {
        let without = |parts: &Arc<[Self]>, neutral| {
            let each: Vec<_> = parts.iter().map(Self::on_all_pieces).collect();
            each.iter().any(Option::is_some).then(|| {
                let kept = each.into_iter().zip(parts.iter());
                Self::junction(kept.map(|(new, old)| new.unwrap_or_else(|| old.clone())), neutral)
            })
        };
        match self {
            Self::FirstPiece => Some(Self::TRUE),
            Self::All(parts) => without(parts, true),
            Self::Any(parts) => without(parts, false),
            _ => None,
        }
    }

    /// A name such that every node of this kind passes in a document whose root element has it.
    pub fn root_that_suffices(&self, kind: &NodeTest) -> Option<&NodeTest> {
        let in_element = matches!(kind, NodeTest::Text | NodeTest::Attribute(_));
        match self {
            Self::Within(inner) if in_element || *kind == ELEMENT => inner.root_that_passes(),
            Self::Parent(inner) if in_element => inner.root_that_suffices(&ELEMENT),
            Self::Any(parts) => parts.iter().find_map(|part| match part {
                // The root itself, or below it.
                Self::Parent(inner) if *kind == ELEMENT => {
                    inner.root_that_suffices(kind).filter(|&it| self.root_that_passes() == Some(it))
                }
                _ => part.root_that_suffices(kind),
            }),
            _ => None,
        }
    }

    /// A name with which a root element passes.
    pub fn root_that_passes(&self) -> Option<&NodeTest> {
        match self {
            Self::Any(parts) => parts.iter().find_map(Self::root_that_passes),
            Self::All(parts) => match &parts[..] {
                [
                    Self::Is(test @ NodeTest::Element(NameTest::Exactly(_))),
                    Self::Parent(parent),
                ] => (**parent == Self::Is(NodeTest::Document)).then_some(test),
                _ => None,
            },
            _ => None,
        }
    }

    pub fn is_outside_the_root(&self) -> bool {
        *self == Self::ELEMENT.on_parent().negated()
    }

    pub fn has_switch(&self) -> bool {
        match self {
            Self::ByName(_) => true,
            Self::Not(inner) | Self::Parent(inner) | Self::Within(inner) => inner.has_switch(),
            Self::All(parts) | Self::Any(parts) => parts.iter().any(Self::has_switch),
            _ => false,
        }
    }
}

//! A step's node test, with its name looked up.

use xveil_rewriter::plan::{NameTest, NodeTest};

use super::{Node, Run};
use crate::tree::{Kind, NameId, Tree};

#[derive(Clone, Copy)]
pub(super) enum Test<'a> {
    Nothing,
    Any,
    Name(NameId),
    Kind(Kind),
    Text,
    Other(&'a NodeTest),
}

impl<'a> Test<'a> {
    pub fn new(run: &Run, test: &'a NodeTest) -> Self {
        match (run.tested_name(test), test) {
            (Some(name), _) => name.map_or(Self::Nothing, Self::Name),
            (_, NodeTest::Any) => Self::Any,
            (_, NodeTest::Element(NameTest::Any)) => Self::Kind(Kind::Element),
            (_, NodeTest::Attribute(NameTest::Any)) => Self::Kind(Kind::Attribute),
            (_, NodeTest::Comment) => Self::Kind(Kind::Comment),
            (_, NodeTest::Text) => Self::Text,
            (_, other) => Self::Other(other),
        }
    }

    pub fn name(self) -> Option<NameId> {
        if let Self::Name(name) = self { Some(name) } else { None }
    }

    /// Whether no node that passes can lie inside another.
    pub fn never_nests(self, run: &Run) -> bool {
        match self {
            Self::Name(name) => !run.vocabulary.nests(name),
            Self::Kind(kind) => !kind.is_parent(),
            Self::Text | Self::Nothing => true,
            Self::Any | Self::Other(_) => false,
        }
    }

    #[inline]
    pub fn passes(self, run: &Run, tree: &Tree, node: Node) -> bool {
        match self {
            Self::Any => true,
            Self::Other(test) => run.is(run.site(node), test),
            _ if node.namespace != 0 => false,
            Self::Name(name) => run.vocabulary.name(tree.class(node.id)) == name,
            Self::Kind(kind) => tree.kind(node.id) == kind,
            Self::Text => tree.kind(node.id).is_text(),
            Self::Nothing => false,
        }
    }
}

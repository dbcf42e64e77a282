//! The stored nodes on an axis, found by walking, by the name index or along a trail.

use std::ops::Range;

use xveil_rewriter::plan::Axis;

use super::{Node, Run};
use crate::budget::{Flow, GO};
use crate::tree::{DOCUMENT, Id, Kind, NameId, Tree};

/// So many nodes are walked before the name index is asked.
const FIRST_WALK: Id = 16;

pub(super) fn is_reverse(axis: Axis) -> bool {
    matches!(axis, Axis::Ancestor | Axis::AncestorOrSelf | Axis::Preceding | Axis::PrecedingSibling)
}

/// Some of the nodes in a range of ids.
#[derive(Clone, Debug)]
pub(super) struct Span {
    pub ids: Range<Id>,
    pub members: Members,
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Members {
    All,
    /// The range is made of whole subtrees.
    ChildrenOf(Id),
    /// Those that are no attributes, and whose subtrees end by this id.
    EndingBy(Id),
}

/// The part of ascending `ids` that lies in `range`.
pub(super) fn within<'s>(ids: &'s [Id], range: &Range<Id>) -> &'s [Id] {
    let from = &ids[ids.partition_point(|&id| id < range.start)..];
    &from[..from.partition_point(|&id| id < range.end)]
}

#[inline]
fn each(
    mut ids: impl DoubleEndedIterator<Item = Id>,
    backward: bool,
    visit: &mut impl FnMut(Id) -> Flow,
) -> Flow {
    while let Some(id) = if backward { ids.next_back() } else { ids.next() } {
        visit(id)?;
    }
    GO
}

impl Span {
    /// `None` for the axes that lead up or to namespace nodes.
    #[inline]
    pub fn of(tree: &Tree, axis: Axis, context: Node) -> Option<Self> {
        let id = context.id;
        let kind = if context.namespace == 0 { tree.kind(id) } else { Kind::Namespace };
        let is_child = !matches!(kind, Kind::Document | Kind::Attribute | Kind::Namespace);
        let deep = Members::EndingBy(tree.len());
        let (ids, members) = match axis {
            Axis::Child if kind.is_parent() => (tree.content(id), Members::ChildrenOf(id)),
            Axis::Attribute if kind == Kind::Element => (tree.attributes(id), Members::All),
            Axis::Descendant if kind.is_parent() => (id + 1..tree.end(id), deep),
            Axis::DescendantOrSelf if kind.is_parent() => (id..tree.end(id), deep),
            Axis::FollowingSibling if is_child => {
                let parent = tree.parent(id);
                (tree.end(id)..tree.end(parent), Members::ChildrenOf(parent))
            }
            Axis::PrecedingSibling if is_child => {
                let parent = tree.parent(id);
                (tree.attributes(parent).end..id, Members::ChildrenOf(parent))
            }
            Axis::Following if kind == Kind::Namespace => (id + 1..tree.len(), deep),
            Axis::Following => (tree.end(id)..tree.len(), deep),
            Axis::Preceding => (DOCUMENT..id, Members::EndingBy(id)),
            Axis::Child
            | Axis::Attribute
            | Axis::Descendant
            | Axis::FollowingSibling
            | Axis::PrecedingSibling => (0..0, Members::All),
            _ => return None,
        };
        Some(Self { ids, members })
    }

    #[inline]
    pub fn has(&self, tree: &Tree, id: Id) -> bool {
        match self.members {
            Members::All => true,
            Members::ChildrenOf(parent) => tree.parent(id) == parent,
            Members::EndingBy(end) => tree.kind(id) != Kind::Attribute && tree.end(id) <= end,
        }
    }

    /// Visits at least the members with `name`, or on `trail`.
    #[inline]
    pub fn scan(
        mut self,
        run: &Run,
        tree: &Tree,
        (name, trail): (Option<NameId>, Option<&[Id]>),
        backward: bool,
        mut visit: impl FnMut(Id) -> Flow,
    ) -> Flow {
        let mut listed = trail.map(|trail| within(trail, &self.ids));
        let (size, mut walked) = (self.ids.len(), 0);
        while listed.is_none() && !self.ids.is_empty() {
            let id = self.take(tree, backward);
            run.meter.spend(1)?;
            if !matches!(self.members, Members::EndingBy(_)) || self.has(tree, id) {
                visit(id)?;
            }
            walked += 1;
            if walked == FIRST_WALK {
                listed = name.and_then(|name| self.named(run, tree, name, size));
            }
        }
        each(listed.unwrap_or_default().iter().copied(), backward, &mut |id| {
            run.meter.spend(1)?;
            if self.has(tree, id) { visit(id) } else { GO }
        })
    }

    /// Takes the next id off one end.
    #[inline]
    fn take(&mut self, tree: &Tree, backward: bool) -> Id {
        let Range { start, end } = self.ids;
        match (self.members, backward) {
            (Members::ChildrenOf(parent), true) => self.ids.end = tree.branch(parent, end - 1),
            (Members::ChildrenOf(_), false) => self.ids.start = tree.end(start),
            (_, true) => self.ids.end -= 1,
            (_, false) => self.ids.start += 1,
        }
        if backward { self.ids.end } else { start }
    }

    /// The nodes of this name in the rest of a span of `size` ids, if that beats walking on.
    fn named<'t>(&self, run: &Run, tree: &'t Tree, name: NameId, size: usize) -> Option<&'t [Id]> {
        let steps_left = self.ids.len() * FIRST_WALK as usize / (size - self.ids.len());
        if steps_left <= FIRST_WALK as usize {
            return None;
        }
        let named = within(tree.named(name, run.vocabulary, run.meter)?, &self.ids);
        (named.len() <= 2 * steps_left).then_some(named)
    }
}

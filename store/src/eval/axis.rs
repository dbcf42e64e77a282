//! The stored nodes on an axis, found by walking, by the name index or along a trail.

use std::ops::Range;

use xveil_rewriter::plan::Axis;

use super::{Node, Run};
use crate::budget::{Flow, GO};
use crate::tree::{DOCUMENT, Id, Kind, NameId, Tree};

/// So many nodes are walked before the name index is asked.
pub(super) const FIRST_WALK: usize = 16;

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
    fn has(&self, tree: &Tree, id: Id) -> bool {
        match self.members {
            Members::All => true,
            Members::ChildrenOf(parent) => tree.parent(id) == parent,
            Members::EndingBy(end) => tree.kind(id) != Kind::Attribute && tree.end(id) <= end,
        }
    }

    /// Visits the members among the next `most` nodes from one end, and takes those off the span.
    #[inline]
    pub fn walk(
        &mut self,
        run: &Run,
        tree: &Tree,
        (backward, most): (bool, usize),
        mut visit: impl FnMut(Id) -> Flow,
    ) -> Flow {
        for _ in 0..most {
            if self.ids.is_empty() {
                break;
            }
            let id = self.take(tree, backward);
            run.meter.spend(1)?;
            if !matches!(self.members, Members::EndingBy(_)) || self.has(tree, id) {
                visit(id)?;
            }
        }
        GO
    }

    /// As [`Span::walk`], but skips the nodes that are not in ascending `list`. After this the span
    /// cannot be walked any more.
    #[inline]
    pub fn follow(
        &mut self,
        list: &[Id],
        (run, tree): (&Run, &Tree),
        (backward, most): (bool, usize),
        mut visit: impl FnMut(Id) -> Flow,
    ) -> Flow {
        let list = within(list, &self.ids);
        let count = most.min(list.len());
        let (front, back) = list.split_at(if backward { list.len() - count } else { count });
        let (now, later) = if backward { (back, front) } else { (front, back) };
        self.ids = later.first().zip(later.last()).map_or(0..0, |(&first, &last)| first..last + 1);
        for at in 0..count {
            let id = now[if backward { count - 1 - at } else { at }];
            run.meter.spend(1)?;
            if self.has(tree, id) {
                visit(id)?;
            }
        }
        GO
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

    /// The nodes of this name in what the first walk has left of `size` ids, if that beats walking on.
    pub fn named<'t>(
        &self,
        run: &Run,
        tree: &'t Tree,
        name: NameId,
        size: usize,
    ) -> Option<&'t [Id]> {
        let steps_left = self.ids.len() * FIRST_WALK / (size - self.ids.len()).max(1);
        if steps_left <= FIRST_WALK {
            return None;
        }
        let named = within(tree.named(name, run.vocabulary, run.meter)?, &self.ids);
        (named.len() <= 2 * steps_left).then_some(named)
    }
}

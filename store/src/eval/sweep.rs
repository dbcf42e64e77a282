//! A step from many context nodes, with no node visited twice and sorting only where needed.

use std::collections::{BTreeMap, BTreeSet};

use xveil_rewriter::plan::Axis;

use super::axis::is_reverse;
use super::node_test::Test;
use super::nodes::sorted;
use super::position::{Sequence, select};
use super::step::Step;
use super::{Focus, Need, Node, Run, Sink};
use crate::budget::{Flow, GO};
use crate::tree::Kind;

/// With a wider window of positions than this, it pays to skip the nodes selected before.
const NARROW_WINDOW: usize = 16;

/// Gives context nodes once each, in document order.
type Contexts<'s> = &'s dyn Fn(Sink) -> Flow;

/// The parents seen so far that a later context node may still have.
#[derive(Default)]
struct SeenParents(Vec<Node>);

impl SeenParents {
    /// Whether this is the first child of its parent to come, in document order or backward.
    fn is_first(&mut self, run: &Run, context: Node) -> bool {
        let has_siblings = !matches!(run.kind(context), Kind::Attribute | Kind::Namespace);
        let Some(parent) = run.parent(context).filter(|_| has_siblings) else { return false };
        while self.0.pop_if(|seen| !run.encloses(*seen, context)).is_some() {}
        // Going backward, an inner parent is seen before an outer one, but is gone by then.
        let is_first = self.0.last() != Some(&parent);
        self.0.extend(is_first.then_some(parent));
        is_first
    }
}

impl Run<'_> {
    fn encloses(&self, outer: Node, inner: Node) -> bool {
        outer.document == inner.document && outer < inner && inner.id < self.end(outer)
    }
}

impl<'a> Step<'a> {
    #[inline]
    pub fn for_one(&self, run: &Run<'a>, context: Node, need: Need, sink: Sink) -> Flow {
        if need == Need::Backward {
            self.filtered(run, context, true, sink)
        } else if !(is_reverse(self.axis) && need.is_ordered()) {
            self.selected(run, context, sink)
        } else if self.stages.is_empty() {
            self.filtered(run, context, false, sink)
        } else {
            sorted(run, sink, |sink| self.selected(run, context, sink))
        }
    }

    pub fn for_many(&self, run: &Run<'a>, contexts: Contexts, need: Need, sink: Sink) -> Flow {
        let forward = |context, sink: Sink| self.filtered(run, context, false, sink);
        match self.axis {
            Axis::Child => {
                merged(run, contexts, sink, |context, sink| self.selected(run, context, sink))
            }
            _ if !self.stages.is_empty() && need == Need::Any => {
                self.positioned(run, contexts, sink)
            }
            _ if !self.stages.is_empty() => {
                sorted(run, sink, |sink| self.positioned(run, contexts, sink))
            }
            Axis::Descendant | Axis::DescendantOrSelf => self.below_outermost(run, contexts, sink),
            Axis::Ancestor | Axis::AncestorOrSelf => self.above_all(run, contexts, sink),
            Axis::FollowingSibling => {
                let mut seen = SeenParents::default();
                let mut after = |context, sink: Sink| {
                    if seen.is_first(run, context) { forward(context, sink) } else { GO }
                };
                if need.is_ordered() {
                    merged(run, contexts, sink, after)
                } else {
                    contexts(&mut |context| after(context, sink))
                }
            }
            Axis::PrecedingSibling => {
                let (mut all, mut seen) = (Vec::new(), SeenParents::default());
                contexts(&mut |context| {
                    all.push(context);
                    run.meter.can_hold(size_of_val(&*all))
                })?;
                let mut last_children =
                    all.into_iter().rev().filter(|&each| seen.is_first(run, each));
                let mut gather =
                    |sink: Sink| last_children.try_for_each(|each| forward(each, sink));
                if need.is_ordered() { sorted(run, sink, gather) } else { gather(sink) }
            }
            Axis::Following | Axis::Preceding => {
                // In each document, one context has all that the others have.
                let mut best: Option<Node> = None;
                contexts(&mut |context| match best {
                    Some(known) if known.document != context.document => {
                        best = Some(context);
                        forward(known, sink)
                    }
                    Some(known)
                        if self.axis == Axis::Following && !run.encloses(known, context) =>
                    {
                        GO
                    }
                    _ => {
                        best = Some(context);
                        GO
                    }
                })?;
                best.map_or(GO, |context| forward(context, sink))
            }
            _ => {
                sorted(run, &mut |parent| self.offer(run, run.tree(parent), parent, sink), |sink| {
                    contexts(&mut |context| run.parent(context).map_or(GO, &mut *sink))
                })
            }
        }
    }

    fn below_outermost(&self, run: &Run<'a>, contexts: Contexts, sink: Sink) -> Flow {
        let mut outermost: Option<Node> = None;
        let mut gather = |sink: Sink| {
            contexts(&mut |context| {
                let is_inside = outermost.is_some_and(|outer| run.encloses(outer, context));
                if !is_inside {
                    outermost = Some(context);
                } else if !matches!(run.kind(context), Kind::Attribute | Kind::Namespace) {
                    return GO;
                }
                self.filtered(run, context, false, &mut *sink)
            })
        };
        // An attribute is its own descendant-or-self, and belongs among the descendants before it.
        if self.axis == Axis::DescendantOrSelf && matches!(self.test, Test::Any) {
            sorted(run, sink, gather)
        } else {
            gather(sink)
        }
    }

    fn above_all(&self, run: &Run<'a>, contexts: Contexts, sink: Sink) -> Flow {
        let with_self = self.axis == Axis::AncestorOrSelf;
        let (mut previous, mut fresh) = (None, Vec::new());
        contexts(&mut |context| {
            // An ancestor that stands before the previous context is that one's ancestor too.
            let is_fresh =
                |node: &Node| Some(*node) > previous || (!with_self && Some(*node) == previous);
            let upward = std::iter::successors(Some(context), |&node| run.parent(node));
            fresh.extend(upward.skip(usize::from(!with_self)).take_while(is_fresh));
            previous = Some(context);
            run.meter.spend(fresh.len())?;
            fresh.drain(..).rev().try_for_each(|node| self.offer(run, run.tree(node), node, sink))
        })
    }

    /// In any order, and with repeats.
    fn positioned(&self, run: &Run<'a>, contexts: Contexts, sink: Sink) -> Flow {
        // For each list, the indexes of the nodes that are not selected yet.
        let mut unselected: BTreeMap<Node, BTreeSet<usize>> = BTreeMap::new();
        contexts(&mut |context| {
            let ([stage], Some(list)) = (&self.stages[..], self.shortlist(run, context)) else {
                return self.selected(run, context, sink);
            };
            let (size, window) = (list.len(), stage.window(run, list.len()));
            if window.clone().nth(NARROW_WINDOW).is_none() {
                return select(run, &self.stages, &Sequence::Listed(&list), sink);
            }
            let (near, far) = (list.index(*window.start()), list.index(*window.end()));
            let left =
                unselected.entry(list.group).or_insert_with(|| (0..list.ids.len()).collect());
            let is_selected = |&index: &usize| {
                let node = list.node(index);
                let focus = list.position(index).map(|position| Focus { node, position, size });
                // Past the budget any node will do: the first ends the loop.
                run.meter.spend(2).is_break()
                    || focus.is_some_and(|focus| stage.accepts(run, &focus))
            };
            left.extract_if(near.min(far)..=near.max(far), is_selected).try_for_each(|index| {
                run.meter.spend(2)?;
                sink(list.node(index))
            })
        })
    }
}

/// For an axis whose nodes, from a context inside another's subtree, all come before the outer
/// context's remaining ones. Each node waits until the contexts have passed it.
fn merged(
    run: &Run,
    contexts: Contexts,
    sink: Sink,
    mut from: impl FnMut(Node, Sink) -> Flow,
) -> Flow {
    let mut waiting: Vec<Node> = Vec::new();
    contexts(&mut |context| {
        while let Some(node) = waiting.pop_if(|node| *node <= context) {
            sink(node)?;
        }
        let start = waiting.len();
        from(context, &mut |node| {
            waiting.push(node);
            GO
        })?;
        waiting[start..].reverse();
        run.meter.can_hold(size_of_val(&*waiting))
    })?;
    waiting.into_iter().rev().try_for_each(|node| {
        run.meter.spend(1)?;
        sink(node)
    })
}

//! One step from one context node.

use std::cell::OnceCell;
use std::rc::Rc;

use xveil_rewriter::plan::{self, Axis, Guard};

use super::axis::{FIRST_WALK, Members, Span, is_reverse};
use super::guide::{Guide, Guides};
use super::node_test::Test;
use super::position::{Sequence, Stage, select};
use super::probe::leading_tests;
use super::shortlist::Shortlists;
use super::{Check, Compiled, Node, Run, Sink};
use crate::budget::{Flow, GO, STOP, stop_if};
use crate::tree::{Class, Kind, Tree};

/// A span with no more ids than this is walked without asking a guide.
const SMALL_SPAN: usize = 24;
/// The same for the children of an element, whose subtrees are skipped.
const SMALL_ELEMENT: u32 = 128;

pub(super) struct Step<'a> {
    pub axis: Axis,
    pub test: Test<'a>,
    pub guard: Option<Check<'a>>,
    /// Those of the test's name that the guard does not refuse outright.
    pub classes: OnceCell<Vec<Class>>,
    guard_guide: Option<Rc<Guide<'a>>>,
    /// The predicates before the first that counts positions.
    filters: Vec<Compiled<'a, bool>>,
    pub stages: Vec<Stage<'a>>,
    /// Lead to all nodes that pass the filters.
    pub own_guides: Guides<'a>,
    /// Those, and the ones that lead to the nodes that matter to the rest of the path.
    pub guides: Guides<'a>,
    has_later_guides: bool,
    pub shortlists: Shortlists,
}

impl<'a> Step<'a> {
    pub fn new(run: &Run<'a>, step: &'a plan::Step, later_guides: Guides<'a>) -> Self {
        let filters: Vec<_> =
            leading_tests(&step.predicates).map(|test| run.boolean(test)).collect();
        let guard_guide = run.guard_targets(step).map(Guide::to_values);
        let own_guides = Guides::from(run.filter_targets(step).map(Guide::to_values))
            .and(&guard_guide.clone().into());
        Self {
            axis: step.axis,
            test: Test::new(run, &step.test),
            guard: (step.guard != Guard::Always(true)).then(|| Check::new(&step.guard)),
            classes: OnceCell::new(),
            guard_guide,
            stages: run.stages(&step.predicates[filters.len()..]),
            filters,
            has_later_guides: !later_guides.is_empty(),
            guides: later_guides.and(&own_guides),
            own_guides,
            shortlists: Shortlists::default(),
        }
    }

    /// Gives the node to `sink` if it passes the test, the guard and the filters.
    #[inline]
    pub fn offer(&self, run: &Run<'a>, tree: &Tree, node: Node, sink: Sink) -> Flow {
        if self.test.passes(run, tree, node) && self.qualifies(run, node) { sink(node) } else { GO }
    }

    #[inline]
    fn qualifies(&self, run: &Run<'a>, node: Node) -> bool {
        (self.guard.is_none() && self.filters.is_empty()) || self.passes_conditions(run, node)
    }

    /// The guard comes first, so that no filter reads a hidden value.
    fn passes_conditions(&self, run: &Run<'a>, node: Node) -> bool {
        self.guard.as_ref().is_none_or(|guard| guard.passes(run, node))
            && self.passes_filters(run, node)
    }

    #[inline]
    fn passes_filters(&self, run: &Run<'a>, node: Node) -> bool {
        self.filters.iter().all(|filter| run.meter.scoped(|| filter(run, &node.into())))
    }

    /// The nodes that pass the filters, in document order or backward.
    #[inline]
    pub fn filtered(
        &self,
        run: &Run<'a>,
        context: Node,
        backward: bool,
        mut sink: impl FnMut(Node) -> Flow,
    ) -> Flow {
        // Most steps in predicates and rules ask a small element for a name.
        let (tree, mut id) = (run.tree(context), context.id + 1);
        let end = run.end(context);
        match (self.axis, self.test) {
            (Axis::Child | Axis::Attribute, Test::Name(name))
                if !backward && end - id <= SMALL_ELEMENT =>
            {
                run.meter.spend(1 + (end - id) as usize / 4)?;
                while id < end && (self.axis == Axis::Child || tree.kind(id) == Kind::Attribute) {
                    let node = context.at(id);
                    if run.vocabulary.name(tree.class(id)) == name && self.qualifies(run, node) {
                        sink(node)?;
                    }
                    id = tree.end(id);
                }
                GO
            }
            _ => self.on_axis(run, context, backward, &mut sink),
        }
    }

    fn on_axis(&self, run: &Run<'a>, context: Node, backward: bool, sink: Sink) -> Flow {
        let tree = run.tree(context);
        let Some(mut span) = Span::of(tree, self.axis, context) else {
            return self.spanless(run, context, backward, sink);
        };
        if span.ids.len() <= SMALL_SPAN {
            let visit = |id| self.offer(run, tree, context.at(id), sink);
            return span.walk(run, tree, (backward, SMALL_SPAN), visit);
        }
        self.in_large_span(run, context, span, backward, sink)
    }

    #[inline(never)]
    fn in_large_span(
        &self,
        run: &Run<'a>,
        context: Node,
        span: Span,
        backward: bool,
        sink: Sink,
    ) -> Flow {
        // Positions count all nodes, whether they matter later or not.
        if self.stages.is_empty() && self.has_later_guides {
            return self.along(run, context, span, &self.guides, backward, sink);
        }
        match self.shortlist(run, context) {
            Some(list) => list.each(run, backward, sink),
            None => self.counting_waste(run, context, || {
                self.along(run, context, span, &self.own_guides, backward, sink)
            }),
        }
    }

    /// The nodes of `span` that pass the filters, but perhaps for those that are off a trail.
    /// It starts with a plain walk, and asks the indexes for more the longer that lasts.
    pub fn along(
        &self,
        run: &Run<'a>,
        context: Node,
        mut span: Span,
        guides: &Guides<'a>,
        backward: bool,
        sink: Sink,
    ) -> Flow {
        let (tree, size) = (run.tree(context), span.ids.len());
        let (mut walked, mut named, mut admitted) = (0, None, None);
        while !span.ids.is_empty() && !matches!(self.test, Test::Nothing) {
            if walked == 2 * FIRST_WALK {
                admitted = self.admitted(run, context, &span);
                if let (Some(_), Some(guide)) = (&admitted, &self.guard_guide) {
                    guide.give_up(context);
                }
            }
            let mut visit = |id| self.offer(run, tree, context.at(id), sink);
            if let Some(trail) = guides.shortest_trail(run, context, walked) {
                return span.follow(&trail, (run, tree), (backward, usize::MAX), visit);
            } else if walked == FIRST_WALK {
                named = self.test.name().and_then(|name| span.named(run, tree, name, size));
            }
            walked = FIRST_WALK.max(2 * walked);
            match (&admitted, named) {
                (Some(admitted), _) if admitted.is_exact => {
                    let mut range = Span { members: Members::All, ..span.clone() };
                    range.follow(admitted.ids(), (run, tree), (backward, walked), |id| {
                        let node = context.at(id);
                        if self.passes_filters(run, node) { sink(node) } else { GO }
                    })?;
                    span.ids = range.ids;
                }
                (Some(admitted), _) => {
                    span.follow(admitted.ids(), (run, tree), (backward, walked), &mut visit)?;
                }
                (_, Some(named)) => {
                    span.follow(named, (run, tree), (backward, walked), &mut visit)?
                }
                _ => span.walk(run, tree, (backward, walked), &mut visit)?,
            }
        }
        GO
    }

    #[inline(never)]
    fn spanless(&self, run: &Run<'a>, context: Node, backward: bool, sink: Sink) -> Flow {
        let tree = run.tree(context);
        let mut offer = |node| {
            run.meter.spend(1)?;
            self.offer(run, tree, node, sink)
        };
        let mut nodes = Vec::new();
        match self.axis {
            Axis::Parent => return run.parent(context).map_or(GO, offer),
            Axis::Ancestor | Axis::AncestorOrSelf => {
                let upward = std::iter::successors(Some(context), |&node| run.parent(node));
                let mut upward = upward.skip(usize::from(self.axis == Axis::Ancestor));
                if backward {
                    return upward.try_for_each(offer);
                }
                nodes.extend(upward);
                run.meter.spend(nodes.len())?;
                nodes.reverse();
            }
            Axis::Namespace | Axis::ViewNamespace if run.kind(context) == Kind::Element => {
                run.namespace_nodes(context, self.axis == Axis::ViewNamespace, &mut |node| {
                    nodes.push(node);
                    GO
                })?;
                if backward {
                    nodes.reverse();
                }
            }
            Axis::Namespace | Axis::ViewNamespace => {}
            _ => return offer(context),
        }
        nodes.into_iter().try_for_each(offer)
    }

    /// The nodes that pass all predicates, in the order of the axis.
    #[inline]
    pub fn selected(&self, run: &Run<'a>, context: Node, sink: Sink) -> Flow {
        let reverse = is_reverse(self.axis);
        if self.stages.is_empty() {
            return self.filtered(run, context, reverse, sink);
        } else if self.misses_trail(run, context) {
            return GO;
        }
        let from_end = self.stages[0].counts_from_end();
        let each = |sink: Sink| self.filtered(run, context, reverse != from_end, sink);
        match self.shortlist(run, context) {
            Some(list) => select(run, &self.stages, &Sequence::Listed(&list), sink),
            None if from_end => select(run, &self.stages, &Sequence::Backward(&each), sink),
            None => select(run, &self.stages, &Sequence::Forward(&each), sink),
        }
    }

    /// Positions count all nodes, so a later guide can only tell that none of them matters.
    fn misses_trail(&self, run: &Run<'a>, context: Node) -> bool {
        let tree = run.tree(context);
        if !self.has_later_guides {
            return false;
        }
        let span = Span::of(tree, self.axis, context).filter(|span| span.ids.len() > SMALL_SPAN);
        span.is_some_and(|mut span| {
            self.guides.shortest_trail(run, context, 1).is_some_and(|trail| {
                let visit = |id| stop_if(self.test.passes(run, tree, context.at(id)));
                span.follow(&trail, (run, tree), (false, usize::MAX), visit) != STOP
            })
        })
    }

    pub fn count(&self, run: &Run<'a>, context: Node) -> usize {
        if self.stages.is_empty()
            && let Some(list) = self.shortlist(run, context)
        {
            return list.len();
        }
        let mut count = 0;
        let _ = self.selected(run, context, &mut |_| {
            count += 1;
            GO
        });
        count
    }
}

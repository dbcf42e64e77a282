//! Joins steps into paths.

use xveil_rewriter::plan::{self, Axis, NameTest, NodeTest, Nodes};

use super::guide::{Guide, Guides};
use super::node_test::Test;
use super::nodes::{NodeSet, Spread};
use super::position::Stage;
use super::probe::{is_downward, leading_tests};
use super::step::Step;
use super::{Compiled, Need, Node, Run};
use crate::budget::GO;

impl<'a> Run<'a> {
    /// One step from the context node.
    pub fn step(&self, step: &'a plan::Step) -> NodeSet<'a> {
        self.path(&Nodes::Context, std::slice::from_ref(step), Need::ALL, Guides::default())
    }

    pub(super) fn path(
        &self,
        base: &'a Nodes,
        steps: &'a [plan::Step],
        need: Need,
        guides: Guides<'a>,
    ) -> NodeSet<'a> {
        let Some((last, before)) = steps.split_last() else {
            return self.nodes_toward(base, need, guides);
        };
        let step = Step::new(self, last, guides);
        if before.is_empty() && *base == Nodes::Context {
            let spread = spread(self, &step, Spread::AtMostOne);
            return NodeSet::new(spread, move |run, focus, sink| {
                step.for_one(run, focus.node, need, sink)
            });
        }
        let contexts = self.contexts(base, before, (last, &step), need);
        let is_local = is_local(step.axis);
        let is_direct = contexts.spread == Spread::AtMostOne
            || (is_local && !(step.axis == Axis::Child && need.is_ordered()))
            || (contexts.spread == Spread::Flat && is_downward(step.axis));
        let spread = spread(self, &step, contexts.spread);
        if is_direct {
            return NodeSet::new(spread, move |run, focus, sink| {
                contexts.each(run, focus, &mut |context| step.for_one(run, context, need, sink))
            });
        }
        NodeSet::new(spread, move |run, focus, sink| {
            step.for_many(run, &|sink| contexts.each(run, focus, sink), need, sink)
        })
    }

    /// The nodes that the last step of a path starts from.
    fn contexts(
        &self,
        base: &'a Nodes,
        before: &'a [plan::Step],
        (last, step): (&'a plan::Step, &Step<'a>),
        need: Need,
    ) -> NodeSet<'a> {
        let mut guides = Guides::default();
        if is_downward(step.axis) {
            guides = step.guides.clone();
            if guides.is_empty() && before.last().is_some_and(takes_any_descendant) {
                guides = self.name_targets(last).map(Guide::to_names).into();
            }
        }
        let need = match need {
            Need::Backward => need,
            Need::Any | Need::Distinct if is_local(step.axis) => Need::Distinct,
            _ => Need::ALL,
        };
        self.path(base, before, need, guides)
    }

    /// Whether the nodes can be asked for with [`Need::Backward`]: each step leads down from
    /// contexts that do not nest.
    pub(super) fn is_reversible(&self, nodes: &Nodes) -> bool {
        let Nodes::Path(base, steps) = nodes else { return false };
        let is_plain = |step: &plan::Step| {
            is_downward(step.axis)
                && leading_tests(&step.predicates).count() == step.predicates.len()
        };
        let stays_flat = |step: &plan::Step| {
            is_local(step.axis) || Test::new(self, &step.test).never_nests(self)
        };
        matches!(**base, Nodes::Documents | Nodes::Root | Nodes::Context)
            && steps.iter().all(is_plain)
            && steps.iter().rev().skip(1).all(stays_flat)
    }

    pub(super) fn count(&self, nodes: &'a Nodes) -> Compiled<'a, usize> {
        if let Nodes::Path(base, steps) = nodes
            && let Some((last, before)) = steps.split_last()
            && (is_local(last.axis) || (before.is_empty() && **base == Nodes::Context))
        {
            // No two contexts share a node, and a step may know its count without a walk.
            let step = Step::new(self, last, Guides::default());
            let contexts = self.contexts(base, before, (last, &step), Need::Distinct);
            return total(contexts, move |run, context| step.count(run, context));
        }
        total(self.nodes(nodes, Need::Distinct), |_, _| 1)
    }
}

fn total<'a>(
    nodes: NodeSet<'a>,
    amount: impl Fn(&Run<'a>, Node) -> usize + 'a,
) -> Compiled<'a, usize> {
    Box::new(move |run, focus| {
        let mut total = 0;
        let _ = nodes.each(run, focus, &mut |node| {
            total += amount(run, node);
            GO
        });
        total
    })
}

/// Whether each node on the axis has just one context node that leads to it.
fn is_local(axis: Axis) -> bool {
    use Axis::{Attribute, Child, Itself, Namespace, ViewNamespace};
    matches!(axis, Child | Attribute | Namespace | ViewNamespace | Itself)
}

/// The first half of `//x[1]` or `//@x`.
fn takes_any_descendant(step: &plan::Step) -> bool {
    matches!(step.axis, Axis::Descendant | Axis::DescendantOrSelf)
        && matches!(step.test, NodeTest::Any | NodeTest::Element(NameTest::Any))
}

fn spread(run: &Run, step: &Step, contexts: Spread) -> Spread {
    let picks_one = step.stages.iter().any(Stage::picks_one)
        || matches!(step.axis, Axis::Itself | Axis::Parent)
        || (step.axis == Axis::Attribute && step.test.name().is_some());
    let is_flat = match step.axis {
        Axis::Attribute | Axis::Namespace | Axis::ViewNamespace => true,
        Axis::Child | Axis::Itself => contexts >= Spread::Flat,
        Axis::FollowingSibling | Axis::PrecedingSibling => contexts == Spread::AtMostOne,
        _ => false,
    };
    if picks_one && contexts == Spread::AtMostOne {
        Spread::AtMostOne
    } else if is_flat || step.test.never_nests(run) {
        Spread::Flat
    } else {
        Spread::Anyhow
    }
}

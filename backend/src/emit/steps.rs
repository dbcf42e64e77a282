//! What steps have in common on all databases.

use xveil_rewriter::plan::node_tests::{ELEMENT, may_be};
use xveil_rewriter::plan::{Axis, Guard, NodeTest, Nodes, Predicate, Step};

use super::emitter::Emitter;
use super::focus::{Focus, Start};
use super::forms::Sort;
use crate::tree::{Xq, any, empty, library, truth};

impl Emitter<'_> {
    pub fn start(&mut self, base: &Nodes, focus: &Focus) -> Start {
        let single = matches!(base, Nodes::Documents | Nodes::Context | Nodes::Root);
        Start { nodes: self.nodes(base, focus), known: self.known(base, focus), single }
    }

    /// A step from the context node.
    pub fn step(&mut self, step: &Step, focus: &Focus) -> Xq {
        self.step_from(&Start::at(focus), step).nodes
    }

    pub fn step_from(&mut self, start: &Start, step: &Step) -> Start {
        let is_leaf = |test| !may_be(test, &ELEMENT) && !may_be(test, &NodeTest::Document);
        // Only the node itself can be on these, and both products go wrong on them.
        if (step.axis == Axis::DescendantOrSelf && is_leaf(&start.known))
            || (step.axis == Axis::AncestorOrSelf && is_leaf(&step.test))
        {
            return self.step_from(start, &Step { axis: Axis::Itself, ..step.clone() });
        }
        let known = step.yields(&start.known);
        let nodes = if start.nodes.is_empty() {
            empty()
        } else if matches!(step.axis, Axis::Namespace | Axis::ViewNamespace) {
            self.namespace_step(start, step)
        } else if matches!(start.known, NodeTest::Namespace(_)) {
            self.step_from_namespaces(start, step)
        } else if let Some(nearest) = self.nearest(start, step) {
            nearest
        } else {
            let start = self.fewest_starts(start, step);
            self.engine.step(self, &start, step)
        };
        let at_most_one = matches!(step.axis, Axis::Itself | Axis::Parent)
            || (step.axis == Axis::Child && start.known == NodeTest::Document && step.is_element())
            || step.predicates.iter().any(|it| matches!(it, Predicate::At(_) | Predicate::Last));
        Start { nodes, known, single: start.single && at_most_one }
    }

    /// On the long axes, a few context nodes reach all that the others do.
    fn fewest_starts(&self, start: &Start, step: &Step) -> Start {
        let fewest = match step.axis {
            _ if start.single || step.counts_positions() => return start.clone(),
            Axis::FollowingSibling => library("per-parent", &[&start.nodes]),
            Axis::PrecedingSibling => library("per-parent", &[&start.nodes.pipe("reverse")]),
            Axis::Following => library("first-to-end", &[&start.nodes]),
            Axis::Preceding => library("per-document", &[&start.nodes.pipe("reverse")]),
            _ => return start.clone(),
        };
        Start { nodes: self.opaque(Sort::Nodes, fewest), ..start.clone() }
    }

    /// Whether a node on the axis passes the test and the guard.
    pub fn some(&mut self, focus: &Focus, axis: Axis, test: &NodeTest, guard: &Guard) -> Xq {
        any(guard.by_test(test).into_iter().map(|(test, guard)| {
            if self.assume_none_on(axis, &focus.known, &test) {
                return truth(false);
            }
            let nodes = self.step(&Step::plain(axis, &test, &guard), focus);
            self.exists(&nodes, &test)
        }))
    }
}

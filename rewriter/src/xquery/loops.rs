//! A step as a loop over the few path steps that eXist-db gets right on stored nodes.
//!
//! It stores CDATA sections and the results of updates as text nodes side by side. Such a run is
//! one node here, stood for by its first piece.

use super::emitter::{Emitter, Focus, choice, junction, not};
use super::names::{ATTRIBUTE, ELEMENT, may_be};
use super::nodes::Start;
use crate::plan::{Axis, Guard, NameTest, NodeTest, Step};

impl Emitter<'_> {
    pub(super) fn loop_step(&mut self, start: &Start, step: &Step) -> String {
        let is_one_node = start.single && start.text.starts_with("$x");
        if is_one_node || !step.counts_positions() {
            return self.loop_from(start, step, is_one_node);
        }
        let nodes = self.each(&start.text, &start.known, |this, context| {
            this.loop_from(&Start::at(context), step, true)
        });
        self.call("set", &[&nodes])
    }

    fn loop_from(&mut self, start: &Start, step: &Step, is_one_node: bool) -> String {
        let known = step.yields(&start.known);
        let all_pieces = step.guard.on_all_pieces();
        let guard = all_pieces.as_ref().unwrap_or(&step.guard);
        let has_runs = may_be(&known, &NodeTest::Text) && !keeps_to_the_lineage(step.axis);
        let candidates = |this: &mut Self, contexts: &str| {
            let start = Start { text: contexts.to_owned(), ..start.clone() };
            let (mut nodes, passed) = this.on_axis(&start, step.axis, &step.test, is_one_node);
            if has_runs {
                let others = if starts_beside(step.axis) { contexts } else { "()" };
                nodes = this.call("whole", &[&nodes, others]);
            }
            let nodes = this.guarded(&nodes, &passed, &step.test, guard);
            if all_pieces.is_some() {
                this.first_pieces(&nodes, contexts, step.axis)
            } else {
                nodes
            }
        };
        let nodes = if has_runs && starts_beside(step.axis) || step.axis == Axis::AncestorOrSelf {
            self.with(&start.text, candidates)
        } else {
            candidates(self, &start.text)
        };
        if step.axis.runs_backwards() && step.counts_positions() {
            let kept = self.predicates(&format!("reverse({nodes})"), &known, &step.predicates);
            return format!("reverse({kept})");
        }
        self.predicates(&nodes, &known, &step.predicates)
    }

    /// At least the nodes on the axis that pass `test`, and what they are known to pass.
    fn on_axis(
        &mut self,
        start: &Start,
        axis: Axis,
        test: &NodeTest,
        is_one_node: bool,
    ) -> (String, NodeTest) {
        if axis == Axis::Itself {
            return (start.text.clone(), start.known.clone());
        }
        if axis == Axis::AncestorOrSelf {
            let (above, passed) = self.on_axis(start, Axis::Ancestor, test, is_one_node);
            let own = self.guarded(&start.text, &start.known, test, &Guard::TRUE);
            let both = format!("({above}, {own})");
            let passed = if passed == *test { passed } else { NodeTest::Any };
            return (if is_one_node { both } else { self.call("set", &[&both]) }, passed);
        }
        let (native, passed) = self.axis_step(axis, &dependable(axis, test));
        let at_once = matches!(
            axis,
            Axis::Child
                | Axis::Attribute
                | Axis::Descendant
                | Axis::DescendantOrSelf
                | Axis::Parent
        );
        let nodes = if at_once {
            format!("{}/{native}", start.text)
        } else if is_one_node {
            self.along(&Focus::knowing(&start.text, start.known.clone()), axis, &native)
        } else {
            self.each(&start.text, &start.known, |this, node| this.along(node, axis, &native))
        };
        let is_lazy = !matches!(
            passed,
            NodeTest::Element(NameTest::Exactly(_)) | NodeTest::Attribute(NameTest::Exactly(_))
        );
        let is_set = if at_once { axis == Axis::Parent || !is_lazy } else { is_one_node };
        (if is_set { nodes } else { self.call("set", &[&nodes]) }, passed)
    }

    /// A step from one node. eXist-db gives siblings to attributes and followers to documents.
    fn along(&mut self, node: &Focus, axis: Axis, native: &str) -> String {
        let barren = match axis {
            Axis::FollowingSibling | Axis::PrecedingSibling => &[ATTRIBUTE, NodeTest::Document][..],
            Axis::Following | Axis::Preceding => &[NodeTest::Document],
            _ => &[],
        };
        let barren: Vec<_> = barren.iter().map(|test| self.is(test, node)).collect();
        choice(&not(&junction(barren, false)), &node.then(native), "()")
    }
}

/// The narrowest test that eXist-db evaluates correctly, and in time that is linear, on the axis.
fn dependable(axis: Axis, test: &NodeTest) -> NodeTest {
    match (axis, test) {
        (Axis::Parent | Axis::FollowingSibling | Axis::PrecedingSibling, NodeTest::Element(_)) => {
            ELEMENT
        }
        (_, NodeTest::Element(_)) | (Axis::Attribute, _) => test.clone(),
        (Axis::Child | Axis::Descendant, NodeTest::Comment | NodeTest::Instruction(_)) => {
            test.clone()
        }
        (Axis::Parent | Axis::Ancestor, _) => NodeTest::Any,
        (_, NodeTest::Text) => NodeTest::Text,
        _ => NodeTest::Any,
    }
}

fn keeps_to_the_lineage(axis: Axis) -> bool {
    matches!(axis, Axis::Itself | Axis::Parent | Axis::Ancestor | Axis::AncestorOrSelf)
}

/// Whether the axis can hold later pieces of the context node.
pub(super) fn starts_beside(axis: Axis) -> bool {
    matches!(axis, Axis::Following | Axis::FollowingSibling)
}

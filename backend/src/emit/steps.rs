//! Paths, step by step, whatever the dialect.

use super::emitter::{Emitter, FALSE, Focus, TRUE, junction};
use super::names::{ELEMENT, may_be};
use xveil_rewriter::plan::{Axis, Guard, NodeTest, Nodes, Predicate, Step};

/// A node-set that a step starts from.
#[derive(Clone)]
pub(crate) struct Start {
    pub text: String,
    pub known: NodeTest,
    /// At most one node in each document.
    pub single: bool,
}

impl Start {
    pub fn at(focus: &Focus) -> Self {
        Self { text: focus.node.clone(), known: focus.known.clone(), single: true }
    }
}

impl Emitter<'_> {
    /// `is_filtered` if more predicates will follow.
    pub(crate) fn chain(
        &mut self,
        base: &Nodes,
        steps: &[Step],
        focus: &Focus,
        is_filtered: bool,
    ) -> String {
        let known = self.known(base, focus);
        let single = matches!(base, Nodes::Documents | Nodes::Context | Nodes::Root);
        if !self.dialect.is_exist() {
            let start = Start { text: String::new(), known, single };
            return self.path_chain(base, start, steps, focus, is_filtered);
        }
        let start = Start { text: self.nodes(base, focus), known, single };
        steps.iter().fold(start, |start, step| self.step_from(&start, step)).text
    }

    /// A step from the context node.
    pub fn step(&mut self, step: &Step, focus: &Focus) -> String {
        self.step_from(&Start::at(focus), step).text
    }

    pub(crate) fn step_from(&mut self, start: &Start, step: &Step) -> Start {
        let is_leaf = |test| !may_be(test, &ELEMENT) && !may_be(test, &NodeTest::Document);
        // Both products go wrong on these.
        if (step.axis == Axis::DescendantOrSelf && is_leaf(&start.known))
            || (step.axis == Axis::AncestorOrSelf && is_leaf(&step.test))
        {
            return self.step_from(start, &Step { axis: Axis::Itself, ..step.clone() });
        }
        let known = step.yields(&start.known);
        let text = if start.text == "()" {
            start.text.clone()
        } else if matches!(step.axis, Axis::Namespace | Axis::ViewNamespace) {
            self.namespace_step(start, step)
        } else if matches!(start.known, NodeTest::Namespace(_)) {
            self.step_from_namespaces(start, step)
        } else if let Some(nearest) = self.nearest(start, step) {
            nearest
        } else {
            let start = self.fewest_starts(start, step);
            match self.dialect.is_exist() {
                true => self.loop_step(&start, step),
                false => self.path_step(&start, step),
            }
        };
        let at_most_one = matches!(step.axis, Axis::Itself | Axis::Parent)
            || (step.axis == Axis::Child && start.known == NodeTest::Document && step.is_element())
            || step.predicates.iter().any(|it| matches!(it, Predicate::At(_) | Predicate::Last));
        Start { text, known, single: start.single && at_most_one }
    }

    /// On the long axes, a few context nodes reach all that the others do.
    fn fewest_starts(&mut self, start: &Start, step: &Step) -> Start {
        let reversed = format!("reverse({})", start.text);
        let (function, nodes) = match step.axis {
            _ if start.single || step.counts_positions() => return start.clone(),
            Axis::FollowingSibling => ("per-parent", &start.text),
            Axis::PrecedingSibling => ("per-parent", &reversed),
            Axis::Following => ("first-to-end", &start.text),
            Axis::Preceding => ("per-document", &reversed),
            _ => return start.clone(),
        };
        let fewest = self.call(function, &[nodes]);
        Start { text: self.opaque("nodes", fewest), ..start.clone() }
    }

    /// Whether a node on the axis passes the test and the guard.
    pub fn some(&mut self, focus: &Focus, axis: Axis, test: &NodeTest, guard: &Guard) -> String {
        let branches = guard.by_test(test).into_iter().map(|(test, guard)| {
            let never = match axis {
                Axis::Ancestor => self.never_below(&test, &focus.known),
                Axis::Descendant => self.never_below(&focus.known, &test),
                _ => FALSE.to_owned(),
            };
            if never == TRUE {
                return FALSE.to_owned();
            }
            let nodes = self.step_from(&Start::at(focus), &Step::plain(axis, &test, &guard)).text;
            self.any(&nodes, &test)
        });
        junction(branches.collect::<Vec<_>>(), false)
    }
}

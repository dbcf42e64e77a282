//! A step as a path step with predicates, which BaseX can serve from its indexes.

use super::emitter::{Emitter, Focus};
use super::nodes::Start;
use crate::plan::{Axis, Step};

impl Emitter<'_> {
    pub(super) fn path_step(&mut self, start: &Start, step: &Step) -> String {
        let known = step.yields(&start.known);
        let (native, mut passed) = self.axis_step(step.axis, &step.test);
        if step.axis == Axis::Itself && step.test == crate::plan::NodeTest::Any {
            passed = known.clone();
        }
        let from = Focus::knowing(&start.text, start.known.clone());
        let Some(guard) = step.guard.on_all_pieces() else {
            let guarded = self.guarded(&native, &passed, &step.test, &step.guard);
            return from.then(&self.predicates(&guarded, &known, &step.predicates));
        };
        let pieces = self.guarded(&native, &passed, &step.test, &guard);
        let mut nodes = self.first_pieces(&pieces, ".", step.axis);
        if step.axis.runs_backwards() && step.counts_positions() {
            nodes = format!("reverse({nodes})");
        }
        format!("{}/{}", start.text, self.predicates(&nodes, &known, &step.predicates))
    }
}

//! BaseX's own parts of a query.

use xveil_rewriter::plan::{Axis, NodeTest, Nodes, Reading, Step, Strings};

use super::forms::BasexEngine;
use super::{look_ups, steps};
use crate::emit::{Condition, Emitter, Engine, Focus, Start};
use crate::tree::{Form, Test, Xq, integer, variable};

impl Engine for BasexEngine {
    fn step(&self, emitter: &mut Emitter, start: &Start, step: &Step) -> Xq {
        let placed = emitter.by_place(step);
        steps::step(emitter, start, placed.as_ref().unwrap_or(step), self.is_version_9)
    }

    fn path(
        &self,
        emitter: &mut Emitter,
        (base, steps): (&Nodes, &[Step]),
        focus: &Focus,
        is_filtered: bool,
    ) -> Xq {
        steps::path(emitter, base, steps, focus, is_filtered)
    }

    /// It uses an index only for a path that starts at the database itself.
    fn visible_documents(&self, emitter: &mut Emitter) -> Xq {
        emitter.visible()
    }

    fn next_such(&self, emitter: &mut Emitter, _: &str, is_such: Condition) -> Xq {
        let siblings = Xq::from(Form::Step(Axis::FollowingSibling, Test::NODE));
        let such = siblings.filter(&is_such(emitter, &Focus::context(NodeTest::Any)));
        variable("n").then(&such.filter(&integer(1)))
    }

    fn look_up(
        &self,
        emitter: &mut Emitter,
        left: &Strings,
        right: &Strings,
        focus: &Focus,
    ) -> Option<Xq> {
        look_ups::look_up(emitter, left, right, focus)
    }

    fn comparand(
        &self,
        emitter: &mut Emitter,
        nodes: &Nodes,
        reading: &Reading,
        focus: &Focus,
    ) -> Option<Xq> {
        look_ups::comparand(emitter, nodes, reading, focus)
    }
}

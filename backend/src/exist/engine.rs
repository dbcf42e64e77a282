//! eXist-db's own parts of a query.

use xveil_rewriter::plan::node_tests::{ATTRIBUTE, ELEMENT};
use xveil_rewriter::plan::{Axis, NamePart, NodeTest, Step, Strings};

use super::forms::ExistEngine;
use super::{steps, strings};
use crate::emit::{Condition, Emitter, Engine, Focus, Forms, MOST_ITEMS, Start};
use crate::tree::{Clause, Xq, call, choice, empty, flwor, integer, string, truth, variable};

impl Engine for ExistEngine {
    fn step(&self, emitter: &mut Emitter, start: &Start, step: &Step) -> Xq {
        steps::step(emitter, start, step)
    }

    /// Testing it once is cheaper than looking up from each node.
    fn unassumed(&self, emitter: &mut Emitter, fact: Xq) -> Xq {
        emitter.shared(&fact).unwrap_or_else(|| truth(false))
    }

    /// A query that looks nothing up goes through many elements anyway.
    fn affords_scan(&self, emitter: &Emitter) -> bool {
        emitter.knowledge.is_some() && !emitter.scope.has_look_up
    }

    fn none_on(
        &self,
        emitter: &mut Emitter,
        axis: Axis,
        from: &NodeTest,
        to: &NodeTest,
    ) -> Option<Xq> {
        steps::none_on(emitter, axis, from, to)
    }

    /// A predicate must be a literal, which would make another query of each page.
    fn nth(&self, emitter: &mut Emitter, nodes: &Xq, position: usize) -> Xq {
        if !(3..=MOST_ITEMS).contains(&position) {
            return nodes.group().filter(&integer(position));
        }
        let position = emitter.numeral("xs:integer", position.to_string());
        call("subsequence", &[nodes, &position, &integer(1)])
    }

    /// The last thing that it does is to call itself, so many siblings need no stack.
    fn next_such(&self, emitter: &mut Emitter, name: &str, is_such: Condition) -> Xq {
        let next = variable("next");
        let such =
            choice(&is_such(emitter, &Focus::on(&next)), &next, &emitter.local(name, &[&next]));
        let bound = Clause::Let(next.clone(), self.next_sibling(&variable("n")));
        flwor([bound], &choice(&next.pipe("empty"), &empty(), &such))
    }

    fn look_up(
        &self,
        emitter: &mut Emitter,
        left: &Strings,
        right: &Strings,
        focus: &Focus,
    ) -> Option<Xq> {
        strings::equals_constant(emitter, left, right, focus)
    }

    /// It fails on the name of a CDATA section or of an instruction.
    fn stored_name(
        &self,
        emitter: &mut Emitter,
        part: NamePart,
        focus: &Focus,
        standard: Xq,
    ) -> Xq {
        let named = [ELEMENT, ATTRIBUTE, NodeTest::Instruction(None)];
        emitter.by_kind(focus, &named, string(""), |_, node| match (&node.known, part) {
            (NodeTest::Instruction(_), NamePart::Namespace) => string(""),
            (NodeTest::Instruction(_), _) => self.target(&node.node),
            _ => standard.clone(),
        })
    }

    fn has_exact_string(&self, emitter: &mut Emitter, element: &NodeTest) -> bool {
        strings::is_exact(emitter, element)
    }
}

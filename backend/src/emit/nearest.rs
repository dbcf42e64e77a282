//! `preceding::a[n]` and its like, from many nodes. A database may walk the whole axis from each.
//! Here the candidates are found once, and each node's place among them by halving.

use xveil_rewriter::plan::node_tests::ELEMENT;
use xveil_rewriter::plan::{Axis, Guard, NodeTest, Predicate, Step};

use super::emitter::Emitter;
use super::focus::Start;
use super::forms::{MOST_ITEMS, Sort};
use crate::tree::{Form, Xq, call, integer, library};

impl Emitter<'_> {
    pub fn nearest(&mut self, start: &Start, step: &Step) -> Option<Xq> {
        let tests = step.predicates.iter().take_while(|it| matches!(it, Predicate::Test(_)));
        let (tests, [Predicate::At(at), rest @ ..]) = step.predicates.split_at(tests.count())
        else {
            return None;
        };
        if start.single || self.engine.stops_early(step.axis) || !step.is_element() {
            return None;
        }
        matches!(start.known, NodeTest::Element(_)).then_some(())?;
        let (function, down) = match step.axis {
            Axis::PrecedingSibling => ("nth-before", Axis::Child),
            Axis::FollowingSibling => ("nth-after", Axis::Child),
            Axis::Preceding => ("nth-before", Axis::Descendant),
            Axis::Following => ("nth-after", Axis::Descendant),
            _ => return None,
        };
        let holder_of =
            |node: &Xq| if down == Axis::Child { node.parent() } else { node.pipe("root") };
        let candidates = Step { axis: down, predicates: tests.to_vec(), ..step.clone() };
        let known = if down == Axis::Child { NodeTest::Any } else { NodeTest::Document };
        let contexts = self.opaque(Sort::Nodes, start.nodes.clone());
        let found = self.with(&contexts, |this, contexts| {
            let holders = this.each(contexts, &ELEMENT, |_, context| holder_of(&context.node));
            let holders = this.opaque(Sort::Nodes, this.set(&holders));
            let entries = this.each(&holders, &known, |this, holder| {
                let nodes = Form::Array(this.step(&candidates, holder)).into();
                call("map:entry", &[&holder.node.pipe("generate-id"), &nodes])
            });
            this.with(&entries.pipe("map:merge"), |this, by_holder| {
                this.each(contexts, &ELEMENT, |_, context| {
                    let among = by_holder.get(&holder_of(&context.node).pipe("generate-id"));
                    library(function, &[&among, &context.node, &integer(MOST_ITEMS.min(*at))])
                })
            })
        });
        let found = Start::many(self.opaque(Sort::Nodes, self.set(&found)), step.test.clone());
        if rest.is_empty() {
            return Some(found.nodes);
        }
        let itself = Step::plain(Axis::Itself, &NodeTest::Any, &Guard::TRUE);
        Some(self.step_from(&found, &Step { predicates: rest.to_vec(), ..itself }).nodes)
    }
}

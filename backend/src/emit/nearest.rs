//! `preceding::a[n]` and its like, from many nodes. The products would walk the whole axis from
//! each. Here the candidates are found once, and each node's place among them by halving.

use super::emitter::{Emitter, Focus};
use super::names::ELEMENT;
use super::nodes::MOST_ITEMS;
use super::steps::Start;
use xveil_rewriter::plan::{Axis, Guard, NodeTest, Predicate, Step};

impl Emitter<'_> {
    pub(crate) fn nearest(&mut self, start: &Start, step: &Step) -> Option<String> {
        let tests = step.predicates.iter().take_while(|it| matches!(it, Predicate::Test(_)));
        let (tests, [Predicate::At(at), rest @ ..]) = step.predicates.split_at(tests.count())
        else {
            return None;
        };
        // BaseX goes forwards only as far as it must.
        let is_slow = step.axis.runs_backwards() || self.dialect.is_exist();
        if start.single || !is_slow || !step.is_element() {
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
        let scope_of = |node: &str| match down {
            Axis::Child => format!("{node}/.."),
            _ => format!("root({node})"),
        };
        let candidates = Step { axis: down, predicates: tests.to_vec(), ..step.clone() };
        let known = if down == Axis::Child { NodeTest::Any } else { NodeTest::Document };
        let contexts = self.opaque("nodes", start.text.clone());
        let found = self.with(&contexts, |this, contexts| {
            let scopes = this.each(contexts, &ELEMENT, |_, context| scope_of(&context.node));
            let scopes = this.set(&scopes);
            let scopes = this.opaque("nodes", scopes);
            let entries = this.each(&scopes, &known, |this, scope: &Focus| {
                let nodes = this.step(&candidates, scope);
                format!("map:entry(generate-id({}), array {{ {nodes} }})", scope.node)
            });
            this.with(&format!("map:merge({entries})"), |this, by_scope| {
                this.each(contexts, &ELEMENT, |this, context| {
                    let among = format!("{by_scope}(generate-id({}))", scope_of(&context.node));
                    this.call(function, &[&among, &context.node, &at.min(&MOST_ITEMS).to_string()])
                })
            })
        });
        let found = self.set(&found);
        let found =
            Start { text: self.opaque("nodes", found), known: step.test.clone(), single: false };
        if rest.is_empty() {
            return Some(found.text);
        }
        let itself = Step::plain(Axis::Itself, &NodeTest::Any, &Guard::TRUE);
        Some(self.step_from(&found, &Step { predicates: rest.to_vec(), ..itself }).text)
    }
}

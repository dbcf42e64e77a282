//! What a reply tells of the elements above each selected node.

use xveil_rewriter::plan::node_tests::{ATTRIBUTE, ELEMENT};
use xveil_rewriter::plan::{Axis, Guard, NodeTest, Nodes};
use xveil_xml::Name;

use super::emitter::Emitter;
use super::focus::Focus;
use super::records::Field::{self, Many, Text, Word};
use crate::reply::{Record, ViewFilter};
use crate::tree::{
    Clause, Form, Operator, Xq, choice, empty, flwor, integer, library, sequence, string, variable,
};

/// What is wanted of each ancestor.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) struct Wanted {
    pub names: bool,
    pub bindings: bool,
    /// Whether it is `RESTRICTED`.
    pub labels: bool,
    /// Its rank, and its document's path.
    pub places: bool,
}

/// The names of the ancestors of all the nodes, if their path tells them.
pub(super) fn fixed_ancestors(nodes: &Nodes) -> Option<Vec<Name>> {
    match nodes {
        Nodes::Filter(base, _) => fixed_ancestors(base),
        Nodes::Path(base, steps) if **base == Nodes::Documents => {
            let is_child = steps.iter().all(|step| step.axis == Axis::Child && step.is_element());
            let (_, above) = steps.split_last().filter(|_| is_child)?;
            above.iter().map(|step| step.test.exact_name().cloned()).collect()
        }
        _ => None,
    }
}

impl Emitter<'_> {
    /// For each of the `nodes`, as `hit`: the ancestors that it does not share with the one before,
    /// and then `item`.
    pub(super) fn after_ancestors(
        &mut self,
        (nodes, hit): (&Xq, &Xq),
        item: Xq,
        filter: &ViewFilter,
        wanted: Wanted,
    ) -> Xq {
        if wanted == Wanted::default() {
            return flwor([Clause::For(hit.clone(), None, nodes.clone())], &item);
        }
        let [hits, page, at, before, above, new, shared] =
            ["hits", "page", "at", "before", "above", "new", "shared"].map(variable);
        let up = self.axis_step(Axis::Ancestor, &ELEMENT).0;
        let minus = Operator::Arithmetic("-");
        let top = self.each_verdict(&Focus::knowing(&hit.pipe("root"), NodeTest::Document), filter);
        let path = if wanted.places { self.path(hit) } else { string("") };
        let top = self.record(Record::Top, top.into_iter().chain([Text(path)]));
        let kept = self.record(Record::Shared, [Word(shared.clone())]);
        let each = self.each(&new, &ELEMENT, |this, it| this.ancestor(it, filter, wanted));
        let records = flwor(
            [
                Clause::Let(above.clone(), hit.then(&up)),
                Clause::Let(new.clone(), above.with(Operator::Except, &before.then(&up))),
                Clause::Let(shared.clone(), above.pipe("count").with(minus, &new.pipe("count"))),
            ],
            &sequence([choice(&shared.equals(&integer(0)), &top, &kept), each]),
        );
        let is_sibling = before.parent().with(Operator::Intersect, &hit.parent()).pipe("exists");
        let previous = page.get(&at.with(minus, &integer(1)));
        flwor(
            [
                Clause::Let(hits.clone(), nodes.clone()),
                Clause::Let(page, Form::Array(hits.clone()).into()),
                Clause::For(hit.clone(), Some(at.clone()), hits),
                Clause::Let(before, choice(&at.equals(&integer(1)), &empty(), &previous)),
            ],
            &sequence([choice(&is_sibling, &empty(), &records), item]),
        )
    }

    /// The records of one element.
    pub(super) fn ancestor(&mut self, element: &Focus, filter: &ViewFilter, wanted: Wanted) -> Xq {
        let (node, nothing) = (&element.node, || Word(string("")));
        let mut fields = self.each_verdict(element, filter);
        fields.extend(match wanted.names {
            true => [Word(node.pipe("name")), Text(node.pipe("namespace-uri"))],
            false => [nothing(), nothing()],
        });
        fields.push(if wanted.places { Word(self.engine.rank(node)) } else { nothing() });
        fields.extend(wanted.bindings.then(|| Many(library("own-bindings", &[node]))));
        let stored = self.record(Record::Ancestor, fields);
        if !wanted.labels {
            return stored;
        }
        let shown = self.shown_attributes(element);
        let needed = self.each(&shown, &ATTRIBUTE, |_, it| library("needed-binding", &[&it.node]));
        let masked = self.record(Record::Masked, [Many(needed.pipe("string-join"))]);
        sequence([stored, choice(&self.guard(&Guard::Readable, element), &empty(), &masked)])
    }

    /// A field for each question that is asked of ancestors. It is empty if the node is not meant.
    fn each_verdict(&mut self, ancestor: &Focus, filter: &ViewFilter) -> Vec<Field> {
        let upward = filter.questions.iter().filter(|question| question.upward);
        let verdicts = upward.map(|question| {
            let is_meant = self.is(&question.test, ancestor);
            if is_meant.is(false) {
                return Word(string(""));
            }
            let node = Focus::knowing(&ancestor.node, question.test.clone());
            Word(choice(&is_meant, &self.verdict(&question.condition, &node), &string("")))
        });
        verdicts.collect()
    }

    pub(super) fn verdict(&mut self, condition: &Guard, node: &Focus) -> Xq {
        choice(&self.guard(condition, node), &string("1"), &string("0"))
    }
}

//! Each axis with each node test, from each kind of node, as the emitter writes a step.

use xveil_rewriter::Rewriter;
use xveil_rewriter::plan::{Axis, Guard, NameTest, NodeTest, Setting, Step};
use xveil_xml::Name;

use super::{Gate, Judge, plan};
use crate::BackendError;
use crate::emit::text::{Emitter, Focus};
use crate::tree::Module;

/// One name is that of elements in two namespaces, of attributes and of instructions.
const DOCUMENT: &str = "<a xmlns:x='urn:x' a='1'><?a 1?>t<a a='2' x:a='3' b='4'><!--c--><?b 2?>\
    <x:a/>u<b/></a><x:b><a/><?a 3?></x:b><!--d--></a>";
const NODES: usize = 18;
const LEFT_OUT: &str = "-";

/// No database has a namespace axis.
pub(super) const AXES: [(Axis, &str); 12] = [
    (Axis::Child, "child"),
    (Axis::Descendant, "descendant"),
    (Axis::DescendantOrSelf, "descendant-or-self"),
    (Axis::Attribute, "attribute"),
    (Axis::Itself, "self"),
    (Axis::Parent, "parent"),
    (Axis::Ancestor, "ancestor"),
    (Axis::AncestorOrSelf, "ancestor-or-self"),
    (Axis::FollowingSibling, "following-sibling"),
    (Axis::PrecedingSibling, "preceding-sibling"),
    (Axis::Following, "following"),
    (Axis::Preceding, "preceding"),
];

/// An optimizer writes a step differently when it cannot tell that the context is a node, as in a
/// function's argument or a map's value. A number in the sequence keeps that from it.
const CONTEXTS: [(&str, &str); 2] =
    [("a typed", "$nodes"), ("an untyped", "subsequence(($nodes, 0), 1, count($nodes))")];

/// Each with its XPath, which needs no prefix.
fn steps() -> Vec<(Step, String)> {
    let tests = |axis| {
        let named = if axis == Axis::Attribute { NodeTest::Attribute } else { NodeTest::Element };
        [
            (named(NameTest::Any), "*"),
            (named(NameTest::Exactly(Name::new("", "a"))), "a"),
            (named(NameTest::Exactly(Name::new("urn:x", "a"))), "*[name() = 'x:a']"),
            (named(NameTest::InNamespace("urn:x".into())), "*[namespace-uri() = 'urn:x']"),
            (NodeTest::Any, "node()"),
            (NodeTest::Text, "text()"),
            (NodeTest::Comment, "comment()"),
            (NodeTest::Instruction(None), "processing-instruction()"),
            (NodeTest::Instruction(Some("a".into())), "processing-instruction('a')"),
        ]
    };
    let of_axis = |(axis, name)| {
        // The rewriter asks the attribute axis for attributes only.
        let tests =
            tests(axis).into_iter().take(if axis == Axis::Attribute { 5 } else { usize::MAX });
        tests.map(move |(test, text)| {
            (Step::plain(axis, &test, &Guard::TRUE), format!("{name}::{text}"))
        })
    };
    AXES.into_iter().flat_map(of_axis).collect()
}

impl Gate<'_> {
    /// Compares how many nodes each step finds from each node.
    pub(super) async fn steps(&self) -> Result<(), BackendError> {
        let (rewriter, judge, steps) = (Rewriter::unrestricted(), Judge::new(DOCUMENT)?, steps());
        let mut expected = Vec::new();
        for (_, xpath) in &steps {
            let counts =
                (1..=NODES).map(|at| format!("count((/ | //node() | //@*)[{at}]/{xpath})"));
            let all = format!("concat({})", Vec::from_iter(counts).join(", ' ', "));
            expected.push(judge.string(&plan(&rewriter, &all)?)?);
        }

        let any_plan = plan(&rewriter, "/")?;
        for (kind, contexts) in CONTEXTS {
            let text = self.text(&self.counts(any_plan.setting(), &steps, contexts)?).await?;
            let mut rows = text.split('|');
            for ((_, xpath), expected) in steps.iter().zip(&expected) {
                if !rows.next().is_some_and(|row| agrees(row, expected)) {
                    return Err(self.wrong(&format!("`{xpath}` from {kind} context")));
                }
            }
        }
        Ok(())
    }

    /// The query that gives a row for each step.
    fn counts(
        &self,
        setting: &Setting,
        steps: &[(Step, String)],
        contexts: &str,
    ) -> Result<Module, BackendError> {
        let mut emitter = Emitter::on_sample(setting, self.database.engine(), DOCUMENT);
        let rows = Vec::from_iter(steps.iter().map(|(step, _)| {
            let found = emitter.step(step, &Focus::on("$n"));
            let count = format!("string(count({found}))");
            let cell = match self.client.vendor().unprobed_contexts(step) {
                Some(condition) => format!("if ({condition}) then '{LEFT_OUT}' else {count}"),
                None => count,
            };
            format!("string-join(for $n in $contexts return {cell}, ' ')")
        }));
        let body = format!(
            "let $stored := {}
let $nodes := ($stored, for $n in $stored/descendant::node() return ($n, $n/@*))
let $contexts := {contexts}
return string-join(({}), '|')",
            emitter.stored_documents(),
            rows.join(",\n")
        );
        Ok(emitter.finish(body)?)
    }
}

fn agrees(row: &str, expected: &str) -> bool {
    let mut pairs = row.split(' ').zip(expected.split(' '));
    row.split(' ').count() == NODES && pairs.all(|(cell, right)| cell == right || cell == LEFT_OUT)
}

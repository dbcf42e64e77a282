//! Assumptions about the shape of all documents, which spare the general form of an expression.

use xveil_rewriter::plan::node_tests::{ELEMENT, kind_of, may_be};
use xveil_rewriter::plan::{Axis, ByKind, Guard, NodeTest, Step, View};

use super::emitter::Emitter;
use crate::tree::{Form, Test, Xq, choice, integer, truth};

impl Emitter<'_> {
    pub fn assume_one_document(&mut self) -> bool {
        self.assume(self.scope.stored.pipe("count").equals(&integer(1)))
    }

    /// That no element that passes `test` has more than text in it.
    pub fn assume_leaves(&mut self, test: &NodeTest) -> bool {
        self.assume_in_summary(&[(Axis::Descendant, test)], |_, elements| {
            let count = |test| elements.then(&Form::Step(Axis::Child, test).into()).pipe("count");
            count(Test::NODE).equals(&count(Test::TEXT))
        })
    }

    /// That no element that passes `from` has one on the axis that passes `to`.
    pub fn assume_none_on(&mut self, axis: Axis, from: &NodeTest, to: &NodeTest) -> bool {
        let nested = match axis {
            Axis::Ancestor => [to, from],
            Axis::Descendant => [from, to],
            _ => return false,
        };
        let steps = nested.map(|test| (Axis::Descendant, test));
        self.assume_in_summary(&steps, |_, inside| inside.pipe("count").equals(&integer(0)))
            || (self.engine.affords_scan(self)
                && self.engine.none_on(self, axis, from, to).is_some_and(|it| self.assume(it)))
    }

    /// For a rule on `/a/b/c` and a step `//c`: the step without its test of the ancestors, if
    /// every `c` is assumed to stand there. An index can then serve the rule's condition.
    pub fn by_place(&mut self, step: &Step) -> Option<Step> {
        let is_fit = step.axis == Axis::Descendant && step.is_element();
        let guard = is_fit.then(|| self.without_place(&step.guard, &step.test))?;
        (guard != step.guard).then(|| Step { guard, ..step.clone() })
    }

    fn without_place(&mut self, guard: &Guard, element: &NodeTest) -> Guard {
        match guard {
            Guard::Not(inner) => self.without_place(inner, element).negated(),
            Guard::All(parts) | Guard::Any(parts) => {
                let parts: Vec<_> =
                    parts.iter().map(|it| self.without_place(it, element)).collect();
                Guard::junction(parts, matches!(guard, Guard::All(_)))
            }
            _ if ancestry(guard).is_some_and(|it| self.assume_place(&it, element)) => Guard::TRUE,
            other => other.clone(),
        }
    }

    /// That every element that passes `test` has just these ancestors, from the root element down.
    fn assume_place(&mut self, ancestors: &[&NodeTest], test: &NodeTest) -> bool {
        let names = ancestors.iter().copied().chain([test]);
        let steps: Vec<_> = names.map(|test| (Axis::Child, test)).collect();
        let anywhere = self.knowledge.and_then(|_| self.named_step(Axis::Descendant, test));
        let Some(anywhere) = anywhere else { return false };
        let are_all = |documents: &Xq, there: &Xq| {
            there.pipe("count").equals(&documents.then(&anywhere).pipe("count"))
        };
        let stored = self.scope.stored.clone();
        self.assume_in_summary(&steps, are_all)
            || (self.engine.affords_scan(self)
                && self
                    .by_names(&stored, &steps)
                    .is_some_and(|it| self.assume(are_all(&stored, &it))))
    }

    fn by_names(&mut self, documents: &Xq, steps: &[(Axis, &NodeTest)]) -> Option<Xq> {
        steps.iter().try_fold(documents.clone(), |nodes, &(axis, test)| {
            Some(nodes.then(&self.named_step(axis, test)?))
        })
    }

    /// That the root element of every stored document passes `test`.
    pub fn assume_roots(&mut self, test: &NodeTest) -> bool {
        let Some(fact) = self.knowledge.and_then(|_| self.roots_are(test)) else { return false };
        let by_summary = !self.assume_one_document()
            && self.assume_in_summary(&[(Axis::Child, test)], |documents, roots| {
                roots.pipe("count").equals(&documents.pipe("count"))
            });
        let holds = by_summary || self.assume(fact);
        self.scope.has_named_roots |= holds;
        holds
    }

    fn roots_are(&mut self, test: &NodeTest) -> Option<Xq> {
        let step = self.named_step(Axis::Child, test).filter(|_| kind_of(test) == ELEMENT)?;
        let stored = &self.scope.stored;
        Some(stored.then(&step).pipe("count").equals(&stored.pipe("count")))
    }

    /// True only if the name of the root element alone lets the guard pass on such a node.
    pub fn by_root(&mut self, guard: &Guard, known: &NodeTest) -> Xq {
        match guard.root_that_suffices(&kind_of(known)) {
            Some(root) if self.scope.view.root.passed_when(true) == Some(root) => truth(true),
            Some(root) if self.knowledge.is_some() => truth(self.assume_roots(root)),
            Some(root) => match self.roots_are(root) {
                Some(fact) => self.engine.unassumed(self, fact),
                None => truth(false),
            },
            None => truth(false),
        }
    }

    /// The view at and below a node that passes `top`, without the tests that the name of the root
    /// element decides.
    pub fn view_by_root(&mut self, view: &View, top: &NodeTest) -> View {
        // Below an element, the root decides on any other node as it does on text.
        let is_in_root = !may_be(top, &NodeTest::Document);
        let mut by_kind = |guards: &ByKind| {
            let [element, text, attribute, comment, instruction] =
                guards.cases().map(|(kind, guard)| {
                    let as_text = is_in_root && kind != ELEMENT;
                    self.without_root(guard, if as_text { &NodeTest::Text } else { &kind })
                });
            ByKind { element, attribute, text, comment, instruction }
        };
        View { shown: by_kind(&view.shown), readable: by_kind(&view.readable), ..view.clone() }
    }

    fn without_root(&mut self, guard: &Guard, kind: &NodeTest) -> Guard {
        match guard {
            _ if self.by_root(guard, kind).is(true) => Guard::TRUE,
            Guard::All(parts) | Guard::Any(parts) => {
                let parts: Vec<_> = parts.iter().map(|it| self.without_root(it, kind)).collect();
                Guard::junction(parts, matches!(guard, Guard::All(_)))
            }
            other => other.clone(),
        }
    }

    /// `condition` is given the summary's documents, and the elements that the steps reach.
    fn assume_in_summary(
        &mut self,
        steps: &[(Axis, &NodeTest)],
        condition: impl FnOnce(&Xq, &Xq) -> Xq,
    ) -> bool {
        let is_plain = |test: &NodeTest| {
            kind_of(test) == ELEMENT && test.exact_name().is_some_and(|it| it.namespace.is_empty())
        };
        if self.knowledge.is_none() || !steps.iter().all(|(_, test)| is_plain(test)) {
            return false;
        }
        let Some(summary) = self.engine.summary(self.scope.setting.path()) else { return false };
        let Some(reached) = self.by_names(&summary.documents, steps) else { return false };
        let is_usable = self.global("summary", |_| summary.is_usable);
        self.assume(choice(&is_usable, &condition(&summary.documents, &reached), &truth(false)))
    }
}

/// The names of a node's ancestors from the root element down, if the guard asks for just that.
fn ancestry(guard: &Guard) -> Option<Vec<&NodeTest>> {
    let Guard::Parent(parent) = guard else { return None };
    match &**parent {
        Guard::Is(NodeTest::Document) => Some(Vec::new()),
        Guard::All(parts) => match &parts[..] {
            [Guard::Is(name @ NodeTest::Element(_)), above] => {
                Some([ancestry(above)?, vec![name]].concat())
            }
            _ => None,
        },
        _ => None,
    }
}

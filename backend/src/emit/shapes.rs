//! Assumptions about the shape of all documents, which spare the general form of an expression.

use xveil_rewriter::plan::node_tests::{ELEMENT, kind_of};
use xveil_rewriter::plan::{Axis, ByKind, Guard, NodeTest, View};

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

    /// That no element that passes `inner` lies in one that passes `outer`.
    pub fn assume_never_below(&mut self, outer: &NodeTest, inner: &NodeTest) -> bool {
        let steps = [outer, inner].map(|test| (Axis::Descendant, test));
        self.assume_in_summary(&steps, |_, inside| inside.pipe("count").equals(&integer(0)))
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

    /// The view without the tests that the name of the root element decides.
    pub fn view_by_root(&mut self, view: &View) -> View {
        let mut by_kind = |guards: &ByKind| {
            let [element, text, attribute, comment, instruction] =
                guards.cases().map(|(kind, guard)| self.without_root(guard, &kind));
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
        let reached = steps.iter().try_fold(summary.documents.clone(), |nodes, &(axis, test)| {
            Some(nodes.then(&self.named_step(axis, test)?))
        });
        let Some(reached) = reached else { return false };
        let is_usable = self.global("summary", |_| summary.is_usable);
        self.assume(choice(&is_usable, &condition(&summary.documents, &reached), &truth(false)))
    }
}

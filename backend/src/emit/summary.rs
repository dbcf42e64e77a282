//! Facts about all documents at once, which spare the careful form of an expression.
//! BaseX checks them in a database's path summary, whatever its size.

use super::emitter::{Emitter, FALSE, TRUE};
use super::names::{ELEMENT, kind_of};
use xveil_rewriter::plan::{ByKind, Guard, NameTest, NodeTest, View};

impl Emitter<'_> {
    pub(crate) fn assume_one_document(&mut self) -> bool {
        self.assume("count($stored) eq 1".to_owned()) == TRUE
    }

    /// True only if no element that passes `test` has more than text in it.
    pub(crate) fn only_leaves(&mut self, test: &NodeTest) -> String {
        self.in_summary(&[test], |database, names| {
            let all = format!("{database}//{}", names[0]);
            format!("count({all}/node()) eq count({all}/text())")
        })
    }

    /// True only if no element that passes `inner` lies in one that passes `outer`.
    pub(crate) fn never_below(&mut self, outer: &NodeTest, inner: &NodeTest) -> String {
        self.in_summary(&[outer, inner], |database, names| {
            format!("count({database}//{}) eq 0", names.join("//"))
        })
    }

    pub(crate) fn element_name(&mut self, test: &NodeTest) -> Option<String> {
        self.name(test.exact_name().filter(|_| kind_of(test) == ELEMENT)?)
    }

    /// True only if the root element of every stored document passes `test`.
    pub(crate) fn assume_roots(&mut self, test: &NodeTest) -> String {
        let Some(name) = self.knowledge.and_then(|_| self.element_name(test)) else {
            return FALSE.to_owned();
        };
        if !self.assume_one_document() {
            let in_summary = self.in_summary(&[test], |database, names| {
                format!("count({database}/{}) eq count({database})", names[0])
            });
            if in_summary == TRUE {
                return in_summary;
            }
        }
        self.assume(format!("count($stored/child::{name}) eq count($stored)"))
    }

    /// As [`Self::assume_roots`]. Where nothing is assumed, eXist-db still tests it just once.
    fn all_roots_are(&mut self, test: &NodeTest) -> String {
        if self.knowledge.is_some() || !self.dialect.is_exist() {
            return self.assume_roots(test);
        }
        let fact = self
            .element_name(test)
            .map(|name| format!("count($stored/child::{name}) eq count($stored)"));
        fact.and_then(|fact| self.shared(&fact)).unwrap_or_else(|| FALSE.to_owned())
    }

    /// True only if the name of the root element alone lets the guard pass on such a node.
    pub(crate) fn by_root(&mut self, guard: &Guard, known: &NodeTest) -> String {
        match guard.root_that_suffices(&kind_of(known)) {
            Some(root) if self.setting.view().root.passed_when(true) == Some(root) => TRUE.into(),
            Some(root) => self.all_roots_are(root),
            None => FALSE.to_owned(),
        }
    }

    /// The view without the tests that the name of the root element decides.
    pub(crate) fn view_by_root(&mut self) -> View {
        let view = self.setting.view();
        let mut by_kind = |guards: &ByKind| {
            let [element, text, attribute, comment, instruction] =
                guards.cases().map(|(kind, guard)| self.without_root(guard, &kind));
            ByKind { element, attribute, text, comment, instruction }
        };
        View { shown: by_kind(&view.shown), readable: by_kind(&view.readable), ..View::clone(view) }
    }

    fn without_root(&mut self, guard: &Guard, kind: &NodeTest) -> Guard {
        match guard {
            _ if self.by_root(guard, kind) == TRUE => Guard::TRUE,
            Guard::All(parts) | Guard::Any(parts) => {
                let parts: Vec<_> = parts.iter().map(|it| self.without_root(it, kind)).collect();
                Guard::junction(parts, matches!(guard, Guard::All(_)))
            }
            other => other.clone(),
        }
    }

    /// `condition` is given the database's documents, and the names as a query writes them.
    fn in_summary(
        &mut self,
        tests: &[&NodeTest],
        condition: impl FnOnce(&str, &[String]) -> String,
    ) -> String {
        let names = tests.iter().map(|test| match test {
            NodeTest::Element(NameTest::Exactly(name)) if name.namespace.is_empty() => {
                self.name(name)
            }
            _ => None,
        });
        let names: Option<Vec<_>> = names.collect();
        let summary = self.dialect.summary(self.setting.path());
        let (Some(names), Some((database, is_usable))) = (names, summary) else {
            return FALSE.to_owned();
        };
        let holds = self
            .assume(format!("(if ($summary) then {} else false())", condition(&database, &names)));
        if holds == TRUE {
            self.declare("$summary", |_| format!("declare variable $summary := {is_usable};"));
        }
        holds
    }
}

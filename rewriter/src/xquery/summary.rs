//! Facts about all documents at once. BaseX reads them from a database's path summary while it
//! compiles a query, and where one holds, drops the careful form of an expression.

use super::emitter::{Emitter, FALSE, TRUE};
use super::names::{ELEMENT, kind_of};
use crate::plan::{Guard, NameTest, NodeTest};

impl Emitter<'_> {
    /// True only if no element that passes `test` has more than text in it.
    pub(super) fn only_leaves(&mut self, test: &NodeTest) -> String {
        self.fact(&[test], |database, names| {
            let all = format!("{database}//{}", names[0]);
            format!("count({all}/node()) eq count({all}/text())")
        })
    }

    /// True only if no element that passes `inner` lies in one that passes `outer`.
    pub(super) fn never_below(&mut self, outer: &NodeTest, inner: &NodeTest) -> String {
        self.fact(&[outer, inner], |database, names| {
            format!("count({database}//{}) eq 0", names.join("//"))
        })
    }

    /// True only if the root element of every stored document passes `test`.
    pub(super) fn all_roots_are(&mut self, test: &NodeTest) -> String {
        if self.dialect.is_exist() {
            let name = test.exact_name().and_then(|name| self.name(name));
            let fact = name.map(|name| format!("count($stored/child::{name}) eq count($stored)"));
            return fact.and_then(|fact| self.shared(&fact)).unwrap_or_else(|| FALSE.to_owned());
        }
        self.fact(&[test], |database, names| {
            format!("count({database}/{}) eq count({database})", names[0])
        })
    }

    /// True only if the name of the root element alone lets the guard pass on such a node.
    pub(super) fn by_root(&mut self, guard: &Guard, known: &NodeTest) -> String {
        match guard.root_that_suffices(&kind_of(known)) {
            Some(root) if self.setting.view().root.passed_when(true) == Some(root) => TRUE.into(),
            Some(root) => self.all_roots_are(root),
            None => FALSE.to_owned(),
        }
    }

    /// `condition` is given the database's documents, and the names as a query writes them.
    fn fact(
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
        let summary = self.dialect.summary(self.setting.path()).filter(|_| self.has_indexes());
        let (Some(names), Some((database, is_usable))) = (names, summary) else {
            return FALSE.to_owned();
        };
        self.declare("$summary", |_| format!("declare variable $summary := {is_usable};"));
        let fact = condition(&database, &names);
        let count = self.facts.len();
        let variable = format!("$fact{}", self.facts.entry(fact.clone()).or_insert(count));
        self.declare(&variable, |_| {
            format!("declare variable {variable} := if ($summary) then {fact} else false();")
        });
        variable
    }
}

impl Guard {
    /// A name such that every node of this kind passes in a document whose root element has it.
    fn root_that_suffices(&self, kind: &NodeTest) -> Option<&NodeTest> {
        let in_element = matches!(kind, NodeTest::Text | NodeTest::Attribute(_));
        match self {
            Self::Within(inner) if in_element || *kind == ELEMENT => inner.root_that_passes(),
            Self::Parent(inner) if in_element => inner.root_that_suffices(&ELEMENT),
            Self::Any(parts) => parts.iter().find_map(|part| match part {
                // The root itself, or below it.
                Self::Parent(inner) if *kind == ELEMENT => {
                    inner.root_that_suffices(kind).filter(|&it| self.root_that_passes() == Some(it))
                }
                _ => part.root_that_suffices(kind),
            }),
            _ => None,
        }
    }

    /// A name with which a root element passes.
    fn root_that_passes(&self) -> Option<&NodeTest> {
        match self {
            Self::Any(parts) => parts.iter().find_map(Self::root_that_passes),
            Self::All(parts) => match &parts[..] {
                [
                    Self::Is(test @ NodeTest::Element(NameTest::Exactly(_))),
                    Self::Parent(parent),
                ] => (**parent == Self::Is(NodeTest::Document)).then_some(test),
                _ => None,
            },
            _ => None,
        }
    }
}

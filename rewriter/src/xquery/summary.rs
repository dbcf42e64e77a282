//! Facts that BaseX reads from a database's path summary while it compiles a query. Where one
//! holds, the careful form of an expression is dropped before anything is evaluated.

use super::emitter::{Emitter, FALSE};
use crate::plan::{NameTest, NodeTest};

impl Emitter<'_> {
    /// True only if no element that passes `test` has more than text in it.
    pub(super) fn only_leaves(&mut self, test: &NodeTest) -> String {
        self.fact(&[test], |all| format!("count({all}/node()) eq count({all}/text())"))
    }

    /// True only if no element that passes `inner` lies in one that passes `outer`.
    pub(super) fn never_below(&mut self, outer: &NodeTest, inner: &NodeTest) -> String {
        self.fact(&[outer, inner], |all| format!("count({all}) eq 0"))
    }

    /// `condition` is given the elements of the last name that lie below the others.
    fn fact(&mut self, names: &[&NodeTest], condition: impl FnOnce(&str) -> String) -> String {
        let steps = names.iter().map(|test| match test {
            NodeTest::Element(NameTest::Exactly(name)) if name.namespace.is_empty() => {
                self.name(name).map(|name| format!("//{name}"))
            }
            _ => None,
        });
        let steps: Option<String> = steps.collect();
        let summary = self.dialect.summary(self.setting.path()).filter(|_| self.has_indexes());
        let (Some(steps), Some((database, is_usable))) = (steps, summary) else {
            return FALSE.to_owned();
        };
        self.declare("$summary", |_| format!("declare variable $summary := {is_usable};"));
        let fact = condition(&(database + &steps));
        let count = self.facts.len();
        let variable = format!("$fact{}", self.facts.entry(fact.clone()).or_insert(count));
        self.declare(&variable, |_| {
            format!("declare variable {variable} := if ($summary) then {fact} else false();")
        });
        variable
    }
}

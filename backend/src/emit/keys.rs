//! On eXist-db, a predicate that a range index can serve narrows a step's candidates. The step's
//! own guard and predicates still follow.

use super::emitter::{Emitter, TRUE};
use super::lookups::short_path;
use super::names::ELEMENT;
use xveil_rewriter::plan::{Axis, Bool, Guard, NodeTest, Predicate, Reading, Step, Strings};

/// eXist-db would use the index of one collection for the documents of another.
const IN_ONE_COLLECTION: &str =
    "count(distinct-values(for $d in $stored return util:collection-name($d))) eq 1";

fn conjuncts(test: &Bool) -> &[Bool] {
    match test {
        Bool::And(parts) => parts,
        other => std::slice::from_ref(other),
    }
}

impl Emitter<'_> {
    /// The condition for using the predicate, and the predicate.
    pub(crate) fn index_keys(&mut self, step: &Step, from_many: bool) -> Option<(String, String)> {
        let goes_down = matches!(step.axis, Axis::Child | Axis::Descendant);
        (goes_down && self.has_indexes() && self.caches.is_in_scope()).then_some(())?;
        self.element_name(&step.test)?;
        let of_request = step.predicates.iter().map_while(|predicate| match predicate {
            Predicate::Test(test) => Some(conjuncts(test)),
            _ => None,
        });
        let guards = match &step.guard {
            Guard::All(parts) => parts,
            other => std::slice::from_ref(other),
        };
        let of_rules = guards.iter().filter_map(|guard| match guard {
            Guard::Holds(test) => Some(conjuncts(test)),
            _ => None,
        });
        // An element's text takes costly assumptions, on which no guard may rest.
        let axes = [Axis::Attribute, Axis::Child];
        let axes = &axes[..if from_many && !self.caches.is_in_guard() { 2 } else { 1 }];
        let mut best = |tests: Vec<&Bool>| {
            axes.iter().find_map(|&axis| {
                tests.iter().find_map(|test| self.tentatively(|this| this.index_key(test, axis)))
            })
        };
        let predicate =
            best(of_request.flatten().collect()).or_else(|| best(of_rules.flatten().collect()))?;
        let usable = match self.assume_one_document() {
            true => TRUE.to_owned(),
            false => self.shared(IN_ONE_COLLECTION)?,
        };
        Some((usable, predicate))
    }

    fn index_key(&mut self, test: &Bool, last_axis: Axis) -> Option<String> {
        let Bool::CompareStrings { equal: true, left, right } = test else { return None };
        let Strings::Each(nodes, reading) = &**left else { return None };
        let steps = short_path(nodes)?;
        let last = steps.last().filter(|last| last.axis == last_axis)?;
        let written = steps.iter().map(|step| {
            let name = self.name(step.test.exact_name()?)?;
            Some(format!("{}::{name}", step.axis.keyword()))
        });
        let path = written.collect::<Option<Vec<_>>>()?.join("/");
        let constant = self.stored_constant(right)?;
        let is_as_stored = last_axis == Axis::Attribute
            || ((*reading == Reading::Source || self.is_never_altered(&last.test))
                && self.holds_no_instruction(&last.test));
        is_as_stored.then(|| format!("{path} = {constant}"))
    }

    /// Whether every such element is assumed to have its stored text in the view.
    fn is_never_altered(&mut self, test: &NodeTest) -> bool {
        self.setting.view().guards_on_text().into_iter().all(|(kind, guard)| {
            // Below an element, the root decides on any other node as it does on text.
            let decided_as = if kind == ELEMENT { &ELEMENT } else { &NodeTest::Text };
            self.by_root(guard, decided_as) == TRUE
                || guard.alternatives(false).into_iter().all(|cause| match cause {
                    _ if self.by_root(&cause.clone().negated(), &kind) == TRUE => true,
                    _ if kind == ELEMENT => self.holds_none(test, &cause),
                    Guard::Parent(above) => {
                        above.by_test(&ELEMENT).iter().all(|(parent, _)| parent != test)
                            && self.holds_none(test, &above)
                    }
                    _ => cause.is_outside_the_root(),
                })
        })
    }

    /// Whether no such element is assumed to hold one that passes the guard.
    fn holds_none(&mut self, outer: &NodeTest, guard: &Guard) -> bool {
        guard.by_test(&ELEMENT).iter().all(|(inner, _)| {
            let names = self.element_name(outer).zip(self.element_name(inner));
            names.is_some_and(|(outer, inner)| self.assume_none_in(&outer, &inner))
        })
    }

    /// Without an index, eXist-db's own comparison takes in the data of instructions.
    fn holds_no_instruction(&mut self, test: &NodeTest) -> bool {
        self.element_name(test)
            .is_some_and(|name| self.assume_none_in(&name, "processing-instruction()"))
    }

    fn assume_none_in(&mut self, outer: &str, inner: &str) -> bool {
        self.assume_costly(format!("empty($stored/descendant::{outer}/descendant::{inner})"))
            == TRUE
    }
}

//! Guards as conditions on one node.

use xveil_rewriter::plan::node_tests::{ATTRIBUTE, ELEMENT, implies, kind_of};
use xveil_rewriter::plan::{Axis, Guard, NameSwitch, NodeTest};

use super::emitter::Emitter;
use super::focus::Focus;
use crate::tree::{Xq, all, any, concat, junction, library, not, sequence, string, truth};

/// A guard of more expressions than this is written once, as a function.
const LARGEST_INLINE: usize = 48;

impl Emitter<'_> {
    pub fn guard(&mut self, guard: &Guard, focus: &Focus) -> Xq {
        match self.scope.stored_names.clone() {
            Some(names) => self.part_of_guard(&names.guard(guard), focus),
            None => self.part_of_guard(guard, focus),
        }
    }

    fn part_of_guard(&mut self, guard: &Guard, focus: &Focus) -> Xq {
        if let Guard::Always(value) = guard {
            return truth(*value);
        }
        match self.by_root(guard, &focus.known) {
            by_root if by_root.is(true) => by_root,
            by_root => any([by_root, self.shared_guard(guard, focus)]),
        }
    }

    fn shared_guard(&mut self, guard: &Guard, focus: &Focus) -> Xq {
        let key = (guard.clone(), focus.known.clone());
        // Looking a guard up reads all of it.
        if !self.scope.shared_guards.is_empty()
            && let Some(name) = self.scope.shared_guards.get(&key)
        {
            return self.local(name, &[&focus.node]);
        }
        let slot_reads = self.slot_reads;
        let inline = self.in_guard(|this| this.inline_guard(guard, focus));
        if !inline.is_larger_than(LARGEST_INLINE) || self.slot_reads != slot_reads {
            return inline;
        }
        let name = format!("guard{}", self.scope.shared_guards.len());
        self.scope.shared_guards.insert(key, name.clone());
        self.apply(&name, &focus.node, |this, node| {
            this.inline_guard(guard, &Focus::knowing(node, focus.known.clone()))
        })
    }

    fn inline_guard(&mut self, guard: &Guard, focus: &Focus) -> Xq {
        match guard {
            Guard::Always(value) => truth(*value),
            Guard::Is(test) => self.is(test, focus),
            Guard::Not(inner) => not(&self.part_of_guard(inner, focus)),
            Guard::All(parts) => self.in_turn(parts, focus, true),
            Guard::Any(parts) => self.in_turn(parts, focus, false),
            Guard::ByName(switch) => self.by_name(switch, focus),
            Guard::Parent(inner) => self.some(focus, Axis::Parent, &NodeTest::Any, inner),
            Guard::Within(inner) => {
                let above = self.some(focus, Axis::Ancestor, &NodeTest::Any, inner);
                any([self.part_of_guard(inner, focus), above])
            }
            Guard::Holds(condition) => self.boolean(condition, focus),
            Guard::Member(set) => self.member(set, focus),
            Guard::InDocument(glob) => self.in_document(glob, &focus.root()),
            Guard::Indentation => self.indentation(focus),
            Guard::Shown => self.shown(focus),
            Guard::Readable => self.readable(focus),
            Guard::Reachable => {
                let shown = &self.view().shown.element;
                let by_root = self.by_root(shown, &ELEMENT);
                if by_root.is(true) {
                    return by_root;
                }
                let is_cut_off =
                    self.some(focus, Axis::Ancestor, &ELEMENT, &shown.clone().negated());
                any([by_root, not(&is_cut_off)])
            }
            Guard::FirstPiece => self.first_piece(focus),
            Guard::EveryPiece(inner) => {
                let (pieces, failing) = (self.view_pieces(focus), Guard::clone(inner).negated());
                self.guarded(&pieces, &kind_of(&focus.known), &NodeTest::Any, &failing)
                    .pipe("empty")
            }
        }
    }

    /// Each part knows what the tests before it have found.
    fn in_turn(&mut self, parts: &[Guard], focus: &Focus, neutral: bool) -> Xq {
        let mut focus = focus.clone();
        let mut conditions = Vec::new();
        for part in parts {
            let condition = self.part_of_guard(part, &focus);
            if condition.is(!neutral) {
                return condition;
            }
            conditions.push(condition);
            if let Some(test) = part.passed_when(neutral)
                && implies(&focus.known, test).is_none()
            {
                focus.known = test.clone();
            }
        }
        junction(conditions, neutral)
    }

    fn by_name(&mut self, switch: &NameSwitch, focus: &Focus) -> Xq {
        if focus.known.exact_name().is_some() {
            let case = switch.cases.get(&focus.known).unwrap_or(&switch.otherwise);
            return self.part_of_guard(case, focus);
        }
        let possible =
            switch.cases.iter().filter(|(test, _)| implies(&focus.known, test).is_none());
        let narrowed = self.scope.narrowed.clone();
        let (unmet, cases): (Vec<_>, Vec<_>) =
            possible.partition(|(test, _)| narrowed.as_ref().is_some_and(|it| it.lacks(test)));
        let passes = self.one_of(&cases, &switch.otherwise, focus);
        let Some(narrowed) = narrowed.filter(|_| !unmet.is_empty()) else { return passes };
        let names = self.global("unmet", |_| string(&narrowed.listed()));
        self.assumptions.may_meet_names = true;
        library("unless-named", &[&focus.node, &names, &passes])
    }

    fn one_of(&mut self, cases: &[(&NodeTest, &Guard)], otherwise: &Guard, focus: &Focus) -> Xq {
        let mut groups: Vec<(&Guard, Vec<&NodeTest>)> = Vec::new();
        for &(test, case) in cases.iter().filter(|(_, case)| !case.is(false)) {
            match groups.iter_mut().find(|(guard, _)| *guard == case) {
                Some((_, tests)) => tests.push(test),
                None => groups.push((case, vec![test])),
            }
        }
        let mut branches = Vec::new();
        for (case, tests) in groups {
            branches.push(all([self.is_one_of(&tests, focus), self.part_of_guard(case, focus)]));
        }
        if !otherwise.is(false) {
            let named: Vec<_> = cases.iter().map(|&(test, _)| test).collect();
            let is_other = not(&self.is_one_of(&named, focus));
            branches.push(all([is_other, self.part_of_guard(otherwise, focus)]));
        }
        any(branches)
    }

    fn is_one_of(&mut self, tests: &[&NodeTest], focus: &Focus) -> Xq {
        if tests.len() <= Guard::MOST_NAME_TESTS {
            return any(tests.iter().map(|test| self.is(test, focus)));
        }
        let node = &focus.node;
        let own = concat([node.pipe("local-name"), string(" "), node.pipe("namespace-uri")]);
        any([ELEMENT, ATTRIBUTE].map(|kind| {
            let names = tests.iter().filter(|test| kind_of(test) == kind).filter_map(|test| {
                test.exact_name().map(|name| string(&format!("{} {}", name.local, name.namespace)))
            });
            all([self.is(&kind, focus), own.meets(&sequence(names))])
        }))
    }
}

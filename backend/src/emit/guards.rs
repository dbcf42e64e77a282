//! Guards as conditions on one node.

use super::emitter::{Emitter, Focus, TRUE, junction, literal, not, truth};
use super::names::{ELEMENT, implies, kind_of};
use xveil_rewriter::plan::{Axis, Guard, NameSwitch, NodeTest};

/// A longer guard is written once, as a function.
const LONGEST_INLINE: usize = 400;
/// With more names than this, one comparison with a list replaces a test for each.
const MOST_NAME_TESTS: usize = 8;

impl Emitter<'_> {
    pub fn guard(&mut self, guard: &Guard, focus: &Focus) -> String {
        let for_names = self.vocabulary.as_ref().map(|vocabulary| vocabulary.guard(guard));
        let guard = for_names.as_ref().unwrap_or(guard);
        if let Guard::Always(value) = guard {
            return truth(*value);
        }
        match self.by_root(guard, &focus.known) {
            by_root if by_root == TRUE => by_root,
            by_root => junction([by_root, self.shared_guard(guard, focus)], false),
        }
    }

    fn shared_guard(&mut self, guard: &Guard, focus: &Focus) -> String {
        let key = (guard.clone(), focus.known.clone());
        if let Some(name) = self.shared_guards.get(&key) {
            return format!("local:{name}({}, $state)", focus.node);
        }
        let slot_reads = self.slot_reads;
        let inline = self.in_guard(|this| this.inline_guard(guard, focus));
        if inline.len() <= LONGEST_INLINE || self.slot_reads != slot_reads {
            return inline;
        }
        let name = format!("guard{}", self.shared_guards.len());
        self.shared_guards.insert(key, name.clone());
        let parameter = Focus::knowing("$n", focus.known.clone());
        self.apply(&name, &focus.node, |this| this.inline_guard(guard, &parameter))
    }

    fn inline_guard(&mut self, guard: &Guard, focus: &Focus) -> String {
        match guard {
            Guard::Always(value) => truth(*value),
            Guard::Is(test) => self.is(test, focus),
            Guard::Not(inner) => not(&self.guard(inner, focus)),
            Guard::All(parts) => self.in_turn(parts, focus, true),
            Guard::Any(parts) => self.in_turn(parts, focus, false),
            Guard::ByName(switch) => self.by_name(switch, focus),
            Guard::Parent(inner) => self.some(focus, Axis::Parent, &NodeTest::Any, inner),
            Guard::Within(inner) => {
                let above = self.some(focus, Axis::Ancestor, &NodeTest::Any, inner);
                junction([self.guard(inner, focus), above], false)
            }
            Guard::Holds(condition) => self.boolean(condition, focus),
            Guard::Member(set) => self.member(set, focus),
            Guard::InDocument(glob) => self.in_document(glob, &super::documents::root(focus)),
            Guard::Indentation => self.indentation(focus),
            Guard::Shown => self.shown(focus),
            Guard::Readable => self.readable(focus),
            Guard::Reachable => {
                let hidden = self.setting.view().shown.element.clone().negated();
                let by_root = self.by_root(&self.setting.view().shown.element, &ELEMENT);
                if by_root == TRUE {
                    return by_root;
                }
                let is_cut_off = self.some(focus, Axis::Ancestor, &ELEMENT, &hidden);
                junction([by_root, not(&is_cut_off)], false)
            }
            Guard::FirstPiece => self.first_piece(focus),
            Guard::EveryPiece(inner) => {
                let pieces = self.view_pieces(focus);
                let failing = Guard::clone(inner).negated();
                let known = kind_of(&focus.known);
                format!("empty({})", self.guarded(&pieces, &known, &NodeTest::Any, &failing))
            }
        }
    }

    /// Each part knows what the tests before it have found.
    fn in_turn(&mut self, parts: &[Guard], focus: &Focus, neutral: bool) -> String {
        let mut focus = focus.clone();
        let mut texts = Vec::new();
        for part in parts {
            texts.push(self.guard(part, &focus));
            if texts.last() == Some(&truth(!neutral)) {
                break;
            }
            if let Some(test) = part.passed_when(neutral)
                && implies(&focus.known, test).is_none()
            {
                focus.known = test.clone();
            }
        }
        junction(texts, neutral)
    }

    fn by_name(&mut self, switch: &NameSwitch, focus: &Focus) -> String {
        if let Some(case) = switch.cases.get(&focus.known) {
            return self.guard(case, focus);
        }
        let mut groups: Vec<(&Guard, Vec<&NodeTest>)> = Vec::new();
        let possible = |test: &&NodeTest| implies(&focus.known, test).is_none();
        for (test, case) in switch.cases.iter().filter(|(test, _)| possible(test)) {
            match groups.iter_mut().find(|(guard, _)| *guard == case) {
                Some((_, tests)) => tests.push(test),
                None => groups.push((case, vec![test])),
            }
        }
        let mut branches = Vec::new();
        for (case, tests) in groups.iter().filter(|(case, _)| !case.is(false)) {
            branches.push(junction([self.is_one_of(tests, focus), self.guard(case, focus)], true));
        }
        if !switch.otherwise.is(false) {
            let named: Vec<_> = switch.cases.keys().filter(possible).collect();
            let other = not(&self.is_one_of(&named, focus));
            branches.push(junction([other, self.guard(&switch.otherwise, focus)], true));
        }
        junction(branches, false)
    }

    fn is_one_of(&mut self, tests: &[&NodeTest], focus: &Focus) -> String {
        if tests.len() <= MOST_NAME_TESTS {
            let each: Vec<_> = tests.iter().map(|test| self.is(test, focus)).collect();
            return junction(each, false);
        }
        let by_kind = [ELEMENT, super::names::ATTRIBUTE].map(|kind| {
            let names = tests.iter().filter(|test| kind_of(test) == kind).filter_map(|test| {
                test.exact_name().map(|name| literal(&format!("{} {}", name.local, name.namespace)))
            });
            let (names, node) = (names.collect::<Vec<_>>().join(", "), &focus.node);
            let listed =
                format!("(concat(local-name({node}), ' ', namespace-uri({node})) = ({names}))");
            junction([truth(!names.is_empty()), self.is(&kind, focus), listed], true)
        });
        junction(by_kind, false)
    }
}

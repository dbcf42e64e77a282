//! Turns a filter that compares each item's key with one value into a join.
//!
//! Every choice here follows from the query's text, never from the data.

use super::Compiler;
use super::facts::{Binder, Kind};
use super::ir::{Compare, Expr, Join, Op, Predicate, Route, Slot};
use super::scope::FocusPart;
use crate::Result;
use crate::atomic::{Collation, Comparison};
use crate::model::{NodeKind, Test};
use crate::selection::SELECTED;
use crate::syntax::Axis;

/// Bounds how deep an expression grows when steps move from variable to variable.
const MOST_STEPS: usize = 16;

/// How a condition refers to the item that it tests.
#[derive(Clone, Copy)]
pub(super) enum Subject {
    /// By the first binder of the focus.
    Focus(Binder),
    Variable(Binder, Slot),
}

impl Subject {
    fn binder(self) -> Binder {
        match self {
            Self::Focus(binder) | Self::Variable(binder, _) => binder,
        }
    }

    fn is(self, expr: &Expr) -> bool {
        match (self, &expr.op) {
            (Self::Focus(_), Op::Context) => true,
            (Self::Variable(_, slot), Op::Local(read)) => slot == *read,
            _ => false,
        }
    }

    /// The key and the probe, if one side of a comparison depends on the item and the other not.
    fn sides(self, condition: &Expr) -> Option<(&Compare, &Expr, &Expr)> {
        let Op::Compare(compare) = &condition.op else { return None };
        let last_own = match self {
            Self::Focus(first) => first + FocusPart::Root as usize,
            Self::Variable(binder, _) => binder,
        };
        if condition.facts.is_volatile || condition.uses_from(last_own + 1) {
            return None;
        }
        match (compare.left.uses_from(self.binder()), compare.right.uses_from(self.binder())) {
            (true, false) => Some((compare, &compare.left, &compare.right)),
            (false, true) => Some((compare, &compare.right, &compare.left)),
            _ => None,
        }
    }

    /// The steps from the item, if a key is no more than child and attribute steps.
    fn steps_to(self, key: &Expr) -> Option<Vec<(Axis, Test)>> {
        let mut expr = match &key.op {
            Op::CallNative(native, arguments) if native.declared.name == "fn:data" => {
                arguments.first()?
            }
            _ => key,
        };
        let mut steps = Vec::new();
        while let Op::Step(step) = &expr.op {
            if !step.predicates.is_empty() || !matches!(step.axis, Axis::Child | Axis::Attribute) {
                return None;
            }
            steps.push((step.axis, step.test.clone()));
            expr = &step.input;
        }
        steps.reverse();
        self.is(expr).then_some(steps)
    }

    /// Whether the condition is like `@id = 'x'`, which cannot fail on a node. Only such a
    /// condition may go before the others.
    pub fn is_safe_look_up(self, condition: &Expr) -> bool {
        self.sides(condition).is_some_and(|(compare, key, probe)| {
            let is_given = matches!(probe.op, Op::Constant(_) | Op::Local(_) | Op::Global(_));
            let is_text = is_given && probe.shape().kind == Kind::Strings;
            compare.rule.comparison == Comparison::Eq
                && compare.rule.general.is_some()
                && (is_text || is_path_from_nodes(probe))
                && self.steps_to(key).is_some()
        })
    }

    pub fn is_look_up(self, condition: &Expr) -> bool {
        self.sides(condition).is_some_and(|(compare, ..)| compare.rule.comparison == Comparison::Eq)
    }
}

fn is_path_from_nodes(expr: &Expr) -> bool {
    match &expr.op {
        Op::Step(step) => step.predicates.is_empty() && is_path_from_nodes(&step.input),
        Op::Local(_) => expr.shape().kind == Kind::Nodes,
        _ => false,
    }
}

fn is_of_projection(predicate: &Predicate) -> bool {
    matches!(predicate, Predicate::Each { condition, .. }
        if matches!(&condition.op, Op::CallNative(native, _) if native.declared.name == SELECTED))
}

fn is_named(test: &Test) -> bool {
    matches!(test.kind, Some(NodeKind::Element | NodeKind::Attribute))
        && test.namespace.is_some()
        && test.local.is_some()
}

/// The plain steps at the end of a path, of which at most one is on the descendant axis.
pub(super) fn last_steps(mut path: &Expr) -> Vec<(Axis, Test)> {
    let mut steps: Vec<(Axis, Test)> = Vec::new();
    while let Op::Step(step) = &path.op
        && steps.len() < MOST_STEPS
        && step.predicates.is_empty()
        && match step.axis {
            Axis::Child | Axis::Attribute => true,
            Axis::Descendant => steps.iter().all(|(axis, _)| *axis != Axis::Descendant),
            _ => false,
        }
    {
        steps.push((step.axis, step.test.clone()));
        path = &step.input;
    }
    steps.reverse();
    steps
}

/// Takes what the last `steps` steps of a path start from, and lets them read `slot` instead.
fn take_origin(path: &mut Expr, steps: usize, slot: Slot) -> Expr {
    match &mut path.op {
        Op::Step(step) if steps > 0 => take_origin(&mut step.input, steps - 1, slot),
        op => Expr {
            op: std::mem::replace(op, Op::Local(slot)),
            span: path.span,
            facts: path.facts.clone(),
        },
    }
}

impl Compiler<'_> {
    pub(super) fn starts_with_look_up(&self, predicates: &[Predicate]) -> bool {
        // What a projection has added must not change the order, and with it which errors arise.
        let first = predicates.iter().find(|predicate| !is_of_projection(predicate));
        matches!(first, Some(Predicate::Each { condition, focus, is_positional: false, .. })
            if Subject::Focus(*focus).is_look_up(condition))
    }

    pub(super) fn put_look_up_first(&self, predicates: &mut [Predicate]) {
        let mut movable = predicates.iter().take_while(|predicate| !predicate.is_positional());
        let safe = movable.position(|predicate| {
            matches!(predicate, Predicate::Each { condition, focus, .. }
                if self.bindings[*focus].shape.kind == Kind::Nodes
                    && Subject::Focus(*focus).is_safe_look_up(condition))
        });
        if let Some(place) = safe.filter(|_| !self.starts_with_look_up(predicates)) {
            predicates[..=place].rotate_right(1);
        }
    }

    pub(super) fn filter_or_join(&mut self, base: Expr, predicate: Predicate) -> Result<Op> {
        Ok(match predicate {
            Predicate::Each { condition, focus, is_positional: false, .. }
                if self.is_worth_joining(&base, &condition, Subject::Focus(focus)) =>
            {
                self.join(base, condition, Subject::Focus(focus))
            }
            predicate => Op::Filter(Box::new(base), Box::new(predicate)),
        })
    }

    /// What a table of the source's keys depends on, if it stays the same while the probe changes.
    fn table_uses(
        &self,
        source: &Expr,
        key: &Expr,
        probe: &Expr,
        subject: Subject,
    ) -> Option<Vec<Binder>> {
        let outer = key.facts.uses.iter().filter(|&&binder| binder < subject.binder());
        let uses: Vec<_> = outer.chain(&source.facts.uses).copied().collect();
        let (level, probe_level) = (self.level(&uses), self.level(&probe.facts.uses));
        // A function may be given the same source and another probe.
        let are_parameters = probe_level > 0 && level == self.frame.outer_loops;
        let is_reused = !source.shape().is_single() && (level < probe_level || are_parameters);
        (is_reused && !source.facts.is_volatile && self.can_keep(&uses)).then_some(uses)
    }

    fn route_steps(
        &self,
        source: &Expr,
        condition: &Expr,
        subject: Subject,
    ) -> Option<[Vec<(Axis, Test)>; 2]> {
        let (compare, key, probe) = subject.sides(condition)?;
        let (to_item, to_key) = (last_steps(source), subject.steps_to(key)?);
        let mut tests = to_item.iter().chain(&to_key).map(|(_, test)| test).rev();
        let is_indexed = match tests.next()? {
            text if text.kind == Some(NodeKind::Text) => {
                !to_key.is_empty() && tests.next().is_some_and(is_named)
            }
            test => is_named(test),
        };
        // With two keys in one item, `eq` fails, and an index would not meet that item.
        let cannot_fail = compare.rule.general.is_some() || key.shape().is_single();
        let can_ask = compare.rule.comparison == Comparison::Eq
            && matches!(self.statics.collation, Collation::Codepoint)
            && !matches!(probe.shape().kind, Kind::Numbers | Kind::Booleans);
        (is_indexed && cannot_fail && can_ask && !to_item.is_empty()).then_some([to_item, to_key])
    }

    pub(super) fn is_worth_joining(
        &self,
        source: &Expr,
        condition: &Expr,
        subject: Subject,
    ) -> bool {
        subject.sides(condition).is_some_and(|(_, key, probe)| {
            self.table_uses(source, key, probe, subject).is_some()
                || self.route_steps(source, condition, subject).is_some()
        })
    }

    /// Only for what [`is_worth_joining`](Self::is_worth_joining).
    pub(super) fn join(&mut self, mut source: Expr, condition: Expr, subject: Subject) -> Op {
        let steps = self.route_steps(&source, &condition, subject);
        let Op::Compare(compare) = condition.op else { return source.op };
        let Compare { mut rule, left: mut key, right: mut probe, .. } = *compare;
        if probe.uses_from(subject.binder()) {
            (key, probe, rule) = (probe, key, rule.flipped());
        }
        let inputs = self.table_uses(&source, &key, &probe, subject).map(|uses| self.inputs(&uses));
        let route = steps.map(|[to_item, to_key]| {
            let slot = self.new_slot();
            Route { origin: take_origin(&mut source, to_item.len(), slot), slot, to_item, to_key }
        });
        let slot = if let Subject::Variable(_, slot) = subject { Some(slot) } else { None };
        Op::Join(Box::new(Join { source, slot, key, rule, probe, inputs, route }))
    }
}

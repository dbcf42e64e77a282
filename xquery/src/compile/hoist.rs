//! Keeps the value of an expression that the loop around it does not change.
//!
//! The expression stays in its place, and is evaluated when it is first reached. So it raises an
//! error only where it would have done so anyway.

use super::Compiler;
use super::facts::Binder;
use super::ir::{Expr, Inputs, Op};
use super::scope::{Bound, FocusPart};
use crate::model::Sequence;

impl Compiler<'_> {
    pub(super) fn hoist(&mut self, body: &mut Expr) {
        self.hoist_within(body, None);
    }

    /// `kept` has the loops around the nearest expression that is kept, and its level.
    fn hoist_within(&mut self, expr: &mut Expr, mut kept: Option<(usize, usize)>) {
        let (loops, level) = (expr.facts.loops, self.level(&expr.facts.uses));
        let evaluated_at = kept.filter(|kept| kept.0 == loops).map_or(loops, |kept| kept.1);
        let is_trivial = matches!(
            expr.op,
            Op::Constant(_) | Op::Local(_) | Op::Global(_) | Op::Context | Op::Root
        );
        let keeps = level < evaluated_at
            && !is_trivial
            && !expr.facts.is_volatile
            && self.can_keep(&expr.facts.uses);
        if keeps {
            kept = Some((loops, level));
        }
        expr.op.for_each_operand(&mut |operand| self.hoist_within(operand, kept));
        if keeps {
            let op = std::mem::replace(&mut expr.op, Op::Constant(Sequence::EMPTY));
            let inner = Expr { op, span: expr.span, facts: expr.facts.clone() };
            expr.op = Op::Memo(Box::new(inner), Box::new(self.inputs(&expr.facts.uses)));
        }
    }

    fn uses_part(&self, uses: &[Binder], wanted: FocusPart) -> bool {
        uses.iter().any(
            |&binder| matches!(self.bindings[binder].bound, Bound::Focus(part) if part == wanted),
        )
    }

    pub(super) fn can_keep(&self, uses: &[Binder]) -> bool {
        !self.uses_part(uses, FocusPart::Position) && !self.uses_part(uses, FocusPart::Size)
    }

    pub(super) fn inputs(&mut self, uses: &[Binder]) -> Inputs {
        let slot = |&binder: &Binder| match self.bindings[binder].bound {
            Bound::Variable(slot) => Some(slot),
            Bound::Derived(..) | Bound::Alias(..) | Bound::Focus(_) => None,
        };
        Inputs {
            slots: uses.iter().filter_map(slot).collect(),
            uses_item: self.uses_part(uses, FocusPart::Item),
            uses_root: self.uses_part(uses, FocusPart::Root),
            cache: self.new_cache(),
        }
    }
}

//! Moves the plain steps at the end of a variable's value to where the variable is read.
//!
//! In `let $all := doc($uri)//patient return $all[@id = $id]`, the variable then holds the
//! document, and the predicate meets the steps, so an index can answer it.

use std::collections::HashMap;

use super::Compiler;
use super::facts::Binder;
use super::ir::{Expr, Op, Step};
use super::join::last_steps;
use crate::model::Test;
use crate::syntax::{self, Axis, ExprKind, Name};
use crate::{Result, Span};

pub(super) type Steps = Vec<(Axis, Test)>;

/// How often each name is read. It may count variables that merely share the name.
#[derive(Default)]
pub(super) struct Reads(HashMap<Name, usize>);

impl Reads {
    pub fn of(&self, name: &Name) -> usize {
        self.0.get(name).copied().unwrap_or(0)
    }
}

fn origin(path: &Expr, steps: usize) -> &Expr {
    match &path.op {
        Op::Step(step) if steps > 0 => origin(&step.input, steps - 1),
        _ => path,
    }
}

fn into_origin(path: Expr, steps: usize) -> Expr {
    match path.op {
        Op::Step(step) if steps > 0 => into_origin(step.input, steps - 1),
        _ => path,
    }
}

impl Compiler<'_> {
    pub(super) fn count_reads<'e>(
        &self,
        exprs: impl Iterator<Item = &'e syntax::Expr>,
    ) -> Result<Reads> {
        let (mut reads, mut visited) = (Reads::default(), 0);
        for expr in exprs {
            expr.contains(&mut |expr| {
                visited += 1;
                if let ExprKind::Variable(name) = &expr.kind {
                    *reads.0.entry(name.clone()).or_default() += 1;
                }
                false
            });
        }
        self.meter.spend(4 * visited)?;
        Ok(reads)
    }

    /// Splits the value of a variable that is read so many times, if its steps should move.
    pub(super) fn split_steps(&self, value: Expr, reads: usize) -> (Expr, Steps) {
        let steps = last_steps(&value);
        let start = origin(&value, steps.len());
        let is_field = steps.len() <= 2
            && steps.iter().all(|(axis, _)| *axis != Axis::Descendant)
            && start.shape().is_single()
            && self.level(&start.facts.uses) > self.frame.outer_loops;
        if start.shape().kind.is_atomic() || !(reads == 1 || is_field && reads <= 3) {
            return (value, Vec::new());
        }
        (into_origin(value, steps.len()), steps)
    }

    pub(super) fn with_steps(&mut self, origin: Expr, steps: Steps, span: Span) -> Result<Expr> {
        steps.into_iter().try_fold(origin, |input, (axis, test)| {
            self.plain(Op::Step(Box::new(Step { input, axis, test, predicates: Vec::new() })), span)
        })
    }
}

/// The binder that an expression reads, if it does nothing else.
pub(super) fn read_binder(expr: &Expr) -> Option<Binder> {
    expr.facts.uses.last().copied().filter(|_| matches!(expr.op, Op::Local(_)))
}

//! Compiles paths and predicates.

use std::rc::Rc;

use super::Compiler;
use super::facts::{Binder, Kind};
use super::ir::{Expr, Mapping, Op, Predicate, Rule, Step};
use super::scope::FocusPart;
use super::types::node_test;
use crate::model::{ItemType, NodeKind, Occurrence, SequenceType, Test};
use crate::syntax::{self, Axis, ExprKind, KindTest, NodeTest};
use crate::{Error, Result, Span};

fn is_double_slash(expr: &syntax::Expr) -> bool {
    matches!(&expr.kind, ExprKind::Step(step) if step.axis == Axis::DescendantOrSelf
        && step.test == NodeTest::Kind(KindTest::Any)
        && step.predicates.is_empty())
}

fn is_call_of(expr: &Expr, name: &str) -> bool {
    matches!(&expr.op, Op::CallNative(native, _) if native.declared.name == name)
}

/// The operands of `and`, or else the condition itself.
pub(super) fn conjuncts(condition: Expr, found: &mut Vec<Expr>) {
    match condition.op {
        Op::And(operands) if operands.len() > 1 => {
            operands.into_iter().for_each(|each| conjuncts(each, found))
        }
        _ => found.push(condition),
    }
}

impl Compiler<'_> {
    pub(super) fn path(&mut self, operands: &[syntax::Expr]) -> Result<Expr> {
        let first_inner = self.next_binder();
        let (mut path, mut rest) = match operands {
            [first, rest @ ..] if !matches!(first.kind, ExprKind::Step(_)) => {
                (self.expr(first)?, rest)
            }
            [first, ..] => (self.context(FocusPart::Item, first.span)?, operands),
            [] => return Err(Error::new("XPST0003", "a path has no step")),
        };
        while let [next, after @ ..] = rest {
            rest = after;
            path = match (&next.kind, after) {
                (_, [syntax::Expr { kind: ExprKind::Step(step), span }, after @ ..])
                    if is_double_slash(next)
                        && matches!(step.axis, Axis::Child | Axis::Attribute) =>
                {
                    rest = after;
                    self.step(path, step, true, *span, first_inner)
                        .map_err(|error| error.at(*span))?
                }
                (ExprKind::Step(step), _) => self
                    .step(path, step, false, next.span, first_inner)
                    .map_err(|error| error.at(next.span))?,
                _ => {
                    let mapping = self.mapping(path, next)?;
                    self.finish(Op::Slash(mapping), next.span, first_inner)?
                }
            };
        }
        Ok(path)
    }

    pub(super) fn mapping(&mut self, source: Expr, body: &syntax::Expr) -> Result<Box<Mapping>> {
        self.scoped(|compiler| {
            let focus = compiler.enter_focus(source.shape().kind);
            let body = compiler.expr(body)?;
            Ok(Box::new(Mapping {
                source,
                needs_size: body.uses(focus + FocusPart::Size as usize),
                body,
            }))
        })
    }

    /// With `is_deep`, the step comes after `//`.
    fn step(
        &mut self,
        mut input: Expr,
        step: &syntax::Step,
        is_deep: bool,
        span: Span,
        first_inner: Binder,
    ) -> Result<Expr> {
        let wanted = node_test(step.axis, &step.test)?;
        let (test, mut predicates) = (wanted.test.clone(), Vec::new());
        if wanted.is_impossible || wanted.root_element.is_some() {
            predicates.push(self.scoped(|compiler| {
                let focus = compiler.enter_focus(Kind::Nodes);
                let item = Box::new(compiler.context(FocusPart::Item, span)?);
                let wanted = SequenceType::Of(ItemType::Node(Rc::new(wanted)), Occurrence::One);
                let condition = compiler.plain(Op::InstanceOf(item, wanted), span)?;
                Ok(Predicate::Each { condition, focus, is_positional: false, needs_size: false })
            })?);
        }
        self.predicates(&step.predicates, Kind::Nodes, &mut predicates)?;
        let mut axis = step.axis;
        if is_deep && axis == Axis::Child {
            axis = Axis::Descendant;
        } else if is_deep {
            let (axis, test) = (Axis::DescendantOrSelf, Test::of_kind(NodeKind::Element));
            input = self.finish(
                Op::Step(Box::new(Step { input, axis, test, predicates: Vec::new() })),
                span,
                first_inner,
            )?;
        }
        let first_positional = predicates.iter().position(Predicate::is_positional);
        let counts_siblings =
            step.axis == Axis::Child && (is_deep || self.starts_with_look_up(&predicates));
        if first_positional.is_some() && !counts_siblings {
            return self.finish(
                Op::Step(Box::new(Step { input, axis, test, predicates })),
                span,
                first_inner,
            );
        }
        let positional = predicates.split_off(first_positional.unwrap_or(predicates.len()));
        let nodes = self.finish(
            Op::Step(Box::new(Step { input, axis, test, predicates: Vec::new() })),
            span,
            first_inner,
        )?;
        let nodes = self.filter(nodes, predicates, span, first_inner)?;
        if positional.is_empty() {
            return Ok(nodes);
        }
        self.finish(Op::FilterSiblings(Box::new(nodes), positional), span, first_inner)
    }

    pub(super) fn filter_expr(
        &mut self,
        base: &syntax::Expr,
        written: &[syntax::Expr],
        span: Span,
    ) -> Result<Expr> {
        let (first_inner, mut predicates) = (self.next_binder(), Vec::new());
        let base = self.expr(base)?;
        self.predicates(written, base.shape().kind, &mut predicates)?;
        self.filter(base, predicates, span, first_inner)
    }

    fn filter(
        &mut self,
        mut base: Expr,
        predicates: Vec<Predicate>,
        span: Span,
        first_inner: Binder,
    ) -> Result<Expr> {
        for predicate in predicates {
            let op = self.filter_or_join(base, predicate)?;
            base = self.finish(op, span, first_inner)?;
        }
        Ok(base)
    }

    fn predicates(
        &mut self,
        written: &[syntax::Expr],
        kind: Kind,
        predicates: &mut Vec<Predicate>,
    ) -> Result<()> {
        for predicate in written {
            self.scoped(|compiler| {
                let focus = compiler.enter_focus(kind);
                let condition = compiler.expr(predicate)?;
                compiler.classify(condition, focus, predicates)
            })?;
        }
        self.put_look_up_first(predicates);
        Ok(())
    }

    fn classify(
        &mut self,
        condition: Expr,
        focus: Binder,
        predicates: &mut Vec<Predicate>,
    ) -> Result<()> {
        let needs_size = condition.uses(focus + FocusPart::Size as usize);
        let counts = needs_size || condition.uses(focus + FocusPart::Position as usize);
        let is_positional = counts || condition.shape().kind.may_be_number();
        if is_fixed(&condition, focus) {
            predicates.push(Predicate::Fixed(condition));
        } else if is_call_of(&condition, "fn:last") {
            predicates.push(Predicate::Last);
        } else if counts && bounds_position(&condition, focus) {
            let mut bounds = Vec::new();
            take_bounds(condition, &mut bounds);
            predicates.push(Predicate::Positions(bounds));
        } else if is_positional {
            predicates.push(Predicate::Each { condition, focus, is_positional, needs_size });
        } else {
            // Each operand of `and` becomes a predicate, so that one of them can be a join.
            let mut parts = Vec::new();
            conjuncts(condition, &mut parts);
            if parts.len() > 8 {
                let (span, rest) = (parts[7].span, parts.split_off(7));
                parts.push(self.plain(Op::And(rest), span)?);
            }
            for mut condition in parts {
                if condition.shape().kind.may_be_number() {
                    let span = condition.span;
                    condition = self.plain(Op::And(vec![condition]), span)?;
                }
                predicates.push(Predicate::Each { condition, focus, is_positional, needs_size });
            }
        }
        Ok(())
    }
}

fn is_fixed(expr: &Expr, focus: Binder) -> bool {
    !expr.uses_from(focus) && !expr.facts.is_volatile
}

/// Whether it is like `position() > $a and position() <= $b`.
fn bounds_position(condition: &Expr, focus: Binder) -> bool {
    match &condition.op {
        Op::And(operands) => operands.iter().all(|each| bounds_position(each, focus)),
        Op::Compare(compare) => {
            let bound = compare.right.shape();
            let is_like_general = bound.is_single() && bound.kind == Kind::Numbers;
            is_call_of(&compare.left, "fn:position")
                && is_fixed(&compare.right, focus)
                && (compare.rule.general.is_some() || is_like_general)
        }
        _ => false,
    }
}

fn take_bounds(condition: Expr, bounds: &mut Vec<(Rule, Expr)>) {
    match condition.op {
        Op::And(operands) => operands.into_iter().for_each(|each| take_bounds(each, bounds)),
        Op::Compare(compare) => bounds.push((compare.rule, compare.right)),
        _ => {}
    }
}

//! Compiles expressions: all but paths, FLWORs, calls and constructors.

use super::Compiler;
use super::facts::{Kind, Shape};
use super::ir::{Catch, Compare, Expr, Op, Rule, TypeCase};
use super::scope::{Binding, Bound, FocusPart};
use super::types::{cast, sequence_type};
use crate::atomic::{Arithmetic, Atomic, AtomicType, Comparison};
use crate::model::{Item, Sequence};
use crate::syntax::{self, ExprKind, Literal, Name, Namespaces, ns};
use crate::{Result, Span};

impl Compiler<'_> {
    pub(super) fn expr(&mut self, expr: &syntax::Expr) -> Result<Expr> {
        self.meter.descend()?;
        let span = expr.span;
        let compiled = match &expr.kind {
            ExprKind::Variable(name) => self.variable(name, span),
            ExprKind::ContextItem => self.context(FocusPart::Item, span),
            ExprKind::Root => self.context(FocusPart::Root, span),
            ExprKind::Path(operands) => self.path(operands),
            ExprKind::Step(_) => self.path(std::slice::from_ref(expr)),
            ExprKind::Filter(base, predicates) => self.filter_expr(base, predicates, span),
            ExprKind::Call { name, arguments, namespaces } => {
                self.call(name, arguments, namespaces, span)
            }
            ExprKind::FunctionReference { name, arity, namespaces } => {
                self.reference(name, *arity, namespaces, span)
            }
            ExprKind::Quantified { every, bindings, satisfies } => {
                self.quantified(*every, bindings, satisfies, span)
            }
            _ => {
                let first_inner = self.next_binder();
                self.op(expr).and_then(|op| self.finish(op, span, first_inner))
            }
        };
        compiled.map_err(|error| error.at(span))
    }

    pub(super) fn boxed(&mut self, expr: &syntax::Expr) -> Result<Box<Expr>> {
        self.expr(expr).map(Box::new)
    }

    pub(super) fn all(&mut self, exprs: &[syntax::Expr]) -> Result<Vec<Expr>> {
        exprs.iter().map(|expr| self.expr(expr)).collect()
    }

    /// Completes an expression that binds nothing itself.
    pub(super) fn plain(&mut self, op: Op, span: Span) -> Result<Expr> {
        self.finish(op, span, self.next_binder())
    }

    fn op(&mut self, expr: &syntax::Expr) -> Result<Op> {
        Ok(match &expr.kind {
            ExprKind::Literal(literal) => Op::Constant(constant(literal)?.into()),
            ExprKind::Sequence(operands) => sequence(self.all(operands)?),
            ExprKind::Range(first, last) => Op::Range(self.boxed(first)?, self.boxed(last)?),
            ExprKind::Or(operands) => Op::Or(self.all(operands)?),
            ExprKind::And(operands) => Op::And(self.all(operands)?),
            ExprKind::GeneralComparison(comparison, left, right, namespaces) => {
                self.compare(*comparison, left, right, Some(namespaces.clone()))?
            }
            ExprKind::ValueComparison(comparison, left, right) => {
                self.compare(*comparison, left, right, None)?
            }
            ExprKind::NodeComparison(comparison, left, right) => {
                Op::CompareNodes(*comparison, self.boxed(left)?, self.boxed(right)?)
            }
            ExprKind::Concat(parts) => Op::Concat { parts: self.all(parts)?, allows_many: false },
            ExprKind::StringConstructor(parts) => {
                Op::Concat { parts: self.all(parts)?, allows_many: true }
            }
            ExprKind::Arithmetic(operator, left, right) => {
                Op::Arithmetic(arithmetic(*operator), self.boxed(left)?, self.boxed(right)?)
            }
            ExprKind::Unary { negate, operand } => {
                Op::Sign { negate: *negate, operand: self.boxed(operand)? }
            }
            ExprKind::Set(operator, left, right) => {
                Op::Set(*operator, self.boxed(left)?, self.boxed(right)?)
            }
            ExprKind::InstanceOf(operand, wanted) => {
                Op::InstanceOf(self.boxed(operand)?, sequence_type(wanted)?)
            }
            ExprKind::Treat(operand, wanted) => {
                Op::Treat(self.boxed(operand)?, sequence_type(wanted)?)
            }
            ExprKind::Castable(operand, target, namespaces) => {
                Op::Castable(self.boxed(operand)?, cast(&target.name, target.optional, namespaces)?)
            }
            ExprKind::Cast(operand, target, namespaces) => {
                Op::Cast(self.boxed(operand)?, cast(&target.name, target.optional, namespaces)?)
            }
            ExprKind::SimpleMap(source, body) => {
                let source = self.expr(source)?;
                Op::Map(self.mapping(source, body)?)
            }
            _ => return self.compound(expr),
        })
    }

    fn compound(&mut self, expr: &syntax::Expr) -> Result<Op> {
        Ok(match &expr.kind {
            ExprKind::DynamicCall { function, arguments } => {
                Op::CallDynamic(self.boxed(function)?, self.arguments(arguments)?)
            }
            ExprKind::InlineFunction(function) => self.inline_function(function, expr.span)?,
            ExprKind::Lookup { base, key } => Op::Lookup(
                self.boxed(base)?,
                key.as_deref().map(|key| self.boxed(key)).transpose()?,
            ),
            ExprKind::Map(entries) => {
                let entries =
                    entries.iter().map(|(key, value)| Ok((self.expr(key)?, self.expr(value)?)));
                Op::NewMap(entries.collect::<Result<_>>()?)
            }
            ExprKind::SquareArray(members) => Op::SquareArray(self.all(members)?),
            ExprKind::CurlyArray(items) => Op::CurlyArray(self.boxed(items)?),
            ExprKind::Flwor(flwor) => self.flwor(flwor, expr)?,
            ExprKind::If { condition, then, otherwise } => {
                Op::If(Box::new([self.expr(condition)?, self.expr(then)?, self.expr(otherwise)?]))
            }
            ExprKind::Switch { operand, cases, default } => {
                let operand = self.boxed(operand)?;
                let cases = cases
                    .iter()
                    .map(|case| Ok((self.all(&case.values)?, self.expr(&case.result)?)));
                Op::Switch(operand, cases.collect::<Result<_>>()?, self.boxed(default)?)
            }
            ExprKind::Typeswitch { operand, cases } => {
                let operand = self.boxed(operand)?;
                let cases = cases.iter().map(|case| self.type_case(case, operand.shape()));
                let cases = cases.collect::<Result<_>>()?;
                Op::Typeswitch(operand, cases)
            }
            ExprKind::Try { body, catches } => {
                let body = self.boxed(body)?;
                Op::Try(body, catches.iter().map(|catch| self.catch(catch)).collect::<Result<_>>()?)
            }
            ExprKind::Constructor(constructor) => self.constructor(constructor)?,
            ExprKind::Update(update) => self.update(update, expr.span)?,
            _ => Op::Sequence(vec![self.expr(expr)?]),
        })
    }

    fn compare(
        &mut self,
        comparison: syntax::Comparison,
        left: &syntax::Expr,
        right: &syntax::Expr,
        general: Option<Namespaces>,
    ) -> Result<Op> {
        let comparison = match comparison {
            syntax::Comparison::Equal => Comparison::Eq,
            syntax::Comparison::NotEqual => Comparison::Ne,
            syntax::Comparison::Less => Comparison::Lt,
            syntax::Comparison::LessOrEqual => Comparison::Le,
            syntax::Comparison::Greater => Comparison::Gt,
            syntax::Comparison::GreaterOrEqual => Comparison::Ge,
        };
        let (left, right, cache) = (self.expr(left)?, self.expr(right)?, self.new_cache());
        Ok(Op::Compare(Box::new(Compare {
            rule: Rule { comparison, general },
            left,
            right,
            cache,
        })))
    }

    fn type_case(&mut self, case: &syntax::TypeCase, operand: Shape) -> Result<TypeCase> {
        let types: Vec<_> = case.types.iter().map(sequence_type).collect::<Result<_>>()?;
        let shape = if let [only] = &types[..] { Shape::of_type(only) } else { operand };
        self.scoped(|compiler| {
            let slot = case.variable.as_ref().map(|name| compiler.bind(name, shape));
            Ok(TypeCase { slot, types, result: compiler.expr(&case.result)? })
        })
    }

    fn catch(&mut self, catch: &syntax::Catch) -> Result<Catch> {
        self.scoped(|compiler| {
            let name = |local| Name::new(ns::ERR, "err", local);
            let slots = ["code", "description", "value", "additional"];
            let slots = slots.map(|local| compiler.bind(&name(local), Shape::default()));
            for local in ["module", "line-number", "column-number"] {
                let (bound, shape) = (Bound::Variable(slots[3]), Shape::one(Kind::Atomics));
                compiler.name_binding(&name(local), Binding { bound, shape, level: 0 });
            }
            Ok(Catch { codes: catch.codes.clone(), slots, result: compiler.expr(&catch.result)? })
        })
    }
}

fn constant(literal: &Literal) -> Result<Atomic> {
    let (text, kind) = match literal {
        Literal::String(text) => return Ok(Atomic::string(&**text)),
        Literal::Integer(text) => (text, AtomicType::Integer),
        Literal::Decimal(text) => (text, AtomicType::Decimal),
        Literal::Double(text) => (text, AtomicType::Double),
    };
    Atomic::parse(text, kind).map_err(|error| error.with_code("FOAR0002"))
}

fn sequence(operands: Vec<Expr>) -> Op {
    let constant = |operand: &Expr| match &operand.op {
        Op::Constant(value) => value.single().cloned(),
        _ => None,
    };
    match operands.iter().map(constant).collect::<Option<Vec<Item>>>() {
        Some(items) => Op::Constant(Sequence::from(items)),
        None => Op::Sequence(operands),
    }
}

fn arithmetic(operator: syntax::Arithmetic) -> Arithmetic {
    match operator {
        syntax::Arithmetic::Add => Arithmetic::Add,
        syntax::Arithmetic::Subtract => Arithmetic::Subtract,
        syntax::Arithmetic::Multiply => Arithmetic::Multiply,
        syntax::Arithmetic::Divide => Arithmetic::Divide,
        syntax::Arithmetic::IntegerDivide => Arithmetic::IntegerDivide,
        syntax::Arithmetic::Modulo => Arithmetic::Modulo,
    }
}

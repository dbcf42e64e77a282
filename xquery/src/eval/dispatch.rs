//! Hands each expression to the code for its kind.
//!
//! These functions are on the stack once for each level of a query, so they keep few locals.

use super::sink::{Counter, collect, stop_if, was_stopped};
use super::{Flow, Scope, Sink, Stop};
use crate::atomic::{Atomic, deep_equal};
use crate::compile::facts::Kind;
use crate::compile::ir::{Catch, Expr, Op, TypeCase};
use crate::model::{Item, Sequence};
use crate::syntax::NameTest;
use crate::{Error, Limit, Result};

impl Scope<'_> {
    #[inline]
    pub(super) fn value(&self, expr: &Expr) -> Result<Sequence> {
        match &expr.op {
            Op::Constant(value) => Ok(value.clone()),
            Op::Local(slot) => Ok(self.get(*slot)),
            _ => self.computed(expr).map_err(|error| error.at(expr.span)),
        }
    }

    fn computed(&self, expr: &Expr) -> Result<Sequence> {
        self.meter.descend()?;
        match &expr.op {
            Op::Constant(_) | Op::Local(_) => self.value(expr),
            Op::Global(number) => self.run.global(*number).cloned(),
            Op::Context => self.focus.items(self.run),
            Op::Root => self.roots(),
            Op::Memo(inner, inputs) => self.memo(inner, inputs),
            Op::Range(first, last) => self.range(first, last),
            Op::And(_) | Op::Or(_) | Op::Not(_) | Op::Exists(_) => {
                self.test(expr).map(Sequence::from)
            }
            Op::Count(operand) => self.count(operand),
            Op::Compare(compare) => self.compare(compare).map(Sequence::from),
            Op::CompareNodes(comparison, left, right) => {
                self.compare_nodes(*comparison, left, right)
            }
            Op::Arithmetic(operator, left, right) => self.arithmetic(*operator, left, right),
            Op::Sign { negate, operand } => self.sign(*negate, operand),
            Op::Concat { parts, allows_many } => self.concat(parts, *allows_many),
            Op::Set(operator, left, right) => self.set_operation(*operator, left, right),
            Op::InstanceOf(operand, wanted) => self.instance_of(operand, wanted),
            Op::Treat(operand, wanted) => self.treat(operand, wanted),
            Op::Cast(operand, cast) => self.cast(operand, cast),
            Op::Castable(operand, cast) => self.castable(operand, cast),
            Op::FilterSiblings(base, predicates) => self.filter_siblings(base, predicates),
            Op::If(_) | Op::Switch(..) | Op::Typeswitch(..) => self.value(self.branch(expr)?),
            Op::Try(body, catches) => self.try_catch(body, catches),
            Op::CallNative(native, arguments) => self.call_native(native, arguments),
            Op::CallDynamic(function, arguments) => self.call_dynamic(function, arguments),
            Op::Reference(reference) => self.reference(reference),
            Op::Closure(lambda, captured) => self.closure(lambda, captured),
            Op::Lookup(base, key) => self.lookup(base, key.as_deref()),
            Op::NewMap(entries) => self.new_map(entries),
            Op::SquareArray(members) => self.square_array(members),
            Op::CurlyArray(items) => self.curly_array(items),
            Op::Element(element) => self.element(element).map(Sequence::from),
            Op::Document(content) => self.document(content).map(Sequence::from),
            Op::Leaf(kind, name, value) => {
                self.leaf(*kind, name.as_deref(), value).map(Sequence::from)
            }
            Op::Update(update) => self.update(update, expr.span).map(|()| Sequence::EMPTY),
            Op::Copy(copy) => self.copy_modify(copy),
            Op::CallDeclared(number, arguments) => self.call_declared(*number, arguments),
            Op::Sequence(_)
            | Op::Subsequence(..)
            | Op::Map(_)
            | Op::Slash(_)
            | Op::Step(_)
            | Op::Filter(..)
            | Op::Join(_)
            | Op::Flwor(..) => collect(self.meter, |sink| self.each(expr, sink)),
        }
    }

    pub(super) fn each(&self, expr: &Expr, sink: &mut dyn Sink) -> Flow {
        self.meter.descend()?;
        let flow = match &expr.op {
            Op::Step(step) => self.step(step, sink),
            Op::Sequence(operands) => {
                operands.iter().try_for_each(|operand| self.each(operand, sink))
            }
            Op::Subsequence(source, start, length) => {
                self.subsequence(source, start, length.as_deref(), sink)
            }
            Op::Map(mapping) => self.map(mapping, sink),
            Op::Slash(mapping) => self.slash(mapping, sink),
            Op::Filter(base, predicate) => self.filter(base, predicate, sink),
            Op::Join(join) => self.join(join, sink),
            Op::Flwor(clauses, result) => self.tuples(clauses, &mut || self.each(result, sink)),
            Op::If(_) | Op::Switch(..) | Op::Typeswitch(..) => {
                self.branch(expr).map_err(Stop::from).and_then(|branch| self.each(branch, sink))
            }
            Op::Element(element) => sink.new_element(self, element),
            Op::CallDeclared(number, arguments) => {
                self.call_declared_into(*number, arguments, sink)
            }
            _ => return sink.items(self.value(expr)?, self.meter),
        };
        match flow {
            Err(Stop::Failed(error)) => Err(Stop::Failed(error.at(expr.span))),
            flow => flow,
        }
    }

    /// The effective boolean value.
    pub(super) fn test(&self, expr: &Expr) -> Result<bool> {
        self.meter.descend()?;
        match &expr.op {
            Op::Compare(compare) => self.compare(compare).map(|holds| holds == Some(true)),
            Op::And(operands) => self.any_is(false, operands).map(|any| !any),
            Op::Or(operands) => self.any_is(true, operands),
            Op::Not(operand) => self.test(operand).map(|holds| !holds),
            Op::Exists(operand) => self.exists(operand),
            _ if expr.shape().kind == Kind::Nodes => self.exists(expr),
            _ => self.value(expr)?.is_true(),
        }
        .map_err(|error| error.at(expr.span))
    }

    fn any_is(&self, wanted: bool, operands: &[Expr]) -> Result<bool> {
        for operand in operands {
            if self.test(operand)? == wanted {
                return Ok(true);
            }
        }
        Ok(false)
    }

    pub(super) fn exists(&self, expr: &Expr) -> Result<bool> {
        // Stopping early would drop some of its updates.
        if self.has_effects(expr) {
            return Ok(!self.value(expr)?.is_empty());
        }
        was_stopped(self.each(expr, &mut |_: Item| stop_if(true)))
    }

    pub(super) fn has_effects(&self, expr: &Expr) -> bool {
        expr.facts.is_volatile && self.run.program.is_updating
    }

    fn count(&self, operand: &Expr) -> Result<Sequence> {
        let mut counter = Counter(0);
        was_stopped(self.each(operand, &mut counter))?;
        let count = i64::try_from(counter.0).map_err(|_| self.meter.exceeded(Limit::Memory))?;
        Ok(count.into())
    }

    /// The atomized value, which may have at most one item.
    #[inline]
    pub(super) fn atom(&self, expr: &Expr) -> Result<Option<Atomic>> {
        match self.value(expr)?.into_single() {
            Ok(Item::Atomic(value)) => Ok(Some(value)),
            Ok(Item::Node(node)) => node.typed_value(self.meter).map(Some),
            Ok(other) => self.only_atom(&other.into()).map_err(|error| error.at(expr.span)),
            Err(value) => self.only_atom(&value).map_err(|error| error.at(expr.span)),
        }
    }

    pub(super) fn only_atom(&self, value: &Sequence) -> Result<Option<Atomic>> {
        let mut only = None;
        value.for_each_atomic(self.meter, |atom| match only.replace(atom) {
            None => Ok(()),
            Some(_) => {
                let message = format!("expected at most one value, but got {}", value.describe());
                Err(Error::new("XPTY0004", message)
                    .with_help("pick one with `[1]`, or take each in turn with `for` or `!`"))
            }
        })?;
        Ok(only)
    }

    /// The branch that an `if`, `switch` or `typeswitch` takes.
    fn branch<'e>(&self, expr: &'e Expr) -> Result<&'e Expr> {
        match &expr.op {
            Op::If(operands) => Ok(&operands[if self.test(&operands[0])? { 1 } else { 2 }]),
            Op::Switch(operand, cases, default) => {
                Ok(self.switch(operand, cases)?.unwrap_or(default))
            }
            Op::Typeswitch(operand, cases) => self.typeswitch(operand, cases),
            _ => Err(Error::host("an expression has no branches")),
        }
    }

    #[inline(never)]
    fn switch<'e>(
        &self,
        operand: &Expr,
        cases: &'e [(Vec<Expr>, Expr)],
    ) -> Result<Option<&'e Expr>> {
        let (operand, collation) = (self.atom(operand)?, &self.run.statics.collation);
        for (values, result) in cases {
            for value in values {
                self.meter
                    .spend(1 + collation.cost(operand.as_ref().map_or(0, Atomic::heap_size)))?;
                let is_equal = match (&operand, self.atom(value)?) {
                    (Some(operand), Some(value)) => deep_equal(operand, &value, collation),
                    (operand, value) => operand.is_none() && value.is_none(),
                };
                if is_equal {
                    return Ok(Some(result));
                }
            }
        }
        Ok(None)
    }

    #[inline(never)]
    fn typeswitch<'e>(&self, operand: &Expr, cases: &'e [TypeCase]) -> Result<&'e Expr> {
        let value = self.value(operand)?;
        for case in cases {
            let mut matches = case.types.is_empty();
            for wanted in &case.types {
                self.meter.spend(1)?;
                matches = matches || wanted.matches(&value, self.meter)?;
            }
            if matches {
                case.slot.into_iter().for_each(|slot| self.set(slot, value.clone()));
                return Ok(&case.result);
            }
        }
        Err(Error::new("XPST0003", "a typeswitch has no default"))
    }

    #[inline(never)]
    fn try_catch(&self, body: &Expr, catches: &[Catch]) -> Result<Sequence> {
        let updates_before = self.run.pending.borrow().mark();
        let error = match self.value(body) {
            Err(error) if error.is_catchable() => error,
            outcome => return outcome,
        };
        self.meter.spend(64 + catches.len() + error.message().len() / 8)?;
        let code = &error.code().name;
        let matches = |test: &NameTest| match test {
            NameTest::Any => true,
            NameTest::Name(name) => name.is(&code.namespace, &code.local),
            NameTest::Namespace(uri) => **uri == code.namespace,
            NameTest::Local(local) => **local == code.local,
        };
        let Some(catch) = catches.iter().find(|catch| catch.codes.iter().any(matches)) else {
            return Err(error);
        };
        self.run.pending.borrow_mut().go_back_to(updates_before);
        self.set(catch.slots[0], Atomic::qname(error.code().clone()).into());
        self.set(catch.slots[1], error.message().into());
        self.set(catch.slots[2], error.payload::<Sequence>().cloned().unwrap_or_default());
        self.value(&catch.result)
    }
}

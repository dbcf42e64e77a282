//! Calls of functions, and function items.

use std::rc::Rc;

use super::{Flow, Focus, Frame, Scope, Sink};
use crate::atomic::AtomicType;
use crate::compile::facts::Kind;
use crate::compile::ir::{Body, Callee, Expr, Lambda, Native, NativeBody};
use crate::functions::{Call, Implicit};
use crate::model::{Function, Item, ItemType, Occurrence, Sequence, SequenceType, Signature};
use crate::syntax::Name;
use crate::{Error, Held, Limit, Result, Run};

/// A focus that a function item takes along.
enum KeptFocus {
    Absent,
    Start,
    At(Item, usize, usize),
}

impl KeptFocus {
    fn new(focus: Focus) -> Self {
        match focus {
            Focus::Absent => Self::Absent,
            Focus::Start => Self::Start,
            Focus::At { item, position, size } => Self::At(item.clone(), position, size),
        }
    }

    fn focus(&self) -> Focus<'_> {
        match self {
            Self::Absent => Focus::Absent,
            Self::Start => Focus::Start,
            Self::At(item, position, size) => Focus::At { item, position: *position, size: *size },
        }
    }
}

/// Counts as an open call until it is dropped.
struct OpenCall<'a>(&'a Run<'a>);

impl Drop for OpenCall<'_> {
    fn drop(&mut self) {
        self.0.open_calls.set(self.0.open_calls.get() - 1);
    }
}

impl Run<'_> {
    fn open_call(&self) -> Result<OpenCall<'_>> {
        if self.open_calls.get() >= self.meter.limits().recursion {
            return Err(self.meter.exceeded(Limit::Depth));
        }
        self.open_calls.set(self.open_calls.get() + 1);
        Ok(OpenCall(self))
    }

    /// Evaluates a function's body with these slots bound.
    fn enter(
        &self,
        body: &Body,
        bound: impl Iterator<Item = (usize, Sequence)>,
        result: &SequenceType,
    ) -> Result<Sequence> {
        let (_open, frame) = (self.open_call()?, Frame::new(body.slots, self.meter)?);
        let scope = frame.scope(self, Focus::Absent);
        bound.for_each(|(slot, value)| scope.set(slot, value));
        result
            .convert(scope.value(&body.expr)?, self.meter)
            .map_err(|error| error.at(body.expr.span))
    }

    fn check_identity(&self, program: &Rc<()>) -> Result<()> {
        match Rc::ptr_eq(program, &self.program.identity) {
            true => Ok(()),
            false => Err(Error::new("FOER0000", "the function belongs to another query")),
        }
    }

    fn run_native(
        &self,
        native: &Native,
        arguments: &[Sequence],
        focus: Focus,
    ) -> Result<Sequence> {
        let call =
            Call { run: self, meter: self.meter, arguments, namespaces: &native.namespaces, focus };
        match &native.body {
            NativeBody::Builtin(body) => body(&call),
            // The compiler relies on the declared type.
            NativeBody::Host(body) => native.declared.result.check(body(&call)?, self.meter),
        }
    }
}

/// The function that `name#arity` stands for at this focus.
pub(crate) fn function_item(
    run: &Run,
    callee: &Callee,
    name: &Name,
    arity: usize,
    focus: Focus,
) -> Result<Function> {
    let name = Some(name.clone());
    run.meter.reserve(arity.saturating_add(4).saturating_mul(64))?;
    Ok(match callee.clone() {
        Callee::Declared(number) => {
            let program = run.program.identity.clone();
            Function::new(
                name,
                run.program.heads[number].signature.clone(),
                move |run, arguments| {
                    run.check_identity(&program)?;
                    let result = &run.program.heads[number].signature.result;
                    run.enter(
                        &run.program.functions[number],
                        arguments.into_iter().enumerate(),
                        result,
                    )
                },
            )
        }
        Callee::Cast(cast) => {
            let parameter =
                SequenceType::Of(ItemType::Atomic(AtomicType::AnyAtomic), Occurrence::ZeroOrOne);
            let occurrence =
                if cast.is_list { Occurrence::ZeroOrMore } else { Occurrence::ZeroOrOne };
            let result = SequenceType::Of(ItemType::Atomic(cast.target), occurrence);
            Function::new(
                name,
                Rc::new(Signature { parameters: vec![parameter], result }),
                move |run, arguments| {
                    cast.apply(
                        arguments
                            .first()
                            .and_then(Sequence::single)
                            .and_then(Item::as_atomic)
                            .cloned(),
                        run.meter,
                    )
                },
            )
        }
        Callee::Native(native) => {
            let kept = KeptFocus::new(focus);
            Function::new(
                name,
                Rc::new(native.declared.signature(arity)),
                move |run, mut arguments| {
                    let declared = &native.declared;
                    if declared.implicit != Implicit::Nothing && arity == declared.required {
                        let mut item = kept.focus().items(run)?;
                        if let (Implicit::ContextString, Some(only)) =
                            (declared.implicit, item.single())
                        {
                            item = (*only.string_value(run.meter)?).into();
                        }
                        arguments.push(declared.parameter(arity).convert(item, run.meter)?);
                    }
                    run.run_native(&native, &arguments, kept.focus())
                },
            )
        }
    })
}

impl Scope<'_> {
    pub(super) fn values(&self, exprs: &[Expr]) -> Result<Vec<Sequence>> {
        self.meter.reserve(size_of::<Sequence>() * exprs.len())?;
        let _held = Held::new(size_of::<Sequence>() * exprs.len());
        exprs.iter().map(|expr| self.value(expr)).collect()
    }

    #[inline]
    fn argument(
        &self,
        expr: &Expr,
        wanted: &SequenceType,
        function: &dyn std::fmt::Display,
        index: usize,
    ) -> Result<Sequence> {
        wanted.convert(self.value(expr)?, self.meter).map_err(|error| match error.span() {
            None if error.is_catchable() => error
                .at(expr.span)
                .with_help(format!("argument {} of {function} is {wanted}", index + 1)),
            _ => error,
        })
    }

    #[inline(never)]
    pub(super) fn call_native(&self, native: &Native, arguments: &[Expr]) -> Result<Sequence> {
        let declared = &native.declared;
        let argument = |index: usize| {
            self.argument(&arguments[index], declared.parameter(index), &declared.name, index)
        };
        let call = |values: &[Sequence]| self.run.run_native(native, values, self.focus);
        match arguments.len() {
            1 => call(&[argument(0)?]),
            2 => call(&[argument(0)?, argument(1)?]),
            3 => call(&[argument(0)?, argument(1)?, argument(2)?]),
            count => {
                self.meter.spend(count)?;
                let _held = Held::new(size_of::<Sequence>() * count);
                call(&(0..count).map(argument).collect::<Result<Vec<_>>>()?)
            }
        }
    }

    /// A frame for a function of the prolog, with its parameters bound.
    #[inline(never)]
    fn frame_for(&self, number: usize, arguments: &[Expr]) -> Result<Frame> {
        let head = &self.run.program.heads[number];
        let frame = Frame::new(self.run.program.functions[number].slots, self.meter)?;
        let inner = frame.scope(self.run, Focus::Absent);
        for (index, (argument, wanted)) in
            arguments.iter().zip(&head.signature.parameters).enumerate()
        {
            inner.set(index, self.argument(argument, wanted, &head.name, index)?);
        }
        Ok(frame)
    }

    #[inline(never)]
    pub(super) fn call_declared(&self, number: usize, arguments: &[Expr]) -> Result<Sequence> {
        let (frame, _open) = (self.frame_for(number, arguments)?, self.run.open_call()?);
        let body = &self.run.program.functions[number].expr;
        let value = frame.scope(self.run, Focus::Absent).value(body)?;
        self.run.program.heads[number]
            .signature
            .result
            .convert(value, self.meter)
            .map_err(|error| error.at(body.span))
    }

    /// Lets the body push its items itself, if they need no check.
    #[inline(never)]
    pub(super) fn call_declared_into(
        &self,
        number: usize,
        arguments: &[Expr],
        sink: &mut dyn Sink,
    ) -> Flow {
        let body = &self.run.program.functions[number].expr;
        let needs_no_check = match &self.run.program.heads[number].signature.result {
            SequenceType::Of(ItemType::Item, Occurrence::ZeroOrMore) => true,
            SequenceType::Of(ItemType::Node(wanted), Occurrence::ZeroOrMore) => {
                wanted.test.kind.is_none() && body.shape().kind == Kind::Nodes
            }
            _ => false,
        };
        if !needs_no_check {
            return sink.items(self.call_declared(number, arguments)?, self.meter);
        }
        let (frame, _open) = (self.frame_for(number, arguments)?, self.run.open_call()?);
        frame.scope(self.run, Focus::Absent).each(body, sink)
    }

    #[inline(never)]
    pub(super) fn reference(
        &self,
        (callee, name, arity): &(Callee, Name, usize),
    ) -> Result<Sequence> {
        function_item(self.run, callee, name, *arity, self.focus).map(Sequence::from)
    }

    #[inline(never)]
    pub(super) fn closure(&self, lambda: &Rc<Lambda>, captured: &[Expr]) -> Result<Sequence> {
        let (values, lambda, program) =
            (self.values(captured)?, lambda.clone(), self.run.program.identity.clone());
        let function = Function::new(None, lambda.signature.clone(), move |run, arguments| {
            run.check_identity(&program)?;
            let captured = lambda.captured.iter().copied().zip(values.iter().cloned());
            run.enter(
                &lambda.body,
                arguments.into_iter().enumerate().chain(captured),
                &lambda.signature.result,
            )
        });
        Ok(function.holding(captured.len()).into())
    }

    #[inline(never)]
    pub(super) fn call_dynamic(
        &self,
        function: &Expr,
        arguments: &[Option<Expr>],
    ) -> Result<Sequence> {
        let function = self.value(function)?.into_single().map_err(|other| {
            Error::new("XPTY0004", format!("expected a function, but got {}", other.describe()))
        })?;
        self.meter.spend(arguments.len())?;
        let _held = Held::new(size_of::<Sequence>() * arguments.len());
        if arguments.iter().any(Option::is_none) {
            return self.partial_application(function, arguments);
        }
        let values = arguments.iter().flatten().map(|argument| self.value(argument));
        self.run.invoke(&function, values.collect::<Result<_>>()?)
    }

    #[inline(never)]
    fn partial_application(&self, function: Item, arguments: &[Option<Expr>]) -> Result<Sequence> {
        if function.arity() != Some(arguments.len()) {
            let message =
                format!("{} does not take {} arguments", function.type_name(), arguments.len());
            return Err(Error::new("XPTY0004", message));
        }
        let whole = function.signature();
        let (mut fixed, mut parameters) = (Vec::new(), Vec::new());
        for (index, (argument, wanted)) in arguments.iter().zip(&whole.parameters).enumerate() {
            parameters.extend(argument.is_none().then(|| wanted.clone()));
            fixed.push(
                argument
                    .as_ref()
                    .map(|each| self.argument(each, wanted, &"the function", index))
                    .transpose()?,
            );
        }
        let signature = Rc::new(Signature { parameters, result: whole.result.clone() });
        let partial = Function::new(None, signature, move |run, given| {
            run.meter.spend(fixed.len())?;
            let mut given = given.into_iter();
            run.invoke(
                &function,
                fixed.iter().filter_map(|value| value.clone().or_else(|| given.next())).collect(),
            )
        });
        Ok(partial.holding(arguments.len()).into())
    }
}

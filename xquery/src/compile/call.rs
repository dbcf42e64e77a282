//! Finds functions by name, and compiles calls and function items.

use std::collections::HashSet;
use std::rc::Rc;

use super::facts::{Category, misplaced_update};
use super::ir::{Callee, Expr, Lambda, Native, NativeBody, Op};
use super::scope::FocusPart;
use super::suggest::closest;
use super::types::{cast, signature};
use super::{Compiler, Statics};
use crate::functions::{self, Declared, Implicit};
use crate::model::{ItemType, Sequence, SequenceType};
use crate::syntax::{self, ExprKind, InlineFunction, Name, Namespaces, ns};
use crate::{Error, Host, Result, Span};

/// Built-in functions that make nodes.
const MAKE_NODES: [&str; 4] =
    ["fn:parse-xml", "fn:parse-xml-fragment", "fn:json-to-xml", "fn:analyze-string"];

/// Built-in functions that call a function from their map of options.
const CALL_OPTIONS: [&str; 2] = ["fn:parse-json", "fn:json-doc"];

pub(crate) fn resolve(
    statics: &Statics,
    host: &dyn Host,
    name: &Name,
    arity: usize,
    namespaces: &Namespaces,
) -> Result<Callee> {
    if let Some(&number) = statics.declared.get(&(name.clone(), arity)) {
        return Ok(Callee::Declared(number));
    }
    let native = |declared, body, is_updating, is_volatile| {
        let namespaces = namespaces.clone();
        Ok(Callee::Native(Rc::new(Native { declared, body, namespaces, is_updating, is_volatile })))
    };
    if let Some(function) = host.function(name, arity) {
        let declared = Declared::parse(function.signature).filter(|declared| declared.takes(arity));
        let declared =
            declared.ok_or_else(|| Error::host(format!("{name} has a faulty signature")))?;
        let is_volatile = function.is_updating || !function.is_stable;
        return native(
            declared,
            NativeBody::Host(function.body),
            function.is_updating,
            is_volatile,
        );
    }
    if let Some(reason) = host.refusal(name) {
        return Err(Error::new("XPST0017", format!("{name} is not offered: {reason}")));
    }
    if let Some((builtin, declared)) = functions::named(name).find(|row| row.1.takes(arity)) {
        let is_function =
            |wanted: &SequenceType| matches!(wanted, SequenceType::Of(ItemType::Function(_), _));
        let is_volatile = MAKE_NODES.contains(&declared.name)
            || CALL_OPTIONS.contains(&declared.name) && arity > 1
            || declared.parameters.iter().take(arity).any(is_function);
        let (body, is_updating) = (NativeBody::Builtin(builtin.body), name.is(ns::FN, "put"));
        return native(declared, body, is_updating, is_volatile || is_updating);
    }
    match cast(name, true, namespaces) {
        Ok(cast) if arity == 1 => Ok(Callee::Cast(cast)),
        _ => Err(Error::new(
            "XPST0017",
            format!("there is no function {name} with {arity} arguments"),
        )),
    }
}

impl Compiler<'_> {
    fn resolve(&self, name: &Name, arity: usize, namespaces: &Namespaces) -> Result<Callee> {
        self.meter.spend(16)?;
        resolve(&self.statics, self.host, name, arity, namespaces).map_err(|error| {
            match self.help_with_function(name).filter(|_| self.host.refusal(name).is_none()) {
                Some(help) => error.with_help(help),
                None => error,
            }
        })
    }

    fn help_with_function(&self, name: &Name) -> Option<String> {
        if let Some((builtin, _)) = functions::named(name).next() {
            return Some(format!("it is `{}`", builtin.signature));
        }
        if let Some(head) = self.heads.iter().find(|head| head.name == *name) {
            return Some(format!(
                "it is declared with {} parameters",
                head.signature.parameters.len()
            ));
        }
        let declared: Vec<_> = self.heads.iter().map(|head| head.name.to_string()).collect();
        let builtin = functions::names().map(|name| name.trim_start_matches("fn:"));
        let written = if &*name.uri == ns::FN { name.local.to_string() } else { name.to_string() };
        let like = closest(
            &written,
            builtin.map(|name| -> &str { name }).chain(declared.iter().map(String::as_str)),
        )?;
        Some(format!("did you mean `{like}`?"))
    }

    pub(super) fn arguments(
        &mut self,
        arguments: &[Option<syntax::Expr>],
    ) -> Result<Vec<Option<Expr>>> {
        arguments
            .iter()
            .map(|argument| argument.as_ref().map(|each| self.expr(each)).transpose())
            .collect()
    }

    pub(super) fn call(
        &mut self,
        name: &Name,
        arguments: &[Option<syntax::Expr>],
        namespaces: &Namespaces,
        span: Span,
    ) -> Result<Expr> {
        if arguments.iter().any(Option::is_none) {
            let function = Box::new(self.reference(name, arguments.len(), namespaces, span)?);
            let op = Op::CallDynamic(function, self.arguments(arguments)?);
            return self.plain(op, span);
        }
        let callee = self.resolve(name, arguments.len(), namespaces)?;
        let mut arguments: Vec<_> = self.arguments(arguments)?.into_iter().flatten().collect();
        let native = match callee {
            Callee::Native(native) => native,
            Callee::Declared(number) => {
                return self.plain(Op::CallDeclared(number, arguments), span);
            }
            Callee::Cast(cast) => {
                return self.plain(Op::Cast(Box::new(arguments.remove(0)), cast), span);
            }
        };
        let declared = &native.declared;
        self.has_statement |= native.is_updating;
        if declared.implicit != Implicit::Nothing && arguments.len() == declared.required {
            let mut item = self.context(FocusPart::Item, span)?;
            if declared.implicit == Implicit::ContextString
                && let Callee::Native(string) =
                    self.resolve(&Name::new(ns::FN, "fn", "string"), 1, namespaces)?
            {
                item = self.plain(Op::CallNative(string, vec![item]), span)?;
            }
            arguments.push(item);
        }
        let parts = focus_parts(&native);
        let op = self.native_call(native, arguments, span)?;
        let mut expr = self.plain(op, span)?;
        parts.iter().for_each(|&part| self.use_focus(&mut expr, part));
        Ok(expr)
    }

    /// The functions that need not have their whole argument are operators.
    fn native_call(
        &mut self,
        native: Rc<Native>,
        mut arguments: Vec<Expr>,
        span: Span,
    ) -> Result<Op> {
        let name =
            if matches!(native.body, NativeBody::Builtin(_)) { native.declared.name } else { "" };
        let count = arguments.len();
        let mut next = || Box::new(arguments.remove(0));
        Ok(match name {
            "fn:true" | "fn:false" => Op::Constant((name == "fn:true").into()),
            "fn:not" => Op::Not(next()),
            "fn:boolean" => Op::And(vec![*next()]),
            "fn:exists" => Op::Exists(next()),
            "fn:empty" => Op::Not(Box::new(self.plain(Op::Exists(next()), span)?)),
            "fn:count" => Op::Count(next()),
            "fn:subsequence" => Op::Subsequence(next(), next(), (count == 3).then(next)),
            "fn:head" => {
                let first = self.plain(Op::Constant(Sequence::from(1_i64)), span)?;
                Op::Filter(next(), Box::new(super::ir::Predicate::Fixed(first)))
            }
            _ => Op::CallNative(native, arguments),
        })
    }

    pub(super) fn reference(
        &mut self,
        name: &Name,
        arity: usize,
        namespaces: &Namespaces,
        span: Span,
    ) -> Result<Expr> {
        let callee = self.resolve(name, arity, namespaces)?;
        let (parts, is_updating) = match &callee {
            Callee::Native(native) if native.declared.implicit != Implicit::Nothing => {
                (&[FocusPart::Item][..], native.is_updating)
            }
            Callee::Native(native) => (focus_parts(native), native.is_updating),
            Callee::Declared(number) => (&[][..], self.heads[*number].is_updating),
            Callee::Cast(_) => (&[][..], false),
        };
        if is_updating {
            return Err(Error::new(
                "XUST0001",
                format!("{name} updates, so it can only be called by name"),
            ));
        }
        let mut expr = self.plain(Op::Reference(Box::new((callee, name.clone(), arity))), span)?;
        parts.iter().for_each(|&part| self.use_focus(&mut expr, part));
        Ok(expr)
    }

    pub(super) fn inline_function(&mut self, function: &InlineFunction, span: Span) -> Result<Op> {
        let signature = signature(&function.parameters, function.result_type.as_ref())?;
        let mut seen: HashSet<_> =
            function.parameters.iter().map(|each| each.name.clone()).collect();
        let (mut outer, mut visited) = (Vec::new(), 0);
        function.body.contains(&mut |expr| {
            visited += 1;
            if let ExprKind::Variable(name) = &expr.kind
                && seen.insert(name.clone())
            {
                outer.extend(self.visible(name).map(|binder| (name.clone(), binder)));
            }
            false
        });
        self.meter.spend(4 * visited)?;
        let values = outer.iter().map(|&(_, binder)| self.local(binder, span));
        let values: Vec<_> = values.collect::<Result<_>>()?;
        let mut captured = Vec::new();
        let body = self.body(1, |compiler| {
            compiler.bind_parameters(&function.parameters, &signature);
            for ((name, _), value) in outer.iter().zip(&values) {
                captured.push(compiler.bind(name, value.shape()));
            }
            compiler.expr(&function.body)
        })?;
        if body.expr.facts.category == Category::Updating {
            return Err(misplaced_update(function.body.span));
        }
        Ok(Op::Closure(Rc::new(Lambda { signature, captured, body }), values))
    }
}

/// What a function reads of the focus, other than through its arguments.
fn focus_parts(native: &Native) -> &'static [FocusPart] {
    match native.declared.name {
        "fn:position" => &[FocusPart::Position],
        "fn:last" => &[FocusPart::Size],
        "fn:function-lookup" => &[FocusPart::Item, FocusPart::Position, FocusPart::Size],
        _ => &[],
    }
}

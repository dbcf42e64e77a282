//! Compiles a whole query: its settings, variables, functions and body.

use std::rc::Rc;

use super::facts::{Category, Shape, misplaced_update};
use super::ir::Body;
use super::scope::Frame;
use super::types::{optional_type, signature};
use super::{Compiler, Global, Head, Program, Statics};
use crate::atomic::{DecimalFormat, collapse_space, resolve_uri};
use crate::model::Signature;
use crate::syntax::{self, ExprKind, FunctionDeclaration, Module, Name, Prolog};
use crate::{Error, Held, Host, Meter, Result, Span, Str};

pub(crate) fn compile(module: &Module, host: &dyn Host, meter: &Meter) -> Result<Program> {
    let prolog = &module.prolog;
    let mut compiler = Compiler {
        host,
        meter,
        statics: statics(prolog, host)?,
        heads: Vec::new(),
        globals: Default::default(),
        global_shapes: Vec::new(),
        global_steps: Default::default(),
        own_global: None,
        bindings: Vec::new(),
        frame: Frame::default(),
        loops: 0,
        declarations: Rc::new([]),
        has_statement: false,
        caches: 0,
        held: Held::default(),
    };
    compiler.declare_functions(&prolog.functions)?;
    let globals = compiler.compile_globals(module)?;
    let context_item = compiler.context_item(prolog)?;
    let functions = prolog.functions.iter().enumerate();
    let functions = functions.map(|(number, function)| compiler.function(number, function));
    let functions = functions.collect::<Result<_>>()?;
    let body = compiler.body(0, |compiler| compiler.expr(&module.body))?;
    Ok(Program {
        identity: Rc::new(()),
        is_updating: compiler.has_statement || body.expr.facts.category == Category::Updating,
        statics: compiler.statics,
        heads: compiler.heads,
        functions,
        globals,
        context_item,
        body,
        caches: compiler.caches,
        _held: compiler.held,
    })
}

fn statics(prolog: &Prolog, host: &dyn Host) -> Result<Statics> {
    let base_uri = match (prolog.base_uri.as_deref().map(collapse_space), host.base_uri()) {
        (Some(declared), Some(outer)) => Some(resolve_uri(&declared, &outer).unwrap_or(declared)),
        (declared, outer) => declared.or(outer),
    };
    let mut statics = Statics {
        base_uri: base_uri.map(Str::from),
        preserves_namespaces: !prolog.no_preserve_namespaces,
        inherits_namespaces: !prolog.no_inherit_namespaces,
        ..Statics::default()
    };
    if let Some((uri, span)) = &prolog.default_collation {
        let collation = statics.collation_named(uri);
        statics.collation = collation.map_err(|error| error.with_code("XQST0038").at(*span))?;
    }
    for declaration in &prolog.decimal_formats {
        let mut format = DecimalFormat::default();
        let mut properties = declaration.properties.iter();
        let set = properties.try_for_each(|(property, value)| format.set(property, value));
        set.and_then(|()| format.check()).map_err(|error| error.at(declaration.span))?;
        let name = declaration.name.as_ref().map(|name| xveil_xml::QName::from(name).name);
        statics.decimal_formats.push((name, format));
    }
    // A declared default comes first, and is found in place of this one.
    statics.decimal_formats.push((None, DecimalFormat::default()));
    Ok(statics)
}

impl Compiler<'_> {
    /// Compiles an expression in a new frame, inside so many loops.
    pub(super) fn body(
        &mut self,
        loops: usize,
        compile: impl FnOnce(&mut Self) -> Result<super::ir::Expr>,
    ) -> Result<Body> {
        let outer_frame = std::mem::take(&mut self.frame);
        let outer_loops = std::mem::replace(&mut self.loops, loops);
        self.frame.outer_loops = loops;
        let mut expr = compile(self)?;
        self.hoist(&mut expr);
        self.loops = outer_loops;
        Ok(Body { expr, slots: std::mem::replace(&mut self.frame, outer_frame).slots })
    }

    pub(super) fn bind_parameters(&mut self, parameters: &[syntax::Variable], types: &Signature) {
        for (parameter, declared) in parameters.iter().zip(&types.parameters) {
            self.bind(&parameter.name, Shape::of_type(declared));
        }
    }

    fn declare_functions(&mut self, functions: &[FunctionDeclaration]) -> Result<()> {
        for (number, function) in functions.iter().enumerate() {
            let (name, span) = (function.name.clone(), function.span);
            if function.updating && function.result_type.is_some() {
                let message = format!("the updating function {name} may not declare a result");
                return Err(Error::new("XUST0028", message).at(span));
            }
            let signature = signature(&function.parameters, function.result_type.as_ref());
            let signature = signature.map_err(|error| error.at(span))?;
            self.statics.declared.insert((name.clone(), function.parameters.len()), number);
            self.heads.push(Head {
                name,
                signature,
                is_updating: function.updating,
                is_volatile: false,
            });
        }
        self.find_volatile_functions(functions);
        Ok(())
    }

    /// A function is volatile if its own body is, or if it calls a volatile one.
    fn find_volatile_functions(&mut self, functions: &[FunctionDeclaration]) {
        let (mut callers, mut volatile) = (vec![Vec::new(); functions.len()], Vec::new());
        for (number, function) in functions.iter().enumerate() {
            let mut is_volatile = |expr: &syntax::Expr| match &expr.kind {
                ExprKind::Constructor(_) | ExprKind::Update(_) | ExprKind::DynamicCall { .. } => {
                    true
                }
                ExprKind::Call { name, arguments, namespaces } => {
                    match super::resolve(
                        &self.statics,
                        self.host,
                        name,
                        arguments.len(),
                        namespaces,
                    ) {
                        Ok(super::ir::Callee::Declared(callee)) => {
                            callers[callee].push(number);
                            false
                        }
                        Ok(super::ir::Callee::Native(native)) => native.is_volatile,
                        _ => false,
                    }
                }
                _ => false,
            };
            if function.body.as_ref().is_some_and(|body| body.contains(&mut is_volatile)) {
                volatile.push(number);
            }
        }
        while let Some(number) = volatile.pop() {
            self.heads[number].is_volatile = true;
            volatile.append(&mut callers[number]);
        }
    }

    fn function(&mut self, number: usize, function: &FunctionDeclaration) -> Result<Body> {
        let Some(body) = &function.body else {
            let message = format!("the external function {} is not offered", function.name);
            return Err(Error::new("XPST0017", message).at(function.span));
        };
        let signature = self.heads[number].signature.clone();
        let compiled = self.body(1, |compiler| {
            compiler.bind_parameters(&function.parameters, &signature);
            compiler.expr(body)
        })?;
        match (function.updating, compiled.expr.facts.category) {
            (false, Category::Updating) => Err(misplaced_update(body.span)),
            (true, Category::Simple) => {
                let message = format!("the updating function {} updates nothing", function.name);
                Err(Error::new("XUST0002", message).at(body.span))
            }
            _ => Ok(compiled),
        }
    }

    fn initial_value(&mut self, value: Option<&syntax::Expr>) -> Result<Option<Body>> {
        let Some(value) = value else { return Ok(None) };
        let body = self.body(0, |compiler| compiler.expr(value))?;
        match body.expr.facts.category {
            Category::Updating => Err(misplaced_update(value.span)),
            _ => Ok(Some(body)),
        }
    }

    fn compile_globals(&mut self, module: &Module) -> Result<Vec<Global>> {
        let (prolog, mut globals) = (&module.prolog, Vec::new());
        for declaration in &prolog.variables {
            let syntax::Variable { name, declared_type, span } = &declaration.variable;
            let declared_type =
                optional_type(declared_type.as_ref()).map_err(|error| error.at(*span))?;
            let (name, is_external) = (name.clone(), declaration.external);
            self.globals.insert(name.clone(), globals.len());
            globals.push(Global { name, declared_type, is_external, value: None, span: *span });
        }
        for name in self.host.implicit_variables() {
            if !self.globals.contains_key(&name) {
                self.globals.insert(name.clone(), globals.len());
                let span = Span::default();
                globals.push(Global {
                    name,
                    declared_type: None,
                    is_external: true,
                    value: None,
                    span,
                });
            }
        }
        let declared_shape = |global: &Global| global.declared_type.as_ref().map(Shape::of_type);
        self.global_shapes =
            globals.iter().map(|global| declared_shape(global).unwrap_or_default()).collect();
        let reads =
            self.count_reads(module.expressions().filter(|_| !prolog.variables.is_empty()))?;
        for (number, declaration) in prolog.variables.iter().enumerate() {
            self.own_global = Some(number);
            let (global, mut value) =
                (&mut globals[number], self.initial_value(declaration.value.as_ref())?);
            let is_plain = !global.is_external && global.declared_type.is_none();
            if let Some(Body { expr, slots }) =
                value.take_if(|_| is_plain && !self.global_steps.contains_key(&number))
            {
                let (expr, steps) = self.split_steps(expr, reads.of(&global.name));
                self.global_steps.insert(number, steps);
                value = Some(Body { expr, slots });
            }
            if let Some(value) = value.as_ref().filter(|_| !global.is_external) {
                self.global_shapes[number] = value.expr.shape();
            }
            global.value = value;
        }
        self.own_global = None;
        Ok(globals)
    }

    fn context_item(&mut self, prolog: &Prolog) -> Result<Option<Global>> {
        let Some(declaration) = &prolog.context_item else { return Ok(None) };
        let (span, declared) = (declaration.span, declaration.declared_type.as_ref());
        Ok(Some(Global {
            name: Name::new("", "", "."),
            declared_type: optional_type(declared).map_err(|error| error.at(span))?,
            is_external: declaration.external,
            value: self.initial_value(declaration.value.as_ref())?,
            span,
        }))
    }
}

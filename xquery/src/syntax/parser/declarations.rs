//! The second part of the prolog: variables, functions, the context item and options.

use std::collections::HashSet;

use super::Parser;
use super::names::Unprefixed;
use crate::syntax::{
    Annotation, ContextItemDeclaration, Expr, FunctionDeclaration, Occurrence, OptionDeclaration,
    Prolog, SequenceType, Variable, VariableDeclaration, ns,
};
use crate::{Error, Result};

/// A query may put no function or annotation of its own in these.
const RESERVED_NAMESPACES: [&str; 8] =
    [ns::XML, ns::XS, ns::XSI, ns::FN, ns::MATH, ns::MAP, ns::ARRAY, ns::XQUERY];

pub(super) fn is_visibility(annotation: &Annotation) -> bool {
    annotation.name.is(ns::XQUERY, "public") || annotation.name.is(ns::XQUERY, "private")
}

fn is_update_kind(annotation: &Annotation) -> bool {
    annotation.name.is(ns::XQUERY, "updating") || annotation.name.is(ns::XQUERY, "simple")
}

impl Parser<'_> {
    pub(super) fn declarations(&mut self, prolog: &mut Prolog) -> Result<()> {
        let (mut variables, mut functions) = (HashSet::new(), HashSet::new());
        let keywords = ["variable", "function", "%", "updating", "option", "context"];
        while keywords.iter().any(|keyword| self.sees(&["declare", keyword])) {
            let start = self.at;
            self.count_part()?;
            self.expect("declare")?;
            if self.eat("option") {
                let (name, value) =
                    (self.name(Unprefixed::AnnotationOrOption)?, self.string_literal()?);
                prolog.options.push(OptionDeclaration { name, value, span: self.span_from(start) });
            } else if self.eat("context") {
                let item = self.context_item(start)?;
                if let Some(earlier) = prolog.context_item.replace(item) {
                    self.postpone("XQST0099", earlier.span, "the context item is declared twice");
                }
            } else {
                let mut annotations = self.annotations()?;
                let updating = self.eat("updating");
                annotations.extend(self.annotations()?);
                if !updating && self.eat("variable") {
                    let declaration = self.variable_declaration(start, annotations)?;
                    let Variable { name, span, .. } = &declaration.variable;
                    if !variables.insert(name.clone()) {
                        self.postpone("XQST0049", *span, format!("${name} is declared twice"));
                    }
                    prolog.variables.push(declaration);
                } else {
                    let function = self.function_declaration(start, annotations, updating)?;
                    let (name, arity) = (&function.name, function.parameters.len());
                    if !functions.insert((name.clone(), arity)) {
                        let message = format!("{name}#{arity} is declared twice");
                        self.postpone("XQST0034", function.span, message);
                    }
                    prolog.functions.push(function);
                }
            }
            self.expect(";")?;
        }
        Ok(())
    }

    pub(super) fn annotations(&mut self) -> Result<Vec<Annotation>> {
        let mut all = Vec::new();
        while self.eat("%") {
            self.count_part()?;
            let (start, name) = (self.start(), self.name(Unprefixed::AnnotationOrOption)?);
            let mut annotation = Annotation { name, values: Vec::new() };
            let is_known = is_visibility(&annotation) || is_update_kind(&annotation);
            if !is_known && RESERVED_NAMESPACES.contains(&&*annotation.name.uri) {
                let message = format!("%{} is not a standard annotation", annotation.name);
                self.postpone("XQST0045", self.span_from(start), message);
            }
            if self.eat("(") {
                annotation.values = self.list(",", Self::literal)?;
                self.expect(")")?;
            }
            all.push(annotation);
        }
        Ok(all)
    }

    fn check_visibility(&mut self, code: &str, start: usize, annotations: &[Annotation]) {
        if annotations.iter().filter(|annotation| is_visibility(annotation)).count() > 1 {
            self.postpone(code, self.span_from(start), "give %public or %private at most once");
        }
    }

    /// Whether it is external, and its value or default.
    fn initializer(&mut self) -> Result<(bool, Option<Expr>)> {
        let external = self.eat("external");
        let has_value = !external || self.sees(&[":="]);
        Ok((external, has_value.then(|| self.after(":=")).transpose()?))
    }

    fn context_item(&mut self, start: usize) -> Result<ContextItemDeclaration> {
        self.expect("item")?;
        let item_type = self.eat("as").then(|| self.item_type()).transpose()?;
        let declared_type = item_type.map(|item| SequenceType::Of(item, Occurrence::One));
        let (external, value) = self.initializer()?;
        Ok(ContextItemDeclaration { declared_type, external, value, span: self.span_from(start) })
    }

    fn variable_declaration(
        &mut self,
        start: usize,
        annotations: Vec<Annotation>,
    ) -> Result<VariableDeclaration> {
        self.check_visibility("XQST0116", start, &annotations);
        if annotations.iter().any(is_update_kind) {
            let message = "a variable is neither %updating nor %simple";
            self.postpone("XUST0032", self.span_from(start), message);
        }
        let (variable, (external, value)) = (self.variable()?, self.initializer()?);
        Ok(VariableDeclaration { annotations, variable, external, value })
    }

    fn function_declaration(
        &mut self,
        start: usize,
        annotations: Vec<Annotation>,
        updating: bool,
    ) -> Result<FunctionDeclaration> {
        self.check_visibility("XQST0106", start, &annotations);
        if usize::from(updating) + annotations.iter().filter(|one| is_update_kind(one)).count() > 1
        {
            self.postpone(
                "XUST0033",
                self.span_from(start),
                "give %updating or %simple at most once",
            );
        }
        let updating =
            updating || annotations.iter().any(|one| one.name.is(ns::XQUERY, "updating"));
        self.expect("function")?;
        let written = self.written_name()?;
        self.check_function_name(&written)?;
        let (name_span, name) = (written.span, self.resolve(written, Unprefixed::Function));
        if name.uri.is_empty() || RESERVED_NAMESPACES.contains(&&*name.uri) {
            let code = if name.uri.is_empty() { "XQST0060" } else { "XQST0045" };
            self.postponed.get_or_insert_with(|| {
                Error::new(code, format!("the function `{name}` needs a namespace of your own"))
                    .at(name_span)
                    .with_help(format!("name it local:{}", name.local))
            });
        }
        let (parameters, result_type) = (self.parameters()?, self.type_declaration()?);
        let span = self.span_from(start);
        let body = if self.eat("external") { None } else { Some(self.enclosed()?) };
        Ok(FunctionDeclaration { annotations, updating, name, parameters, result_type, body, span })
    }

    pub(super) fn parameters(&mut self) -> Result<Vec<Variable>> {
        self.expect("(")?;
        let parameters = self.list_until(")", Self::variable)?;
        let mut names = HashSet::new();
        if let Some(again) = parameters.iter().find(|parameter| !names.insert(&parameter.name)) {
            self.postpone(
                "XQST0039",
                again.span,
                format!("two parameters are named ${}", again.name),
            );
        }
        Ok(parameters)
    }
}

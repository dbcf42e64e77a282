//! What each function needs of the nodes that it is given.

use super::paths::{call, own_call, take};
use super::scope::Value;
use super::walk::Walk;
use super::window::Window;
use super::xpath::Kinds;
use super::{ANSWER, FORESEEN, Finds, Source, Wanted};
use crate::syntax::{Axis, Expr, ExprKind, Name, ns};

#[derive(Clone, Copy, PartialEq)]
enum Reads {
    /// Their values or their content, and it gives none of them back.
    Content,
    /// Their names or their number.
    Places,
    /// It gives some of its arguments' items back, and reads no node.
    Passes,
    Root,
    BaseUri,
    /// Anything in their documents.
    Documents,
    /// It may keep them, or hand them to any function.
    Unknown,
}

fn reads(function: &Name) -> Reads {
    match (&*function.uri, &*function.local) {
        (ns::FN, local) => match local {
            "name" | "local-name" | "node-name" | "namespace-uri" | "document-uri" | "nilled"
            | "in-scope-prefixes" | "position" | "last" => Reads::Places,
            "head" | "tail" | "reverse" | "unordered" | "one-or-more" | "exactly-one"
            | "zero-or-one" | "innermost" | "outermost" | "subsequence" | "remove" => Reads::Passes,
            "root" => Reads::Root,
            "base-uri" => Reads::BaseUri,
            "lang" | "path" | "id" | "idref" | "element-with-id" | "generate-id" => {
                Reads::Documents
            }
            "for-each" | "for-each-pair" | "filter" | "fold-left" | "fold-right" | "sort"
            | "apply" | "insert-before" | "trace" | "error" | "function-lookup" | "put" => {
                Reads::Unknown
            }
            _ => Reads::Content,
        },
        (ns::XS | ns::MATH, _) => Reads::Content,
        _ => Reads::Unknown,
    }
}

/// Whether the context item stands in for an argument.
fn takes_focus(function: &Name, arity: usize) -> bool {
    *function.uri == *ns::FN
        && match &*function.local {
            "lang" | "id" | "idref" | "element-with-id" => arity == 1,
            "string" | "data" | "number" | "normalize-space" | "string-length" | "name"
            | "local-name" | "node-name" | "namespace-uri" | "document-uri" | "nilled" | "root"
            | "base-uri" | "path" | "has-children" | "generate-id" | "position" | "last" => {
                arity == 0
            }
            _ => false,
        }
}

impl Walk<'_> {
    /// For an operand whose effective boolean value is taken.
    pub fn test(&mut self, expr: &mut Expr) {
        if let Some(number) = self.question("boolean", expr) {
            prefer_answer(expr, number, false);
        }
    }

    /// Walks the operand of `count` or `boolean`. If the database can do that work, gives the
    /// number of its answer.
    fn question(&mut self, function: &'static str, operand: &mut Expr) -> Option<usize> {
        let before = self.needs.len();
        let value = self.value(operand);
        let Some(route) = value.exact_route().filter(|_| self.narrowing.answers) else {
            self.need(&value, Wanted::Bare);
            return None;
        };
        self.needs.truncate(before);
        self.answers.push((function, route));
        Some(self.answers.len() - 1)
    }

    pub fn call(&mut self, expr: &mut Expr) -> Value {
        let (name, arguments) = match &mut expr.kind {
            ExprKind::Call { name, arguments, .. } => (name.clone(), arguments),
            ExprKind::FunctionReference { name, arity, .. } => return self.reference(name, *arity),
            _ => return Value::default(),
        };
        let arity = arguments.len();
        let Some(mut arguments) =
            arguments.iter_mut().map(Option::as_mut).collect::<Option<Vec<_>>>()
        else {
            self.lose_operands(expr);
            return self.reference(&name, arity);
        };
        let texts: Vec<_> = arguments.iter().map(|argument| self.scope.text(argument)).collect();
        let texts: Vec<_> = texts.iter().map(Option::as_deref).collect();
        if let Some((finds, source)) = self.surroundings.finds(&name, &texts) {
            arguments.into_iter().for_each(|argument| self.atomize(argument));
            if let (Source::Path(_), ExprKind::Call { name, .. }) = (&source, &mut expr.kind) {
                name.uri = format!("{FORESEEN}{}", name.uri).into();
            }
            return self.find(finds, source);
        }
        if let (ns::FN, [operand]) = (&*name.uri, arguments.as_mut_slice())
            && let local @ ("count" | "exists" | "boolean" | "empty" | "not") = &*name.local
        {
            let function = if local == "count" { "count" } else { "boolean" };
            if let Some(number) = self.question(function, operand) {
                prefer_answer(expr, number, matches!(local, "empty" | "not"));
            }
            return Value::default();
        }
        if name.is(ns::FN, "function-lookup") {
            self.reference(&name, arity);
        }
        let window = self.window_of_call(&name, &arguments);
        let mut values: Vec<_> = arguments.into_iter().map(|each| self.value(each)).collect();
        if takes_focus(&name, arity) {
            values.push(self.focus());
        }
        if let (Some(window), [items, ..]) = (window, values.as_slice())
            && self.certain_route(items).is_some()
        {
            return self.window(items.clone(), window, true);
        }
        let reads =
            if self.surroundings.only_locates(&name) { Reads::Places } else { reads(&name) };
        self.read(reads, values)
    }

    fn read(&mut self, reads: Reads, values: Vec<Value>) -> Value {
        let first = values.first().map(Value::part).unwrap_or_default();
        let all = values.iter().cloned().fold(Value::default(), Value::or);
        match reads {
            Reads::Content => self.need(&all, Wanted::Whole),
            Reads::Places => self.need(&all, Wanted::Bare),
            Reads::Passes => {
                self.need(&first, Wanted::Bare);
                values.iter().skip(1).for_each(|other| self.need(other, Wanted::Whole));
                return first;
            }
            Reads::Root => return self.roots(&all),
            Reads::BaseUri => {
                let step = "ancestor-or-self::*/@xml:base";
                let bases = self.follow(&all, Axis::AncestorOrSelf, step, |_| Kinds::ATTRIBUTE);
                self.need(&bases, Wanted::Whole);
            }
            Reads::Documents => {
                self.need_documents(&all);
                return Value { is_lost: all.is_lost, ..Value::default() };
            }
            Reads::Unknown => {
                self.lose(&all);
                return Value::lost();
            }
        }
        Value::default()
    }

    fn window_of_call(&self, function: &Name, arguments: &[&mut Expr]) -> Option<Window> {
        match (&*function.uri, &*function.local, arguments) {
            (ns::FN, "head", [_]) => Window::between(1, 1),
            (ns::FN, "subsequence", [_, first, length]) => {
                let (first, length) = (self.scope.integer(first)?, self.scope.integer(length)?);
                // The function adds them as doubles.
                let is_small = |number| i32::try_from(number).is_ok();
                let last = (is_small(first) && is_small(length)).then(|| first + length - 1)?;
                Window::between(first, last)
            }
            _ => None,
        }
    }

    fn find(&mut self, finds: Finds, source: Source) -> Value {
        if let (Finds::Document, Source::Path(path)) = (finds, &source) {
            self.documents.push(path.clone());
        }
        if matches!(finds, Finds::Names | Finds::Existence) {
            let documents = self.routes.start(source);
            self.needs.extend((finds == Finds::Names).then_some((documents, Wanted::Bare)));
            return Value::default();
        }
        self.open(source, finds != Finds::SomeDocuments)
    }

    /// A function item can be called anywhere, with any node that was lost from sight.
    fn reference(&mut self, function: &Name, arity: usize) -> Value {
        let is_any = function.is(ns::FN, "function-lookup");
        if is_any || takes_focus(function, arity) {
            let focus = self.focus();
            self.lose(&focus);
        }
        // No function that finds documents has more arguments.
        let unknown = vec![None; arity.min(4)];
        if is_any || self.surroundings.finds(function, &unknown).is_some() {
            let documents = self.open(Source::Computed, false);
            self.lose(&documents);
        }
        let leaves = matches!(reads(function), Reads::Root | Reads::BaseUri | Reads::Documents);
        self.leaves_lost |= is_any || leaves;
        Value::lost()
    }
}

/// Makes `expr` give the database's answer, if that was asked for in the end.
fn prefer_answer(expr: &mut Expr, number: usize, is_negated: bool) {
    let span = expr.span;
    let of_answer = |function| {
        call(Name::new(ns::FN, "fn", function), [own_call(ANSWER, number, None, span)], span)
    };
    let answer = if is_negated { of_answer("not") } else { own_call(ANSWER, number, None, span) };
    expr.kind = ExprKind::If {
        condition: Box::new(of_answer("exists")),
        then: Box::new(answer),
        otherwise: Box::new(take(expr)),
    };
}

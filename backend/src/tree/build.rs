//! Constructors, which leave out what cannot change the value.

use super::form::{Clause, Form, Operator, Xq};

pub(crate) fn truth(value: bool) -> Xq {
    Form::Bool(value).into()
}

pub(crate) fn string(text: &str) -> Xq {
    Form::String(text.to_owned()).into()
}

pub(crate) fn integer(value: usize) -> Xq {
    Form::Number(value.to_string()).into()
}

pub(crate) fn variable(name: &str) -> Xq {
    Form::Variable(name.to_owned()).into()
}

pub(crate) fn empty() -> Xq {
    Form::Sequence(Vec::new()).into()
}

pub(crate) fn sequence(items: impl IntoIterator<Item = Xq>) -> Xq {
    let mut flat = Vec::new();
    for item in items {
        match item.form() {
            Form::Sequence(inner) => flat.extend_from_slice(inner),
            _ => flat.push(item),
        }
    }
    match &flat[..] {
        [only] => only.clone(),
        _ => Form::Sequence(flat).into(),
    }
}

fn owned(arguments: &[&Xq]) -> Vec<Xq> {
    arguments.iter().copied().cloned().collect()
}

pub(crate) fn call(name: &'static str, arguments: &[&Xq]) -> Xq {
    Form::Call(name, owned(arguments)).into()
}

pub(crate) fn library(name: &'static str, arguments: &[&Xq]) -> Xq {
    Form::Library(name, owned(arguments)).into()
}

/// A string. Each part has at most one item.
pub(crate) fn concat(parts: impl IntoIterator<Item = Xq>) -> Xq {
    let mut joined: Vec<Xq> = Vec::new();
    for part in parts {
        if let (Some(last), Form::String(text)) = (joined.last_mut(), part.form())
            && let Form::String(before) = last.form()
        {
            *last = string(&format!("{before}{text}"));
        } else {
            joined.push(part);
        }
    }
    match &joined[..] {
        [] => string(""),
        [only] if matches!(only.form(), Form::String(_)) => only.clone(),
        [only] => call("string", &[only]),
        _ => Form::Call("concat", joined).into(),
    }
}

/// Of a condition, which is an expression of one boolean.
pub(crate) fn not(condition: &Xq) -> Xq {
    match condition.form() {
        Form::Bool(value) => truth(!value),
        Form::Call("not", inner) if inner.len() == 1 => inner[0].clone(),
        _ => call("not", &[condition]),
    }
}

pub(crate) fn all(conditions: impl IntoIterator<Item = Xq>) -> Xq {
    junction(conditions, true)
}

pub(crate) fn any(conditions: impl IntoIterator<Item = Xq>) -> Xq {
    junction(conditions, false)
}

/// `and` when `neutral` is true, else `or`.
pub(crate) fn junction(conditions: impl IntoIterator<Item = Xq>, neutral: bool) -> Xq {
    let operator = if neutral { Operator::And } else { Operator::Or };
    let mut parts = Vec::new();
    for part in conditions {
        match part.form() {
            Form::Bool(value) if *value == neutral => {}
            Form::Bool(_) => return part,
            Form::Operation(own, inner) if *own == operator => parts.extend_from_slice(inner),
            _ => parts.push(part),
        }
    }
    parts.dedup();
    match &parts[..] {
        [] => truth(neutral),
        [only] => only.clone(),
        _ => Form::Operation(operator, parts).into(),
    }
}

pub(crate) fn choice(condition: &Xq, then: &Xq, otherwise: &Xq) -> Xq {
    match (condition.form(), then.form()) {
        (Form::Bool(false), _) => otherwise.clone(),
        _ if condition.is(true) || then == otherwise => then.clone(),
        (_, Form::If([inner, then, rest])) if rest.is_empty() && otherwise.is_empty() => {
            choice(&all([condition.clone(), inner.clone()]), then, rest)
        }
        _ => Form::If([condition, then, otherwise].map(Xq::clone)).into(),
    }
}

/// A [`choice`] between conditions.
pub(crate) fn either(condition: &Xq, then: &Xq, otherwise: &Xq) -> Xq {
    let [condition, then, otherwise] = [condition, then, otherwise].map(Xq::clone);
    match (condition.form(), then.form(), otherwise.form()) {
        (Form::Bool(false), ..) => otherwise,
        _ if condition.is(true) || then == otherwise => then,
        (_, Form::Bool(true), _) => any([condition, otherwise]),
        (_, Form::Bool(false), _) => all([not(&condition), otherwise]),
        (.., Form::Bool(true)) => any([not(&condition), then]),
        (.., Form::Bool(false)) => all([condition, then]),
        _ => Form::Either([condition, then, otherwise]).into(),
    }
}

/// Without the `let` clauses that nothing reads. No expression of a read has an effect.
pub(crate) fn flwor(clauses: impl IntoIterator<Item = Clause>, body: &Xq) -> Xq {
    let mut kept: Vec<Clause> = Vec::new();
    for clause in clauses.into_iter().collect::<Vec<_>>().into_iter().rev() {
        let is_read = |variable| {
            let mut later = kept.iter().flat_map(Clause::operands).chain([body]);
            later.any(|expression| expression.may_read(variable))
        };
        match &clause {
            Clause::For(_, _, items) if items.is_empty() => return empty(),
            Clause::Let(variable, _) if !is_read(variable) => {}
            _ => kept.insert(0, clause),
        }
    }
    match (&kept[..], body.form()) {
        _ if kept.is_empty() || body.is_empty() => body.clone(),
        ([Clause::For(variable, _, value) | Clause::Let(variable, value)], _)
            if variable == body =>
        {
            value.clone()
        }
        // Only after `let`: the order of an inner `order by` must not take in outer loops.
        (_, Form::Flwor(inner, body)) if kept.iter().all(|it| matches!(it, Clause::Let(..))) => {
            Form::Flwor([&kept[..], inner].concat(), body.clone()).into()
        }
        _ => Form::Flwor(kept, body.clone()).into(),
    }
}

impl Xq {
    /// `self/step`
    pub fn then(&self, step: &Self) -> Self {
        match self.form() {
            _ if self.is_empty() || step.is_empty() => empty(),
            Form::Context if step.starts_with_step() => step.clone(),
            _ => Form::Path(self.clone(), step.clone()).into(),
        }
    }

    /// `self/..`
    pub fn parent(&self) -> Self {
        self.then(&Form::Parent.into())
    }

    /// `self[predicate]`. On a path, the predicate belongs to the last step.
    pub fn filter(&self, predicate: &Self) -> Self {
        match self.form() {
            _ if self.is_empty() || predicate.is(false) => empty(),
            _ if predicate.is(true) => self.clone(),
            Form::Path(start, last) => Form::Path(start.clone(), last.filter(predicate)).into(),
            _ => Form::Filter(self.clone(), predicate.clone()).into(),
        }
    }

    /// As one sequence, for a predicate to count in.
    pub fn group(&self) -> Self {
        match self.form() {
            Form::Step(..) | Form::Path(..) | Form::Filter(..) => Form::Group(self.clone()).into(),
            _ => self.clone(),
        }
    }

    /// `self(key)`
    pub fn get(&self, key: &Self) -> Self {
        Form::Lookup(self.clone(), key.clone()).into()
    }

    pub fn with(&self, operator: Operator, other: &Self) -> Self {
        match operator {
            Operator::Except if self.is_empty() || other.is_empty() => self.clone(),
            Operator::General(_) if self.is_empty() || other.is_empty() => truth(false),
            _ => Form::Operation(operator, vec![self.clone(), other.clone()]).into(),
        }
    }

    /// `self eq other`
    pub fn equals(&self, other: &Self) -> Self {
        self.with(Operator::Single("eq"), other)
    }

    /// `self = other`
    pub fn meets(&self, other: &Self) -> Self {
        self.with(Operator::General("="), other)
    }

    /// `function(self)`
    pub fn pipe(&self, function: &'static str) -> Self {
        match (function, self.form()) {
            ("exists" | "boolean", _) if self.is_empty() => truth(false),
            ("empty", _) if self.is_empty() => truth(true),
            ("head" | "reverse", _) if self.is_empty() => empty(),
            ("string-join", _) if self.is_empty() => string(""),
            ("string", Form::String(_)) => self.clone(),
            _ => call(function, &[self]),
        }
    }
}

//! Searching and rewriting a tree.

use super::form::{Clause, Form, Xq};

/// Rewrites one expression, whose operands have been rewritten. `None` leaves it as it is.
pub(crate) type Pass = fn(&Xq) -> Option<Xq>;

impl Clause {
    pub fn operands(&self) -> &[Xq] {
        match self {
            Self::For(_, _, value) | Self::Let(_, value) => std::slice::from_ref(value),
            Self::OrderBy(keys) => keys,
        }
    }

    fn operands_mut(&mut self) -> &mut [Xq] {
        match self {
            Self::For(_, _, value) | Self::Let(_, value) => std::slice::from_mut(value),
            Self::OrderBy(keys) => keys,
        }
    }
}

/// The operands of a form, by shared or by mutable reference.
macro_rules! operands {
    ($form:expr, $iter:ident, $of_clause:path) => {
        match $form {
            Form::Bool(_)
            | Form::String(_)
            | Form::Number(_)
            | Form::Context
            | Form::Parent
            | Form::Variable(_)
            | Form::Step(..)
            | Form::Verbatim(_) => Vec::new(),
            Form::Group(it) | Form::Negation(it) | Form::InstanceOf(it, _) | Form::Array(it) => {
                vec![it]
            }
            Form::Path(a, b) | Form::Filter(a, b) | Form::Lookup(a, b) => vec![a, b],
            Form::Sequence(all)
            | Form::Call(_, all)
            | Form::Library(_, all)
            | Form::Local(_, all)
            | Form::Operation(_, all) => all.$iter().collect(),
            Form::If(all) | Form::Either(all) => all.$iter().collect(),
            Form::Flwor(clauses, body) => {
                clauses.$iter().flat_map($of_clause).chain([body]).collect()
            }
            Form::Try(body, handlers) => {
                [body].into_iter().chain(handlers.$iter().map(|(_, it)| it)).collect()
            }
            Form::Map(entries) => entries.$iter().flat_map(|(key, value)| [key, value]).collect(),
        }
    };
}

impl Xq {
    /// Whether it, or any expression in it, is such. The search goes from the outside in.
    pub fn has(&self, is_such: &mut impl FnMut(&Self) -> bool) -> bool {
        let operands: Vec<&Self> = operands!(self.form(), iter, Clause::operands);
        is_such(self) || operands.into_iter().any(|operand| operand.has(is_such))
    }

    pub fn may_read(&self, variable: &Self) -> bool {
        self.has(&mut |it| it == variable || matches!(it.form(), Form::Verbatim(_)))
    }

    /// Whether it is made of more than so many expressions.
    pub fn is_larger_than(&self, most: usize) -> bool {
        let mut count = 0;
        self.has(&mut |_| {
            count += 1;
            count > most
        })
    }

    /// Takes each expression through the passes, from the inside out.
    pub fn rewritten(&self, passes: &[Pass]) -> Self {
        self.changed(passes).unwrap_or_else(|| self.clone())
    }

    fn changed(&self, passes: &[Pass]) -> Option<Self> {
        let operands: Vec<&Self> = operands!(self.form(), iter, Clause::operands);
        let mut copy: Option<Form> = None;
        let changes =
            operands.iter().enumerate().filter_map(|(at, it)| Some((at, it.changed(passes)?)));
        let changes: Vec<_> = changes.collect();
        if !changes.is_empty() {
            let form = copy.insert(self.form().clone());
            let mut places: Vec<&mut Self> = operands!(form, iter_mut, Clause::operands_mut);
            changes.into_iter().for_each(|(at, new)| *places[at] = new);
        }
        let apply =
            |so_far: Option<Self>, pass: &Pass| pass(so_far.as_ref().unwrap_or(self)).or(so_far);
        passes.iter().fold(copy.map(Self::from), apply)
    }
}

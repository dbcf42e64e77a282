//! An update's variables.
//!
//! No backend holds a node across an operation. So when a variable's nodes are used after one,
//! the use itself (a count, the values, a copy) is evaluated back where the variable was bound.

use std::sync::Arc;

use super::Selection;
use crate::error::Fault;
use crate::guards::Place;
use crate::plan::{Binding, Bool, Nodes, Num, Statement, Str, Strings};
use crate::xpath::{Ast, Form, Start};

#[derive(Debug, Default)]
pub(crate) struct Memory {
    /// How many operations stand before what is being lowered.
    pub state: usize,
    slots: usize,
    variables: Vec<Variable>,
}

#[derive(Debug)]
struct Variable {
    slot: usize,
    state: usize,
    /// For a node-set.
    place: Option<Arc<Place>>,
    /// What has to be evaluated right after it.
    early: Vec<Statement>,
}

impl Memory {
    pub fn new_slot(&mut self) -> usize {
        self.slots += 1;
        self.slots - 1
    }

    /// Gives the number of a new variable that lives in `slot`.
    pub fn declare(&mut self, slot: usize, place: Option<Arc<Place>>) -> usize {
        self.variables.push(Variable { slot, state: self.state, place, early: Vec::new() });
        self.variables.len() - 1
    }

    /// The state in which the variable was bound.
    pub(super) fn bound_in(&self, variable: usize) -> usize {
        self.variables[variable].state
    }

    pub(super) fn add_early(&mut self, variable: usize, bind: Statement) {
        self.variables[variable].early.push(bind);
    }

    pub fn take_early(&mut self, variable: usize) -> Vec<Statement> {
        std::mem::take(&mut self.variables[variable].early)
    }

    pub(super) fn slot(&self, variable: usize) -> usize {
        self.variables[variable].slot
    }

    pub(super) fn nodes(&self, variable: usize) -> Option<Selection> {
        let Variable { slot, state, place, .. } = &self.variables[variable];
        let place = place.clone().filter(|_| *state == self.state)?;
        Some(Selection { nodes: Nodes::Variable(*slot), place })
    }

    /// The state that the nodes of `ast` are in.
    pub fn state_of(&self, ast: &Ast) -> Result<usize, Fault> {
        match &ast.form {
            Form::Variable(variable, _) => Ok(self.variables[*variable].state),
            Form::Filter(base, _) | Form::Path(Start::Nodes(base), _) => self.state_of(base),
            Form::Union(parts) => {
                let states = parts.iter().map(|part| self.state_of(part));
                let mut states = states.collect::<Result<Vec<_>, _>>()?;
                states.dedup();
                if let [state] = states[..] { Ok(state) } else { Err(mixed_states(ast)) }
            }
            _ => Ok(self.state),
        }
    }
}

pub(super) fn mixed_states(ast: &Ast) -> Fault {
    Fault::new(ast.span.clone(), "this mixes nodes from before an operation with a later state")
        .help("bind what you need of them in a variable before that operation")
}

/// A value that a slot can hold.
pub(crate) trait Bindable {
    fn into_binding(self) -> Binding;
    fn in_slot(slot: usize) -> Self;
}

macro_rules! bindable {
    ($($name:ident),*) => {$(
        impl Bindable for $name {
            fn into_binding(self) -> Binding {
                Binding::$name(self)
            }

            fn in_slot(slot: usize) -> Self {
                Self::Variable(slot)
            }
        }
    )*};
}

bindable!(Str, Num, Bool, Strings);

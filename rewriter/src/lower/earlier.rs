//! Uses of a variable's nodes after an operation, which are evaluated where it was bound.

use super::memory::mixed_states;
use super::{Bindable, Lowering, Selection};
use crate::error::Fault;
use crate::plan::Statement;
use crate::xpath::Ast;

impl Lowering<'_> {
    /// Makes a value of a node-set, in the state that its nodes are in.
    pub(super) fn measure<T: Bindable>(
        &mut self,
        ast: &Ast,
        value: impl FnOnce(Selection) -> T,
    ) -> Result<T, Fault> {
        let (selection, earlier) = self.nodes_in_their_state(ast)?;
        let value = value(selection);
        let Some(variable) = earlier else { return Ok(value) };
        let slot = self.memory.new_slot();
        self.bind_early(variable, Statement::Bind(slot, value.into_binding()));
        Ok(T::in_slot(slot))
    }

    /// The nodes and, if they are of an earlier state, the variable after which to evaluate them.
    pub fn nodes_in_their_state(&mut self, ast: &Ast) -> Result<(Selection, Option<usize>), Fault> {
        let state = self.memory.state_of(ast)?;
        if state == self.memory.state {
            return Ok((self.nodes(ast)?, None));
        }
        let last = ast.last_variable.filter(|&last| self.memory.bound_in(last) == state);
        let last = last.ok_or_else(|| mixed_states(ast))?;
        let now = std::mem::replace(&mut self.memory.state, state);
        let selection = self.nodes(ast);
        self.memory.state = now;
        Ok((selection?, Some(last)))
    }

    pub fn bind_early(&mut self, variable: usize, bind: Statement) {
        self.memory.add_early(variable, bind);
    }
}

//! What is known so far of the request that is being rewritten.

use std::collections::{BTreeMap, HashSet};

use xveil_xml::Name;

use super::fragment::Fragment;
use crate::UpdateWarning;
use crate::limits::Limits;
use crate::lower::{Bindable, Lowering};
use crate::plan::{Binding, Outline, Statement};
use crate::xpath::Type;

pub(super) struct Update<'a, 'b> {
    pub lowering: Lowering<'b>,
    pub policy_namespaces: &'a BTreeMap<String, String>,
    pub limits: &'a Limits,
    pub scope: Vec<Declared>,
    /// Of the block that is being read.
    pub statements: Vec<Statement>,
    pub instructions: usize,
    pub content_bytes: usize,
    /// Slots that are bound in case they are needed, and so far are not.
    pub unused: HashSet<usize>,
    pub warnings: Vec<UpdateWarning>,
    /// If the expressions are left as text.
    pub outline: Option<Outline>,
}

pub(super) struct Declared {
    pub name: Name,
    pub variable: usize,
    pub value_type: Type,
    pub content: Option<Fragment>,
    /// How many statements of its block stand up to and with its own.
    pub after: usize,
}

impl<'a, 'b> Update<'a, 'b> {
    pub fn new(
        lowering: Lowering<'b>,
        policy_namespaces: &'a BTreeMap<String, String>,
        limits: &'a Limits,
    ) -> Self {
        Self {
            lowering,
            policy_namespaces,
            limits,
            scope: Vec::new(),
            statements: Vec::new(),
            instructions: 0,
            content_bytes: 0,
            unused: HashSet::new(),
            warnings: Vec::new(),
            outline: None,
        }
    }

    pub fn bind(&mut self, binding: Binding) -> usize {
        let slot = self.lowering.memory.new_slot();
        self.statements.push(Statement::Bind(slot, binding));
        slot
    }

    /// Evaluates `value` here, so that it can be used in a guard or after an operation.
    pub fn bound<T: Bindable>(&mut self, value: T) -> T {
        T::in_slot(self.bind(value.into_binding()))
    }
}

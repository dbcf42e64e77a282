//! The plan: a typed expression on the **source** whose value is the answer on the view.
//!
//! A backend evaluates a plan literally and needs no knowledge of users or rules. Every node that
//! an expression selects is in the view, but inside a rule's own condition ([`Guard::Holds`],
//! [`Guard::Member`]). A merged text node is stood for by its first stored piece.

mod axes;
mod build;
mod expr;
mod facts;
mod guard_facts;
mod locality;
pub mod node_tests;
mod operands;
mod outline;
mod reach;
mod records;
mod update;
mod view;

use std::sync::Arc;

pub use expr::{
    Arithmetic, Axis, Bool, Comparison, Expr, Float, Guard, NamePart, NameSwitch, NameTest,
    NodeTest, Nodes, Num, Numbers, Predicate, Reading, Rounding, Step, Str, Strings,
};
pub use outline::{Edit, Expression, Instruction, Outline};
pub use reach::Reach;
pub use records::Records;
pub use update::{
    Action, Binding, Content, Operation, Privileges, Statement, UpdatePlan, WritePlan,
};
pub use view::{ByKind, View};

use crate::DocumentPath;

/// The documents that a plan runs on, and how they look to its user.
#[derive(Clone, Debug)]
pub struct Setting {
    pub(crate) path: DocumentPath,
    pub(crate) view: Arc<View>,
    pub(crate) parameters: Vec<String>,
}

impl Setting {
    /// One document, or a collection: every document below it, at any depth.
    /// When none of them passes [`View::root`], the path does not exist.
    pub fn path(&self) -> &DocumentPath {
        &self.path
    }

    pub fn view(&self) -> &Arc<View> {
        &self.view
    }

    /// The values of [`Str::Parameter`], by index.
    pub fn parameters(&self) -> &[String] {
        &self.parameters
    }
}

/// A rewritten query. Only the rewriter can build one, so holding one proves that it is guarded.
#[derive(Clone, Debug)]
pub struct Plan {
    pub(crate) setting: Setting,
    pub(crate) body: Expr,
}

impl Plan {
    pub fn setting(&self) -> &Setting {
        &self.setting
    }

    pub fn body(&self) -> &Expr {
        &self.body
    }
}

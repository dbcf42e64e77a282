//! An update plan as one query, which holds one lock from the first check to the last change.
//!
//! ```text
//! targets ── actions.xq ──▶ edits of drafts ── edits.xq ──▶ changes ── update.xq
//! ```

mod content;
mod library;
mod operation;
mod product;
mod value;

use std::time::Duration;

use crate::emit::Engine;
use crate::emit::text::{Emitter, Focus};
use crate::tree::{Module, Unsupported};
use xveil_rewriter::Outcome;
use xveil_rewriter::plan::{Binding, Statement, UpdatePlan};

pub(crate) use library::Library;
pub(crate) use product::{Commit, Updates, Whole};
pub(crate) use value::NewValue;

/// What the query answers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum UpdateReply {
    Done(Outcome),
    /// No document is visible at the path.
    Missing,
    /// The backend's account may not write one of the documents. Nothing was changed.
    ReadOnly,
    /// A target is not what the [short form](value) assumes. Nothing was changed.
    Refuted,
}

impl UpdateReply {
    pub fn parse(text: &str) -> Option<Self> {
        match text.split(' ').collect::<Vec<_>>()[..] {
            ["missing"] => Some(Self::Missing),
            ["read-only"] => Some(Self::ReadOnly),
            ["refuted"] => Some(Self::Refuted),
            [changed, skipped, dropped, "done"] => Some(Self::Done(Outcome {
                changed: changed.parse().ok()?,
                skipped: skipped.parse().ok()?,
                dropped_attributes: dropped.parse().ok()?,
            })),
            _ => None,
        }
    }
}

pub(crate) fn update(
    plan: &UpdatePlan,
    engine: &'static dyn Engine,
    product: &'static dyn Updates,
    time: Duration,
) -> Result<Module, Unsupported> {
    let mut request = Request::new(Emitter::new(plan.setting(), engine), product);
    let body = request.product.body(&mut request, plan.statements(), time);
    request.finish(body)
}

/// A shorter query that may be refuted, if the plan has one.
pub(crate) fn short_update(
    plan: &UpdatePlan,
    engine: &'static dyn Engine,
    product: &'static dyn Updates,
    time: Duration,
) -> Option<Module> {
    let mut request = Request::new(Emitter::new(plan.setting(), engine), product);
    let new_value = request.new_value(plan.statements(), plan.setting().view())?;
    let body = product.short_body(&mut request, &new_value, time);
    request.finish(body).ok()
}

/// For the probe: runs the plan on a document that is not stored, and gives the text in the
/// content of its last operation.
pub(crate) fn trial(
    plan: &UpdatePlan,
    xml: &str,
    engine: &'static dyn Engine,
    product: &'static dyn Updates,
) -> Result<Module, Unsupported> {
    let mut request = Request::new(Emitter::on_sample(plan.setting(), engine, xml), product);
    let opening = request.opening();
    let clauses = request.clauses(plan.statements());
    request.finish(format!("{opening}{clauses}return u:text($content)"))
}

/// A request while its query is written.
pub(crate) struct Request<'a> {
    pub emitter: Emitter<'a>,
    /// The new value of `$progress`, once an operation has bound `$counts` and `$changes`. Without
    /// one, each operation's changes are forgotten.
    pub sequel: Option<String>,
    pub product: &'static dyn Updates,
    /// Whether an operation may have run since the emitter's `$documents` and `$state` were bound.
    is_stale: bool,
}

impl<'a> Request<'a> {
    pub fn new(emitter: Emitter<'a>, product: &'static dyn Updates) -> Self {
        Self { emitter, sequel: None, product, is_stale: false }
    }

    pub fn finish(mut self, body: String) -> Result<Module, Unsupported> {
        self.product.library().link(&mut self.emitter, &body);
        let mut module = self.emitter.finish(body)?;
        module.prolog.insert_str(0, library::NAMESPACE);
        Ok(module)
    }

    /// Clauses that bind all that the first statement needs.
    pub fn opening(&mut self) -> String {
        let (stored, enter) = (self.emitter.stored_documents(), self.emitter.enter_stored());
        format!("let $stored := {stored}\n{enter}let $progress := ()\n")
    }

    /// An expression for the `$progress` after the statements.
    pub fn block(&mut self, statements: &[Statement]) -> String {
        let clauses = self.clauses(statements);
        if clauses.is_empty() { "$progress".into() } else { format!("({clauses}return $progress)") }
    }

    pub fn clauses(&mut self, statements: &[Statement]) -> String {
        let mut clauses = String::new();
        for statement in statements {
            if std::mem::take(&mut self.is_stale) {
                clauses += &self.emitter.enter_stored();
            }
            clauses += &match statement {
                Statement::Bind(slot, binding) => {
                    format!("let $v{slot} := {}\n", self.binding(*slot, binding))
                }
                Statement::If(test, body) => {
                    let test = self.emitter.boolean(test, &Focus::top());
                    let then = self.block(body);
                    self.is_stale = operations(body) > 0 && self.sequel.is_some();
                    format!("let $progress := if ({test}) then {then} else $progress\n")
                }
                Statement::Apply(operation) => self.operation(operation) + &self.conclusion(),
            };
        }
        clauses
    }

    fn conclusion(&mut self) -> String {
        let Some(progress) = &self.sequel else { return String::new() };
        self.is_stale = true;
        format!("let $progress := {progress}\n")
    }

    fn binding(&mut self, slot: usize, binding: &Binding) -> String {
        let top = Focus::top();
        match binding {
            Binding::Nodes(nodes) => {
                let known = self.emitter.known(nodes, &top);
                self.emitter.slots().insert(slot, known);
                self.emitter.nodes(nodes, &top)
            }
            Binding::Str(text) => self.emitter.string(text, &top),
            Binding::Num(number) => self.emitter.number(number, &top),
            Binding::Bool(test) => self.emitter.boolean(test, &top),
            Binding::Strings(texts) => self.emitter.strings(texts, &top),
            Binding::Copies(nodes, _) => self.copies(nodes),
        }
    }
}

pub(crate) fn operations(statements: &[Statement]) -> usize {
    let count = |statement: &Statement| match statement {
        Statement::Bind(..) => 0,
        Statement::If(_, body) => operations(body),
        Statement::Apply(_) => 1,
    };
    statements.iter().map(count).sum()
}

//! An update plan as one query, which holds one lock from the first check to the last change.
//!
//! ```text
//! targets ── actions.xq ──▶ edits of drafts ── edits.xq ──▶ changes ── update.xq
//! ```

mod content;
mod library;
mod operation;

use std::time::Duration;

use crate::emit::emitter::{Emitter, Focus};
use crate::emit::{Dialect, Module, Unsupported};
use xveil_rewriter::Outcome;
use xveil_rewriter::plan::{Binding, Statement, UpdatePlan};

/// What the query answers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum UpdateReply {
    Done(Outcome),
    /// No document is visible at the path.
    Missing,
    /// The backend's account may not write one of the documents. Nothing was changed.
    ReadOnly,
}

impl UpdateReply {
    pub fn parse(text: &str) -> Option<Self> {
        match text.split(' ').collect::<Vec<_>>()[..] {
            ["missing"] => Some(Self::Missing),
            ["read-only"] => Some(Self::ReadOnly),
            [changed, skipped, dropped, "done"] => Some(Self::Done(Outcome {
                changed: changed.parse().ok()?,
                skipped: skipped.parse().ok()?,
                dropped_attributes: dropped.parse().ok()?,
            })),
            _ => None,
        }
    }
}

/// `time` is the request's time limit, which on eXist-db the query manages itself.
pub fn update(plan: &UpdatePlan, dialect: Dialect, time: Duration) -> Result<Module, Unsupported> {
    let emitter = Emitter::new(plan.setting(), dialect);
    let mut request = Request { emitter, mode: Mode::Deferred, is_stale: false };
    let body = match dialect {
        Dialect::Exist => request.for_exist(plan.statements(), time),
        _ => request.for_basex(plan.statements()),
    };
    library::link(&mut request.emitter, &body);
    let mut module = request.emitter.finish(body)?;
    module.prolog.insert_str(0, library::NAMESPACE);
    Ok(module)
}

pub(crate) struct Request<'a> {
    pub emitter: Emitter<'a>,
    pub mode: Mode,
    /// Whether an operation may have run since the emitter's `$documents` and `$state` were bound.
    is_stale: bool,
}

/// What becomes of an operation's changes.
#[derive(Clone, Copy)]
pub(crate) enum Mode {
    /// BaseX: they wait in `$progress` for the next statement, or for the end.
    Deferred,
    /// eXist-db: they are forgotten.
    Rehearsed,
    /// eXist-db: they are made, after which the time limit is this.
    Immediate(Duration),
}

impl Request<'_> {
    /// An expression for the `$progress` after the statements.
    pub fn block(&mut self, statements: &[Statement]) -> String {
        let mut clauses = String::new();
        for statement in statements {
            if std::mem::take(&mut self.is_stale) {
                clauses += &self.next_state();
            }
            clauses += &match statement {
                Statement::Bind(slot, binding) => {
                    format!("let $v{slot} := {}\n", self.binding(*slot, binding))
                }
                Statement::If(test, body) => {
                    let test = self.emitter.boolean(test, &Focus::top());
                    let then = self.block(body);
                    self.is_stale = operations(body) > 0 && !matches!(self.mode, Mode::Rehearsed);
                    format!("let $progress := if ({test}) then {then} else $progress\n")
                }
                Statement::Apply(operation) => self.operation(operation) + &self.conclusion(),
            };
        }
        if clauses.is_empty() { "$progress".into() } else { format!("({clauses}return $progress)") }
    }

    fn conclusion(&mut self) -> String {
        let progress = match self.mode {
            Mode::Rehearsed => return String::new(),
            Mode::Deferred => "u:deferred($progress, $counts, $changes)".to_owned(),
            Mode::Immediate(limit) => {
                format!("($progress, $counts, u:apply($changes, {}))", limit.as_millis())
            }
        };
        self.is_stale = true;
        format!("let $progress := {progress}\n")
    }

    fn next_state(&mut self) -> String {
        match self.mode {
            Mode::Deferred => {
                let enter = self.emitter.enter_copies("$progress?versions?document", "$paths");
                format!("let $progress := u:settled($progress)\n{enter}\n")
            }
            _ => self.emitter.enter_stored(),
        }
    }

    fn binding(&mut self, slot: usize, binding: &Binding) -> String {
        let top = Focus::top();
        match binding {
            Binding::Nodes(nodes) => {
                let known = self.emitter.known(nodes, &top);
                self.emitter.slots.insert(slot, known);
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

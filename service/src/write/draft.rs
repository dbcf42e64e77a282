//! The documents while a write is computed. Nobody else sees them until it is committed.

use std::ops::ControlFlow::{Break, Continue};
use std::time::Instant;

use xveil_backend::{BackendError, Budget, Excerpt, Scope};
use xveil_policy::Identity;
use xveil_rewriter::plan::UpdatePlan;
use xveil_rewriter::{DocumentPath, Outcome};
use xveil_store::{Change, InPlace, Mode, Part, Refusal, StoreError, Transaction, View};

use crate::{Service, ServiceError};

/// It shows the user's views alone, and takes only changes that the user may make.
pub struct Draft<'a, 't> {
    pub(crate) service: &'a Service,
    pub(crate) identity: &'a Identity,
    pub(crate) scope: &'a Scope,
    pub(crate) excerpt: Option<&'a Excerpt>,
    /// The paths that were asked for and are not in the scope.
    pub(super) outside: Vec<DocumentPath>,
    transaction: &'a mut Transaction<'t>,
    /// Of the present state, once it has been read.
    views: Option<InPlace>,
    started: Instant,
}

/// A write of whole documents that a query's function has asked for. It waits in the pending
/// update list, and runs after the changes of nodes.
pub(crate) struct Later(Box<LaterWrite>);

type LaterWrite = dyn Fn(&mut Draft) -> Result<Outcome, ServiceError>;

impl Later {
    pub fn new(write: impl Fn(&mut Draft) -> Result<Outcome, ServiceError> + 'static) -> Self {
        Self(Box::new(write))
    }

    pub fn run(&self, draft: &mut Draft) -> Result<Outcome, ServiceError> {
        self.0(draft)
    }
}

impl From<StoreError> for ServiceError {
    fn from(error: StoreError) -> Self {
        Self::Backend(error.into())
    }
}

impl<'a, 't> Draft<'a, 't> {
    pub(super) fn new(
        service: &'a Service,
        identity: &'a Identity,
        (scope, excerpt): (&'a Scope, Option<&'a Excerpt>),
        transaction: &'a mut Transaction<'t>,
        started: Instant,
    ) -> Self {
        let (outside, views) = Default::default();
        Self { service, identity, scope, excerpt, outside, transaction, views, started }
    }

    /// The visible documents at or below the path, as they are now.
    pub fn documents(&mut self, path: &DocumentPath) -> Result<Vec<View>, ServiceError> {
        self.reach(path)?;
        self.parts_of_documents(path)
    }

    /// The same, for a caller that knows what an excerpt lacks.
    pub(crate) fn parts_of_documents(
        &mut self,
        path: &DocumentPath,
    ) -> Result<Vec<View>, ServiceError> {
        let plan = self.service.rewriter.documents(self.identity, path)?;
        Ok(self.views().documents(&plan)?)
    }

    /// What was read from views may be wrong until this has passed. Any change calls it.
    pub fn check(&self) -> Result<(), ServiceError> {
        Ok(self.views.as_ref().map_or(Ok(()), InPlace::check)?)
    }

    /// Of what was copied from a database, the views may have `selection_bytes`.
    pub(super) fn check_size(&self) -> Result<(), ServiceError> {
        let Service { backend, rewriter, limits, .. } = self.service;
        if backend.in_place(limits.budget).is_some() {
            return Ok(());
        }
        let (views, mut bytes) = (self.transaction.reader().in_place(self.budget()), 0);
        for path in &self.scope.paths {
            for view in views.documents(&rewriter.documents(self.identity, path)?)? {
                view.write(0, |part| {
                    bytes += xml_bytes(part);
                    if bytes > limits.selection_bytes { Break(()) } else { Continue(()) }
                });
            }
        }
        views.check()?;
        (bytes <= limits.selection_bytes).then_some(()).ok_or(BackendError::OverBudget.into())
    }

    /// For each change to the document at `path`, why it alone would be refused.
    pub fn judge(
        &mut self,
        path: &DocumentPath,
        changes: &[Change],
    ) -> Result<Vec<Option<Refusal>>, ServiceError> {
        self.reach(path)?;
        self.judge_in_part(path, changes)
    }

    /// The same, for a caller that knows what an excerpt lacks.
    pub(crate) fn judge_in_part(
        &mut self,
        path: &DocumentPath,
        changes: &[Change],
    ) -> Result<Vec<Option<Refusal>>, ServiceError> {
        let plan = self.service.rewriter.write(self.identity, path)?;
        Ok(self.transaction.refusals(&plan, changes, self.budget())?)
    }

    /// Judges all the changes on the document at `path` as it is now, and makes them together.
    /// After that, the ids of its nodes are others.
    pub fn apply(
        &mut self,
        path: &DocumentPath,
        changes: &[Change],
        mode: Mode,
    ) -> Result<Result<Outcome, Refusal>, ServiceError> {
        self.reach(path)?;
        self.apply_to_part(path, changes, mode)
    }

    /// The same, for a caller that knows what an excerpt lacks.
    pub(crate) fn apply_to_part(
        &mut self,
        path: &DocumentPath,
        changes: &[Change],
        mode: Mode,
    ) -> Result<Result<Outcome, Refusal>, ServiceError> {
        let (plan, budget) = (self.service.rewriter.write(self.identity, path)?, self.budget());
        self.check()?;
        self.views = None;
        Ok(self.transaction.change(&plan, changes, mode, budget)?)
    }

    pub fn update(&mut self, plan: &UpdatePlan) -> Result<Outcome, ServiceError> {
        let budget = self.budget();
        Ok(self.stored(plan.setting().path())?.update(plan, budget)?)
    }

    /// For writing at or below `path`. The caller checks the privileges on whole documents.
    pub(crate) fn stored(
        &mut self,
        path: &DocumentPath,
    ) -> Result<&mut Transaction<'t>, ServiceError> {
        self.reach(path)?;
        self.check()?;
        self.views = None;
        Ok(self.transaction)
    }

    /// It must be asked only for paths that have passed [`Self::reach`].
    pub(crate) fn views(&mut self) -> InPlace {
        let budget = self.budget();
        self.views.get_or_insert_with(|| self.transaction.reader().in_place(budget)).clone()
    }

    /// Unless the draft has the documents at the path whole, this run comes to nothing, and the
    /// next has them.
    pub(crate) fn reach(&mut self, path: &DocumentPath) -> Result<(), ServiceError> {
        if self.scope.covers(path) && self.excerpt.is_none() {
            return Ok(());
        }
        self.outside.push(path.clone());
        Err(BackendError::Busy.into())
    }

    pub(crate) fn budget(&self) -> Budget {
        self.service.left(self.started)
    }
}

/// As XML, without prefixes, declarations and references.
fn xml_bytes(part: Part) -> usize {
    match part {
        Part::Start(name, _) => 2 * name.local.len() + "<></>".len(),
        Part::Attribute(name, value) => name.local.len() + value.len() + " =''".len(),
        Part::End => 0,
        Part::Text(text) => text.len(),
        Part::Comment(text) => text.len() + "<!---->".len(),
        Part::Instruction(target, data) => target.len() + data.len() + "<??>".len(),
    }
}

//! One policy before one backend.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::time::Instant;

use tokio::runtime::Handle;
use xveil_backend::{Backend, Budget};
use xveil_policy::Identity;
use xveil_rewriter::{Outcome, RequestError, Rewriter};

use crate::xquery::Session;
use crate::{Checked, ClientQuery, Precondition, Results, ServiceError, workers, xquery};

#[derive(Clone)]
pub struct Service {
    pub backend: Arc<dyn Backend>,
    pub rewriter: Arc<Rewriter>,
    pub limits: Limits,
    /// How many requests were answered from whole views, since the database failed on them.
    pub fallbacks: Arc<AtomicU64>,
    /// For tests: whether a query gets only the nodes that it needs.
    pub projects: bool,
    /// For tests: whether a backend that can be read in place is.
    pub reads_in_place: bool,
}

#[derive(Clone, Copy, Debug)]
pub struct Limits {
    pub budget: Budget,
    pub text: xveil_rewriter::Limits,
    /// Bytes that an XQuery's values may hold at one time.
    pub memory_bytes: usize,
    /// How deep an XQuery's function calls may nest.
    pub recursion: usize,
    /// How deep its expressions may nest.
    pub nesting: usize,
    /// Bytes of view that one request may take from a database to compute on.
    pub selection_bytes: usize,
}

impl Default for Limits {
    fn default() -> Self {
        let query = xveil_xquery::Limits::default();
        Self {
            budget: Budget::default(),
            text: xveil_rewriter::Limits::default(),
            memory_bytes: query.memory,
            recursion: query.recursion,
            nesting: xveil_xquery::syntax::MAX_DEPTH,
            selection_bytes: 256 << 20,
        }
    }
}

impl Limits {
    pub(crate) fn of_evaluator(&self) -> xveil_xquery::Limits {
        let (work, time) = (self.budget.work, self.budget.time);
        let (memory, recursion) = (self.memory_bytes, self.recursion);
        xveil_xquery::Limits { work, time, memory, recursion, ..Default::default() }
    }
}

impl Service {
    pub fn new(backend: Arc<dyn Backend>, rewriter: Arc<Rewriter>, limits: Limits) -> Self {
        Self::counting(backend, rewriter, limits, Arc::default())
    }

    pub fn counting(
        backend: Arc<dyn Backend>,
        rewriter: Arc<Rewriter>,
        limits: Limits,
        fallbacks: Arc<AtomicU64>,
    ) -> Self {
        Self { backend, rewriter, limits, fallbacks, projects: true, reads_in_place: true }
    }

    /// Runs a query that [`Self::xquery`] has refused as [an update](ServiceError::is_update).
    /// It goes on to its end even if the future is dropped.
    pub async fn xquery_update(
        &self,
        identity: Arc<Identity>,
        query: ClientQuery,
    ) -> Result<(Results, Outcome), ServiceError> {
        let (service, dialect, runtime) = (self.clone(), query.dialect, Handle::current());
        let session = Session { service, identity, dialect, runtime, started: Instant::now() };
        workers::run(move || xquery::run_update(&session, &query)).await?
    }

    /// Runs the XUpdate request in `request.text` with XQuery for its expressions. If it was
    /// refused `as_xpath` and is no XQuery either, that refusal stands.
    pub async fn xupdate_in_xquery(
        &self,
        identity: Arc<Identity>,
        request: ClientQuery,
        as_xpath: Option<RequestError>,
        precondition: Precondition,
    ) -> Result<Outcome, ServiceError> {
        let (service, dialect, runtime) = (self.clone(), request.dialect, Handle::current());
        let session = Session { service, identity, dialect, runtime, started: Instant::now() };
        workers::run(move || xquery::run_xupdate(&session, &request, as_xpath, &precondition))
            .await?
    }

    /// Compiles the query, and runs nothing.
    pub async fn check_xquery(
        &self,
        identity: Arc<Identity>,
        query: ClientQuery,
    ) -> Result<Checked, ServiceError> {
        let service = self.clone();
        workers::run(move || xquery::check(&service, &identity, &query)).await?
    }

    /// Changes nothing. Dropping the future stops the query.
    pub async fn xquery(
        &self,
        identity: Arc<Identity>,
        query: ClientQuery,
    ) -> Result<Results, ServiceError> {
        let cancel = CancelOnDrop(Arc::default());
        let (service, runtime, cancelled) =
            (self.clone(), Handle::current(), Arc::clone(&cancel.0));
        workers::run(move || xquery::run(service, identity, query, runtime, cancelled)).await?
    }
}

struct CancelOnDrop(Arc<AtomicBool>);

impl Drop for CancelOnDrop {
    fn drop(&mut self) {
        self.0.store(true, Ordering::Relaxed);
    }
}

//! The one way of a request, in any protocol: who sends it, whether there is room, and its record.
//!
//! A protocol calls `begin`, `admit`, then `ask` for each action, and `finish` before it replies.

use std::net::IpAddr;
use std::panic::AssertUnwindSafe;
use std::sync::Arc;

use futures_util::FutureExt;
use hyper::StatusCode;
use xveil_backend::BackendError;
use xveil_policy::Day;
use xveil_rewriter::DocumentPath;
use xveil_service::Precondition;

use super::Server;
use super::admission::Permit;
use super::execute::Done;
use super::failure::Failure;
use super::generation::Generation;
use super::plans::Work;
use crate::auth::{Authenticated, Refusal};
use crate::dialect::{Action, Problem, Write};
use crate::observe::{Ending, Operation, Record};

/// A longer request is parsed where it holds up no other.
const SMALL_REQUEST_BYTES: usize = 4096;
pub(super) const LOGIN_NEEDED: Failure = Failure::Login(Refusal::NoCredentials);
pub(super) const AUDIT_FAILING: Failure = Failure::Unavailable("the audit log cannot be written");

/// One request in progress. It holds its place among them until it is dropped.
pub struct Call {
    pub server: Arc<Server>,
    /// The one policy and set of users that it sees.
    pub generation: Arc<Generation>,
    pub record: Record,
    /// What the client requires of the document that it writes.
    pub precondition: Precondition,
    pub(super) permit: Option<Permit>,
}

impl Call {
    /// `client` gives the address that limits and logs count the request under.
    pub fn begin(server: Arc<Server>, client: impl FnOnce(&Generation) -> IpAddr) -> Self {
        let generation = server.generation.load_full();
        let record = Record::new(&server.observer, client(&generation), &generation.version);
        Self { server, generation, record, precondition: Precondition::default(), permit: None }
    }

    /// Takes the verdict of this call's generation on the login, and a place for the request.
    pub fn admit(&mut self, login: Result<Authenticated, Refusal>) -> Result<(), Failure> {
        let (client, user) = (self.record.client(), login.map_err(Failure::Login)?);
        let user = self.record.user.insert(user);
        if self.permit.is_none() {
            self.permit = Some(self.server.admission.admit(user, client)?);
        }
        Ok(())
    }

    /// Counts input towards the limit on that of all requests in progress.
    pub fn reserve(&mut self, bytes: usize) -> Result<(), Failure> {
        self.permit.as_mut().ok_or(LOGIN_NEEDED)?.reserve(bytes)
    }

    /// For after the input has come, so that a slow upload carries no revoked login or rule past a
    /// reload. If there was one, the call has no user until it is admitted again.
    pub fn follows_reload(&mut self) -> bool {
        let has_reloaded = !Arc::ptr_eq(&self.generation, &self.server.generation.load());
        if has_reloaded {
            self.generation = self.server.generation.load_full();
            self.record.policy = Arc::clone(&self.generation.version);
            self.record.user = None;
        }
        has_reloaded
    }

    /// Runs a step whose time grows with so many bytes of input.
    pub async fn parsing<T>(&mut self, bytes: usize, step: impl FnOnce(&mut Self) -> T) -> T {
        if bytes <= SMALL_REQUEST_BYTES {
            return step(self);
        }
        let server = Arc::clone(&self.server);
        let _turn = server.parsing.acquire().await;
        tokio::task::block_in_place(|| step(self))
    }

    /// Does what is asked, as the admitted user. A query's own path must be `path`.
    pub async fn ask(&mut self, path: &DocumentPath, action: Action) -> Result<Done, Failure> {
        let work = self.parsing(action.bytes_to_parse(), |call| call.prepare(path, action)).await?;
        self.run(work, || Ok(())).await
    }

    /// Everything before the backend is asked.
    pub fn prepare(&mut self, path: &DocumentPath, action: Action) -> Result<Work, Failure> {
        match &action {
            Action::Fetch => self.record.asks(Operation::Read, None),
            Action::Query(query) => self.record.asks(Operation::Query, Some(&query.text)),
            Action::Update { modifications, .. } => {
                self.record.asks(Operation::Update, Some(modifications));
            }
            Action::Write(Write::Save(_)) => self.record.asks(Operation::Save, None),
            Action::Write(Write::Database(_)) => self.record.asks(Operation::Create, None),
            Action::Write(Write::Delete) => self.record.asks(Operation::Delete, None),
        }
        let user = self.record.user.as_ref().filter(|_| self.permit.is_some());
        let work = match user {
            Some(user) if !action.is_write() || self.may_try_to_write() => {
                let metrics = &self.server.observer.metrics;
                self.generation.plans.prepare(user, Day::current(), (path, action), metrics)
            }
            _ => Err(LOGIN_NEEDED),
        };
        self.record.path = Some(work.as_ref().map_or(path, Work::path).clone());
        match work {
            Err(Failure::Forbidden(_)) if self.is_anonymous() => Err(LOGIN_NEEDED),
            work => work,
        }
    }

    pub(super) fn is_anonymous(&self) -> bool {
        self.record.user.as_ref().is_some_and(Authenticated::is_anonymous)
    }

    pub(super) fn may_try_to_write(&self) -> bool {
        !self.is_anonymous() || self.generation.authenticator.guest_may_write()
    }

    /// Records the end, with the status that REST gives it. Nothing may be sent before this.
    pub fn finish<T>(&mut self, result: Result<T, Failure>, status: StatusCode) -> Ended<T> {
        let failure = match result {
            // A write is made and recorded by now, and its client is told.
            Ok(reply) if self.record.is_finished() => return Ok(reply),
            Ok(reply) => {
                self.succeed(status);
                // Nothing is read off the record.
                if !self.server.is_audit_failing() {
                    return Ok(reply);
                }
                self.fail(&AUDIT_FAILING);
                AUDIT_FAILING
            }
            Err(failure) if self.record.is_finished() => failure,
            Err(failure) => {
                self.fail(&failure);
                failure
            }
        };
        Err(failure.problem(&self.record))
    }

    pub(super) fn succeed(&mut self, status: StatusCode) {
        self.record.finish(&Ending { status: Some(status), outcome: "ok", reason: None });
    }

    pub(super) fn fail(&mut self, failure: &Failure) {
        if let Failure::Backend(
            BackendError::Failed { .. }
            | BackendError::Raised { .. }
            | BackendError::OutcomeUnknown { .. }
            | BackendError::Timeout,
        ) = failure
        {
            self.server.readiness.doubt();
        }
        self.record.finish(&failure.ending());
    }
}

/// The reply, or all that the client may be told of the failure.
pub type Ended<T> = Result<T, Problem>;

/// An `async fn` would hold `step` twice.
pub fn catching_bugs<T>(
    step: impl Future<Output = Result<T, Failure>>,
) -> impl Future<Output = Result<T, Failure>> {
    AssertUnwindSafe(step).catch_unwind().map(|caught| caught.unwrap_or(Err(Failure::Bug)))
}

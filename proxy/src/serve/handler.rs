//! The way of one data request.

use std::panic::AssertUnwindSafe;
use std::sync::Arc;

use futures_util::FutureExt;
use hyper::body::Incoming;
use hyper::http::request::Parts;
use hyper::{Method, StatusCode, Version};
use xveil_backend::BackendError;
use xveil_policy::{Day, Identity};
use xveil_rewriter::RewriteError;
use xveil_service::{ClientQuery, DocumentError, Precondition, Service, ServiceError};

use super::activity::Exchange;
use super::admission::Permit;
use super::body::{self, ReplyBody};
use super::failure::Failure;
use super::generation::Generation;
use super::plans::{Update, Work};
use super::upload::Upload;
use super::{Server, documents, host};
use crate::auth::{Authenticated, Peer, Refusal};
use crate::dialect::{self, Action, Format, Problem, Reply, Response, Write};
use crate::observe::{Ending, Operation, Record};

/// A longer request is parsed where it holds up no other.
const SMALL_REQUEST_BYTES: usize = 4096;
const LOGIN_NEEDED: Failure = Failure::Login(Refusal::NoCredentials);
const AUDIT_FAILING: Failure = Failure::Unavailable("the audit log cannot be written");

/// One request in progress.
struct Call {
    server: Arc<Server>,
    /// The one policy and set of users that it sees.
    generation: Arc<Generation>,
    head: Parts,
    precondition: Precondition,
    record: Record,
    permit: Option<Permit>,
    exchange: Exchange,
}

impl Server {
    pub(super) async fn handle(
        self: Arc<Self>,
        request: hyper::Request<Incoming>,
        peer: &Peer,
        exchange: Exchange,
    ) -> hyper::Response<ReplyBody> {
        let (head, body) = request.into_parts();
        let mut upload = Upload::new(body, &head.headers);
        let generation = self.generation.load_full();
        let client = generation.client_address(&head.headers, peer.address);
        let record = Record::new(&self.observer, client, &generation.version);
        let (precondition, permit) = Default::default();
        let mut call =
            Call { server: self, generation, head, precondition, record, permit, exchange };

        let prepared = catching_bugs(call.prepare(&mut upload, peer)).await;
        upload.discard();
        match prepared {
            Err(failure) => call.finish(Err(failure)),
            Ok((work @ (Work::Update(..) | Work::Write(..)), reply)) => {
                call.write(work, reply).await
            }
            Ok((Work::XQuery(user, query), reply)) => {
                match catching_bugs(call.read(&user, &query, &reply)).await.transpose() {
                    Some(result) => call.finish(result),
                    None => call.write(Work::XQuery(user, query), reply).await,
                }
            }
            Ok((work, reply)) => {
                let result = catching_bugs(call.execute(work, &reply)).await;
                call.finish(result)
            }
        }
    }
}

/// Whether a write was refused for a reason that depends on who sent it.
fn may_pass_with_login(error: &ServiceError) -> bool {
    match error {
        ServiceError::Document(error) => !matches!(error, DocumentError::Malformed(_)),
        ServiceError::Backend(error) => {
            matches!(error, BackendError::NotFound | BackendError::Taken)
        }
        other => matches!(other, ServiceError::Rewrite(RewriteError::MissingVariable(_))),
    }
}

/// An `async fn` would hold `step` twice.
fn catching_bugs<T>(
    step: impl Future<Output = Result<T, Failure>>,
) -> impl Future<Output = Result<T, Failure>> {
    AssertUnwindSafe(step).catch_unwind().map(|caught| caught.unwrap_or(Err(Failure::Bug)))
}

impl Call {
    /// Everything before the backend is asked.
    async fn prepare(
        &mut self,
        upload: &mut Upload,
        peer: &Peer,
    ) -> Result<(Work, Reply), Failure> {
        if let Some(fault) = host::fault(self.head.version, &self.head.headers) {
            return Err(Problem::bad_request(fault).into());
        }
        let mut user = self.authenticate(peer).await?;
        let permit = self.permit.insert(self.server.admission.admit(&user, self.record.client())?);
        let body = upload.read(&self.server.config.limits, permit).await?;
        // A slow upload must not carry a revoked login or rule past a reload.
        if !Arc::ptr_eq(&self.generation, &self.server.generation.load()) {
            self.generation = self.server.generation.load_full();
            self.record.policy = Arc::clone(&self.generation.version);
            user = self.authenticate(peer).await?;
        }
        if body.len() + self.head.uri.query().map_or(0, str::len) <= SMALL_REQUEST_BYTES {
            return self.rewrite(&user, &body);
        }
        let server = Arc::clone(&self.server);
        let _turn = server.parsing.acquire().await;
        tokio::task::block_in_place(|| self.rewrite(&user, &body))
    }

    async fn authenticate(&mut self, peer: &Peer) -> Result<Authenticated, Failure> {
        let authenticator = &self.generation.authenticator;
        let user = authenticator.authenticate(&self.head.headers, peer, self.record.client()).await;
        Ok(self.record.user.insert(user.map_err(Failure::Login)?).clone())
    }

    fn rewrite(&mut self, user: &Authenticated, body: &[u8]) -> Result<(Work, Reply), Failure> {
        let request = dialect::parse(&self.head, body, &self.server.config.limits.text().xml)?;
        match &request.action {
            Action::Fetch => self.record.asks(Operation::Read, None),
            Action::Query(query) => self.record.asks(Operation::Query, Some(&query.text)),
            Action::Update { modifications, .. } => {
                self.record.asks(Operation::Update, Some(modifications));
            }
            Action::Write(Write::Save(_)) => self.record.asks(Operation::Save, None),
            Action::Write(Write::Database(_)) => self.record.asks(Operation::Create, None),
            Action::Write(Write::Delete) => self.record.asks(Operation::Delete, None),
        }
        self.precondition = request.precondition;
        if user.is_anonymous()
            && request.action.is_write()
            && !self.generation.authenticator.guest_may_write()
        {
            self.record.path = Some(request.path);
            return Err(LOGIN_NEEDED);
        }
        let mut work = self.generation.plans.prepare(
            user,
            Day::current(),
            (&request.path, request.action),
            &self.server.observer.metrics,
        );
        self.record.path = Some(work.as_ref().map_or(request.path, |work| work.path().clone()));
        if let Err(Failure::Request(problem)) = &mut work
            && problem.status == StatusCode::PAYLOAD_TOO_LARGE
            && body.is_empty()
        {
            problem.status = StatusCode::URI_TOO_LONG;
        }
        if user.is_anonymous() && matches!(work, Err(Failure::Forbidden(_))) {
            return Err(LOGIN_NEEDED);
        }
        Ok((work?, request.reply))
    }

    /// In a task of its own, it ends and is audited even if the client hangs up.
    async fn write(mut self, work: Work, reply: Reply) -> hyper::Response<ReplyBody> {
        let delays_shutdown = self.server.stopping.subscribe();
        let write = tokio::spawn(async move {
            let _held = delays_shutdown;
            let result = catching_bugs(self.execute(work, &reply)).await;
            self.finish(result)
        });
        match write.await {
            Ok(response) => response,
            // The runtime is ending, and the connection with it.
            Err(_) => std::future::pending().await,
        }
    }

    /// Gives nothing for a query that updates, if this request may.
    async fn read(
        &mut self,
        user: &Arc<Identity>,
        query: &ClientQuery,
        reply: &Reply,
    ) -> Result<Option<Response>, Failure> {
        self.require_backend().await?;
        match Box::pin(self.service().xquery(Arc::clone(user), query.clone())).await {
            Err(error) if error.is_update() => {
                self.record.asks(Operation::Update, Some(&query.text))
            }
            results => return Ok(Some(reply.results(&results?)?)),
        }
        dialect::check_updating_query(&self.head)?;
        if self.is_anonymous() && !self.generation.authenticator.guest_may_write() {
            return Err(LOGIN_NEEDED);
        }
        Ok(None)
    }

    fn is_anonymous(&self) -> bool {
        self.record.user.as_ref().is_some_and(Authenticated::is_anonymous)
    }

    async fn require_backend(&self) -> Result<(), Failure> {
        if self.server.is_audit_failing() {
            return Err(AUDIT_FAILING);
        }
        Ok(self.server.readiness.require(self.server.config.limits.budget().time).await?)
    }

    async fn execute(&mut self, work: Work, reply: &Reply) -> Result<Response, Failure> {
        let (backend, budget) = (&self.server.backend, self.server.config.limits.budget());
        self.require_backend().await?;
        match work {
            Work::XPath(user, query, plan, page) => {
                Ok(reply.results(&self.service().xpath(&user, &query, plan, page).await?.into())?)
            }
            Work::XQuery(user, query) => {
                let ended = Box::pin(self.service().xquery_update(user, *query)).await;
                self.record.changes = ended.as_ref().ok().map(|(_, outcome)| *outcome);
                let has_found_nothing = match &ended {
                    Ok((_, outcome)) => outcome.changed == 0,
                    Err(ServiceError::Backend(error)) => *error == BackendError::NotFound,
                    Err(error) => !matches!(error, ServiceError::Bug),
                };
                if self.is_anonymous() && has_found_nothing {
                    return Err(LOGIN_NEEDED);
                }
                let (results, outcome) = ended?;
                Ok(reply.results_of_update(&results, &outcome))
            }
            Work::Update(user, update) => {
                let is_anonymous = self.is_anonymous();
                let (service, precondition) = (self.service(), self.precondition.clone());
                let warnings = match &update {
                    Update::Planned(plan) => plan.warnings().to_vec(),
                    Update::InXQuery(..) => Vec::new(),
                };
                warnings.iter().for_each(|warning| self.record.warn(warning));
                let outcome = match update {
                    Update::Planned(plan) if precondition == Precondition::default() => {
                        backend.update(plan, budget).await.map_err(Into::into)
                    }
                    Update::Planned(plan) => {
                        Box::pin(service.update_if(user, plan, precondition)).await
                    }
                    Update::InXQuery(request, as_xpath) => {
                        Box::pin(service.xupdate_in_xquery(user, *request, as_xpath, precondition))
                            .await
                    }
                };
                let changed = match outcome {
                    Err(error) if is_anonymous && may_pass_with_login(&error) => 0,
                    outcome => self.record.changes.insert(outcome?).changed,
                };
                // Many clients log in only when asked to. With nothing changed, they can send it again.
                if is_anonymous && changed == 0 {
                    return Err(LOGIN_NEEDED);
                }
                Ok(reply.updated(changed, &warnings))
            }
            Work::Write(user, path, write) => {
                let (service, precondition) = (self.service(), self.precondition.clone());
                let (asked, record) = ((user, path, write), &mut self.record);
                match Box::pin(documents::write(&service, asked, precondition, reply, record)).await
                {
                    Err(error) if self.is_anonymous() && may_pass_with_login(&error) => {
                        Err(LOGIN_NEEDED)
                    }
                    response => Ok(response?),
                }
            }
            Work::Fetch(user, plan) => {
                let service = self.service();
                let response = documents::fetch(&service, (&user, plan), &self.precondition, reply);
                let response = Box::pin(response).await?;
                Ok(match (&self.head.method, self.head.version) {
                    (&Method::HEAD, _) => response,
                    _ if response.status() == StatusCode::NOT_MODIFIED => response,
                    (_, Version::HTTP_10) => {
                        Box::pin(body::with_length(response, budget.result_bytes)).await?
                    }
                    _ => Box::pin(body::started(response)).await?,
                })
            }
        }
    }

    fn service(&self) -> Service {
        let Server { backend, config, observer, .. } = &*self.server;
        let rewriter = Arc::clone(self.generation.plans.rewriter());
        let fallbacks = Arc::clone(&observer.metrics.fallbacks);
        Service::counting(Arc::clone(backend), rewriter, config.limits.of_service(), fallbacks)
    }

    fn finish(mut self, mut result: Result<Response, Failure>) -> hyper::Response<ReplyBody> {
        match &result {
            Ok(response) => {
                let status = Some(response.status());
                self.record.finish(&Ending { status, outcome: "ok", reason: None });
                // Nothing is read off the record. An update is made by now, and its client is told.
                if self.record.changes.is_none() && self.server.is_audit_failing() {
                    result = Err(AUDIT_FAILING);
                }
            }
            Err(Failure::Backend(
                BackendError::Failed { .. }
                | BackendError::Raised { .. }
                | BackendError::OutcomeUnknown { .. }
                | BackendError::Timeout,
            )) => self.server.readiness.doubt(),
            Err(_) => (),
        }
        let response = result.unwrap_or_else(|failure| {
            let format = Format::of(&self.head);
            failure.respond(&format, &self.generation.authenticator, &mut self.record)
        });
        ReplyBody::attach(response, self.exchange, Some(self.record), self.permit)
    }
}

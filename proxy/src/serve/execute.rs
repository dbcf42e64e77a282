//! Runs a call's work on the backend.

use std::sync::Arc;

use hyper::StatusCode;
use xveil_backend::{BackendError, Fetched};
use xveil_policy::{Identity, Privilege};
use xveil_rewriter::{DocumentPath, Outcome, RewriteError, UpdateWarning};
use xveil_service::{
    Checked, ClientQuery, DocumentError, Output, Precondition, Results, Saved, Service,
    ServiceError,
};

use super::call::{AUDIT_FAILING, Call, LOGIN_NEEDED, catching_bugs};
use super::failure::Failure;
use super::plans::{Update, Work};
use crate::dialect::{Action, Problem, Write};
use crate::observe::Operation;

/// What an action gave. All of it is from the user's view.
pub enum Done {
    Fetched(Fetched),
    Results(Results),
    /// By a query.
    Updated(Results, Outcome),
    /// By XUpdate, so many nodes.
    Modified(usize, Vec<UpdateWarning>),
    Replaced,
    Created,
    DatabaseCreated,
    /// So many documents.
    Deleted(usize),
}

impl Done {
    fn status(&self) -> StatusCode {
        match self {
            Self::Replaced | Self::Created | Self::DatabaseCreated => StatusCode::CREATED,
            _ => StatusCode::OK,
        }
    }
}

impl Call {
    /// `may_update` is asked if a query turns out to update.
    pub async fn run(
        &mut self,
        work: Work,
        may_update: impl FnOnce() -> Result<(), Problem>,
    ) -> Result<Done, Failure> {
        match &work {
            Work::Update(..) | Work::Write(..) => return self.write(work).await,
            Work::Fetch(..) | Work::XPath(..) => return self.execute(work).await,
            Work::XQuery(user, query) => {
                self.require_backend().await?;
                match Box::pin(self.service().xquery(Arc::clone(user), *query.clone())).await {
                    Err(error) if error.is_update() => {
                        self.record.asks(Operation::Update, Some(&query.text));
                    }
                    results => return Ok(Done::Results(results?)),
                }
            }
        }
        may_update()?;
        self.require_may_try_to_write()?;
        self.write(work).await
    }

    /// Finds a query's static errors, and runs nothing.
    pub async fn check(&mut self, query: ClientQuery) -> Result<Checked, Failure> {
        let parameters = query.parameters.iter().cloned().collect();
        let (path, action) = (query.path.clone(), Action::Query(Box::new(query)));
        match self.parsing(action.bytes_to_parse(), |call| call.prepare(&path, action)).await? {
            Work::XQuery(user, query) => Ok(self.service().check_xquery(user, *query).await?),
            _ => Ok(Checked { is_updating: false, parameters }),
        }
    }

    /// Asks a user with no login for one, if no rule lets that user write.
    pub fn require_may_try_to_write(&self) -> Result<(), Failure> {
        self.may_try_to_write().then_some(()).ok_or(LOGIN_NEEDED)
    }

    /// A collection is not stored, so this is all that creating an empty one takes.
    pub fn require_may_create_in(&mut self, collection: &DocumentPath) -> Result<(), Failure> {
        self.record.asks(Operation::Create, None);
        self.record.path = Some(collection.clone());
        let user = self.record.user.as_ref().ok_or(LOGIN_NEEDED)?;
        if self.service().may_create_in(user.identity(), collection) {
            return Ok(());
        }
        let (privilege, node) = (Privilege::Create, collection.to_string());
        let refusal = Problem::from(DocumentError::Forbidden { privilege, node });
        Err(if self.is_anonymous() { LOGIN_NEEDED } else { refusal.into() })
    }

    /// In a task of its own, it ends and is recorded even if the client hangs up.
    async fn write(&mut self, work: Work) -> Result<Done, Failure> {
        let delays_shutdown = self.server.stopping.subscribe();
        let mut call = Self {
            server: Arc::clone(&self.server),
            generation: Arc::clone(&self.generation),
            record: self.record.hand_over(),
            precondition: self.precondition.clone(),
            permit: self.permit.take(),
        };
        let write = tokio::spawn(async move {
            let _held = delays_shutdown;
            let result = catching_bugs(call.execute(work)).await;
            match &result {
                Ok(done) => call.succeed(done.status()),
                Err(failure) => call.fail(failure),
            }
            (call.permit, result)
        });
        // An error means that the runtime is ending, and the connection with it.
        let Ok((permit, result)) = write.await else { return std::future::pending().await };
        self.permit = permit;
        result
    }

    async fn require_backend(&self) -> Result<(), Failure> {
        if self.server.is_audit_failing() {
            return Err(AUDIT_FAILING);
        }
        Ok(self.server.readiness.require(self.server.config.limits.budget().time).await?)
    }

    async fn execute(&mut self, work: Work) -> Result<Done, Failure> {
        self.require_backend().await?;
        let service = self.service();
        match work {
            Work::XPath(user, xpath, plan, query) => {
                let results = match query.output {
                    Output::Located => {
                        Box::pin(service.xpath_with_origins(&user, &xpath, plan)).await
                    }
                    _ => service.xpath(&user, &xpath, plan, query.page).await.map(Results::from),
                };
                Ok(Done::Results(match results {
                    // A plan needs a document to start from, and XQuery does not.
                    Err(ServiceError::Backend(BackendError::NotFound))
                        if query.may_find_nothing =>
                    {
                        Box::pin(service.xquery(user, *query)).await?
                    }
                    results => results?,
                }))
            }
            Work::Fetch(user, plan) => match Box::pin(service.fetch(Arc::clone(&plan))).await {
                Err(ServiceError::Backend(BackendError::NotFound))
                    if service.is_open_while_empty(&user, plan.setting().path()) =>
                {
                    Ok(Done::Fetched(Fetched::Collection(Vec::new())))
                }
                fetched => Ok(Done::Fetched(fetched?)),
            },
            Work::XQuery(user, query) => Box::pin(self.update_by_query(user, *query)).await,
            Work::Update(user, update) => Box::pin(self.modify(user, update)).await,
            Work::Write(user, path, write) => {
                match Box::pin(self.write_documents(user, path, write)).await {
                    Err(error) if self.is_anonymous() && may_pass_with_login(&error) => {
                        Err(LOGIN_NEEDED)
                    }
                    done => Ok(done?),
                }
            }
        }
    }

    async fn update_by_query(
        &mut self,
        user: Arc<Identity>,
        query: ClientQuery,
    ) -> Result<Done, Failure> {
        let ended = self.service().xquery_update(user, query).await;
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
        Ok(Done::Updated(results, outcome))
    }

    async fn modify(&mut self, user: Arc<Identity>, update: Update) -> Result<Done, Failure> {
        let is_anonymous = self.is_anonymous();
        let (service, precondition) = (self.service(), self.precondition.clone());
        let warnings = match &update {
            Update::Planned(plan) => plan.warnings().to_vec(),
            Update::InXQuery(..) => Vec::new(),
        };
        warnings.iter().for_each(|warning| self.record.warn(warning));
        let outcome = match update {
            Update::Planned(plan) if precondition == Precondition::default() => {
                let budget = self.server.config.limits.budget();
                self.server.backend.update(plan, budget).await.map_err(Into::into)
            }
            Update::Planned(plan) => service.update_if(user, plan, precondition).await,
            Update::InXQuery(request, as_xpath) => {
                service.xupdate_in_xquery(user, *request, as_xpath, precondition).await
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
        Ok(Done::Modified(changed, warnings))
    }

    async fn write_documents(
        &mut self,
        user: Arc<Identity>,
        path: DocumentPath,
        write: Write,
    ) -> Result<Done, ServiceError> {
        let (service, precondition) = (self.service(), self.precondition.clone());
        let documents = |changed| Outcome { changed, ..Outcome::default() };
        let (outcome, done) = match write {
            Write::Save(text) => match service.save(user, path, text, precondition).await? {
                Saved::Changed(outcome) => (outcome, Done::Replaced),
                Saved::Created => {
                    self.record.asks(Operation::Create, None);
                    (documents(1), Done::Created)
                }
            },
            Write::Database(document) => {
                let new = Vec::from_iter(document);
                let count = service.replace_collection(user, path, new, precondition).await?;
                (documents(count), Done::DatabaseCreated)
            }
            Write::Delete => {
                let count = service.delete(user, path, precondition).await?;
                (documents(count), Done::Deleted(count))
            }
        };
        self.record.changes = Some(outcome);
        Ok(done)
    }

    fn service(&self) -> Service {
        let (server, rewriter) = (&self.server, Arc::clone(self.generation.plans.rewriter()));
        let fallbacks = Arc::clone(&server.observer.metrics.fallbacks);
        let limits = server.config.limits.of_service();
        Service::counting(Arc::clone(&server.backend), rewriter, limits, fallbacks)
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

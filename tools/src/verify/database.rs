//! The deployment's backend, for a caller that blocks.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use futures_util::TryStreamExt;
use miette::{IntoDiagnostic, Result, bail, miette};
use tokio::runtime::Handle;
use xveil_backend::{Backend, BackendError, Budget, Fetched, WholeDocuments};
use xveil_policy::Identity;
use xveil_rewriter::plan::{Plan, UpdatePlan};
use xveil_rewriter::{Answer, DocumentPath, Outcome, Page, Rewriter};
use xveil_service::{ClientQuery, Limits, Results, Service, ServiceError};

use crate::input::Sample;

pub struct Database {
    backend: Arc<dyn Backend>,
    runtime: Handle,
    budget: Budget,
    limits: xveil_xml::Limits,
}

pub enum Content {
    Document(Vec<u8>),
    Collection(Vec<String>),
}

impl Database {
    pub fn new(backend: Arc<dyn Backend>, budget: Budget, limits: xveil_xml::Limits) -> Self {
        Self { backend, runtime: Handle::current(), budget, limits }
    }

    /// Another backend with the same limits.
    pub fn on(&self, backend: Arc<dyn Backend>) -> Self {
        Self { backend, runtime: self.runtime.clone(), ..*self }
    }

    /// From now on Ctrl-C sets the flag, and does not end the process.
    pub fn watch_for_interrupt(&self) -> Arc<AtomicBool> {
        let interrupted = Arc::new(AtomicBool::new(false));
        let flag = Arc::clone(&interrupted);
        self.runtime.spawn(async move {
            flag.store(tokio::signal::ctrl_c().await.is_ok(), Ordering::Relaxed);
        });
        interrupted
    }

    pub fn product(&self) -> Result<String> {
        self.runtime
            .block_on(self.backend.probe())
            .map_err(|error| miette!("the backend is not ready: {}", explained(&error)))
    }

    pub fn query(&self, plan: Plan, page: Page) -> Result<Answer, BackendError> {
        self.runtime.block_on(self.backend.query(Arc::new(plan), page, self.budget))
    }

    pub fn xquery(
        &self,
        rewriter: Rewriter,
        identity: &Identity,
        query: &ClientQuery,
    ) -> Result<Results, ServiceError> {
        let limits = Limits { budget: self.budget, ..Limits::default() };
        let service = Service::new(Arc::clone(&self.backend), Arc::new(rewriter), limits);
        self.runtime.block_on(service.xquery(Arc::new(identity.clone()), query.clone()))
    }

    pub fn fetch(&self, plan: Plan) -> Result<Content, BackendError> {
        self.runtime.block_on(async {
            Ok(match self.backend.fetch(Arc::new(plan), self.budget).await? {
                Fetched::Collection(paths) => Content::Collection(paths),
                Fetched::Document(stream) => {
                    Content::Document(stream.try_collect::<Vec<_>>().await?.concat())
                }
            })
        })
    }

    pub fn update(&self, plan: UpdatePlan) -> Result<Outcome, BackendError> {
        self.runtime.block_on(self.backend.update(Arc::new(plan), self.budget))
    }

    pub fn stores_documents(&self) -> bool {
        self.whole_documents().is_ok()
    }

    pub fn store(&self, path: &DocumentPath, xml: &str) -> Result<(), BackendError> {
        self.runtime.block_on(self.whole_documents()?.store(path, xml, self.budget))
    }

    pub fn delete(&self, path: &DocumentPath) -> Result<(), BackendError> {
        self.runtime.block_on(self.whole_documents()?.delete(path, self.budget))
    }

    fn whole_documents(&self) -> Result<&dyn WholeDocuments, BackendError> {
        let unsupported = || BackendError::Unsupported("it stores no documents".into());
        self.backend.whole_documents().ok_or_else(unsupported)
    }

    /// What is stored at a path, whatever the policy says.
    fn stored(&self, path: &DocumentPath) -> Result<Option<Content>> {
        let plan = Rewriter::unrestricted().documents(&Identity::default(), path);
        match self.fetch(plan.into_diagnostic()?) {
            Ok(content) => Ok(Some(content)),
            Err(BackendError::NotFound) => Ok(None),
            Err(error) => bail!("cannot read /{path}: {}", explained(&error)),
        }
    }

    /// The documents at or below a path.
    pub fn list(&self, path: &DocumentPath) -> Result<Vec<DocumentPath>> {
        match self.stored(path)? {
            None => Ok(Vec::new()),
            Some(Content::Document(_)) => Ok(vec![path.clone()]),
            Some(Content::Collection(paths)) => {
                paths.iter().map(|path| DocumentPath::parse(path).into_diagnostic()).collect()
            }
        }
    }

    /// `None` if the document has gone since it was listed.
    pub fn source(&self, path: &DocumentPath) -> Result<Option<Sample>> {
        let Some(Content::Document(bytes)) = self.stored(path)? else { return Ok(None) };
        self.sample(path, &bytes).map(Some)
    }

    pub fn sample(&self, path: &DocumentPath, bytes: &[u8]) -> Result<Sample> {
        let sample = Sample::within(path, bytes, &self.limits);
        sample.map_err(|error| miette!("cannot read /{path}: {error}"))
    }
}

/// With the detail that a client would not be shown.
pub fn explained(error: &BackendError) -> String {
    match error {
        BackendError::Failed { detail }
        | BackendError::Raised { detail }
        | BackendError::OutcomeUnknown { detail } => {
            format!("{error}: {detail}")
        }
        other => other.to_string(),
    }
}

//! The deployment's backend, with nothing but its reading calls.

use std::sync::Arc;

use futures_util::TryStreamExt;
use miette::{IntoDiagnostic, Result, bail, miette};
use tokio::runtime::Handle;
use xveil_backend::{Backend, BackendError, Budget, Fetched};
use xveil_policy::Identity;
use xveil_rewriter::plan::Plan;
use xveil_rewriter::{Answer, DocumentPath, Page, Rewriter};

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

    pub fn product(&self) -> Result<String> {
        self.runtime
            .block_on(self.backend.probe())
            .map_err(|error| miette!("the backend is not ready: {}", explained(&error)))
    }

    pub fn query(&self, plan: Plan, page: Page) -> Result<Answer, BackendError> {
        self.runtime.block_on(self.backend.query(Arc::new(plan), page, self.budget))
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
        let sample = Sample::within(path, &bytes, &self.limits);
        sample.map(Some).map_err(|error| miette!("cannot read /{path}: {error}"))
    }
}

/// With the detail that a client would not be shown.
pub fn explained(error: &BackendError) -> String {
    match error {
        BackendError::Failed { detail } => format!("{error}: {detail}"),
        other => other.to_string(),
    }
}

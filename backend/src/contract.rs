//! What every backend does, and how it fails.

use std::sync::Arc;

use async_trait::async_trait;
use bytes::Bytes;
use futures_util::stream::BoxStream;
use tokio::runtime::Handle;
use xveil_rewriter::plan::{Plan, UpdatePlan};
use xveil_rewriter::{Answer, Outcome, Page};
use xveil_store::Budget;

use crate::InPlace;
use crate::selection::{Selected, Selection};

use crate::{Scope, WholeDocuments, Work};

/// A database that runs plans. A path with no visible document is [`BackendError::NotFound`] in
/// every call, exactly as a missing one.
#[async_trait]
pub trait Backend: Send + Sync {
    /// Finds the product and version, and checks that it evaluates generated queries correctly.
    async fn probe(&self) -> Result<String, BackendError>;

    async fn query(
        &self,
        plan: Arc<Plan>,
        page: Page,
        budget: Budget,
    ) -> Result<Answer, BackendError>;

    /// The view of the document at the plan's path, or the visible documents below it.
    /// The plan comes from `Rewriter::documents`.
    async fn fetch(&self, plan: Arc<Plan>, budget: Budget) -> Result<Fetched, BackendError>;

    /// Answers all the selections, in their order, from one state of the documents. The budget's
    /// `result_bytes` is for all of them together.
    async fn select(
        &self,
        selections: Vec<Selection>,
        budget: Budget,
    ) -> Result<Vec<Selected>, BackendError>;

    /// The present state of the documents, if this backend lets a query read them where they lie.
    fn in_place(&self, _budget: Budget) -> Option<InPlace> {
        None
    }

    /// Dropping the future must not leave half a request applied.
    async fn update(&self, plan: Arc<UpdatePlan>, budget: Budget) -> Result<Outcome, BackendError>;

    /// Runs `work` on one state of the documents, and commits its changes as if no other write
    /// had come in between. It blocks, so it is for a thread outside the runtime. The budget's
    /// `result_bytes` is for the stored documents that must be copied.
    fn transact(&self, _: &Scope, _: Budget, _: &Handle, _: Work) -> Result<(), BackendError> {
        Err(BackendError::Unsupported("it takes no computed writes".into()))
    }

    /// `None` if this backend neither stores nor deletes documents.
    fn whole_documents(&self) -> Option<&dyn WholeDocuments> {
        None
    }
}

/// UTF-8 XML in the form of `xveil_xml::Writer`. After an error it is incomplete.
pub type DocumentStream = BoxStream<'static, Result<Bytes, BackendError>>;

pub enum Fetched {
    Document(DocumentStream),
    /// The full paths of the visible documents at any depth, in byte order.
    Collection(Vec<String>),
}

/// `Display` is safe to show to a client. A `detail` is for the operator's log, and it too never
/// holds document content.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum BackendError {
    #[error("no such document or collection")]
    NotFound,
    /// Decided from the plan alone, never from data.
    #[error("this backend cannot run the request: {0}")]
    Unsupported(String),
    #[error("the request needs more work than is allowed")]
    OverBudget,
    #[error("the result is larger than is allowed; ask for a page of it")]
    TooLarge,
    #[error("other writes kept changing the documents; nothing was changed")]
    Busy,
    #[error("the path is taken")]
    Taken,
    /// The path or the text of a new document.
    #[error("the document cannot be stored: {0}")]
    Unfit(String),
    #[error("the backend did not answer in time")]
    Timeout,
    #[error("the backend failed")]
    Failed { detail: String },
    /// The database is up, but could not answer this read. It may answer a simpler one.
    #[error("the backend failed")]
    Raised { detail: String },
    #[error("the backend failed during the update, which may or may not have been applied")]
    OutcomeUnknown { detail: String },
}

impl BackendError {
    pub(crate) fn failed(detail: impl Into<String>) -> Self {
        Self::Failed { detail: detail.into() }
    }
}

//! BaseX and eXist-db: each plan runs there as one query.

use std::sync::Arc;

use async_trait::async_trait;
use tokio::time::Instant;
use xveil_rewriter::plan::{Plan, UpdatePlan};
use xveil_rewriter::{Answer, Outcome, Page};

use crate::transport::{Client, Transport};
use crate::{Backend, BackendError, Budget, Fetched};

pub(crate) struct Remote(pub Client);

#[async_trait]
impl Backend for Remote {
    async fn probe(&self) -> Result<String, BackendError> {
        Ok(self.0.server(Instant::now() + Budget::default().time).await?.to_string())
    }

    async fn query(&self, _: Arc<Plan>, _: Page, _: Budget) -> Result<Answer, BackendError> {
        Err(BackendError::Unsupported("queries".into()))
    }

    async fn fetch(&self, _: Arc<Plan>, _: Budget) -> Result<Fetched, BackendError> {
        Err(BackendError::Unsupported("documents".into()))
    }

    async fn update(&self, _: Arc<UpdatePlan>, _: Budget) -> Result<Outcome, BackendError> {
        Err(BackendError::Unsupported("updates".into()))
    }
}

//! BaseX and eXist-db: each plan runs there as one query.

use std::sync::Arc;

use async_trait::async_trait;
use xveil_rewriter::plan::{Plan, UpdatePlan};
use xveil_rewriter::{Answer, Outcome, Page};

use crate::transport::Client;
use crate::{Backend, BackendError, Budget, Fetched, read};

pub(crate) struct Remote(pub Client);

#[async_trait]
impl Backend for Remote {
    async fn probe(&self) -> Result<String, BackendError> {
        read::probe(&self.0).await
    }

    async fn query(
        &self,
        plan: Arc<Plan>,
        page: Page,
        budget: Budget,
    ) -> Result<Answer, BackendError> {
        read::query(&self.0, &plan, page, budget).await
    }

    async fn fetch(&self, plan: Arc<Plan>, budget: Budget) -> Result<Fetched, BackendError> {
        read::fetch(&self.0, &plan, budget).await
    }

    async fn update(&self, _: Arc<UpdatePlan>, _: Budget) -> Result<Outcome, BackendError> {
        Err(BackendError::Unsupported("updates".into()))
    }
}

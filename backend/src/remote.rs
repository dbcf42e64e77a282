//! BaseX and eXist-db: each plan runs there as one query.

use std::sync::Arc;

use async_trait::async_trait;
use tokio::time::Instant;
use xveil_rewriter::plan::{Plan, UpdatePlan};
use xveil_rewriter::xquery::{self, Module, UpdateReply};
use xveil_rewriter::{Answer, Outcome, Page};

use crate::transport::{Client, Transport, XQuery};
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

    async fn update(&self, plan: Arc<UpdatePlan>, budget: Budget) -> Result<Outcome, BackendError> {
        let deadline = Instant::now() + budget.time;
        let Module { prolog, body } =
            xquery::update(&plan, read::dialect(&self.0, deadline).await?, budget.time)?;
        let reply = self.0.write(XQuery { prolog: &prolog, body: &body }, deadline).await?;
        match UpdateReply::parse(&reply) {
            Some(UpdateReply::Done(outcome)) => Ok(outcome),
            Some(UpdateReply::Missing) => Err(BackendError::NotFound),
            Some(UpdateReply::ReadOnly) => {
                Err(BackendError::failed("the account may not write all the documents"))
            }
            None => Err(BackendError::OutcomeUnknown { detail: "the reply is no outcome".into() }),
        }
    }
}

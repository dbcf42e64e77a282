//! BaseX and eXist-db: each plan runs there as one query.

use std::sync::Arc;

use crate::update::UpdateReply;
use async_trait::async_trait;
use tokio::runtime::Handle;
use tokio::time::{Instant, timeout_at};
use xveil_rewriter::plan::{Plan, UpdatePlan};
use xveil_rewriter::{Answer, Outcome, Page};

use crate::computed::{self, Scope, Turn, Work};
use crate::probe::Probe;
use crate::transport::Client;
use crate::tree::Module;
use crate::{Backend, BackendError, Budget, Fetched, Selected, Selection, WholeDocuments, read};

pub(crate) struct Remote {
    client: Client,
    memory: read::Memory,
    probe: Probe,
    turn: Arc<Turn>,
}

impl Remote {
    pub fn new(client: Client) -> Self {
        Self {
            client,
            memory: read::Memory::default(),
            probe: Probe::default(),
            turn: Arc::default(),
        }
    }

    /// `None` if the query is refuted.
    async fn send_update(
        &self,
        plan: &UpdatePlan,
        module: &Module,
        deadline: Instant,
    ) -> Result<Option<Outcome>, BackendError> {
        let _turn =
            timeout_at(deadline, self.turn.0.read()).await.map_err(|_| BackendError::Timeout)?;
        let (vendor, path) = (self.client.vendor(), plan.setting().path());
        match UpdateReply::parse(&vendor.update(&self.client, path, module, deadline).await?) {
            Some(UpdateReply::Done(outcome)) => Ok(Some(outcome)),
            Some(UpdateReply::Refuted) => Ok(None),
            Some(UpdateReply::Missing) => Err(BackendError::NotFound),
            Some(UpdateReply::ReadOnly) => {
                Err(BackendError::failed("the account may not write all the documents"))
            }
            None => Err(BackendError::OutcomeUnknown { detail: "the reply is no outcome".into() }),
        }
    }
}

#[async_trait]
impl Backend for Remote {
    async fn probe(&self) -> Result<String, BackendError> {
        self.probe.run(&self.client).await
    }

    async fn query(
        &self,
        plan: Arc<Plan>,
        page: Page,
        budget: Budget,
    ) -> Result<Answer, BackendError> {
        read::query(&self.client, &self.memory, &plan, page, budget).await
    }

    async fn fetch(&self, plan: Arc<Plan>, budget: Budget) -> Result<Fetched, BackendError> {
        read::fetch(&self.client, &self.memory, &plan, budget).await
    }

    async fn select(
        &self,
        selections: Vec<Selection>,
        budget: Budget,
    ) -> Result<Vec<Selected>, BackendError> {
        read::select(&self.client, &self.memory, &selections, budget).await
    }

    async fn update(&self, plan: Arc<UpdatePlan>, budget: Budget) -> Result<Outcome, BackendError> {
        let deadline = Instant::now() + budget.time;
        let database = read::database(&self.client, deadline).await?;
        if let Some(module) = database.short_update(&plan, budget.time)
            && let Some(outcome) = self.send_update(&plan, &module, deadline).await?
        {
            return Ok(outcome);
        }
        let Ok(module) = database.update(&plan, budget.time) else {
            let remote = (self.client.clone(), Arc::clone(&self.turn));
            return computed::update(remote, plan, budget).await;
        };
        let outcome = self.send_update(&plan, &module, deadline).await?;
        outcome.ok_or_else(|| BackendError::failed("an update that assumes nothing was refuted"))
    }

    fn transact(
        &self,
        scope: &Scope,
        budget: Budget,
        runtime: &Handle,
        work: Work,
    ) -> Result<(), BackendError> {
        computed::transact((&self.client, &self.turn), scope, budget, runtime, work)
    }

    fn whole_documents(&self) -> Option<&dyn WholeDocuments> {
        Some(&self.client)
    }
}

//! Reads, with a second way for those that a database refuses or fails on.
//!
//! Such a failure may depend on a hidden node, so it must not reach the client.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Instant;

use xveil_backend::{
    Backend, BackendError, Budget, Embedded, Extent, Fetched, Selected, Selection,
};
use xveil_policy::Identity;
use xveil_rewriter::plan::Plan;
use xveil_rewriter::{Answer, DocumentPath, Page, Query, Rewriter};

use crate::{Service, ServiceError};

impl Service {
    /// `plan` is that of `query`.
    pub async fn xpath(
        &self,
        identity: &Identity,
        query: &Query,
        plan: Arc<Plan>,
        page: Page,
    ) -> Result<Answer, ServiceError> {
        let started = Instant::now();
        match self.backend.query(Arc::clone(&plan), page, self.limits.budget).await {
            Err(error) if self.falls_back(&error) => {
                let (views, plan) =
                    Box::pin(self.views_for(identity, query, &plan, started)).await?;
                Ok(views.query(plan, page, self.left(started)).await?)
            }
            answer => Ok(answer?),
        }
    }

    /// Whether a simpler request might succeed. If so, this counts it.
    pub(crate) fn falls_back(&self, error: &BackendError) -> bool {
        match error {
            BackendError::Raised { detail } => {
                tracing::warn!("{detail}; the query is answered from whole views instead");
            }
            BackendError::Unsupported(_) => {}
            _ => return false,
        }
        self.fallbacks.fetch_add(1, Ordering::Relaxed);
        true
    }

    /// A copy of the views at the plan's path, and the query's plan for that copy.
    pub(crate) async fn views_for(
        &self,
        identity: &Identity,
        query: &Query,
        plan: &Plan,
        started: Instant,
    ) -> Result<(Embedded, Arc<Plan>), ServiceError> {
        let path = plan.setting().path();
        let documents = Arc::new(self.rewriter.documents(identity, path)?);
        let selection = Selection { plan: documents, extent: Extent::Whole };
        let selected = self.select(vec![selection], self.limits.selection_bytes, started).await?;
        let views = self.copy(selected).await?;
        let plan = self.rewriter.for_views().query(identity, path, query)?;
        Ok((views, Arc::new(plan)))
    }

    /// As the backend's, also under rules that the database cannot evaluate.
    pub async fn fetch(&self, plan: Arc<Plan>) -> Result<Fetched, ServiceError> {
        let started = Instant::now();
        match self.backend.fetch(Arc::clone(&plan), self.limits.budget).await {
            Err(error @ BackendError::Unsupported(_)) if self.falls_back(&error) => {
                let stored = Box::pin(self.copy_stored([plan.setting().path()], started)).await?;
                Ok(stored.fetch(plan, self.left(started)).await?)
            }
            fetched => Ok(fetched?),
        }
    }

    /// Likewise.
    pub(crate) async fn select(
        &self,
        selections: Vec<Selection>,
        most_bytes: usize,
        started: Instant,
    ) -> Result<Vec<Selected>, ServiceError> {
        let budget = || Budget { result_bytes: most_bytes, ..self.left(started) };
        match self.backend.select(selections.clone(), budget()).await {
            Err(error @ BackendError::Unsupported(_)) if self.falls_back(&error) => {
                let paths =
                    BTreeSet::from_iter(selections.iter().map(|it| it.plan.setting().path()));
                let stored = self.copy_stored(paths, started).await?;
                Ok(stored.select(selections, budget()).await?)
            }
            selected => Ok(selected?),
        }
    }

    /// With their hidden parts: only a guarded plan may be run on it.
    async fn copy_stored(
        &self,
        paths: impl IntoIterator<Item = &DocumentPath>,
        started: Instant,
    ) -> Result<Embedded, ServiceError> {
        let (everything, mut selections) = (Rewriter::unrestricted(), Vec::new());
        for path in paths {
            let plan = Arc::new(everything.documents(&Identity::default(), path)?);
            selections.push(Selection { plan, extent: Extent::Whole });
        }
        let budget = Budget { result_bytes: self.limits.selection_bytes, ..self.left(started) };
        self.copy(self.backend.select(selections, budget).await?).await
    }

    /// A store in memory with the selected documents.
    async fn copy(&self, selected: Vec<Selected>) -> Result<Embedded, ServiceError> {
        let documents = selected.into_iter().flat_map(|selected| match selected {
            Selected::Nodes(nodes) => nodes,
            _ => Vec::new(),
        });
        let files = documents.filter_map(|document| {
            Some((DocumentPath::parse(&document.document).ok()?, document.item.content))
        });
        let loaded = tokio::task::spawn_blocking(|| Embedded::in_memory(files)).await;
        let too_deep = |_| BackendError::OverBudget.into();
        loaded.map_err(|_| ServiceError::Bug)?.map_err(too_deep)
    }

    pub(crate) fn left(&self, started: Instant) -> Budget {
        let budget = self.limits.budget;
        Budget { time: budget.time.saturating_sub(started.elapsed()), ..budget }
    }
}

//! XML in a PostgreSQL table. The database narrows, and the store's evaluator decides.
//!
//! ```text
//! plan ─▶ search ─▶ keys ─▶ the index ─▶ rows ─▶ cache, or parse ─▶ sift ─▶ evaluate, in batches
//! ```

mod answers;
mod cache;
mod commit;
mod connection;
mod fault;
mod hosts;
mod keys;
mod load;
mod locks;
mod read;
mod rows;
mod scan;
mod search;
mod setup;
mod sql;
mod survey;
mod table;
mod write;

use std::sync::Arc;

use arc_swap::ArcSwapOption;
use async_trait::async_trait;
use tokio::runtime::Handle;
use tokio::time::Instant;
use xveil_rewriter::plan::{Plan, UpdatePlan};
use xveil_rewriter::{Answer, DocumentPath, Outcome, Page};
use xveil_store::{Split, StoreError, Transaction};

use self::cache::Cache;
pub use self::cache::Counts;
use self::connection::Connection;
use self::fault::Fault;
use self::hosts::Hosts;
use self::locks::Turns;
use self::rows::Wanted;
pub use self::setup::Imported;
use self::sql::Sql;
use self::survey::Surveys;
use self::table::Names;
use self::write::Write;
use crate::{
    Backend, BackendError, Budget, Excerpt, Fetched, OpenError, PostgresConfig, Scope, Selected,
    Selection, WholeDocuments, Work,
};

/// Bytes of documents that any update may hold.
const HELD_BYTES: usize = 256 << 20;

/// Its connections belong to the runtime that first uses them.
#[derive(Clone)]
pub struct Postgres(Arc<Shared>);

struct Shared {
    hosts: Hosts,
    names: Names,
    /// From the catalog, as the latest probe found it.
    sql: ArcSwapOption<Sql>,
    cache: Cache,
    surveys: Surveys,
    turns: Turns,
}

impl Postgres {
    /// Connects to nothing yet.
    pub fn open(config: &PostgresConfig) -> Result<Self, OpenError> {
        let (sql, surveys, turns) = Default::default();
        let (hosts, names) = (Hosts::new(config)?, Names::new(config)?);
        let cache = Cache::new(config.cache_bytes);
        Ok(Self(Arc::new(Shared { hosts, names, sql, cache, surveys, turns })))
    }

    /// For tests.
    pub fn counts(&self) -> Counts {
        self.0.cache.counts()
    }

    /// For tests: the memory of the parsed documents, in the cache and in running requests.
    pub fn cached_bytes(&self) -> usize {
        self.0.cache.bytes()
    }

    /// It goes on to its end even if the future is dropped.
    async fn write_at<T: Send + 'static>(
        &self,
        (path, split): (DocumentPath, Option<Split>),
        budget: Budget,
        work: impl Fn(&mut Transaction) -> Result<T, StoreError> + Send + 'static,
    ) -> Result<T, BackendError> {
        let (shared, runtime) = (Arc::clone(&self.0), Handle::current());
        let task = tokio::task::spawn_blocking(move || {
            let mut outcome = Err(StoreError::Cancelled);
            let work = &mut |transaction: &mut Transaction| {
                outcome = work(transaction);
                outcome.is_ok()
            };
            let budget = Budget { result_bytes: budget.result_bytes.max(HELD_BYTES), ..budget };
            shared.write(Write { paths: &[path], split, budget, work }, &runtime)?;
            Ok(outcome?)
        });
        let lost = |_| BackendError::OutcomeUnknown { detail: "the update's task died".to_owned() };
        task.await.map_err(lost)?
    }
}

impl Shared {
    async fn known_sql(&self, deadline: Instant) -> Result<Arc<Sql>, Fault> {
        match self.sql.load_full() {
            Some(sql) => Ok(sql),
            None => {
                Box::pin(async { self.sql(&mut self.hosts.connect(deadline).await?).await }).await
            }
        }
    }

    async fn sql(&self, connection: &mut Connection) -> Result<Arc<Sql>, Fault> {
        if let Some(sql) = self.sql.load_full() {
            return Ok(sql);
        }
        let sql = Arc::new(self.names.describe(connection).await?.sql()?);
        self.sql.store(Some(Arc::clone(&sql)));
        Ok(sql)
    }

    /// For a request that has changed nothing.
    fn may_try_again(&self, fault: &Fault) -> bool {
        if matches!(fault, Fault::Outdated(_)) {
            self.sql.store(None);
        }
        !matches!(fault, Fault::Final(_))
    }

    async fn probe(&self, deadline: Instant) -> Result<String, Fault> {
        let mut connection = self.hosts.connect(deadline).await?;
        let table = self.names.describe(&mut connection).await?;
        let (sql, root) = (Arc::new(table.sql()?), DocumentPath::default());
        let first = Wanted { path: &root, keys: None, takes_exact: true };
        first.head((&mut connection, &sql), 0).await?;
        let is_set_up = setup::missing(&table).is_ok_and(|missing| missing.is_empty());
        let note = match (is_set_up, sql.has_keys) {
            (true, true) => "",
            (true, false) => {
                " (look-ups read all documents: only a table in UTF8 can have the index)"
            }
            (false, _) => " (not set up, so requests are slower; run `xveil setup`)",
        };
        self.sql.store(Some(sql));
        let version = table.server_version.split(' ').next().unwrap_or_default();
        Ok(format!("PostgreSQL {version}{note}"))
    }
}

#[async_trait]
impl Backend for Postgres {
    async fn probe(&self) -> Result<String, BackendError> {
        let deadline = Instant::now() + Budget::default().time;
        Ok(match self.0.probe(deadline).await {
            Err(fault) if self.0.may_try_again(&fault) => self.0.probe(deadline).await,
            verdict => verdict,
        }?)
    }

    async fn query(
        &self,
        plan: Arc<Plan>,
        page: Page,
        budget: Budget,
    ) -> Result<Answer, BackendError> {
        self.answer(plan, page, budget).await
    }

    async fn fetch(&self, plan: Arc<Plan>, budget: Budget) -> Result<Fetched, BackendError> {
        self.contents(plan, budget).await
    }

    async fn select(
        &self,
        selections: Vec<Selection>,
        budget: Budget,
    ) -> Result<Vec<Selected>, BackendError> {
        self.selected(selections, budget).await
    }

    async fn update(&self, plan: Arc<UpdatePlan>, budget: Budget) -> Result<Outcome, BackendError> {
        let at = (plan.setting().path().clone(), Some(Split::of_update(&plan)));
        let deadline = Instant::now() + budget.time;
        self.write_at(at, budget, move |transaction| {
            let time = deadline.saturating_duration_since(Instant::now());
            transaction.update(&plan, Budget { time, ..budget })
        })
        .await
    }

    fn transact(
        &self,
        scope: &Scope,
        budget: Budget,
        runtime: &Handle,
        work: Work,
    ) -> Result<(), BackendError> {
        let extract = match &scope.paths[..] {
            [path] if !self.0.is_document(path) => scope.extract.as_ref(),
            _ => None,
        };
        let split = extract.map(|extract| {
            let plans = extract.selections.iter().map(|selection| &*selection.plan);
            Split::of_selections(extract.judged_by.setting(), plans)
        });
        // Documents may be left out, but none that comes lacks a part.
        let excerpt = split.as_ref().map(|_| Excerpt::default());
        let work = &mut |transaction: &mut Transaction| work(transaction, excerpt.as_ref());
        self.0.write(Write { paths: &scope.paths, split, budget, work }, runtime)
    }

    fn whole_documents(&self) -> Option<&dyn WholeDocuments> {
        Some(self)
    }
}

#[async_trait]
impl WholeDocuments for Postgres {
    async fn store(
        &self,
        path: &DocumentPath,
        xml: &str,
        budget: Budget,
    ) -> Result<(), BackendError> {
        let (path, xml) = (path.clone(), crate::whole::without_doctype(xml)?);
        self.write_at((path.clone(), None), budget, move |transaction| {
            match transaction.replace(&path, xml.as_bytes()) {
                Err(StoreError::NotFound) => transaction.create(&path, xml.as_bytes()),
                replaced => replaced,
            }
        })
        .await
    }

    async fn delete(&self, path: &DocumentPath, budget: Budget) -> Result<(), BackendError> {
        let path = path.clone();
        self.write_at((path.clone(), None), budget, move |transaction| transaction.delete(&path))
            .await
    }
}

//! The embedded store as a backend. Small reads run on the caller's thread, all else off it.

mod in_place;
mod select;
#[cfg(test)]
mod tests;

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Instant;

use async_trait::async_trait;
use bytes::Bytes;
use futures_util::{StreamExt, stream};
use tokio::runtime::Handle;
use tokio::sync::{Mutex, mpsc};
use xveil_rewriter::plan::{Plan, UpdatePlan};
use xveil_rewriter::{Answer, DocumentPath, Outcome, Page};
use xveil_store::{Contents, OpenError, Reader, Store, StoreError};
use xveil_xml::{Limits, XmlError};

pub use self::in_place::{InPlace, StoredTree};
pub(crate) use self::select::select_within;
use crate::{
    Backend, BackendError, Budget, DocumentStream, Fetched, Scope, Selected, Selection, Work,
};

/// A read gets this many steps on the runtime's thread, and starts again elsewhere if it needs
/// more. They take about as long as a few handovers to another thread.
const INLINE_WORK: u64 = 10_000;
/// How many chunks of a view may wait for a slow client.
const WAITING_CHUNKS: usize = 4;

#[derive(Clone, Debug)]
pub struct Embedded {
    store: Arc<Store>,
    /// Updates queue here, where waiting holds no thread.
    turn: Arc<Mutex<()>>,
}

impl From<Store> for Embedded {
    fn from(store: Store) -> Self {
        Self { store: Arc::new(store), turn: Arc::default() }
    }
}

impl Embedded {
    /// Blocks while it loads the folder.
    pub fn open(folder: &Path) -> Result<Self, OpenError> {
        Store::open(folder, Limits::default()).map(Self::from)
    }

    /// Works beside a process that serves the folder.
    pub fn open_read_only(folder: &Path) -> Result<Self, OpenError> {
        Store::open_read_only(folder, Limits::default()).map(Self::from)
    }

    pub fn in_memory(
        files: impl IntoIterator<Item = (DocumentPath, impl AsRef<[u8]>)>,
    ) -> Result<Self, XmlError> {
        Store::in_memory(files, Limits::default()).map(Self::from)
    }

    pub fn store(&self) -> &Store {
        &self.store
    }
}

#[async_trait]
impl Backend for Embedded {
    async fn probe(&self) -> Result<String, BackendError> {
        Ok(concat!("embedded ", env!("CARGO_PKG_VERSION")).to_owned())
    }

    async fn query(
        &self,
        plan: Arc<Plan>,
        page: Page,
        budget: Budget,
    ) -> Result<Answer, BackendError> {
        let query = move |reader: &Reader, budget| reader.query(&plan, page, budget);
        read(self.store.reader(), budget, query).await
    }

    async fn select(
        &self,
        selections: Vec<Selection>,
        budget: Budget,
    ) -> Result<Vec<Selected>, BackendError> {
        let select =
            move |reader: &Reader, mut budget| select_within(reader, &selections, &mut budget);
        read(self.store.reader(), budget, select).await
    }

    fn in_place(&self, budget: Budget) -> Option<InPlace> {
        Some(InPlace::new(self.store.reader().in_place(budget)))
    }

    async fn fetch(&self, plan: Arc<Plan>, budget: Budget) -> Result<Fetched, BackendError> {
        fetch(self.store.reader(), plan, budget).await
    }

    async fn update(&self, plan: Arc<UpdatePlan>, budget: Budget) -> Result<Outcome, BackendError> {
        let (store, asked) = (Arc::clone(&self.store), Instant::now());
        let turn = tokio::time::timeout(budget.time, Arc::clone(&self.turn).lock_owned()).await;
        let turn = turn.map_err(|_| BackendError::Timeout)?;
        let budget = Budget { time: budget.time.saturating_sub(asked.elapsed()), ..budget };
        // The task goes on to its end even if this future is dropped.
        let task = tokio::task::spawn_blocking(move || {
            let _turn = turn;
            store.update(&plan, budget)
        });
        let lost = |_| BackendError::OutcomeUnknown { detail: "the update's task died".to_owned() };
        Ok(task.await.map_err(lost)??)
    }

    /// No other writer runs meanwhile, so `work` runs once.
    fn transact(
        &self,
        scope: &Scope,
        budget: Budget,
        runtime: &Handle,
        work: Work,
    ) -> Result<(), BackendError> {
        let turn = async { tokio::time::timeout(budget.time, self.turn.lock()).await };
        let _turn = runtime.block_on(turn).map_err(|_| BackendError::Timeout)?;
        let paths: Vec<_> = scope.paths.iter().collect();
        let ended = self.store.transact(&paths, |transaction| {
            if work(transaction, None) { Ok(()) } else { Err(None::<StoreError>) }
        });
        ended.or_else(|failure| failure.map_or(Ok(()), |error| Err(error.into())))
    }
}

pub(crate) struct CancelOnDrop(pub Arc<AtomicBool>);

impl Drop for CancelOnDrop {
    fn drop(&mut self) {
        self.0.store(true, Ordering::Relaxed);
    }
}

/// `None` when the read is too large for the runtime's thread.
fn inline<T>(
    reader: &Reader,
    budget: Budget,
    work: impl FnOnce(&Reader, Budget) -> Result<T, StoreError>,
) -> Option<Result<T, StoreError>> {
    let brief = reader.clone().brief(INLINE_WORK);
    let result = work(&brief, Budget { work: budget.work.min(INLINE_WORK), ..budget });
    (!matches!(result, Err(StoreError::OverBudget))).then_some(result)
}

pub(crate) async fn read<T: Send + 'static>(
    reader: Reader,
    budget: Budget,
    work: impl Fn(&Reader, Budget) -> Result<T, StoreError> + Send + 'static,
) -> Result<T, BackendError> {
    if let Some(result) = inline(&reader, budget, &work) {
        return Ok(result?);
    }
    // Boxed, so that a small read does not carry its timer.
    Box::pin(read_elsewhere(reader, budget, work)).await
}

async fn read_elsewhere<T: Send + 'static>(
    reader: Reader,
    budget: Budget,
    work: impl Fn(&Reader, Budget) -> Result<T, StoreError> + Send + 'static,
) -> Result<T, BackendError> {
    let guard = CancelOnDrop(Arc::default());
    let reader = reader.cancelled_by(Arc::clone(&guard.0));
    let task = tokio::task::spawn_blocking(move || work(&reader, budget));
    // The store keeps the time too, but not while the task waits for a thread.
    let done = tokio::time::timeout(budget.time, task).await.map_err(|_| BackendError::Timeout)?;
    Ok(done.map_err(|_| BackendError::failed("the query's task died"))??)
}

pub(crate) async fn fetch(
    reader: Reader,
    plan: Arc<Plan>,
    budget: Budget,
) -> Result<Fetched, BackendError> {
    let listed = Arc::clone(&plan);
    let contents = move |reader: &Reader, budget| reader.contents(&listed, budget);
    Ok(match read(reader.clone(), budget, contents).await? {
        Contents::Collection(paths) => Fetched::Collection(paths),
        Contents::Document => Fetched::Document(view(reader, plan, budget)?),
    })
}

fn view(reader: Reader, plan: Arc<Plan>, budget: Budget) -> Result<DocumentStream, BackendError> {
    let mut chunks = Vec::new();
    let collect = |chunk| {
        chunks.push(Ok(Bytes::from(chunk)));
        true
    };
    if let Some(result) =
        inline(&reader, budget, |reader, budget| reader.stream(&plan, budget, collect))
    {
        result?;
        return Ok(stream::iter(chunks).boxed());
    }
    // `None` marks the end, so that a thread that died cannot pass for one that finished.
    let (sender, receiver) = mpsc::channel(WAITING_CHUNKS);
    let write = move || {
        let send = |message| sender.blocking_send(message).is_ok();
        let end = reader.stream(&plan, budget, |chunk| send(Ok(Some(Bytes::from(chunk)))));
        send(end.map(|()| None).map_err(BackendError::from));
    };
    // A thread of its own, so that slow clients cannot use up the runtime's pool.
    let spawned = std::thread::Builder::new().name("xveil-view".to_owned()).spawn(write);
    spawned.map_err(|error| BackendError::failed(format!("no thread for a view: {error}")))?;
    let chunks = stream::try_unfold(receiver, async |mut receiver| {
        let message = receiver.recv().await;
        let chunk = message.ok_or_else(|| BackendError::failed("the view's thread died"))??;
        Ok(chunk.map(|chunk| (chunk, receiver)))
    });
    Ok(chunks.boxed())
}

impl From<StoreError> for BackendError {
    fn from(error: StoreError) -> Self {
        let detail = error.to_string();
        match error {
            StoreError::NotFound => Self::NotFound,
            StoreError::OverBudget => Self::OverBudget,
            StoreError::Timeout | StoreError::Cancelled => Self::Timeout,
            StoreError::TooLarge => Self::TooLarge,
            // The depth is that of a target in the view and of the user's own content.
            StoreError::ReadOnly | StoreError::TooDeep(_) => Self::Unsupported(detail),
            StoreError::Unfit(cause) => Self::Unfit(cause),
            StoreError::Taken(_) => Self::Taken,
            StoreError::Unsettled(_) => Self::OutcomeUnknown { detail },
            StoreError::Unbound | StoreError::Edited(_) | StoreError::NotSaved(_) => {
                Self::Failed { detail }
            }
        }
    }
}

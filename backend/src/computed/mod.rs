//! Writes that the proxy computes. On a database:
//!
//! ```text
//! read parts ──▶ replica ── work ──▶ patch ──▶ commit, if the parts are unchanged
//!     ▲                                           │
//!     └───────────────── conflict ◀───────────────┘
//! ```
//!
//! A *part* is a stored document or, in an excerpt, an element. Both queries find the parts by the
//! same expression, and a digest of their text is the condition.

mod commit;
mod edits;
mod parts;
mod query;
mod scope;
mod search;
mod xupdate;

use std::hash::{BuildHasher, RandomState};
use std::time::Duration;

use tokio::runtime::Handle;
use tokio::sync::RwLock;
use tokio::time::{Instant, sleep, timeout_at};
use xveil_rewriter::DocumentPath;
use xveil_store::{DocumentPatch, Patch, StoreError, Transaction};

pub(crate) use commit::store_or_delete;
pub use scope::{Excerpt, Extract, Partial, Scope, Work};
pub(crate) use xupdate::update;

use self::parts::Parts;
use self::search::Search;
use crate::transport::Client;
use crate::{BackendError, Budget};

const MOST_STARTS: u32 = 40;

/// Keeps this proxy's writes apart where that spares conflicts. They share it at first. One that
/// has had a conflict holds it alone, and then only another proxy can cause the next.
#[derive(Default)]
pub(crate) struct Turn(pub RwLock<()>);

pub(crate) fn transact(
    remote: (&Client, &Turn),
    scope: &Scope,
    budget: Budget,
    runtime: &Handle,
    work: Work,
) -> Result<(), BackendError> {
    let searches = scope.extract.as_ref().map(Search::for_extract).unwrap_or_default();
    compute(remote, (&scope.paths, &searches), budget, runtime, &mut |transaction, parts| {
        work(transaction, parts.excerpt.as_ref())
    })
}

fn compute(
    (client, turn): (&Client, &Turn),
    (scope, mut searches): (&[DocumentPath], &[Search]),
    budget: Budget,
    runtime: &Handle,
    work: &mut dyn FnMut(&mut Transaction, &Parts) -> bool,
) -> Result<(), BackendError> {
    let (deadline, paths) = (Instant::now() + budget.time, Vec::from_iter(scope));
    let late = |_| BackendError::Timeout;
    let mut alone = None;
    for start in 0..MOST_STARTS {
        let began = Instant::now();
        let mut shared = match alone {
            None => Some(
                runtime
                    .block_on(async { timeout_at(deadline, turn.0.read()).await })
                    .map_err(late)?,
            ),
            Some(_) => None,
        };
        let read = Parts::read(client, scope, &mut searches, budget.result_bytes, deadline);
        let (parts, replica) = runtime.block_on(read)?;
        let patch = replica.transact(&paths, |transaction| {
            if work(transaction, &parts) { Ok(()) } else { Err(None::<StoreError>) }
        });
        drop(replica);
        let patch = match patch {
            Ok(patch) if !patch.documents().is_empty() => patch,
            Ok(_) | Err(None) => return Ok(()),
            Err(Some(error)) => return Err(error.into()),
        };
        let is_committed = runtime.block_on(async {
            if !has_whole_documents(&patch) || alone.is_some() {
                return commit::commit(client, &parts, &patch, deadline).await;
            }
            // A database may store and delete outside the lock under which it checks.
            shared = None;
            alone = Some(timeout_at(deadline, turn.0.write()).await.map_err(late)?);
            commit::commit(client, &parts, &patch, deadline).await
        })?;
        if is_committed {
            return Ok(());
        }
        drop(shared);
        let (took, busy) = (began.elapsed(), |_| BackendError::Busy);
        runtime.block_on(async {
            match alone {
                None => alone = Some(timeout_at(deadline, turn.0.write()).await.map_err(busy)?),
                Some(_) => timeout_at(deadline, sleep(pause(took, start))).await.map_err(busy)?,
            }
            // A commit that the time limit cuts short has an unknown outcome.
            if Instant::now() + took < deadline { Ok(()) } else { Err(BackendError::Busy) }
        })?;
    }
    Err(BackendError::Busy)
}

fn has_whole_documents(patch: &Patch) -> bool {
    patch.documents().iter().any(|(_, patch)| !matches!(patch, DocumentPatch::Edited(_)))
}

/// Random, so that proxies fall out of step, and longer with each start, to make room for many.
fn pause(one_attempt: Duration, start: u32) -> Duration {
    one_attempt * start.clamp(1, 4) * (RandomState::new().hash_one(start) % 256) as u32 / 256
}

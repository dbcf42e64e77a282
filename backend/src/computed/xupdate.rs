//! XUpdate as a computed write, for the requests that a database cannot run as one query.

use std::sync::Arc;

use tokio::runtime::Handle;
use tokio::sync::oneshot;
use xveil_rewriter::Outcome;
use xveil_rewriter::plan::UpdatePlan;

use super::{Scope, Turn, transact};
use crate::transport::Client;
use crate::{BackendError, Budget};

/// Bytes of stored documents that any such request may read.
const STORED_BYTES: usize = 256 << 20;
/// A patch nests as deep as its document.
const STACK_BYTES: usize = 64 << 20;

/// It goes on to its end even if the future is dropped.
pub(crate) async fn update(
    (client, turn): (Client, Arc<Turn>),
    plan: Arc<UpdatePlan>,
    budget: Budget,
) -> Result<Outcome, BackendError> {
    let (runtime, (reply, outcome)) = (Handle::current(), oneshot::channel());
    let write = move || {
        let (scope, mut outcome) =
            (Scope::of([plan.setting().path().clone()]), Ok(Outcome::default()));
        let reading = Budget { result_bytes: budget.result_bytes.max(STORED_BYTES), ..budget };
        let ended = transact((&client, &turn), &scope, reading, &runtime, &mut |transaction, _| {
            outcome = transaction.update(&plan, budget);
            outcome.is_ok()
        });
        let _ = reply.send(ended.and_then(|()| Ok(outcome?)));
    };
    let thread = std::thread::Builder::new().name("xveil-update".into()).stack_size(STACK_BYTES);
    thread
        .spawn(write)
        .map_err(|error| BackendError::failed(format!("no thread for an update: {error}")))?;
    let lost = |_| BackendError::OutcomeUnknown { detail: "the update's thread died".into() };
    outcome.await.map_err(lost)?
}

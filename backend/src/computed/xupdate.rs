//! XUpdate as a computed write, for the requests that a database cannot run as one query.

use std::sync::Arc;

use tokio::runtime::Handle;
use tokio::sync::oneshot;
use xveil_rewriter::Outcome;
use xveil_rewriter::plan::{Reach, UpdatePlan};

use super::search::Search;
use super::{Turn, compute};
use crate::transport::Client;
use crate::{BackendError, Budget};

/// Bytes of stored parts that any such request may read.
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
    let write = move || drop(reply.send(run((&client, &turn), &plan, budget, &runtime)));
    let thread = std::thread::Builder::new().name("xveil-update".into()).stack_size(STACK_BYTES);
    thread
        .spawn(write)
        .map_err(|error| BackendError::failed(format!("no thread for an update: {error}")))?;
    let lost = |_| BackendError::OutcomeUnknown { detail: "the update's thread died".into() };
    outcome.await.map_err(lost)?
}

fn run(
    remote: (&Client, &Turn),
    plan: &UpdatePlan,
    budget: Budget,
    runtime: &Handle,
) -> Result<Outcome, BackendError> {
    let (setting, reach) = (plan.setting(), Reach::of(plan));
    let (paths, records) = ([setting.path().clone()], reach.records());
    let searches = Search::for_plan(setting, &reach, records.as_ref());
    let reading = Budget { result_bytes: budget.result_bytes.max(STORED_BYTES), ..budget };
    let mut outcome = Ok(Outcome::default());
    compute(remote, (&paths, &searches), reading, runtime, &mut |transaction, parts| {
        let for_parts = parts.search.map(|_| reach.plan_with(&parts.values));
        outcome = match &for_parts {
            Some(None) => Err(BackendError::failed("the reply lacks the value of a variable")),
            Some(Some(plan)) => transaction.update(plan, budget).map_err(Into::into),
            None => transaction.update(plan, budget).map_err(Into::into),
        };
        outcome.is_ok()
    })?;
    outcome
}

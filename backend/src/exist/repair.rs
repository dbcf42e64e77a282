//! Updates on eXist-db 6.1 and 6.2, which can take a document's indexes away.
//!
//! After a query that has split too many of a document's pages, eXist-db defragments it. These
//! versions drop its indexes and then fail, after which a step by name finds nothing there. No
//! query can prevent that, and only an administrator may reindex. So every query refuses such a
//! document (`local:unindexed`), and the update that caused it stores the document anew.

use std::sync::Arc;
use std::time::Duration;

use arc_swap::ArcSwap;
use tokio::sync::Mutex;
use tokio::time::{Instant, timeout_at};
use xveil_rewriter::DocumentPath;

use super::whole;
use crate::BackendError;
use crate::transport::client::{FailedWrite, random_mark};
use crate::transport::fault::Fault;
use crate::transport::{Client, Server, Transport, XQuery};
use crate::tree::Module;

pub(super) const ADVICE: &str = "this version of eXist-db drops the indexes of a document that is \
updated often; use 6.3 or later, or set xupdate/@allowed-fragmentation to 2147483647 in conf.xml";

/// What a read raises on such a document, and its meaning.
pub(super) const LOST_INDEX_CODE: &str = "FOXV0001";
pub(super) const LOST_INDEX: &str = "a document at the path has lost its indexes; \
an update of it, or xmldb:reindex, brings them back";

/// An update's reply when it has met such a document, and changed nothing.
pub(super) const UNINDEXED: &str = "unindexed";

/// Carries an update's reply too, since a header outlasts the failure and the body does not.
pub(super) const OUTCOME_HEADER: &str = "xveil-outcome";

/// Each repair can be followed by another update, which loses the indexes again.
const MOST_ATTEMPTS: usize = 8;

/// A repair goes on after its request's time limit.
const REPAIR_TIME: Duration = Duration::from_secs(600);

pub(super) fn loses_indexes(server: &Server) -> bool {
    ["6.1.", "6.2."].iter().any(|series| server.version.starts_with(series))
}

pub(super) struct Repairer {
    /// Part of each update's text. A compiled query that has failed so stays in eXist-db's cache,
    /// and would drop that document's indexes again at every use.
    edition: ArcSwap<String>,
    /// Of two repairs at once, the later could undo an update that came between them.
    turn: Mutex<()>,
}

impl Default for Repairer {
    fn default() -> Self {
        Self { edition: ArcSwap::from_pointee(random_mark()), turn: Mutex::default() }
    }
}

impl Repairer {
    pub async fn update(
        self: &Arc<Self>,
        client: &Client,
        path: &DocumentPath,
        module: &Module,
        deadline: Instant,
    ) -> Result<String, BackendError> {
        let (this, client, path, module) =
            (Arc::clone(self), client.clone(), path.clone(), module.clone());
        // A caller that goes away must not leave the document so.
        let task = tokio::spawn(async move {
            for _ in 0..MOST_ATTEMPTS {
                let reply = this.attempt(&client, &path, &module, deadline).await?;
                if reply != UNINDEXED {
                    return Ok(reply);
                }
            }
            Err(BackendError::failed(LOST_INDEX))
        });
        let lost = BackendError::OutcomeUnknown { detail: "the update's task ended".into() };
        task.await.unwrap_or(Err(lost))
    }

    /// Sends the update once, and repairs what it has met or done.
    async fn attempt(
        self: &Arc<Self>,
        client: &Client,
        path: &DocumentPath,
        module: &Module,
        deadline: Instant,
    ) -> Result<String, BackendError> {
        let body = format!(
            "(: {} :) let $outcome := ({})\nreturn (response:set-header('{OUTCOME_HEADER}', $outcome), $outcome)",
            self.edition.load(),
            module.body
        );
        let ended = client.try_write(XQuery { body: &body, ..module.into() }, deadline).await;
        match &ended {
            Ok(reply) if reply == UNINDEXED => {}
            Err(FailedWrite { fault: Fault::NotRun(_), .. }) | Ok(_) => return Ok(ended?),
            Err(_) => self.edition.store(Arc::new(random_mark())),
        }
        let repair = tokio::spawn(Arc::clone(self).repair(client.clone(), path.clone()));
        let is_repaired = matches!(timeout_at(deadline, repair).await, Ok(Ok(true)));
        match ended {
            Ok(reply) | Err(FailedWrite { fault: Fault::AfterEnd(reply), .. }) if is_repaired => {
                Ok(reply)
            }
            Ok(_) => Err(BackendError::failed(LOST_INDEX)),
            Err(failure) => Err(failure.into()),
        }
    }

    /// Gives whether it ran to its end.
    async fn repair(self: Arc<Self>, client: Client, path: DocumentPath) -> bool {
        let _turn = self.turn.lock().await;
        let module = whole::store_unindexed_anew(&path);
        match client.write((&module).into(), Instant::now() + REPAIR_TIME).await {
            Ok(count) if count == "0" => true,
            Ok(count) => {
                tracing::error!(path = path.as_str(), count, "stored documents anew: {ADVICE}");
                true
            }
            Err(error) => {
                tracing::warn!(path = path.as_str(), ?error, "could not look for lost indexes");
                false
            }
        }
    }
}

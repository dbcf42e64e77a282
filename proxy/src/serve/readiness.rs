//! Probes the backend, and keeps requests from one that has not passed.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use tokio::sync::{Notify, watch};
use tokio::time::{sleep, timeout};
use xveil_backend::{Backend, BackendError};

/// The pauses between probes: at least, however many requests ask for one, and at most.
const WHILE_READY: [Duration; 2] = [Duration::from_secs(1), Duration::from_secs(10)];
const WHILE_DOWN: [Duration; 2] = [Duration::from_millis(100), Duration::from_secs(1)];
/// A database that has just started needs this long, however little a request may take.
const SHORTEST_PROBE_TIME: Duration = Duration::from_secs(30);

#[derive(Default)]
pub struct Readiness {
    passed: AtomicBool,
    wanted: Notify,
    last: watch::Sender<Option<Probe>>,
    begun: AtomicU64,
}

#[derive(Clone)]
struct Probe {
    number: u64,
    verdict: Result<String, BackendError>,
}

impl Readiness {
    pub fn is_ready(&self) -> bool {
        self.passed.load(Relaxed)
    }

    /// If the backend has not passed, waits for a fresh probe: the first request after it comes
    /// back is served.
    pub async fn require(&self, patience: Duration) -> Result<(), BackendError> {
        if self.is_ready() {
            return Ok(());
        }
        Box::pin(self.fresh_verdict(patience)).await
    }

    async fn fresh_verdict(&self, patience: Duration) -> Result<(), BackendError> {
        let (mut probes, stale) = (self.last.subscribe(), self.begun.load(Relaxed));
        self.doubt();
        let settles =
            |probe: &Probe| probe.number > stale || probe.verdict.is_ok() && self.is_ready();
        let fresh = probes.wait_for(|probe| probe.as_ref().is_some_and(settles));
        let probe = timeout(patience, fresh).await.ok().and_then(|probe| probe.ok()?.clone());
        probe.map_or(Err(BackendError::Timeout), |probe| probe.verdict.map(drop))
    }

    /// Asks for a probe soon.
    pub fn doubt(&self) {
        self.wanted.notify_one();
    }

    /// Never returns.
    pub async fn watch(&self, backend: &dyn Backend, evaluation_time: Duration) {
        for number in 1.. {
            self.begun.store(number, Relaxed);
            let verdict = timeout(evaluation_time.max(SHORTEST_PROBE_TIME), backend.probe()).await;
            let verdict = verdict.unwrap_or(Err(BackendError::Timeout)).map_err(as_fault);
            if self.last.borrow().as_ref().is_none_or(|last| last.verdict != verdict) {
                self.passed.store(verdict.is_ok(), Relaxed);
                log(&verdict);
            }
            self.last.send_replace(Some(Probe { number, verdict }));
            let [shortest, longest] = if self.is_ready() { WHILE_READY } else { WHILE_DOWN };
            sleep(shortest).await;
            let _ = timeout(longest - shortest, self.wanted.notified()).await;
        }
    }
}

/// However a probe fails, no client is to blame.
fn as_fault(error: BackendError) -> BackendError {
    match error {
        BackendError::Timeout | BackendError::Failed { .. } => error,
        other => BackendError::Failed { detail: other.to_string() },
    }
}

fn log(verdict: &Result<String, BackendError>) {
    match verdict {
        Ok(product) => tracing::info!(product, "the backend is ready"),
        Err(error) => tracing::warn!(reason = reason(error), "the backend is not ready"),
    }
}

/// For the operator's log.
pub fn reason(error: &BackendError) -> String {
    match error {
        BackendError::Failed { detail } => detail.clone(),
        other => other.to_string(),
    }
}

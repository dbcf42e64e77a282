//! What the proxy tells its operator: the log, the audit log and the metrics.

mod audit;
mod log;
mod metrics;
mod record;

use std::hash::{BuildHasher, RandomState};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use ring::digest::{SHA256, digest};

pub use audit::Audit;
pub use log::{describe, start_log};
pub use metrics::{Gauges, Metrics};
pub use record::{Ending, Operation, Record};

pub struct Observer {
    pub audit: Option<Audit>,
    pub metrics: Metrics,
    requests: AtomicU64,
    scramble: RandomState,
}

impl Observer {
    pub fn new(audit: Option<Audit>) -> Self {
        let (metrics, requests, scramble) = Default::default();
        Self { audit, metrics, requests, scramble }
    }

    /// Scrambled, so that it differs between replicas and does not tell how busy others are.
    fn next_request_id(&self) -> u64 {
        self.scramble.hash_one(self.requests.fetch_add(1, Relaxed))
    }
}

/// The first 16 hexadecimal digits of a text's SHA-256.
pub fn short_digest(text: &str) -> String {
    let digest = digest(&SHA256, text.as_bytes());
    let start = digest.as_ref().first_chunk().copied().unwrap_or_default();
    format!("{:016x}", u64::from_be_bytes(start))
}

//! What the records of all requests report to.

use std::hash::{BuildHasher, RandomState};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::{Audit, Metrics};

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
    pub(super) fn next_request_id(&self) -> u64 {
        self.scramble.hash_one(self.requests.fetch_add(1, Relaxed))
    }
}

//! What replies have shown of the documents' shape, kept for a short while.

use std::sync::{PoisonError, RwLock};
use std::time::{Duration, Instant};

use crate::emit::Knowledge;

/// After this all is checked again: a database may have been optimized, or a date set back.
const LIFETIME: Duration = Duration::from_secs(300);
/// Clients choose the names and paths that assumptions are about.
const MOST_ENTRIES: usize = 4096;

/// With the time at which it was empty.
pub(crate) struct Memory(RwLock<(Knowledge, Instant)>);

impl Default for Memory {
    fn default() -> Self {
        Self(RwLock::new((Knowledge::default(), Instant::now())))
    }
}

impl Memory {
    pub(super) fn recall<T>(&self, read: impl FnOnce(&Knowledge) -> T) -> T {
        let kept = || self.0.read().unwrap_or_else(PoisonError::into_inner);
        if kept().1.elapsed() >= LIFETIME {
            self.learn(|_| ());
        }
        read(&kept().0)
    }

    pub(super) fn learn(&self, add: impl FnOnce(&mut Knowledge)) {
        let mut kept = self.0.write().unwrap_or_else(PoisonError::into_inner);
        if kept.1.elapsed() >= LIFETIME || kept.0.entries() >= MOST_ENTRIES {
            *kept = (Knowledge::default(), Instant::now());
        }
        add(&mut kept.0);
    }
}

//! What replies have shown of the documents' shape, kept for a short while.

use std::sync::{PoisonError, RwLock};
use std::time::{Duration, Instant};

use crate::emit::Knowledge;

/// After this all is checked again: a database may have been optimized, or a date set back.
const LIFETIME: Duration = Duration::from_secs(300);
/// Clients choose the names and paths that assumptions are about.
const MOST_ENTRIES: usize = 4096;

/// With the time of its first entry.
#[derive(Default)]
pub(crate) struct Memory(RwLock<Option<(Knowledge, Instant)>>);

impl Memory {
    pub(super) fn recall<T>(&self, read: impl FnOnce(&Knowledge) -> T) -> T {
        match &*self.0.read().unwrap_or_else(PoisonError::into_inner) {
            Some((knowledge, since)) if since.elapsed() < LIFETIME => read(knowledge),
            _ => read(&Knowledge::default()),
        }
    }

    pub(super) fn learn(&self, add: impl FnOnce(&mut Knowledge)) {
        let mut kept = self.0.write().unwrap_or_else(PoisonError::into_inner);
        kept.take_if(|(known, since)| {
            since.elapsed() >= LIFETIME || known.entries() >= MOST_ENTRIES
        });
        add(&mut kept.get_or_insert_with(|| (Knowledge::default(), Instant::now())).0);
    }
}

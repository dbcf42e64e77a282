//! Parsed documents, shared by all users. One is given out only for a row that the database has
//! just listed with the same stamp.

use std::collections::{HashMap, VecDeque};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use xveil_store::{Parsed, Parser, Stamp};

use super::rows::{Listed, Server};

/// What an entry takes in the tables, which are between half full and full, beside its path.
const ENTRY_BYTES: usize = 288;
/// A scan displaces only what has not been used for so long. Else a scan of more than the cache
/// holds would push out each document just before the next scan needs it, and all others too.
const UNUSED: Duration = Duration::from_secs(60);
const MOST_BATCH_BYTES: usize = 4 << 20;

pub(super) struct Cache {
    pub parser: Parser,
    pub most_bytes: usize,
    entries: Mutex<Entries>,
}

/// `None` is a row that cannot be served.
pub(super) type Known = Option<Parsed>;

#[derive(Default)]
struct Entries {
    history: u128,
    by_path: HashMap<Arc<str>, Entry>,
    /// Each path once. The first is the next to go, unless it was used since it came here.
    queue: VecDeque<Arc<str>>,
    bytes: usize,
    counts: Counts,
}

/// Of rows, since the cache was last emptied.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Counts {
    pub listed: usize,
    /// Those that the cache did not have as they are now.
    pub missed: usize,
}

struct Entry {
    stamp: Stamp,
    document: Known,
    /// Any later state of the row is written by this transaction or a later one.
    next_transaction: u64,
    used: Instant,
    is_used_again: bool,
}

impl Entry {
    /// A row's stamp starts with the low 32 bits of its transaction's number. Those come round
    /// again, so the stamp proves nothing if a transaction since could have had the same.
    fn is_current(&self, stamp: &Stamp, server: Server) -> bool {
        let writer = u32::from_be_bytes([stamp[0], stamp[1], stamp[2], stamp[3]]);
        let since = server.next_transaction.saturating_sub(self.next_transaction);
        self.stamp == *stamp
            && u64::from(writer.wrapping_sub(self.next_transaction as u32)) >= since
    }
}

impl Cache {
    pub fn new(most_bytes: usize) -> Self {
        let parser = Parser::new((most_bytes / 8).max(64 << 10));
        Self { parser, most_bytes, entries: Mutex::default() }
    }

    /// How much a request evaluates at a time.
    pub fn batch_bytes(&self) -> usize {
        (self.most_bytes / 32).min(MOST_BATCH_BYTES)
    }

    pub fn recall(&self, rows: &[Listed], server: Server) -> Vec<Option<Known>> {
        let (mut entries, now) = (self.entries(server), Instant::now());
        let recall = |row: &Listed| {
            let entry = entries.by_path.get_mut(row.path());
            let entry = entry.filter(|entry| entry.is_current(&row.stamp, server))?;
            (entry.used, entry.is_used_again) = (now, true);
            Some(entry.document.clone())
        };
        let known = Vec::from_iter(rows.iter().map(recall));
        entries.counts.listed += known.len();
        entries.counts.missed += known.iter().filter(|known| known.is_none()).count();
        known
    }

    pub fn counts(&self) -> Counts {
        self.lock().counts
    }

    /// Whether there was a document at this path. It may be gone.
    pub fn has_seen(&self, path: &str) -> bool {
        self.lock().by_path.contains_key(path)
    }

    pub fn remember<'a>(
        &self,
        documents: impl IntoIterator<Item = (&'a str, Stamp, Known)>,
        server: Server,
        is_scan: bool,
    ) {
        let (mut entries, used) = (self.entries(server), Instant::now());
        for (path, stamp, document) in documents {
            let fits = |it: &Parsed| it.weight() <= self.most_bytes && self.parser.is_shared(it);
            if !document.as_ref().is_none_or(fits) {
                continue;
            }
            let next_transaction = server.next_transaction;
            let entry = Entry { stamp, document, next_transaction, used, is_used_again: false };
            if let Some(old) = entries.by_path.get_mut(path) {
                *old = entry;
            } else if !is_scan || self.makes_room_for_scan(&mut entries, used) {
                let path = Arc::<str>::from(path);
                entries.bytes += ENTRY_BYTES + path.len();
                entries.queue.push_back(Arc::clone(&path));
                entries.by_path.insert(path, entry);
            }
        }
        self.shrink(&mut entries);
    }

    /// Counts the indexes that a request has built in these documents.
    pub fn weigh(&self, documents: &[Parsed]) {
        documents.iter().for_each(Parsed::weigh);
        self.shrink(&mut self.lock());
    }

    pub fn clear(&self) {
        *self.lock() = Entries::default();
    }

    /// Of the cache, and of the documents that running requests hold.
    pub fn bytes(&self) -> usize {
        self.parser.bytes() + self.lock().bytes
    }

    /// The last eighth is left for the batches on their way, so that those displace nothing.
    fn makes_room_for_scan(&self, entries: &mut Entries, now: Instant) -> bool {
        while self.parser.bytes() + entries.bytes > self.most_bytes - self.most_bytes / 8 {
            if !entries.drop_first_if(|entry| now.duration_since(entry.used) > UNUSED) {
                return false;
            }
        }
        true
    }

    fn shrink(&self, entries: &mut Entries) {
        while self.parser.bytes() + entries.bytes > self.most_bytes && !entries.queue.is_empty() {
            entries.drop_first_if(|entry| !std::mem::take(&mut entry.is_used_again));
        }
    }

    fn entries(&self, server: Server) -> MutexGuard<'_, Entries> {
        let mut entries = self.lock();
        if entries.history != server.history {
            *entries = Entries { history: server.history, ..Entries::default() };
        }
        entries
    }

    fn lock(&self) -> MutexGuard<'_, Entries> {
        self.entries.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Entries {
    /// Else it goes to the end of the queue.
    fn drop_first_if(&mut self, may_go: impl FnOnce(&mut Entry) -> bool) -> bool {
        let Some(path) = self.queue.pop_front() else { return false };
        let goes = self.by_path.get_mut(&path).is_none_or(may_go);
        if goes {
            self.by_path.remove(&path);
            self.bytes -= ENTRY_BYTES + path.len();
        } else {
            self.queue.push_back(path);
        }
        goes
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::postgres::rows::stamp;

    #[test]
    fn a_stamp_is_doubted_once_its_transaction_number_could_have_come_round() {
        const ROUND: u64 = 1 << 32;
        let stamp = stamp(&700_u32.to_be_bytes());
        for (seen, now, is_current) in [
            (701, 701, true),
            (701, 650, true),
            (701, ROUND + 700, true),
            (701, ROUND + 701, false),
            (ROUND + 600, ROUND + 700, true),
            (ROUND + 600, ROUND + 701, false),
            (ROUND + 701, ROUND + 9000, true),
        ] {
            let used = Instant::now();
            let entry =
                Entry { stamp, document: None, next_transaction: seen, used, is_used_again: false };
            let server = Server { history: 0, next_transaction: now };
            assert_eq!(entry.is_current(&stamp, server), is_current, "{seen} {now}");
        }
    }
}

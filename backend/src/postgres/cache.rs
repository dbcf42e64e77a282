//! Parsed documents, shared by all users. One is given out only for a row that the database has
//! just listed with the same stamp.

use std::collections::{HashMap, VecDeque};
use std::sync::mpsc::{Receiver, Sender, channel};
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
    entries: Arc<Mutex<Entries>>,
    mover: Sender<Vec<Arc<str>>>,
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
    /// The paths that wait for [`move_documents`], and the weight of their documents.
    unmoved: (Vec<Arc<str>>, usize),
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
        let (entries, (mover, paths)) = (Arc::default(), channel());
        let (thread, shared) =
            (std::thread::Builder::new().name("xveil-cache".into()), Arc::clone(&entries));
        if let Err(error) = thread.spawn(move || move_documents(&shared, paths)) {
            tracing::warn!(
                "the cache has no thread, and may take more memory than it should: {error}"
            );
        }
        Self { parser, most_bytes, entries, mover }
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
            if is_scan
                && !entries.by_path.contains_key(path)
                && !self.makes_room_for_scan(&mut entries, used)
            {
                continue;
            }
            let (path, next_transaction) = (Arc::<str>::from(path), server.next_transaction);
            // A copy of a larger one would displace too much.
            if let Some(weight) =
                document.as_ref().map(Parsed::weight).filter(|&it| it <= self.most_bytes / 16)
            {
                entries.unmoved.0.push(Arc::clone(&path));
                entries.unmoved.1 += weight;
            }
            let entry = Entry { stamp, document, next_transaction, used, is_used_again: false };
            if entries.by_path.insert(Arc::clone(&path), entry).is_none() {
                entries.bytes += ENTRY_BYTES + path.len();
                entries.queue.push_back(path);
            }
        }
        if entries.unmoved.1 > self.batch_bytes() / 2 {
            let _ = self.mover.send(std::mem::take(&mut entries.unmoved).0);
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

    /// An eighth is left for the batches on their way, so that those displace nothing.
    fn makes_room_for_scan(&self, entries: &mut Entries, now: Instant) -> bool {
        while self.parser.bytes() + entries.bytes > self.most_bytes / 8 * 6 {
            if !entries.drop_first_if(|entry| now.duration_since(entry.used) > UNUSED) {
                return false;
            }
        }
        true
    }

    /// The last eighth is for rows and texts on their way, and for gaps in the heap.
    fn shrink(&self, entries: &mut Entries) {
        while self.parser.bytes() + entries.bytes > self.most_bytes / 8 * 7
            && !entries.queue.is_empty()
        {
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
        lock(&self.entries)
    }
}

fn lock(entries: &Mutex<Entries>) -> MutexGuard<'_, Entries> {
    entries.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Replaces new documents with copies that this one thread allocates. The system's allocator has a
/// heap for each thread, and keeps freed memory there. So each thread that parses documents would
/// come to hold as much as the whole cache.
fn move_documents(entries: &Mutex<Entries>, paths: Receiver<Vec<Arc<str>>>) {
    for path in paths.into_iter().flatten() {
        let old = lock(entries).by_path.get(&path).and_then(|entry| entry.document.clone());
        let Some(old) = old else { continue };
        let copy = old.copied();
        let mut entries = lock(entries);
        let document = entries.by_path.get_mut(&path).and_then(|entry| entry.document.as_mut());
        if let Some(document) = document.filter(|document| document.is(&old)) {
            *document = copy;
        }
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

//! Reads any number of documents in one transaction, a batch at a time. It blocks.

use std::collections::VecDeque;
use std::hash::{BuildHasher, RandomState};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use tokio::runtime::Handle;
use tokio_postgres::types::Type;
use xveil_store::{Parsed, Stamp};

use super::Shared;
use super::connection::{Connection, Parameters};
use super::fault::{Fault, TIMEOUT};
use super::load::Load;
use super::rows::{Listed, Server, Wanted};
use super::search::Search;
use super::sql::Sql;
use crate::Budget;

/// Batches and fetches start small, for a request that needs only the first documents.
pub(super) const FIRST_BATCH: usize = 128;
const LARGEST_BATCH: usize = 2048;
/// So many rows come without a cursor.
pub(super) const FEW: usize = 64;
/// A document takes about this much memory more than twice its text.
const DOCUMENT_BYTES: usize = 768;

/// An open transaction.
pub(super) struct Session<'a> {
    pub shared: &'a Shared,
    pub sql: &'a Sql,
    pub connection: Connection,
    pub runtime: &'a Handle,
    pub cancelled: Arc<AtomicBool>,
    pub server: Server,
    /// For a write, whose statements each see the latest state.
    pub digests: Option<RandomState>,
    pub has_cursor: bool,
}

impl Session<'_> {
    pub fn rows(
        &mut self,
        sql: &str,
        values: Parameters,
    ) -> Result<Vec<tokio_postgres::Row>, Fault> {
        self.runtime.block_on(self.connection.rows(sql, values))
    }

    /// With the time that is left. It fails if nobody waits for the answer any more.
    pub fn timed(&self, budget: Budget) -> Result<Budget, Fault> {
        let time = self.connection.time_left();
        let is_over = time.is_zero() || self.cancelled.load(Ordering::Relaxed);
        if is_over { Err(TIMEOUT) } else { Ok(Budget { time, ..budget }) }
    }

    /// The digest of a listing is the sum of its rows'.
    pub fn digest(&self, path: &str, stamp: &Stamp) -> u64 {
        self.digests.as_ref().map_or(0, |keys| keys.hash_one((path, stamp)))
    }
}

/// The wanted rows in order, from one snapshot. A session has one at a time.
pub(super) struct Listing {
    rows: VecDeque<Listed>,
    /// How many the cursor is asked for next. 0 when all have come.
    fetch: usize,
    pub is_document: bool,
    pub digest: u64,
}

impl Listing {
    /// `few` rows are asked for before a cursor is opened.
    pub fn open(session: &mut Session, wanted: Wanted, few: usize) -> Result<Self, Fault> {
        let (sql, runtime) = (session.sql, session.runtime);
        // They would be an earlier listing's.
        runtime.block_on(session.connection.rows_ahead())?;
        let mut head = runtime.block_on(wanted.head((&mut session.connection, sql), few))?;
        session.server = head.server;
        if !head.is_complete {
            head.rows.clear();
            if std::mem::replace(&mut session.has_cursor, true) {
                session.rows("CLOSE xveil", &[])?;
            }
            let (start, end) = wanted.ends();
            let cursor = if wanted.keys.is_some() { &sql.cursor_with_keys } else { &sql.cursor };
            session.rows(
                cursor,
                &[(&start, Type::TEXT), (&end, Type::TEXT), (&wanted.keys, Type::TEXT)],
            )?;
        }
        let fetch = if head.is_complete { 0 } else { FIRST_BATCH + 2 };
        let mut listing =
            Self { rows: VecDeque::new(), fetch, is_document: head.is_document, digest: 0 };
        head.rows.into_iter().for_each(|row| listing.push(session, row));
        Ok(listing)
    }

    fn push(&mut self, session: &Session, row: Listed) {
        if session.digests.is_some() {
            self.digest = self.digest.wrapping_add(session.digest(row.path(), &row.stamp));
        }
        self.rows.push_back(row);
    }

    fn peek(&mut self, session: &mut Session) -> Result<Option<&Listed>, Fault> {
        if self.rows.is_empty() && self.fetch > 0 {
            let fetch = |count| format!("FETCH {count} FROM xveil");
            let rows = match session.runtime.block_on(session.connection.rows_ahead())? {
                Some(rows) => rows,
                None => session.rows(&fetch(self.fetch), &[])?,
            };
            self.fetch =
                if rows.len() < self.fetch { 0 } else { LARGEST_BATCH.min(4 * self.fetch) };
            if self.fetch > 0 && session.digests.is_none() {
                session.connection.send_ahead(fetch(self.fetch));
            }
            for row in rows {
                self.push(session, Listed::new(row)?);
            }
        }
        Ok(self.rows.front())
    }

    pub fn next(&mut self, session: &mut Session) -> Result<Option<Listed>, Fault> {
        self.peek(session)?;
        Ok(self.rows.pop_front())
    }

    /// At least one row if there is any, and never only one of two that have the same path.
    fn take(&mut self, session: &mut Session, most: usize) -> Result<Vec<Listed>, Fault> {
        let (mut rows, mut bytes) = (Vec::<Listed>::new(), 0);
        let most_bytes = session.shared.cache.batch_bytes();
        while let Some(next) = self.peek(session)? {
            let is_full = rows.len() >= most || bytes >= most_bytes;
            if is_full && rows.last().is_some_and(|last| last.path() != next.path()) {
                break;
            }
            bytes += 2 * next.size + DOCUMENT_BYTES;
            rows.extend(self.rows.pop_front());
        }
        Ok(rows)
    }
}

/// The documents that a search finds. Where a batch ends depends only on the documents that pass
/// the sieve, so the work that a request counts does not show what else the index has found.
pub(super) struct Batches<'a> {
    search: &'a Search,
    budget: Budget,
    pub listing: Listing,
    ready: VecDeque<Parsed>,
    /// The most documents in the next batch, and the most rows in the next load.
    batch: usize,
    load: usize,
    loaded_rows: usize,
    /// Whether a second listing was made, for a witness.
    pub has_listed_twice: bool,
}

impl<'a> Batches<'a> {
    pub fn open(
        session: &mut Session,
        search: &'a Search,
        few: usize,
        budget: Budget,
    ) -> Result<Self, Fault> {
        let mut batches = Self::start(session, search, few, budget)?;
        if let Some(visible) = search.for_witness()
            && !batches.listing.is_document
            && (search.needs_no_document() || batches.is_finished(session)?)
        {
            let mut first = Batches { load: 1, ..Batches::start(session, &visible, 0, budget)? };
            first.is_finished(session)?;
            batches.ready.extend(first.ready.pop_front());
            batches.listing.rows.clear();
            (batches.listing.fetch, batches.has_listed_twice) = (0, true);
        }
        Ok(batches)
    }

    fn start(
        session: &mut Session,
        search: &'a Search,
        few: usize,
        budget: Budget,
    ) -> Result<Self, Fault> {
        let (listing, ready) = (Listing::open(session, search.wanted(), few)?, VecDeque::new());
        let (batch, load) = (FIRST_BATCH, FIRST_BATCH + 1);
        Ok(Self {
            search,
            budget,
            listing,
            ready,
            batch,
            load,
            loaded_rows: 0,
            has_listed_twice: false,
        })
    }

    /// Empty at the end.
    pub fn next(&mut self, session: &mut Session) -> Result<Vec<Parsed>, Fault> {
        let (mut batch, mut bytes) = (Vec::new(), 0);
        let most_bytes = session.shared.cache.batch_bytes();
        while (batch.is_empty() || (batch.len() < self.batch && bytes < most_bytes))
            && !self.is_finished(session)?
        {
            batch.extend(self.ready.pop_front().inspect(|document| bytes += document.weight()));
        }
        self.batch = LARGEST_BATCH.min(4 * self.batch);
        Ok(batch)
    }

    pub fn is_finished(&mut self, session: &mut Session) -> Result<bool, Fault> {
        while self.ready.is_empty() {
            let rows = self.listing.take(session, self.load)?;
            if rows.is_empty() {
                return Ok(true);
            }
            self.load = LARGEST_BATCH.min(4 * self.load);
            self.loaded_rows += rows.len();
            self.ready = self.documents(session, rows)?.into();
        }
        Ok(false)
    }

    fn documents(&self, session: &mut Session, rows: Vec<Listed>) -> Result<Vec<Parsed>, Fault> {
        let cache = &session.shared.cache;
        let mut load = Load::new(rows, cache, session.server, self.loaded_rows > FEW);
        let fetch = load.fetch_texts((&mut session.connection, session.sql));
        // A read has one snapshot, but on Citus only for each shard.
        if !session.runtime.block_on(fetch)? && session.digests.is_some() {
            return Err(Fault::Conflict);
        }
        let sieve = self.search.sieve().filter(|_| !self.listing.is_document);
        load.documents(cache, sieve, session.timed(self.budget)?)
    }
}

/// Whether [`Batches`] would give these documents as one.
pub(super) fn is_one_batch(documents: &[Parsed], most_bytes: usize) -> bool {
    let before_last = documents.split_last().map_or(&[][..], |(_, others)| others);
    let bytes: usize = before_last.iter().map(Parsed::weight).sum();
    before_last.is_empty() || (documents.len() <= FIRST_BATCH && bytes < most_bytes)
}

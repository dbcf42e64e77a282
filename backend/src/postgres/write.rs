//! A write, in one transaction. It blocks.
//!
//! ```text
//! gates ─▶ read ─▶ work ─▶ write the rows, if unchanged ─▶ commit locks ─▶ list again ─▶ commit
//!   ▲                                  │                                      │
//!   └───────────── conflict ◀──────────┴──────────────────────────────────────┘
//! ```
//!
//! PostgreSQL's own serializable level would miss the writes of programs that do not use it, and
//! does not span the shards of Citus.

use std::collections::{BTreeMap, BTreeSet};
use std::hash::RandomState;
use std::sync::Arc;

use tokio::runtime::Handle;
use tokio::time::{Instant, timeout_at};
use xveil_rewriter::{DocumentPath, Page};
use xveil_store::{Parsed, Split, StoreError, Tally, Transaction, Written};

use super::Shared;
use super::commit::{Read, commit};
use super::fault::{Fault, TIMEOUT};
use super::locks::{Stage, lock};
use super::rows::with_texts;
use super::scan::{Batches, FEW, Session};
use super::search::Search;
use crate::{BackendError, Budget};

const MOST_STARTS: usize = 40;
/// After so many conflicts, a write keeps all others from its paths.
const SHARED_STARTS: usize = 2;

pub(super) struct Write<'a> {
    pub paths: &'a [DocumentPath],
    /// If the write has one path, and needs only the documents that this keeps.
    pub split: Option<Split>,
    /// Its `result_bytes` is for the documents that it holds.
    pub budget: Budget,
    /// Gives whether to commit.
    pub work: &'a mut dyn FnMut(&mut Transaction) -> bool,
}

impl Shared {
    pub(super) fn write(&self, mut write: Write, runtime: &Handle) -> Result<(), BackendError> {
        let deadline = Instant::now() + write.budget.time;
        let turn = match write.paths {
            [path] if self.is_document(path) => {
                let turn =
                    runtime.block_on(async { timeout_at(deadline, self.turns.of(path)).await });
                Some(turn.map_err(|_| TIMEOUT)?)
            }
            _ => None,
        };
        let (mut has_tried_again, mut refused) = (false, BTreeSet::new());
        for start in 0..MOST_STARTS {
            let (is_alone, began) = (turn.is_some() || start >= SHARED_STARTS, Instant::now());
            match self.attempt(&mut write, (is_alone, &mut refused), (runtime, deadline)) {
                Err(Fault::Conflict) if Instant::now() + began.elapsed() >= deadline => break,
                Err(Fault::Conflict) => {}
                Err(fault) if !has_tried_again && self.may_try_again(&fault) => {
                    has_tried_again = true
                }
                ended => return Ok(ended?),
            }
        }
        Err(BackendError::Busy)
    }

    fn attempt(
        &self,
        write: &mut Write,
        (is_alone, refused): (bool, &mut BTreeSet<String>),
        (runtime, deadline): (&Handle, Instant),
    ) -> Result<(), Fault> {
        let (sql, searches, connection) = runtime.block_on(async {
            let sql = self.known_sql(deadline).await?;
            let searches = match &write.split {
                Some(split) => {
                    vec![self.search(&sql, (split.criterion(), split.setting()), deadline).await?]
                }
                None => write.paths.iter().cloned().map(Search::of_all).collect(),
            };
            let mut connection = self.hosts.connect(deadline).await?;
            connection.begin("READ COMMITTED").await?;
            Ok::<_, Fault>((sql, searches, connection))
        })?;
        let mut session = self.session((connection, &sql), runtime, Arc::default());
        session.digests = Some(RandomState::new());
        lock(&mut session, Stage::Gate, write.paths.iter().map(|path| (path, is_alone)))?;

        let (mut documents, mut reads, mut room) =
            (Vec::new(), Vec::new(), write.budget.result_bytes);
        for search in &searches {
            reads.push(write.read(&mut session, search, (&mut documents, &mut room))?);
        }
        documents.sort_by(|left, right| left.path().cmp(right.path()));
        let written = Written::by(&documents, &Vec::from_iter(write.paths), |transaction| {
            if (write.work)(transaction) { Ok(()) } else { Err(None::<StoreError>) }
        });
        let rewrites = match written {
            Ok(written) => {
                let texts = stored_texts(&mut session, &written.edited())?;
                written.rewrites(texts)?
            }
            Err(None) => Vec::new(),
            Err(Some(error)) => return Err(error.into()),
        };
        self.cache.weigh(&documents);
        commit(session, &reads, rewrites, refused)
    }
}

impl Write<'_> {
    fn read<'s>(
        &self,
        session: &mut Session,
        search: &'s Search,
        (documents, room): (&mut Vec<Parsed>, &mut usize),
    ) -> Result<Read<'s>, Fault> {
        let (mut batches, mut budget) =
            (Batches::open(session, search, FEW, self.budget)?, self.budget);
        let mut batch = batches.next(session)?;
        let has_more = !batches.is_finished(session)?;
        let split = self.split.as_ref().filter(|_| has_more);
        let mut tally = split.map(|split| Tally::new(split, Page::ALL, *room));
        while !batch.is_empty() {
            if let Some(tally) = &mut tally {
                budget = session.timed(budget)?;
                tally.add(&batch, &mut budget)?;
                session.shared.cache.weigh(&batch);
            } else {
                let left = room.checked_sub(batch.iter().map(Parsed::weight).sum());
                let is_one_document = batches.listing.is_document.then_some(0);
                *room = left.or(is_one_document).ok_or(BackendError::TooLarge)?;
                documents.append(&mut batch);
            }
            batch = batches.next(session)?;
        }
        documents.extend(tally.into_iter().flat_map(Tally::into_kept));
        let (is_document, digest) = (batches.listing.is_document, batches.listing.digest);
        Ok(Read { search, is_document, digest, has_listed_twice: batches.has_listed_twice })
    }
}

fn stored_texts(
    session: &mut Session,
    edited: &[&Parsed],
) -> Result<BTreeMap<String, String>, Fault> {
    if edited.is_empty() {
        return Ok(BTreeMap::new());
    }
    let paths = Vec::from_iter(edited.iter().map(|document| document.path()));
    let rows =
        session.runtime.block_on(with_texts(&paths, (&mut session.connection, session.sql)))?;
    let text = |document: &&Parsed| {
        let row = rows.get(document.path()).filter(|row| row.stamp == *document.stamp())?;
        Some((document.path().to_owned(), row.text()?.to_owned()))
    };
    edited.iter().map(text).collect::<Option<_>>().ok_or(Fault::Conflict)
}

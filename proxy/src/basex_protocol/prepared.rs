//! The queries that a session has created, by their ids. They hold the client's text, and no result.

use std::collections::BTreeMap;
use std::sync::Arc;

use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use super::bindings::Binding;
use super::command::quoted;
use super::reply::{bad_request, too_large};
use crate::serve::Failure;

const MOST_QUERIES: usize = 1024;
const MOST_BINDINGS: usize = 1024;
/// Each session has these to itself, so that no other can keep it from working.
const OWN_BYTES: usize = 64 << 10;

#[derive(Default)]
pub struct Query {
    pub text: String,
    pub bindings: Vec<Binding>,
    /// Of its last run.
    pub info: String,
    last_use: u64,
    bytes: usize,
}

/// Many clients never close a query, so those that were not used for longest make room.
pub struct Prepared {
    queries: BTreeMap<u64, Query>,
    next_id: u64,
    uses: u64,
    bytes: usize,
    most_bytes: usize,
    /// What all sessions may hold beyond their own bytes.
    shared: Arc<Semaphore>,
    borrowed: Option<OwnedSemaphorePermit>,
}

impl Prepared {
    pub fn new(shared: &Arc<Semaphore>, most_bytes: usize) -> Self {
        let (queries, shared) = (BTreeMap::new(), Arc::clone(shared));
        Self { queries, next_id: 0, uses: 0, bytes: 0, most_bytes, shared, borrowed: None }
    }

    /// Gives its id.
    pub fn create(&mut self, text: String) -> Result<u64, Failure> {
        if self.queries.len() >= MOST_QUERIES {
            self.drop_oldest();
        }
        let (id, query) =
            (self.next_id, Query { bytes: bytes_of(&text), text, ..Query::default() });
        self.next_id += 1;
        self.put_back(id, query).map(|()| id)
    }

    /// As in BaseX, a query on which a call fails is not put back.
    pub fn take(&mut self, id: &str) -> Result<(u64, Query), Failure> {
        let found = id.parse().ok().and_then(|id| self.queries.remove_entry(&id));
        let found =
            found.ok_or_else(|| bad_request(format!("Unknown Query ID: {}", quoted(id))))?;
        self.bytes -= found.1.bytes;
        Ok(found)
    }

    pub fn put_back(&mut self, id: u64, query: Query) -> Result<(), Failure> {
        if query.bytes > self.most_bytes {
            let most = self.most_bytes;
            return Err(too_large(format!("a query and its values may have {most} bytes at most")));
        }
        while self.bytes + query.bytes > self.most_bytes || !self.hold(self.bytes + query.bytes) {
            if !self.drop_oldest() {
                return Err(Failure::Unavailable("too many large queries are open"));
            }
        }
        self.uses += 1;
        self.bytes += query.bytes;
        self.queries.insert(id, Query { last_use: self.uses, ..query });
        Ok(())
    }

    /// Gives back the shared bytes of queries that were taken for good.
    pub fn settle(&mut self) {
        self.hold(self.bytes);
    }

    fn drop_oldest(&mut self) -> bool {
        let oldest = self.queries.iter().min_by_key(|(_, query)| query.last_use).map(|(id, _)| *id);
        let dropped = oldest.and_then(|id| self.queries.remove(&id));
        dropped.inspect(|query| self.bytes -= query.bytes).is_some()
    }

    /// Whether the session now has room for just so many bytes.
    fn hold(&mut self, bytes: usize) -> bool {
        let needed = bytes.saturating_sub(OWN_BYTES);
        let held = self.borrowed.as_ref().map_or(0, OwnedSemaphorePermit::num_permits);
        if needed <= held {
            drop(self.borrowed.as_mut().and_then(|permit| permit.split(held - needed)));
            return true;
        }
        let more = u32::try_from(needed - held).ok();
        let more = more.and_then(|more| Arc::clone(&self.shared).try_acquire_many_owned(more).ok());
        match (more, &mut self.borrowed) {
            (None, _) => return false,
            (Some(more), Some(permit)) => permit.merge(more),
            (more, none) => *none = more,
        }
        true
    }
}

/// Of a query with no values.
fn bytes_of(text: &str) -> usize {
    size_of::<Query>() + text.len()
}

impl Query {
    /// As in BaseX, the first value of a name stays.
    pub fn bind(&mut self, binding: Binding) -> Result<(), Failure> {
        if self.bindings.iter().any(|bound| bound.name() == binding.name()) {
            return Ok(());
        }
        if self.bindings.len() >= MOST_BINDINGS {
            return Err(too_large(format!("at most {MOST_BINDINGS} variables can be bound")));
        }
        self.bytes += binding.bytes();
        self.bindings.push(binding);
        Ok(())
    }

    /// As in BaseX, values are bound for one run.
    pub fn has_run(&mut self, info: String) {
        (self.bindings, self.bytes, self.info) = (Vec::new(), bytes_of(&self.text), info);
    }
}

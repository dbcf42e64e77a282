//! Tells when a connection has waited too long for its client, in any protocol and any phase.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use tokio::time::{Instant, sleep_until};

use crate::cache::lock;

pub struct Activity(Mutex<State>);

struct State {
    idle_since: Instant,
    next_id: u64,
    /// Each request in progress, and since when it waits for the client to take its reply.
    exchanges: Vec<(u64, Option<Instant>)>,
}

/// One request and its reply.
pub struct Exchange {
    activity: Arc<Activity>,
    id: u64,
}

impl Activity {
    pub fn new() -> Arc<Self> {
        let state = State { idle_since: Instant::now(), next_id: 0, exchanges: Vec::new() };
        Arc::new(Self(Mutex::new(state)))
    }

    pub fn begin(self: &Arc<Self>) -> Exchange {
        let mut state = lock(&self.0);
        let id = state.next_id;
        state.next_id += 1;
        state.exchanges.push((id, None));
        Exchange { activity: Arc::clone(self), id }
    }

    /// Returns when for this long no whole request has come, or a reply has not moved.
    pub async fn stalled(&self, patience: Duration) {
        loop {
            let deadline = self.waiting_since().unwrap_or_else(Instant::now) + patience;
            if deadline <= Instant::now() {
                return;
            }
            sleep_until(deadline).await;
        }
    }

    pub fn is_idle(&self) -> bool {
        lock(&self.0).exchanges.is_empty()
    }

    fn waiting_since(&self) -> Option<Instant> {
        let state = lock(&self.0);
        if state.exchanges.is_empty() {
            return Some(state.idle_since);
        }
        state.exchanges.iter().filter_map(|(_, since)| *since).min()
    }
}

impl Exchange {
    pub fn waits_for_client(&self, waits: bool) {
        let mut state = lock(&self.activity.0);
        if let Some((_, since)) = state.exchanges.iter_mut().find(|(id, _)| *id == self.id) {
            *since = waits.then(Instant::now);
        }
    }
}

impl Drop for Exchange {
    fn drop(&mut self) {
        let mut state = lock(&self.activity.0);
        state.exchanges.retain(|(id, _)| *id != self.id);
        state.idle_since = Instant::now();
    }
}

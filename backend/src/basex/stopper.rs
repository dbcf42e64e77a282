//! Stops BaseX queries that nobody waits for. BaseX does not notice a closed connection until it
//! writes to it.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::time::Duration;

use super::fault::lacks_permission;
use crate::transport::Server;
use crate::transport::client::{Effect, Protocol};
use crate::transport::sink::Sink;

const STOP_TIME: Duration = Duration::from_secs(10);

pub(super) struct Stopper {
    /// Tells this proxy's queries from those of other proxies.
    proxy: String,
    queries: AtomicU64,
    forbidden: AtomicBool,
}

impl Stopper {
    pub fn new(proxy: String) -> Self {
        Self { proxy, queries: AtomicU64::new(0), forbidden: AtomicBool::new(false) }
    }

    /// A name for one query, which is part of no other.
    pub fn next_tag(&self) -> String {
        format!("xveil-{}-{}-query", self.proxy, self.queries.fetch_add(1, Ordering::Relaxed))
    }

    pub async fn stop(&self, protocol: &dyn Protocol, server: &Server, tag: &str) {
        if self.forbidden.load(Ordering::Relaxed) {
            return;
        }
        let (module, stop) = if server.major < 10 { ("jobs", "stop") } else { ("job", "remove") };
        let text = format!(
            "for $job in {module}:list-details() \
             where contains(concat($job, $job/@reads, $job/@writes), '{tag}') and $job/@id != {module}:current() \
             return {module}:{stop}($job/@id)"
        );
        let (query, mut sink) = (text.into(), Sink::short());
        match tokio::time::timeout(STOP_TIME, protocol.run(&query, Effect::Reads, &mut sink)).await
        {
            Ok(Ok(())) => {}
            Ok(Err(fault)) if lacks_permission(&fault) => {
                self.forbidden.store(true, Ordering::Relaxed);
                tracing::warn!(
                    "this BaseX account may not stop queries; they end at BaseX's own TIMEOUT"
                );
            }
            Ok(Err(fault)) => tracing::warn!(%fault, "could not stop a query in BaseX"),
            Err(_) => tracing::warn!("could not stop a query in BaseX in time"),
        }
    }
}

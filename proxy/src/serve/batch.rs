//! Takes the requests that are ready on a thread through each stage together: all are read, then
//! all are answered, then all replies are sent. Between system calls the processor loses much of
//! what it has cached, so a small query costs far less straight after another.

use hyper::http::request::Parts;
use hyper::{Method, Version};

use super::Server;

/// With fewer there is little to gather, and each stage would only add a system call.
const FEWEST_CONNECTIONS: usize = 4;

impl Server {
    /// An upload has waits of its own, and HTTP/2 gathers its streams' reads and writes itself.
    pub(super) fn batches(&self, head: &Parts) -> bool {
        head.method == Method::GET
            && head.version == Version::HTTP_11
            && self.open_connections() >= FEWEST_CONNECTIONS
    }
}

/// Lets the tasks that are ready run first. It never waits for a request that has yet to come.
pub async fn next_stage() {
    tokio::task::yield_now().await;
}

//! What the products do differently when a query is sent to them.

use std::time::Duration;

use async_trait::async_trait;
use tokio::time::Instant;
use xveil_rewriter::DocumentPath;
use xveil_rewriter::plan::Step;

use super::client::{Composed, Protocol};
use super::fault::Fault;
use super::{Client, Product, Server, Transport, XQuery};
use crate::BackendError;
use crate::tree::Module;
use crate::whole::DocumentQueries;

/// One product. Each backend has a value of its own.
#[async_trait]
pub(crate) trait Vendor: Send + Sync + 'static {
    fn product(&self) -> Product;

    fn name(&self) -> &'static str;

    /// A query that gives the version as text.
    fn version_query(&self) -> &'static str;

    /// The versions on which the differential tests have passed.
    fn tested_versions(&self) -> &'static [&'static str];

    /// What the operator must know about this version, for the log.
    fn advice(&self, _server: &Server) -> Option<&'static str> {
        None
    }

    /// A condition on the context node `$n`, where the probe leaves this step out.
    fn unprobed_contexts(&self, _step: &Step) -> Option<&'static str> {
        None
    }

    fn document_queries(&self) -> &'static dyn DocumentQueries;

    /// Adds the options for the serialization that [`XQuery`] promises, and for the time limit.
    fn compose(&self, query: XQuery<'_>, time_left: Duration) -> Composed;

    /// Whether an updating query that ends so has changed nothing.
    fn precedes_updates(&self, _fault: &Fault) -> bool {
        false
    }

    /// Stops the query with this [`Composed::tag`], for which nobody waits any more.
    async fn stop(&self, _protocol: &dyn Protocol, _server: &Server, _tag: &str) {}

    /// Runs the query of an update on the documents at `path`, and gives its reply.
    async fn update(
        &self,
        client: &Client,
        _path: &DocumentPath,
        module: &Module,
        deadline: Instant,
    ) -> Result<String, BackendError> {
        client.write(module.into(), deadline).await
    }
}

//! How a query is sent to eXist-db.

use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;
use tokio::time::Instant;
use xveil_rewriter::DocumentPath;
use xveil_rewriter::plan::{Axis, NodeTest, Step};

use super::repair::{self, Repairer};
use super::whole::ExistDocuments;
use crate::BackendError;
use crate::transport::client::Composed;
use crate::transport::{Client, Product, Server, Transport, Vendor, XQuery};
use crate::tree::Module;
use crate::whole::DocumentQueries;

const OPTIONS: &str = "declare option exist:serialize 'method=xml indent=no \
expand-xincludes=no process-xsl-pi=no highlight-matches=none add-exist-id=none \
output-doctype=no omit-xml-declaration=yes';";

#[derive(Default)]
pub(crate) struct ExistVendor {
    repairer: Arc<Repairer>,
}

#[async_trait]
impl Vendor for ExistVendor {
    fn product(&self) -> Product {
        Product::Exist
    }

    fn name(&self) -> &'static str {
        "eXist-db"
    }

    fn version_query(&self) -> &'static str {
        "system:get-version()"
    }

    fn tested_versions(&self) -> &'static [&'static str] {
        &["6.2.0", "6.3.0"]
    }

    fn advice(&self, server: &Server) -> Option<&'static str> {
        repair::loses_indexes(server).then_some(repair::ADVICE)
    }

    /// Nodes in memory, as the probe's are, have defects that stored nodes do not have.
    fn unprobed_contexts(&self, step: &Step) -> Option<&'static str> {
        match (step.axis, &step.test) {
            (Axis::Ancestor | Axis::AncestorOrSelf, NodeTest::Any) => Some("true()"),
            (Axis::Following | Axis::Preceding, _) | (Axis::DescendantOrSelf, NodeTest::Any) => {
                Some("$n instance of attribute()")
            }
            _ => None,
        }
    }

    fn document_queries(&self) -> &'static dyn DocumentQueries {
        &ExistDocuments
    }

    fn compose(&self, query: XQuery<'_>, time_left: Duration) -> Composed {
        let XQuery { prolog, body, constants } = query;
        // Whole seconds, because compiled queries are cached by their text.
        let limit = format!("declare option exist:timeout '{}000';", time_left.as_secs() + 1);
        let text = format!("{prolog}\n{OPTIONS}\n{limit}\n{body}");
        Composed { text, constants: constants.to_vec(), tag: None }
    }

    async fn update(
        &self,
        client: &Client,
        path: &DocumentPath,
        module: &Module,
        deadline: Instant,
    ) -> Result<String, BackendError> {
        match repair::loses_indexes(&client.server(deadline).await?) {
            true => self.repairer.update(client, path, module, deadline).await,
            false => client.write(module.into(), deadline).await,
        }
    }
}

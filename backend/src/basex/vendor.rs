//! How a query is sent to BaseX, by either protocol.

use std::time::Duration;

use async_trait::async_trait;

use super::fault::lacks_permission;
use super::stopper::Stopper;
use super::whole::BasexDocuments;
use crate::transport::client::{Composed, Protocol, random_mark};
use crate::transport::fault::Fault;
use crate::transport::{Product, Server, Vendor, XQuery};
use crate::whole::DocumentQueries;

const OPTIONS: &str = "\
declare option Q{http://www.w3.org/2010/xslt-xquery-serialization}method 'xml';
declare option Q{http://www.w3.org/2010/xslt-xquery-serialization}indent 'no';
declare option Q{http://www.w3.org/2010/xslt-xquery-serialization}encoding 'UTF-8';
declare option Q{http://www.w3.org/2010/xslt-xquery-serialization}newline '\\n';
declare option Q{http://www.w3.org/2010/xslt-xquery-serialization}omit-xml-declaration 'yes';
declare option Q{http://www.w3.org/2010/xslt-xquery-serialization}item-separator '';";

pub(crate) struct BasexVendor {
    stopper: Stopper,
}

impl Default for BasexVendor {
    fn default() -> Self {
        Self { stopper: Stopper::new(random_mark()) }
    }
}

#[async_trait]
impl Vendor for BasexVendor {
    fn product(&self) -> Product {
        Product::Basex
    }

    fn name(&self) -> &'static str {
        "BaseX"
    }

    fn version_query(&self) -> &'static str {
        "string(db:system()//version)"
    }

    fn tested_versions(&self) -> &'static [&'static str] {
        &["9.7.2", "11.8"]
    }

    fn document_queries(&self) -> &'static dyn DocumentQueries {
        &BasexDocuments
    }

    /// A query cannot limit its own time, so it gets a tag by which it can be stopped.
    fn compose(&self, XQuery { prolog, body, constants }: XQuery<'_>, _: Duration) -> Composed {
        let tag = self.stopper.next_tag();
        // BaseX lists a job with the start of its text, but one from REST only with its locks.
        let lock = format!("declare option basex:lock '{tag}';");
        let text = format!("(: {tag} :)\n{prolog}\n{OPTIONS}\n{lock}\n{body}");
        Composed { text, constants: constants.to_vec(), tag: Some(tag) }
    }

    fn precedes_updates(&self, fault: &Fault) -> bool {
        let is_early = |code: &str| code.starts_with('X') || code.starts_with("FO");
        lacks_permission(fault) || matches!(fault, Fault::Raised(Some(code)) if is_early(code))
    }

    async fn stop(&self, protocol: &dyn Protocol, server: &Server, tag: &str) {
        self.stopper.stop(protocol, server, tag).await;
    }
}

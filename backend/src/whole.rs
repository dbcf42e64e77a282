//! Storing and deleting a whole document, whatever any policy says.

use async_trait::async_trait;
use tokio::time::Instant;
use xveil_rewriter::DocumentPath;
use xveil_xml::{Limits, Writer};

use crate::computed::store_or_delete;
use crate::transport::Client;
use crate::transport::fault::Fault;
use crate::tree::Module;
use crate::update::Whole;
use crate::{BackendError, Budget};

/// The caller decides who may do this. Where the backend's account may not, the error's detail
/// says what it needs.
#[async_trait]
pub trait WholeDocuments: Send + Sync {
    /// Adds or replaces the XML document at `path`. Its DOCTYPE is applied, and not kept.
    async fn store(
        &self,
        path: &DocumentPath,
        xml: &str,
        budget: Budget,
    ) -> Result<(), BackendError>;

    /// Deletes one XML document, never a collection.
    async fn delete(&self, path: &DocumentPath, budget: Budget) -> Result<(), BackendError>;
}

/// What a product needs for that, beside its commit.
pub(crate) trait DocumentQueries: Sync {
    /// A query that changes nothing, and must succeed before the commit is sent.
    fn permission_check(&self, _path: &DocumentPath) -> Option<Module> {
        None
    }

    /// Whether the fault means `forbidden`.
    fn is_refusal(&self, _fault: &Fault) -> bool {
        false
    }

    /// What the operator must do so that the account can write at `path`.
    fn requirement(&self, path: &DocumentPath) -> String;
}

#[async_trait]
impl WholeDocuments for Client {
    async fn store(
        &self,
        path: &DocumentPath,
        xml: &str,
        budget: Budget,
    ) -> Result<(), BackendError> {
        change(self, (path.clone(), Some(&without_doctype(xml)?)), budget).await
    }

    async fn delete(&self, path: &DocumentPath, budget: Budget) -> Result<(), BackendError> {
        change(self, (path.clone(), None), budget).await
    }
}

async fn change(client: &Client, whole: Whole<'_>, budget: Budget) -> Result<(), BackendError> {
    store_or_delete(client, whole, Instant::now() + budget.time).await
}

/// So the database's parser is never led to a file or a URL.
pub(crate) fn without_doctype(xml: &str) -> Result<String, BackendError> {
    let mut writer = Writer::new();
    xveil_xml::read(xml, &Limits::default(), |event| writer.event(event))
        .map_err(|error| BackendError::Unsupported(format!("the document is no XML: {error}")))?;
    Ok(writer.finish())
}

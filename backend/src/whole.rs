//! Storing and deleting a whole document, whatever any policy says.

use async_trait::async_trait;
use tokio::time::Instant;
use xveil_rewriter::DocumentPath;
use xveil_xml::{Limits, Writer};

use crate::transport::fault::Fault;
use crate::transport::{Client, Server, Transport};
use crate::tree::Module;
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

/// A product's queries for that; `None` if no document can have the path. Each answers `done`,
/// `missing`, `forbidden`, or `taken` if something else than an XML document is in the way.
pub(crate) trait DocumentQueries: Sync {
    /// `xml` starts with `<`, and has no XML declaration or DOCTYPE.
    fn store(&self, server: &Server, path: &DocumentPath, xml: &str) -> Option<Module>;

    fn delete(&self, server: &Server, path: &DocumentPath) -> Option<Module>;

    /// A query that changes nothing, and must answer `done` before one of those is sent.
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
        let (xml, deadline) = (without_doctype(xml)?, Instant::now() + budget.time);
        let module =
            self.vendor().document_queries().store(&self.server(deadline).await?, path, &xml);
        let no_place = || BackendError::Unsupported("no document can have this path".into());
        change(self, path, &module.ok_or_else(no_place)?, deadline).await
    }

    async fn delete(&self, path: &DocumentPath, budget: Budget) -> Result<(), BackendError> {
        let deadline = Instant::now() + budget.time;
        let module = self.vendor().document_queries().delete(&self.server(deadline).await?, path);
        change(self, path, &module.ok_or(BackendError::NotFound)?, deadline).await
    }
}

async fn change(
    client: &Client,
    path: &DocumentPath,
    module: &Module,
    deadline: Instant,
) -> Result<(), BackendError> {
    if let Some(check) = client.vendor().document_queries().permission_check(path) {
        send(client, path, &check, deadline).await?;
    }
    send(client, path, module, deadline).await
}

async fn send(
    client: &Client,
    path: &DocumentPath,
    module: &Module,
    deadline: Instant,
) -> Result<(), BackendError> {
    let queries = client.vendor().document_queries();
    let reply = match client.try_write(module.into(), deadline).await {
        Err(failure) if queries.is_refusal(&failure.fault) => "forbidden".to_owned(),
        ended => ended?,
    };
    match reply.as_str() {
        "done" => Ok(()),
        "missing" => Err(BackendError::NotFound),
        "forbidden" => Err(BackendError::failed(queries.requirement(path))),
        "taken" => Err(BackendError::failed("a collection or a binary resource is in the way")),
        _ => Err(BackendError::OutcomeUnknown { detail: "the reply is no outcome".into() }),
    }
}

/// So the database's parser is never led to a file or a URL.
fn without_doctype(xml: &str) -> Result<String, BackendError> {
    let mut writer = Writer::new();
    xveil_xml::read(xml, &Limits::default(), |event| writer.event(event))
        .map_err(|error| BackendError::Unsupported(format!("the document is no XML: {error}")))?;
    Ok(writer.finish())
}

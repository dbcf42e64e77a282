//! The one document that `verify` writes: a copy, in a collection that it finds and leaves empty.

use std::sync::Arc;

use miette::{IntoDiagnostic, Result, bail, miette};
use xveil_backend::{BackendError, Embedded};
use xveil_rewriter::DocumentPath;

use crate::verify::database::{Database, explained};

pub struct Scratch<'a> {
    database: &'a Database,
    /// Of the copy.
    pub path: DocumentPath,
}

impl<'a> Scratch<'a> {
    /// Fails unless the collection is empty and can be written.
    pub fn open(database: &'a Database, collection: &str) -> Result<Self> {
        let collection = DocumentPath::parse(collection).into_diagnostic()?;
        if collection.as_str().is_empty() {
            bail!("--updates needs the name of an empty collection");
        }
        if let Some(first) = database.list(&collection)?.first() {
            bail!(
                help = "name a collection that is kept for this; nothing was written",
                "/{collection} is not empty: it holds /{first}"
            );
        }
        let name = format!("{collection}/verify-{:08x}.xml", fastrand::u32(..));
        let scratch = Self { database, path: DocumentPath::parse(&name).into_diagnostic()? };
        scratch.with_copy("<verify/>", |_| Ok(()))?;
        Ok(scratch)
    }

    /// Whether the copy is in the deployment's backend, where a running proxy finds it too.
    pub fn is_stored(&self) -> bool {
        self.database.stores_documents()
    }

    /// Runs `work` on a backend that has the copy. The embedded store's is in memory, so that
    /// its folder is not touched.
    pub fn with_copy<T>(&self, xml: &str, work: impl FnOnce(&Database) -> Result<T>) -> Result<T> {
        let Self { database, path } = self;
        if !self.is_stored() {
            let store = Embedded::in_memory([(path.clone(), xml)]).into_diagnostic()?;
            return work(&database.on(Arc::new(store)));
        }
        let done = match database.store(path, xml) {
            Ok(()) => work(database),
            Err(error @ (BackendError::Failed { .. } | BackendError::Unsupported(_))) => {
                bail!("cannot store /{path}: {}", explained(&error))
            }
            // It may have been stored all the same.
            Err(error) => Err(miette!("cannot store /{path}: {}", explained(&error))),
        };
        match database.delete(path) {
            Ok(()) | Err(BackendError::NotFound) => done,
            Err(error) => bail!(
                help = "it is a copy with all hidden parts: delete it yourself",
                "cannot delete /{path}: {}",
                explained(&error)
            ),
        }
    }
}

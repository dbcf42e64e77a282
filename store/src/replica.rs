//! A database's stored documents in memory, so that a write can be computed here.

use std::collections::BTreeMap;
use std::sync::Arc;

use xveil_rewriter::DocumentPath;
use xveil_xml::{Limits, XmlError};

use crate::document::{Document, NO_FILES};
use crate::snapshot::Snapshot;
use crate::{Patch, StoreError, Transaction};

/// The database has accepted its documents, so the store's own limit does not apply.
const DEPTH: usize = 4096;

#[derive(Debug)]
pub struct Replica {
    snapshot: Snapshot,
    limits: Limits,
}

impl Replica {
    /// Takes paths with their XML.
    pub fn new<'a>(stored: impl IntoIterator<Item = (&'a str, &'a str)>) -> Result<Self, XmlError> {
        let (empty, limits) = (Snapshot::empty(), Limits { depth: DEPTH, ..Limits::default() });
        let (mut vocabulary, mut documents) = (Arc::clone(&empty.vocabulary), BTreeMap::new());
        for (path, xml) in stored {
            let document =
                Document::load(path, xml.as_bytes(), (&limits, NO_FILES), &mut vocabulary)?;
            documents.insert(path.to_owned(), Some(Arc::new(document)));
        }
        Ok(Self { snapshot: empty.with(vocabulary, documents), limits })
    }

    /// As [`Store::transact`](crate::Store::transact), but nothing is kept: the caller is given
    /// what `work` has changed.
    pub fn transact<E: From<StoreError>>(
        &self,
        scope: &[&DocumentPath],
        work: impl FnOnce(&mut Transaction) -> Result<(), E>,
    ) -> Result<Patch, E> {
        let mut transaction = Transaction::new(None, self.limits, scope, &self.snapshot);
        transaction.is_replica = true;
        work(&mut transaction)?;
        Ok(transaction.into_patch()?)
    }
}

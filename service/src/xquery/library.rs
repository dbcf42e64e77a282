//! The documents that a query can open, however they are read.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Instant;

use tokio::runtime::Handle;
use xveil_policy::Identity;
use xveil_rewriter::DocumentPath;
use xveil_xquery::model::{Node, Sequence};
use xveil_xquery::{Meter, Result};

use crate::{Dialect, Service};

/// Who asks, and whom.
#[derive(Clone)]
pub(crate) struct Session {
    pub service: Service,
    pub identity: Arc<Identity>,
    pub dialect: Dialect,
    pub runtime: Handle,
    pub started: Instant,
}

/// Whether the analysis of the query knew the path, and so what is needed of its documents.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Foreseen {
    Yes,
    No,
}

/// A document node's `document_uri` is its path, which orders it. Its base URI is the dialect's.
pub(crate) trait Library {
    /// The visible documents at or below a path, in order; `None` if there are none. Of a foreseen
    /// path, those that hold nothing for the query may be left out.
    fn open(
        &self,
        path: &DocumentPath,
        foreseen: Foreseen,
        meter: &Meter,
    ) -> Result<Option<Vec<Node>>>;

    /// Whether a document at or below the path is visible.
    fn exists(&self, path: &DocumentPath, meter: &Meter) -> Result<bool>;

    /// See [`Service::is_open_while_empty`].
    fn is_open_while_empty(&self, _path: &DocumentPath) -> bool {
        false
    }

    /// See [`SELECTED`](xveil_xquery::selection::SELECTED).
    fn is_selected(&self, _mark: usize, _node: &Node) -> bool {
        true
    }

    /// See [`ANSWER`](xveil_xquery::selection::ANSWER).
    fn answer(&self, _number: usize, _meter: &Meter) -> Result<Sequence> {
        Ok(Sequence::EMPTY)
    }

    /// Fails if a tree has given wrong values.
    fn check(&self) -> Result<()> {
        Ok(())
    }
}

/// The entries for the documents at or below a path.
pub(super) fn below<'a, T>(
    documents: &'a BTreeMap<String, T>,
    path: &'a DocumentPath,
) -> impl Iterator<Item = &'a T> {
    let from = documents.range(path.as_str().to_owned()..);
    let near = from.take_while(|(own, _)| own.starts_with(path.as_str()));
    near.filter(|(own, _)| path.covers(own)).map(|(_, entry)| entry)
}

/// For compiling a query without running it.
pub(crate) struct NoDocuments;

impl Library for NoDocuments {
    fn open(&self, _: &DocumentPath, _: Foreseen, _: &Meter) -> Result<Option<Vec<Node>>> {
        Ok(None)
    }

    fn exists(&self, _: &DocumentPath, _: &Meter) -> Result<bool> {
        Ok(false)
    }
}

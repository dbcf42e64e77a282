//! How the store fails.

use std::io;
use std::path::{Path, PathBuf};

/// Why a request failed. An update that fails has changed nothing, but for `Unsettled`.
/// No variant holds stored content.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum StoreError {
    #[error("no such document or collection")]
    NotFound,
    #[error("the request needs more work or memory than is allowed")]
    OverBudget,
    #[error("the request needs more time than is allowed")]
    Timeout,
    #[error("the result is larger than is allowed")]
    TooLarge,
    #[error("nobody waits for the answer any more")]
    Cancelled,
    #[error("the plan uses a variable that has no value")]
    Unbound,
    #[error("the store is open for reading only")]
    ReadOnly,
    #[error("the update would nest elements deeper than the limit of {0}")]
    TooDeep(usize),
    /// The path or the bytes of a whole document, with the cause.
    #[error("the document cannot be stored: {0}")]
    Unfit(String),
    #[error("the path {0} is taken, or leads through a document")]
    Taken(String),
    #[error("{0} was edited during the update, which was therefore not applied")]
    Edited(String),
    #[error("the update was not saved: {0}")]
    NotSaved(String),
    #[error("the update may or may not have been saved: {0}")]
    Unsettled(String),
}

#[derive(Debug, thiserror::Error)]
pub enum OpenError {
    #[error("cannot open {}: {reason}", path.display())]
    Unreadable { path: PathBuf, reason: io::Error },
    #[error("{} is in use by another xveil process", .0.display())]
    Locked(PathBuf),
    #[error(transparent)]
    Invalid(Problem),
}

pub(crate) fn unreadable(path: &Path) -> impl Fn(io::Error) -> OpenError {
    |reason| OpenError::Unreadable { path: path.to_owned(), reason }
}

/// A file that is not served, and why.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{path}: {reason}")]
pub struct Problem {
    pub path: String,
    pub reason: String,
}

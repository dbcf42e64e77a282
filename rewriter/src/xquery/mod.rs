//! A plan as XQuery, for BaseX and eXist-db.
//!
//! Nothing that is emitted can fail on data, and text from a request or a policy is only ever a
//! string literal or a checked name. On BaseX a step is a path step with predicates (`paths`).
//! eXist-db gets many predicates wrong on stored nodes, so there it is a loop (`loops`).

mod compare;
mod dialect;
mod documents;
mod emitter;
mod guards;
mod lookups;
mod loops;
mod names;
mod namespaces;
mod nodes;
mod paths;
mod reply;
mod scalars;
mod sieve;
mod steps;
mod summary;
mod update;
mod view;

use std::fmt;

pub use dialect::Dialect;
pub use reply::{Record, Request, fetch, probe, query};
pub use sieve::{Seen, Sieve, Visibility};
pub use update::{UpdateReply, update};

/// A main module, without serialization options.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Module {
    pub prolog: String,
    pub body: String,
}

impl fmt::Display for Module {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{}", self.prolog, self.body)
    }
}

/// Decided from the plan alone.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct Unsupported(&'static str);

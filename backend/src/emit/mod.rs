//! A plan as XQuery, for BaseX and eXist-db.
//!
//! Nothing that is emitted can fail on data, and text from a request or a policy is only ever a
//! string literal, a constant or a checked name. On BaseX a step is a path step with predicates
//! (`paths`). eXist-db gets many predicates wrong on stored nodes, so there it is a loop (`loops`).

mod compare;
mod constants;
mod dialect;
mod documents;
pub(crate) mod emitter;
mod guards;
mod keys;
mod knowledge;
mod lookups;
mod loops;
mod names;
mod namespaces;
mod nearest;
mod nodes;
mod paths;
mod reply;
mod scalars;
mod sieve;
mod steps;
mod summary;
mod view;
mod vocabulary;

use std::fmt;

pub use constants::Constant;
pub use dialect::Dialect;
pub use knowledge::{Assumptions, Knowledge};
pub use reply::{Record, Request, fetch, probe, query};
pub use sieve::{Seen, Sieve, Visibility};

/// A main module, without serialization options.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Module {
    pub prolog: String,
    pub body: String,
    /// The values of the external variables.
    pub constants: Vec<Constant>,
}

/// With the constants as their variables' defaults, so that it runs as it is.
impl fmt::Display for Module {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut rest = self.prolog.as_str();
        for constant in &self.constants {
            let declaration = constant.declaration();
            let Some((before, after)) = rest.split_once(&declaration) else { continue };
            write!(f, "{before}{declaration} := {}", constant.written())?;
            rest = after;
        }
        write!(f, "{rest}{}", self.body)
    }
}

/// Decided from the plan alone.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct Unsupported(&'static str);

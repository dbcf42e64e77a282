//! Rewrites XPath and XUpdate on a view into a plan on the source. Internal: no API is promised.
//!
//! ```text
//! rules ── xpath ── lower ── guards: one test per privilege, folded for each step
//!                               │
//! query ── xpath ─────────── lower ──▶ plan ──▶ a backend
//! update ─ xupdate ─ xpath ────┘
//! ```

mod answer;
mod error;
mod guards;
mod limits;
mod lower;
mod path;
pub mod plan;
mod query;
mod rewriter;
mod rules;
pub mod scalar;
mod warning;
mod xpath;
mod xupdate;

pub use answer::{Answer, Item, Kind, Outcome, Page};
pub use error::{RequestError, RewriteError};
pub use guards::Hiding;
pub use limits::Limits;
pub use path::{DocumentPath, PathError};
pub use query::{Bindings, Query, Scalar};
pub use rewriter::Rewriter;
pub use warning::{RuleWarning, UpdateWarning};

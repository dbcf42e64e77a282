//! Runs a known user's request on a backend, whichever protocol or command brought it. Internal:
//! no API is promised.
//!
//! ```text
//! XPath 1.0 ── rewriter ── plan ─────────▶ backend ──▶ answer
//! XQuery ── selections ── rewriter ── plans ─▶ backend ──▶ view nodes ── evaluator ──▶ results
//! ```

mod dialect;
mod error;
mod fallback;
pub mod json;
mod language;
mod origins;
mod request;
mod results;
mod save;
mod service;
mod vendor;
mod workers;
mod write;
mod xquery;

pub use dialect::{Dialect, encode_name};
pub use error::{QueryError, ServiceError};
pub use language::Language;
pub use request::{ClientQuery, External, Given, Output};
pub use results::{Body, Checked, Entry, Origin, Results};
pub use save::{
    DocumentError, Doubt, MOST_TAGGED_BYTES, NewText, Precondition, Review, ReviewedChange, Saved,
    Tags, entity_tag,
};
pub use service::{Limits, Service};
pub use write::Draft;
pub use xquery::{Explained, explain, is_serialization_parameter};
pub use xveil_xquery::selection::Wanted;

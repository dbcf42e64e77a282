//! The model made executable: it builds a user's view as a tree, and runs requests on that.
//!
//! Rewriting is tested against this, so it shares no XPath or XUpdate code with the rewriter and
//! prefers the plain way to the fast one. It never serves a request. Its XPath engine recurses
//! without a limit: give it only expressions that the rewriter has accepted.

mod error;
mod mend;
mod number;
mod permissions;
mod serialize;
mod tree;
mod update;
mod view;
mod xpath;

#[cfg(test)]
mod tests;

pub use error::Error;
pub use number::Number;
pub use permissions::{Permissions, applies, covered};
pub use tree::{Bindings, Label, NodeId, Tree};
pub use update::{Counts, update, update_together, update_within};
pub use view::{View, Visibility};
pub use xpath::{Context, Selected, Value};

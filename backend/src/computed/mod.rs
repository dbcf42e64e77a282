//! Writes that the proxy computes.

mod scope;

pub use scope::{Excerpt, Extract, Partial, Scope, Work};

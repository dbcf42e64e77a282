//! The clients' XQuery, on the nodes of a view. Internal: no API is promised.

pub mod atomic;
mod error;
pub mod functions;
mod memory;
mod meter;
pub mod serialize;
pub mod syntax;

pub use error::{Cause, ERROR_NAMESPACE, Error, Result, Span};
pub use memory::{Held, Str};
pub use meter::{Limit, Limits, Meter};

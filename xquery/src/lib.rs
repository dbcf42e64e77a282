//! The clients' XQuery, on the nodes of a view. Internal: no API is promised.

pub mod atomic;
mod buckets;
mod compile;
mod error;
mod eval;
pub mod functions;
mod host;
mod memory;
mod meter;
pub mod model;
mod picture;
mod query;
mod regex;
pub mod selection;
pub mod serialize;
pub mod syntax;
pub mod update;

pub use error::{Cause, ERROR_NAMESPACE, Error, Result, Span};
pub use eval::Run;
pub use host::{Host, HostFunction, HostFunctionBody, Start};
pub use memory::{Held, Str};
pub use meter::{Limit, Limits, Meter};
pub use query::{Outcome, Query, parse};

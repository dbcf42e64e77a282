//! The clients' XQuery, on the nodes of a view. Internal: no API is promised.

pub mod atomic;
mod error;
#[allow(dead_code)]
mod eval;
#[allow(dead_code, unused_imports)]
pub mod functions;
mod host;
mod memory;
mod meter;
#[allow(dead_code)]
pub mod model;
mod picture;
mod regex;
pub mod selection;
pub mod serialize;
pub mod syntax;

pub use error::{Cause, ERROR_NAMESPACE, Error, Result, Span};
pub use eval::Run;
pub use host::{Host, HostFunction, HostFunctionBody, Start};
pub use memory::{Held, Str};
pub use meter::{Limit, Limits, Meter};

//! The databases that run plans. Internal: no API is promised.

mod config;
mod contract;
pub mod json;
mod transport;

pub use config::{BackendConfig, Secret};
pub use contract::{Backend, BackendError, Budget, DocumentStream, Fetched};

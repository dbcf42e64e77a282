//! The databases that run plans. Internal: no API is promised.

mod config;
mod contract;
mod embedded;
pub mod json;
mod open;
mod read;
mod remote;
mod transport;

pub use config::{BackendConfig, Secret};
pub use contract::{Backend, BackendError, DocumentStream, Fetched};
pub use embedded::Embedded;
pub use open::{OpenError, open};
pub use transport::frame;
pub use xveil_store::Budget;

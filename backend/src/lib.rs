//! The databases that run plans. Internal: no API is promised.

mod basex;
mod config;
mod contract;
mod embedded;
pub mod emit;
mod exist;
pub mod json;
mod open;
mod probe;
mod read;
mod remote;
mod transport;
pub mod update;
mod whole;

pub use basex::frame;
pub use config::{BackendConfig, Secret};
pub use contract::{Backend, BackendError, DocumentStream, Fetched};
pub use embedded::Embedded;
pub use open::{OpenError, open};
pub use whole::WholeDocuments;
pub use xveil_store::Budget;

//! The databases that run plans. Internal: no API is promised.

mod basex;
mod computed;
mod config;
mod contract;
mod database;
mod embedded;
mod emit;
mod exist;
pub mod json;
mod open;
mod postgres;
mod probe;
mod read;
mod remote;
mod reply;
mod selection;
mod transport;
mod tree;
pub mod update;
mod whole;

pub use basex::frame;
pub use computed::{Excerpt, Extract, Partial, Scope, Work};
pub use config::{BackendConfig, PostgresConfig, Secret};
pub use contract::{Backend, BackendError, DocumentStream, Fetched};
pub use database::Database;
pub use embedded::{Embedded, InPlace, StoredTree};
pub use emit::{Knowledge, Request};
pub use open::{OpenError, open};
pub use postgres::{Counts, Imported, Postgres};
pub use selection::{Ancestor, Extent, Placed, Rank, Selected, Selection};
pub use tree::{Constant, Module, Unsupported};
pub use whole::WholeDocuments;
pub use xveil_store::Budget;

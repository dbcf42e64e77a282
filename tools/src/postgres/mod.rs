//! The commands that prepare and fill a PostgreSQL table.

mod import;
mod setup;

use miette::{Result, bail};
use xveil_backend::{BackendConfig, BackendError, PostgresConfig};

pub use import::Import;
pub use setup::Setup;

fn settings<'a>(backend: &'a BackendConfig, command: &str) -> Result<&'a PostgresConfig> {
    let help = match backend {
        BackendConfig::Postgres(config) => return Ok(config),
        BackendConfig::Embedded { .. } => "the embedded store serves its folder as it is",
        _ => "prepare and load this database with its own tools",
    };
    bail!(help = help, "`xveil {command}` is for a backend with `kind = \"postgres\"`")
}

/// With the detail that a client of the proxy does not get.
fn cause(error: &BackendError) -> String {
    match error {
        BackendError::Failed { detail }
        | BackendError::Raised { detail }
        | BackendError::OutcomeUnknown { detail } => detail.clone(),
        other => other.to_string(),
    }
}

//! From the configuration to a backend.

use std::fmt::Display;
use std::sync::Arc;

use xveil_store::Store;
use xveil_xml::Limits;

use crate::basex::{BasexRest, BasexSessions, BasexVendor};
use crate::exist::{ExistRest, ExistVendor};
use crate::remote::Remote;
use crate::transport::{Client, Login, Rest};
use crate::{Backend, BackendConfig, Embedded, Postgres};

#[derive(Debug, thiserror::Error)]
pub enum OpenError {
    #[error("`backend.{key}` cannot be used: {reason}")]
    Setting { key: &'static str, reason: String },
}

impl OpenError {
    pub(crate) fn setting(key: &'static str, reason: impl Display) -> Self {
        Self::Setting { key, reason: reason.to_string() }
    }
}

/// Connects to nothing yet, so a database may be down: [`Backend::probe`] tells when it is ready.
/// The embedded store is loaded at once, which blocks.
pub fn open(config: &BackendConfig) -> Result<Arc<dyn Backend>, OpenError> {
    let client = match config.clone() {
        BackendConfig::Embedded { path, endings } => {
            let store = Store::open_with(&path, &endings, Limits::default())
                .map_err(|error| OpenError::setting("path", error))?;
            return Ok(Arc::new(Embedded::from(store)));
        }
        BackendConfig::Postgres(config) => return Ok(Arc::new(Postgres::open(&config)?)),
        BackendConfig::Basex { address, user, password } => Client::new(
            BasexVendor::default(),
            BasexSessions::new(address, Login { user, password })?,
        ),
        BackendConfig::BasexRest { url, user, password, ca } => Client::new(
            BasexVendor::default(),
            Rest::new(&BasexRest, &url, &Login { user, password }, ca.as_deref())?,
        ),
        BackendConfig::Exist { url, user, password, ca } => Client::new(
            ExistVendor::default(),
            Rest::new(&ExistRest, &url, &Login { user, password }, ca.as_deref())?,
        ),
    };
    Ok(Arc::new(Remote::new(client)))
}

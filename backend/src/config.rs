//! The `[backend]` table of the configuration file.

use std::fmt;
use std::path::PathBuf;

use serde::Deserialize;

#[derive(Clone, Debug, Deserialize)]
#[serde(tag = "kind", rename_all = "kebab-case", deny_unknown_fields)]
pub enum BackendConfig {
    Embedded {
        path: PathBuf,
    },
    Basex {
        address: String,
        user: String,
        password: Secret,
    },
    BasexRest {
        url: String,
        user: String,
        password: Secret,
        /// PEM certificates to trust instead of the system's.
        ca: Option<PathBuf>,
    },
    Exist {
        url: String,
        user: String,
        #[serde(default)]
        password: Secret,
        /// PEM certificates to trust instead of the system's.
        ca: Option<PathBuf>,
    },
}

/// Text that debug output does not show.
#[derive(Clone, Default, Deserialize)]
pub struct Secret(pub String);

impl fmt::Debug for Secret {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("<secret>")
    }
}

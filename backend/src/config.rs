//! The `[backend]` table of the configuration file.

use std::fmt;
use std::path::PathBuf;

use serde::{Deserialize, Deserializer};
use xveil_store::Endings;

#[derive(Clone, Debug, Deserialize)]
#[serde(tag = "kind", rename_all = "kebab-case", deny_unknown_fields)]
pub enum BackendConfig {
    Embedded {
        path: PathBuf,
        #[serde(default, deserialize_with = "endings")]
        endings: Endings,
    },
    Basex {
        address: String,
        #[serde(deserialize_with = "scalar_as_text")]
        user: String,
        password: Secret,
    },
    BasexRest {
        url: String,
        #[serde(deserialize_with = "scalar_as_text")]
        user: String,
        password: Secret,
        /// PEM certificates to trust instead of the system's.
        ca: Option<PathBuf>,
    },
    Exist {
        url: String,
        #[serde(deserialize_with = "scalar_as_text")]
        user: String,
        #[serde(default)]
        password: Secret,
        /// PEM certificates to trust instead of the system's.
        ca: Option<PathBuf>,
    },
    Postgres(PostgresConfig),
}

#[derive(Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct PostgresConfig {
    pub url: String,
    #[serde(default)]
    pub password: Secret,
    /// PEM certificates to trust instead of the system's. It turns TLS on.
    pub ca: Option<PathBuf>,
    #[serde(default = "postgres::table")]
    pub table: String,
    #[serde(default = "postgres::path_column")]
    pub path_column: String,
    #[serde(default = "postgres::xml_column")]
    pub xml_column: String,
    /// For parsed documents.
    #[serde(default = "postgres::cache_bytes")]
    pub cache_bytes: usize,
    #[serde(default = "postgres::connections")]
    pub connections: usize,
}

impl PostgresConfig {
    pub fn new(url: impl Into<String>) -> Self {
        Self {
            url: url.into(),
            password: Secret::default(),
            ca: None,
            table: postgres::table(),
            path_column: postgres::path_column(),
            xml_column: postgres::xml_column(),
            cache_bytes: postgres::cache_bytes(),
            connections: postgres::connections(),
        }
    }
}

/// Its URL may hold a password.
impl fmt::Debug for PostgresConfig {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { url, password, ca, table, path_column, xml_column, cache_bytes, connections } =
            self;
        let hosts = url.rsplit('@').next().and_then(|rest| rest.split('?').next());
        let hosts = hosts.filter(|hosts| !hosts.contains("password"));
        let settings =
            (hosts, password, ca, [table, path_column, xml_column], cache_bytes, connections);
        f.debug_tuple("PostgresConfig").field(&settings).finish()
    }
}

/// The defaults.
mod postgres {
    pub fn table() -> String {
        "documents".into()
    }

    pub fn path_column() -> String {
        "path".into()
    }

    pub fn xml_column() -> String {
        "body".into()
    }

    pub fn cache_bytes() -> usize {
        256 << 20
    }

    pub fn connections() -> usize {
        16
    }
}

/// Text that debug output does not show.
#[derive(Clone, Default, Deserialize)]
pub struct Secret(#[serde(deserialize_with = "scalar_as_text")] pub String);

impl fmt::Debug for Secret {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("<secret>")
    }
}

fn endings<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Endings, D::Error> {
    Endings::new(&Vec::<String>::deserialize(deserializer)?).map_err(serde::de::Error::custom)
}

/// An environment variable such as `123456` or `true` does not arrive as a string.
fn scalar_as_text<'de, D: Deserializer<'de>>(deserializer: D) -> Result<String, D::Error> {
    #[derive(Deserialize)]
    #[serde(untagged, expecting = "expected text")]
    enum Scalar {
        Text(String),
        Boolean(bool),
        Unsigned(u64),
        Signed(i64),
        Float(f64),
    }
    Ok(match Scalar::deserialize(deserializer)? {
        Scalar::Text(text) => text,
        Scalar::Boolean(value) => value.to_string(),
        Scalar::Unsigned(value) => value.to_string(),
        Scalar::Signed(value) => value.to_string(),
        Scalar::Float(value) => value.to_string(),
    })
}

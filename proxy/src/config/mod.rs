//! The configuration file, and the environment variables that override it.

mod auth;
mod basex_protocol;
mod limits;
mod networks;
mod sources;

use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use figment::value::Value;
use miette::{IntoDiagnostic, bail};
use serde::{Deserialize, Deserializer, de};
use xveil_backend::{Backend, BackendConfig, Embedded};
use xveil_policy::PolicyFile;
use xveil_service::Language;
use xveil_store::{OpenError, Store};

pub use auth::{
    AnonymousConfig, AuthConfig, BasicConfig, CertificateConfig, DigestConfig, HeaderConfig,
    JwtConfig, Mapping,
};
pub use basex_protocol::BasexProtocolConfig;
pub use limits::Limits;
pub use networks::Networks;
pub use sources::Environment;

/// A reload leaves these as they were at the start.
const FIXED_KEYS: [&str; 8] = [
    "listen",
    "backend",
    "limits",
    "log",
    "audit",
    "metrics",
    "basex_protocol.listen",
    "basex_protocol.idle_seconds",
];

/// Stands for standard output where a file is asked for.
pub const STANDARD_OUTPUT: &str = "-";

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Config {
    #[serde(default = "default_listen", deserialize_with = "socket_address")]
    pub listen: SocketAddr,
    #[serde(default)]
    allow_plain_http: bool,
    #[serde(default)]
    pub trusted_proxies: Networks,
    pub policy: PathBuf,
    #[serde(default)]
    pub language: Language,
    pub backend: BackendConfig,
    pub tls: Option<TlsConfig>,
    #[serde(default)]
    pub auth: AuthConfig,
    #[serde(default)]
    pub limits: Limits,
    #[serde(default)]
    pub log: LogConfig,
    pub audit: Option<AuditConfig>,
    pub metrics: Option<MetricsConfig>,
    pub basex_protocol: Option<BasexProtocolConfig>,
    #[serde(skip)]
    file: PathBuf,
    #[serde(skip)]
    environment: Environment,
    /// The values of [`FIXED_KEYS`].
    #[serde(skip)]
    fixed: Vec<Option<Value>>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct TlsConfig {
    pub certificate: PathBuf,
    pub key: PathBuf,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct LogConfig {
    pub level: LogLevel,
    pub format: Option<LogFormat>,
}

#[derive(Clone, Copy, Default, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum LogLevel {
    Error,
    Warn,
    #[default]
    Info,
    Debug,
}

#[derive(Clone, Copy, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum LogFormat {
    Json,
    Text,
}

#[derive(Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct AuditConfig {
    pub file: PathBuf,
    #[serde(default)]
    pub query_text: bool,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct MetricsConfig {
    #[serde(deserialize_with = "socket_address")]
    pub listen: SocketAddr,
    #[serde(default)]
    allow_plain_http: bool,
}

impl Config {
    pub fn load(file: &Path) -> miette::Result<Self> {
        Self::load_with(file, Environment::Overrides)
    }

    /// From the same sources.
    pub fn load_again(&self) -> miette::Result<Self> {
        Self::load_with(&self.file, self.environment)
    }

    pub fn load_with(file: &Path, environment: Environment) -> miette::Result<Self> {
        let (mut config, figment) =
            sources::extract::<Self>(&PolicyFile::read(file)?, environment)?;
        (config.file, config.environment) = (file.to_owned(), environment);
        config.fixed = FIXED_KEYS.iter().map(|key| figment.find_value(key).ok()).collect();
        config.resolve_paths(file.parent().unwrap_or(Path::new("")));
        config.auth.digest = config.basex_protocol.as_ref().map(BasexProtocolConfig::logins);
        config.limits.check()?;
        Ok(config)
    }

    /// Blocks while the embedded store loads, and gives that too.
    pub fn open_backend(&self) -> miette::Result<(Arc<dyn Backend>, Option<Embedded>)> {
        self.open_with(Store::open_with)
    }

    /// Takes no lock on an embedded store, so it works beside a running proxy.
    pub fn open_backend_to_read(&self) -> miette::Result<Arc<dyn Backend>> {
        Ok(self.open_with(Store::open_read_only_with)?.0)
    }

    fn open_with(
        &self,
        open: fn(&Path, &xveil_store::Endings, xveil_xml::Limits) -> Result<Store, OpenError>,
    ) -> miette::Result<(Arc<dyn Backend>, Option<Embedded>)> {
        let BackendConfig::Embedded { path, endings } = &self.backend else {
            return Ok((xveil_backend::open(&self.backend).into_diagnostic()?, None));
        };
        let embedded =
            Embedded::from(open(path, endings, self.limits.text().xml).into_diagnostic()?);
        Ok((Arc::new(embedded.clone()), Some(embedded)))
    }

    /// Refuses what would be unsafe to serve.
    pub fn check_exposure(&self) -> miette::Result<()> {
        let is_exposed = |address: SocketAddr| !address.ip().to_canonical().is_loopback();
        if is_exposed(self.listen) && self.tls.is_none() && !self.allow_plain_http {
            bail!(
                help =
                    "add a `[tls]` table, or set `allow_plain_http = true` if a gateway ends TLS",
                "{} is not a loopback address, and TLS is off",
                self.listen
            );
        }
        if let Some(basex) = &self.basex_protocol
            && is_exposed(basex.listen)
            && !basex.allow_plain_tcp
        {
            bail!(
                help = "set `basex_protocol.allow_plain_tcp = true` if the network is private \
                        or a tunnel encrypts it",
                "{} is not a loopback address, and BaseX's protocol has no encryption",
                basex.listen
            );
        }
        match &self.metrics {
            Some(metrics) if is_exposed(metrics.listen) && !metrics.allow_plain_http => bail!(
                help = "set `metrics.allow_plain_http = true` if only your monitoring can reach it",
                "{} is not a loopback address, and metrics have neither TLS nor a login",
                metrics.listen
            ),
            _ => Ok(()),
        }
    }

    /// The keys that differ from those in `running` and that only a restart applies.
    pub fn pending_restart(&self, running: &Self) -> Vec<&'static str> {
        let values = self.fixed.iter().zip(&running.fixed);
        let changed = FIXED_KEYS.into_iter().zip(values).filter(|(_, (new, old))| new != old);
        changed.map(|(key, _)| key).collect()
    }

    fn resolve_paths(&mut self, folder: &Path) {
        let backend = match &mut self.backend {
            BackendConfig::Embedded { path, .. } => Some(path),
            BackendConfig::BasexRest { ca, .. } | BackendConfig::Exist { ca, .. } => ca.as_mut(),
            BackendConfig::Postgres(postgres) => postgres.ca.as_mut(),
            BackendConfig::Basex { .. } => None,
        };
        let tls = self.tls.iter_mut().flat_map(|tls| [&mut tls.certificate, &mut tls.key]);
        let audit = self.audit.as_mut().map(|audit| &mut audit.file);
        let audit = audit.filter(|file| file.as_os_str() != STANDARD_OUTPUT);
        let paths = [&mut self.policy].into_iter().chain(backend).chain(tls).chain(audit);
        let users = self.basex_protocol.as_mut().map(|basex| &mut basex.users);
        for path in paths.chain(users).chain(self.auth.paths()) {
            *path = folder.join(&path);
        }
    }
}

/// Reads a text file in whichever encoding and with whichever line ends it was saved.
pub fn read_text(path: &Path) -> miette::Result<Arc<str>> {
    Ok(PolicyFile::read(path)?.text)
}

fn default_listen() -> SocketAddr {
    SocketAddr::from(([127, 0, 0, 1], 8080))
}

fn socket_address<'de, D: Deserializer<'de>>(deserializer: D) -> Result<SocketAddr, D::Error> {
    let text = String::deserialize(deserializer)?;
    let numeric = text.strip_prefix("localhost:").map(|port| format!("127.0.0.1:{port}"));
    numeric.as_ref().unwrap_or(&text).parse().map_err(|_| {
        de::Error::custom(format!("`{text}` is no IP address and port, like 127.0.0.1:8080"))
    })
}

//! The `[basex_protocol]` table.

use std::net::SocketAddr;
use std::num::NonZeroU32;
use std::path::PathBuf;
use std::time::Duration;

use serde::Deserialize;

use super::limits::seconds;
use super::{DigestConfig, socket_address};

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct BasexProtocolConfig {
    #[serde(default = "default_listen", deserialize_with = "socket_address")]
    pub listen: SocketAddr,
    #[serde(default)]
    pub(super) allow_plain_tcp: bool,
    pub(super) users: PathBuf,
    failures_per_minute: Option<NonZeroU32>,
    #[serde(rename = "idle_seconds", default = "default_idle_time", deserialize_with = "seconds")]
    pub idle_time: Duration,
}

impl BasexProtocolConfig {
    pub(super) fn logins(&self) -> DigestConfig {
        DigestConfig { file: self.users.clone(), failures_per_minute: self.failures_per_minute }
    }
}

fn default_listen() -> SocketAddr {
    SocketAddr::from(([127, 0, 0, 1], 1984))
}

/// As BaseX's `KEEPALIVE`.
fn default_idle_time() -> Duration {
    Duration::from_secs(600)
}

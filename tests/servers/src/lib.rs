//! Real databases for tests, as `tests/servers/run` starts them. Every call blocks.
//!
//! The administrator stores and dumps documents. The code under test gets a least-privilege account.

#![allow(clippy::expect_used, clippy::panic, reason = "a failed set-up fails the test")]

mod access;
mod documents;
mod private;

use std::sync::{Arc, OnceLock};

use xveil_backend::{BackendConfig, Secret};

pub use access::Connection;
pub use documents::Collection;
pub use private::PrivateServer;

/// The least-privilege account's name, and its password too.
pub const ACCOUNT: &str = "xveil";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Basex,
    Basex11,
    BasexRest,
    Exist,
}

impl Kind {
    pub const ALL: [Self; 4] = [Self::Basex, Self::Basex11, Self::BasexRest, Self::Exist];

    /// The name that `tests/servers/run` takes.
    pub fn name(self) -> &'static str {
        match self {
            Self::Basex => "basex",
            Self::Basex11 => "basex11",
            Self::BasexRest => "basex-rest",
            Self::Exist => "exist",
        }
    }
}

#[derive(Clone, Debug)]
pub struct Server {
    kind: Kind,
    address: String,
    account: Arc<OnceLock<()>>,
}

impl Server {
    /// The server that `TEST_BASEX`, `TEST_BASEX11`, `TEST_BASEX_REST` or `TEST_EXIST` names.
    pub fn shared(kind: Kind) -> Self {
        let variable = format!("TEST_{}", kind.name().to_uppercase().replace('-', "_"));
        let address = std::env::var(&variable)
            .unwrap_or_else(|_| panic!("set {variable} to a server from tests/servers/run"));
        Self::at(kind, address)
    }

    /// `address` is `host:port`, or the URL of a REST interface.
    pub fn at(kind: Kind, address: impl Into<String>) -> Self {
        Self { kind, address: address.into(), account: Arc::default() }
    }

    pub fn basex() -> Self {
        Self::shared(Kind::Basex)
    }

    pub fn basex11() -> Self {
        Self::shared(Kind::Basex11)
    }

    pub fn basex_rest() -> Self {
        Self::shared(Kind::BasexRest)
    }

    pub fn exist() -> Self {
        Self::shared(Kind::Exist)
    }

    pub fn kind(&self) -> Kind {
        self.kind
    }

    pub fn address(&self) -> &str {
        &self.address
    }

    /// The administrator's name and password.
    pub fn admin_login(&self) -> (&'static str, &'static str) {
        ("admin", if self.kind == Kind::Exist { "" } else { "admin" })
    }

    /// With the least-privilege account.
    pub fn backend_config(&self) -> BackendConfig {
        self.ensure_account();
        self.config_as(ACCOUNT, ACCOUNT)
    }

    pub fn config_as(&self, user: &str, password: &str) -> BackendConfig {
        let (user, password) = (user.to_owned(), Secret(password.to_owned()));
        let address = self.address.clone();
        match self.kind {
            Kind::Basex | Kind::Basex11 => BackendConfig::Basex { address, user, password },
            Kind::BasexRest => BackendConfig::BasexRest { url: address, user, password, ca: None },
            Kind::Exist => BackendConfig::Exist { url: address, user, password, ca: None },
        }
    }

    /// The `[backend]` table of a configuration file, with the least-privilege account.
    pub fn backend_toml(&self) -> String {
        self.ensure_account();
        let (kind, key) = match self.kind {
            Kind::Basex | Kind::Basex11 => ("basex", "address"),
            other => (other.name(), "url"),
        };
        let login = format!("user = \"{ACCOUNT}\"\npassword = \"{ACCOUNT}\"");
        format!("[backend]\nkind = \"{kind}\"\n{key} = \"{}\"\n{login}\n", self.address)
    }

    fn ensure_account(&self) {
        self.account.get_or_init(|| {
            let (exists, create) = match self.kind {
                Kind::Exist => ("sm:user-exists($name)", "sm:create-account($name, $name, ())"),
                _ => ("user:exists($name)", "user:create($name, $name, 'write')"),
            };
            let name = format!("let $name := '{ACCOUNT}' return ");
            let is_there = || self.query(&format!("{name}{exists}")).is_ok_and(|is| is == "true");
            // Another test may create it at the same moment.
            if !is_there()
                && let Err(error) = self.query(&format!("{name}{create}"))
            {
                assert!(is_there(), "cannot create the account: {error}");
            }
        });
    }
}

//! Real databases for tests, as `tests/servers/run` starts them. Every call blocks.
//!
//! The administrator stores and dumps documents. The code under test gets a least-privilege account.

#![allow(clippy::expect_used, clippy::panic, reason = "a failed set-up fails the test")]

mod access;
mod documents;
mod postgres;
mod private;

use std::sync::{Arc, Mutex, OnceLock};

use xveil_backend::{BackendConfig, Secret};

pub use access::Connection;
pub use documents::Collection;
pub use postgres::OWNER;
pub use private::PrivateServer;

/// The name of the account that the docs prescribe, and its password too.
pub const ACCOUNT: &str = "xveil";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Basex,
    Basex11,
    BasexRest,
    /// eXist-db 6.2.0, with the range index.
    Exist,
    Exist63,
    /// A table with an `xml` column.
    Postgres,
    /// On the same server: a table with a `text` column and names that need quotes, and a proxy
    /// whose cache holds nothing.
    PostgresText,
}

impl Kind {
    /// One for each protocol and each form of the generated XQuery.
    pub const ALL: [Self; 4] = [Self::Basex, Self::Basex11, Self::BasexRest, Self::Exist];

    pub const EACH_VERSION: [Self; 5] =
        [Self::Basex, Self::Basex11, Self::BasexRest, Self::Exist, Self::Exist63];

    pub const POSTGRES: [Self; 2] = [Self::Postgres, Self::PostgresText];

    pub fn is_basex(self) -> bool {
        matches!(self, Self::Basex | Self::Basex11 | Self::BasexRest)
    }

    pub fn is_postgres(self) -> bool {
        Self::POSTGRES.contains(&self)
    }

    pub fn is_exist(self) -> bool {
        matches!(self, Self::Exist | Self::Exist63)
    }

    /// Of a server that `tests/servers/run` has started on this port.
    pub fn address(self, port: u16) -> String {
        match self {
            Self::Basex | Self::Basex11 | Self::Postgres | Self::PostgresText => {
                format!("127.0.0.1:{port}")
            }
            Self::BasexRest => format!("http://127.0.0.1:{port}/rest"),
            Self::Exist | Self::Exist63 => format!("http://127.0.0.1:{port}/exist/rest"),
        }
    }

    /// The name that `tests/servers/run` takes.
    pub fn name(self) -> &'static str {
        match self {
            Self::Basex => "basex",
            Self::Basex11 => "basex11",
            Self::BasexRest => "basex-rest",
            Self::Exist => "exist",
            Self::Exist63 => "exist63",
            Self::Postgres | Self::PostgresText => "postgres",
        }
    }
}

#[derive(Clone, Debug)]
pub struct Server {
    kind: Kind,
    address: String,
    account: Arc<OnceLock<()>>,
    /// Which of BaseX's two logins has worked.
    is_salted: Arc<OnceLock<bool>>,
    session: Arc<Mutex<Option<postgres::SqlSession>>>,
}

impl Server {
    /// The server that the kind's variable names, such as `TEST_BASEX_REST`.
    pub fn shared(kind: Kind) -> Self {
        let variable = format!("TEST_{}", kind.name().to_uppercase().replace('-', "_"));
        let address = std::env::var(&variable)
            .unwrap_or_else(|_| panic!("set {variable} to a server from tests/servers/run"));
        Self::at(kind, address)
    }

    /// `address` is `host:port`, or the URL of a REST interface.
    pub fn at(kind: Kind, address: impl Into<String>) -> Self {
        let (account, is_salted, session) = Default::default();
        Self { kind, address: address.into(), account, is_salted, session }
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
        ("admin", if self.kind.is_exist() { "" } else { "admin" })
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
            Kind::Postgres | Kind::PostgresText => {
                BackendConfig::Postgres(self.postgres_config(&user, &password.0))
            }
            Kind::Basex | Kind::Basex11 => BackendConfig::Basex { address, user, password },
            Kind::BasexRest => BackendConfig::BasexRest { url: address, user, password, ca: None },
            Kind::Exist | Kind::Exist63 => {
                BackendConfig::Exist { url: address, user, password, ca: None }
            }
        }
    }

    /// The `[backend]` table of a configuration file, with the least-privilege account.
    pub fn backend_toml(&self) -> String {
        self.ensure_account();
        let (kind, key) = match self.kind {
            Kind::Basex | Kind::Basex11 => ("basex", "address"),
            Kind::BasexRest => ("basex-rest", "url"),
            Kind::Exist | Kind::Exist63 => ("exist", "url"),
            Kind::Postgres | Kind::PostgresText => return self.postgres_toml(),
        };
        let login = format!("user = \"{ACCOUNT}\"\npassword = \"{ACCOUNT}\"");
        format!("[backend]\nkind = \"{kind}\"\n{key} = \"{}\"\n{login}\n", self.address)
    }

    /// With an account that has no right to any document.
    pub fn config_without_rights(&self) -> BackendConfig {
        self.create_account("nobody-yet");
        self.config_as("nobody-yet", "nobody-yet")
    }

    fn ensure_account(&self) {
        self.account.get_or_init(|| match self.kind.is_postgres() {
            true => self.set_up_table(),
            false => self.create_account(ACCOUNT),
        });
    }

    fn create_account(&self, name: &str) {
        let (exists, create) = match self.kind.is_exist() {
            true => ("sm:user-exists($name)", "sm:create-account($name, $name, ())"),
            false => ("user:exists($name)", "user:create($name, $name)"),
        };
        let name = format!("let $name := '{name}' return ");
        let is_there = || self.query(&format!("{name}{exists}")).is_ok_and(|is| is == "true");
        // Another test may create it at the same moment.
        if !is_there()
            && let Err(error) = self.query(&format!("{name}{create}"))
        {
            assert!(is_there(), "cannot create the account: {error}");
        }
    }
}

//! PostgreSQL's tables, and its administrator's connection.

use std::sync::{LazyLock, PoisonError};
use std::time::Duration;

use tokio::runtime::Runtime;
use tokio_postgres::types::Type;
use tokio_postgres::{Client, NoTls, SimpleQueryMessage};
use xveil_backend::{Postgres, PostgresConfig, Secret};

use crate::{ACCOUNT, Kind, Server};

/// The role that owns the database, and its password too.
pub const OWNER: &str = "owner";

#[derive(Debug)]
pub(crate) struct SqlSession(Client);

impl SqlSession {
    pub fn open(url: &str) -> Result<Self, String> {
        wait(async {
            let (client, connection) = tokio_postgres::connect(url, NoTls).await.map_err(words)?;
            tokio::spawn(connection);
            Ok(Self(client))
        })
    }

    /// A line for each row, with `|` between its columns.
    pub fn query(&self, sql: &str) -> Result<String, String> {
        let messages = wait(self.0.simple_query(sql)).map_err(words)?;
        let lines = messages.iter().filter_map(|message| match message {
            SimpleQueryMessage::Row(row) => {
                let columns = (0..row.len()).map(|column| row.get(column).unwrap_or_default());
                Some(Vec::from_iter(columns).join("|"))
            }
            _ => None,
        });
        Ok(Vec::from_iter(lines).join("\n"))
    }
}

impl Server {
    /// Of the database `records`, with the role's password.
    pub fn postgres_url(&self, role: &str) -> String {
        format!("postgres://{role}:{role}@{}/records", self.address)
    }

    /// Runs SQL as the administrator, where `$table`, `$path` and `$body` stand for this kind's
    /// names. It gives a line for each row.
    #[track_caller]
    pub fn sql(&self, sql: &str) -> String {
        self.query(&self.with_names(sql)).unwrap_or_else(|error| panic!("{sql}: {error}"))
    }

    /// Writes out `$table`, `$path` and `$body`.
    pub fn with_names(&self, sql: &str) -> String {
        let PostgresConfig { table, path_column, xml_column, .. } = self.postgres_config("", "");
        [("$table", table), ("$path", path_column), ("$body", xml_column)]
            .iter()
            .fold(sql.to_owned(), |sql, (mark, name)| sql.replace(mark, &format!("\"{name}\"")))
    }

    pub(crate) fn postgres_config(&self, user: &str, password: &str) -> PostgresConfig {
        let mut config = PostgresConfig::new(format!("postgres://{user}@{}/records", self.address));
        config.password = Secret(password.to_owned());
        if self.kind == Kind::PostgresText {
            config.table = "Old texts".into();
            (config.path_column, config.xml_column) = ("File name".into(), "order".into());
            config.cache_bytes = 1;
        }
        config
    }

    pub(crate) fn postgres_toml(&self) -> String {
        let PostgresConfig { url, table, path_column, xml_column, cache_bytes, .. } =
            self.postgres_config(ACCOUNT, ACCOUNT);
        format!(
            "[backend]\nkind = 'postgres'\nurl = '{url}'\npassword = '{ACCOUNT}'\ntable = '{table}'\n\
             path_column = '{path_column}'\nxml_column = '{xml_column}'\ncache_bytes = {cache_bytes}\n"
        )
    }

    /// Does what `xveil setup` does. The `xml` column is in a table that was there before.
    pub(crate) fn set_up_table(&self) {
        let owner = SqlSession::open(&self.postgres_url(OWNER)).expect("the owner logs in");
        // Other tests do this at the same moment. A statement that waited for the lock would hold
        // up the index that its holder builds. The lock ends with the session.
        while owner.query("SELECT pg_try_advisory_lock(1)").expect("an answer") != "t" {
            std::thread::sleep(Duration::from_millis(20));
        }
        if self.kind == Kind::Postgres {
            let table = "CREATE TABLE IF NOT EXISTS documents (path text PRIMARY KEY, body xml)";
            owner.query(table).expect("a table");
        }
        wait(async {
            let backend = Postgres::open(&self.postgres_config(OWNER, OWNER)).expect("a backend");
            for statement in backend.missing_setup().await.expect("the statements") {
                backend.run_setup(&statement).await.expect("the set-up");
            }
        });
    }

    pub(crate) fn store_row(&self, path: &str, xml: &[u8]) -> Result<(), String> {
        let text = xveil_xml::decode(xml, None).map_err(|error| error.to_string())?;
        let cast = if self.kind == Kind::Postgres { "::xml" } else { "" };
        let sql = self.with_names(&format!(
            "INSERT INTO $table ($path, $body) VALUES ($1, $2{cast}) \
             ON CONFLICT ($path) DO UPDATE SET $body = excluded.$body"
        ));
        self.with_session(|session| {
            let values = [(&path as _, Type::TEXT), (&text as _, Type::TEXT)];
            wait(session.0.query_typed(&sql, &values)).map(drop).map_err(words)
        })
    }

    /// Without an XML declaration, whose encoding says nothing of a row.
    pub(crate) fn dump_row(&self, path: &str) -> String {
        let sql = self.with_names("SELECT $body::text FROM $table WHERE $path = $1");
        let rows = self.with_session(|session| {
            wait(session.0.query_typed(&sql, &[(&path, Type::TEXT)])).map_err(words)
        });
        let rows = rows.unwrap_or_else(|error| panic!("cannot dump {path}: {error}"));
        let text: &str = rows.first().unwrap_or_else(|| panic!("{path} is missing")).get(0);
        let declared = text.strip_prefix("<?xml ").and_then(|rest| rest.split_once("?>"));
        declared.map_or(text, |(_, rest)| rest).to_owned()
    }

    pub(crate) fn deletion(&self, collection: &str) -> String {
        self.with_names(&format!("DELETE FROM $table WHERE starts_with($path, '{collection}/')"))
    }

    /// On a connection that stays open, since a login is slow in a debug build.
    pub(crate) fn with_session<T>(
        &self,
        work: impl FnOnce(&SqlSession) -> Result<T, String>,
    ) -> Result<T, String> {
        let mut kept = self.session.lock().unwrap_or_else(PoisonError::into_inner);
        let session = match kept.take().filter(|session| session.query("").is_ok()) {
            Some(session) => session,
            None => SqlSession::open(&self.postgres_url("admin"))?,
        };
        work(kept.insert(session))
    }
}

/// On another thread, since the caller may be inside a runtime of its own.
fn wait<T: Send>(future: impl Future<Output = T> + Send) -> T {
    static RUNTIME: LazyLock<Runtime> = LazyLock::new(|| Runtime::new().expect("a runtime"));
    std::thread::scope(|scope| scope.spawn(|| RUNTIME.block_on(future)).join())
        .unwrap_or_else(|panic| std::panic::resume_unwind(panic))
}

fn words(error: tokio_postgres::Error) -> String {
    error.as_db_error().map_or_else(|| format!("{error:?}"), ToString::to_string)
}

//! The proxy and its commands before real PostgreSQL servers.

mod failover;
mod faults;
mod import;
mod ledger;
mod links;
mod rows;
mod setup;

use std::process::Command;

use xveil_test_servers::{Collection, Kind, OWNER, Server};

use crate::harness::{Proxy, Reply, Request, Setup, xveil};
use crate::{AUDIT, OPEN_POLICY};

const UNKNOWN_OUTCOME: &str = "may or may not have been applied";

fn deployment(backend: &str, seconds: u32) -> Setup {
    let limits = format!("[limits]\nevaluation_seconds = {seconds}");
    Setup::new(OPEN_POLICY).backend(backend).config(AUDIT).config(&limits)
}

/// A proxy before one document.
struct Scene {
    proxy: Proxy,
    collection: Collection,
    document: String,
}

impl Scene {
    fn new(server: &Server) -> Self {
        Self::before(server, deployment(&server.backend_toml(), 100))
    }

    fn before(server: &Server, setup: Setup) -> Self {
        let collection = server.collection();
        let document = collection.store("d.xml", "<d><e/></d>");
        Self { proxy: setup.start(), collection, document }
    }

    fn count(&self) -> Reply {
        self.proxy.send(Request::query(&self.document, "count(//e)").user("ann"))
    }

    fn fetch(&self) -> Reply {
        self.proxy.get("ann", &format!("/rest/{}", self.document))
    }

    fn append(&self) -> Reply {
        let operation = "<x:append select='/d'><e>appended</e></x:append>";
        self.proxy.send(Request::update(&self.document, operation).user("ann"))
    }

    /// A query on the collection.
    fn value(&self, xpath: &str) -> String {
        self.proxy.value("ann", self.collection.name(), xpath)
    }
}

/// A table in a schema of its own on the shared server, and a deployment for it.
struct Table {
    server: Server,
    /// With its schema.
    name: String,
    setup: Setup,
}

impl Table {
    /// Only the schema exists.
    fn missing() -> Self {
        let (server, schema) = (Server::shared(Kind::Postgres), format!("s{}", fastrand::u64(..)));
        server.sql(&format!(
            "CREATE SCHEMA {schema} AUTHORIZATION {OWNER}; GRANT USAGE ON SCHEMA {schema} TO xveil"
        ));
        let name = format!("{schema}.documents");
        let backend = server.backend_toml().replace("'documents'", &format!("'{name}'"));
        Self { server, name, setup: deployment(&backend, 100) }
    }

    fn with_columns(columns: &str) -> Self {
        let table = Self::missing();
        table.sql(&format!("BEGIN; SET LOCAL ROLE {OWNER}; CREATE TABLE @ ({columns}); COMMIT"));
        table
    }

    /// `@` stands for the table.
    #[track_caller]
    fn sql(&self, sql: &str) -> String {
        self.server.sql(&sql.replace('@', &self.name))
    }

    fn run(&self, command: &str, arguments: &[&str]) -> Ran {
        Ran::of(self.command(command).args(arguments))
    }

    fn command(&self, name: &str) -> Command {
        let mut command = xveil();
        command.args([name, "--config"]).arg(self.setup.config_file());
        command.current_dir(self.setup.path("")).env("PGPASSWORD", OWNER);
        command
    }

    fn set_up(self) -> Self {
        self.run("setup", &["--user", OWNER]).says(0, "is ready");
        self
    }

    fn serve(&self) -> Proxy {
        Setup::new(OPEN_POLICY).file("xveil.toml", self.setup.config_text()).start()
    }
}

impl Drop for Table {
    fn drop(&mut self) {
        let schema = self.name.split('.').next().unwrap();
        let _ = self.server.query(&format!("DROP SCHEMA {schema} CASCADE"));
    }
}

struct Ran {
    code: Option<i32>,
    out: String,
    /// Both outputs on one line, without a diagnostic's margin.
    words: String,
}

impl Ran {
    fn of(command: &mut Command) -> Self {
        let output = command.output().unwrap();
        let [out, err] = [output.stdout, output.stderr].map(|it| String::from_utf8(it).unwrap());
        let words = Vec::from_iter((err + &out).replace('│', " ").split_whitespace()).join(" ");
        Self { code: output.status.code(), out, words }
    }

    #[track_caller]
    fn says(&self, code: i32, words: &str) -> &Self {
        let is_right = self.code == Some(code) && self.words.contains(words);
        assert!(is_right, "expected {code} with {words:?}, got {:?}: {}", self.code, self.words);
        self
    }
}

//! A PostgreSQL server with generated tables, which are kept from one run to the next.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Duration;

use anyhow::{Result, anyhow};
use tokio::runtime::Runtime;
use tokio_postgres::{Client, NoTls};
use xveil_test_servers::{ACCOUNT, Kind, OWNER, Server};

use crate::process::{Process, free_port, output, sibling};
use crate::proxy::{Login, Proxy};
use crate::race::timed;

/// One patient in twenty is hidden, and each diagnosis is masked.
const POLICY: &str = include_str!("../workloads/postgres/policy.toml");
pub const USER: &str = "clerk";
pub const COLLECTION: &str = "patients";

const SERVICES: usize = 20;
const AGES: usize = 90;
const NOTE: &str = "Seen today and expected again next week. ";

/// Patients, one in each document.
#[derive(Clone, Copy)]
pub struct Table {
    pub documents: usize,
    /// How many notes each has. Their length grows with that too.
    pub notes: usize,
}

impl Table {
    pub fn name(self) -> String {
        format!("patients_{}_{}", self.documents, self.notes)
    }

    pub fn is_visible(number: usize) -> bool {
        !number.is_multiple_of(SERVICES)
    }

    pub fn age(number: usize) -> usize {
        number % AGES
    }

    pub fn path(number: usize) -> String {
        format!("{COLLECTION}/{number}.xml")
    }

    pub fn document(self, number: usize, diagnosis: &str) -> String {
        self.filled(
            [number, number % SERVICES, Self::age(number)].map(|it| it.to_string()),
            diagnosis,
        )
    }

    fn filled(self, [number, service, age]: [String; 3], diagnosis: &str) -> String {
        let notes = format!("<note>{}</note>", NOTE.repeat(5 * self.notes)).repeat(self.notes);
        format!(
            "<patient id=\"p{number}\"><name>Patient {number}</name><service>s{service}</service>\
             <age>{age}</age><diagnosis>{diagnosis}</diagnosis>{notes}</patient>"
        )
    }

    fn creation(self) -> String {
        let (name, last) = (self.name(), self.documents - 1);
        let form = self.filled(["%1$s", "%2$s", "%3$s"].map(String::from), DIAGNOSIS);
        format!(
            "CREATE TABLE {name} AS SELECT '{COLLECTION}/' || n || '.xml' COLLATE \"C\" AS path, \
             format('{form}', n, n % {SERVICES}, n % {AGES})::xml AS body \
             FROM generate_series(0, {last}) n; ALTER TABLE {name} ADD PRIMARY KEY (path)"
        )
    }
}

pub const DIAGNOSIS: &str = "pneumonia";

pub struct Postgres {
    /// A plain connection, with the proxy's role.
    pub client: Client,
    pub runtime: Runtime,
    server: Server,
    folder: PathBuf,
    _process: Process,
}

impl Postgres {
    pub fn start(cache: &Path) -> Result<Self> {
        let (port, folder) = (free_port()?, cache.join("postgres"));
        let mut command =
            Command::new(concat!(env!("CARGO_MANIFEST_DIR"), "/../tests/servers/run"));
        command.args(["postgres", &port.to_string()]).arg(&folder);
        command.env("POSTGRES_OPTS", "-c shared_buffers=2GB -c maintenance_work_mem=1GB");
        let _process = Process::serve(&mut command, port, &cache.join("postgres.log"))?;
        let server = Server::at(Kind::Postgres, Kind::Postgres.address(port));
        // The port is open while it recovers.
        for _ in (0..600).take_while(|_| server.connect().is_err()) {
            std::thread::sleep(Duration::from_millis(200));
        }
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
        let (client, connection) =
            runtime.block_on(tokio_postgres::connect(&server.postgres_url(ACCOUNT), NoTls))?;
        runtime.spawn(connection);
        Ok(Self { client, runtime, server, folder, _process })
    }

    /// Fills the table if it is missing, and runs `xveil setup`.
    pub fn load(&self, table: Table) -> Result<()> {
        let name = table.name();
        if self.number(&format!("SELECT count(to_regclass('{name}'))"))? == 0.0 {
            self.administer(&format!(
                "BEGIN; SET LOCAL ROLE {OWNER}; {}; COMMIT",
                table.creation()
            ))?;
        }
        let config = self.folder.join("xveil.toml");
        fs::write(&config, format!("policy = ''\n[backend]\n{}", self.backend(table)))?;
        let mut setup = Command::new(sibling("xveil")?);
        setup.args(["setup", "--user", OWNER, "--config"]).arg(config).env("PGPASSWORD", OWNER);
        let (ended, time) = timed(|| output(&mut setup));
        eprintln!("  xveil setup took {time:.1?} on {name}");
        ended?;
        self.administer(&format!("VACUUM ANALYZE {name}")).map(drop)
    }

    /// The answer to a query for one number.
    pub fn number(&self, sql: &str) -> Result<f64> {
        Ok(self.administer(sql)?.parse()?)
    }

    pub fn xml_bytes(&self, table: Table) -> Result<f64> {
        self.number(&format!("SELECT sum(octet_length(body::text)) FROM {}", table.name()))
    }

    /// `settings` are further keys of `[backend]`.
    pub fn proxy(&self, table: Table, settings: &str) -> Result<Proxy> {
        Proxy::before(&(self.backend(table) + settings), POLICY, Login::Gateway, [USER].into())
    }

    fn backend(&self, table: Table) -> String {
        let (url, table) = (self.server.postgres_url(ACCOUNT), table.name());
        format!("kind = 'postgres'\nurl = '{url}'\ntable = '{table}'\n")
    }

    /// The connection closes, since PostgreSQL does not stop before all have.
    fn administer(&self, sql: &str) -> Result<String> {
        self.server.connect().and_then(|mut admin| admin.query(sql)).map_err(|e| anyhow!(e))
    }
}

//! A real database of the benchmark's own, which keeps its data between runs.

use std::cell::{Cell, RefCell};
use std::fs::File;
use std::path::Path;
use std::process::Command;

use anyhow::{Error, Result, ensure};
use xveil_test_servers::{Connection, Kind, Server};

use crate::data::Dataset;
use crate::engine::{Engine, Remote};
use crate::process::{Process, free_port};
use crate::proxy::{agent, basic_login};
use crate::race::Sample;

pub struct Database {
    /// xveil's way in.
    pub remote: Remote,
    pub server: Server,
    pub is_warm: Cell<bool>,
    /// The way in for directly written XQuery.
    connection: RefCell<Connection>,
    _process: Process,
}

impl Database {
    pub fn start(kind: Kind, cache: &Path, java_options: &str) -> Result<Self> {
        let (port, home) = (free_port()?, cache.join(kind.name()));
        let mut command =
            Command::new(concat!(env!("CARGO_MANIFEST_DIR"), "/../tests/servers/run"));
        command.args([kind.name(), &port.to_string()]).arg(&home).env("JAVA_OPTS", java_options);
        let process = Process::serve(&mut command, port, &home.with_extension("log"))?;
        let server = Server::at(kind, kind.address(port));
        let (user, password) = server.admin_login();
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
        let config = server.config_as(user, password);
        let backend = runtime.block_on(async { xveil_backend::open(&config) })?;
        let name = runtime.block_on(backend.probe())?;
        let connection = RefCell::new(server.connect().map_err(Error::msg)?);
        Ok(Self {
            remote: Remote { name, backend, runtime },
            server,
            is_warm: Cell::new(false),
            connection,
            _process: process,
        })
    }

    pub fn name(&self) -> &str {
        self.remote.name()
    }

    pub fn is_exist(&self) -> bool {
        self.server.kind() == Kind::Exist
    }

    /// Runs directly written XQuery, in which `%docs%` is the documents.
    pub fn direct(&self, data: &Dataset, xquery: &str) -> Result<Sample> {
        let function = if data.files.len() == 1 { "doc" } else { "collection" };
        let (root, options) = match self.is_exist() {
            true => ("/db/", ""),
            // Spares BaseX a copy of each node that a constructor encloses.
            false if xquery.contains('{') => ("", "declare option db:copynode 'false';"),
            false => ("", ""),
        };
        let xquery = xquery.replace("%docs%", &format!("{function}('{root}{}')", data.path));
        let (prolog, body) = xquery.split_at(xquery.rfind(";\n").map_or(0, |end| end + 1));
        let text = format!("{prolog}{options}{body}");
        Sample::of(|| self.run(&text))
    }

    fn run(&self, xquery: &str) -> Result<String> {
        self.connection.borrow_mut().query(xquery).map_err(Error::msg)
    }

    /// Unless an earlier run has. Also renews the connection, which may have been idle for long.
    pub fn load(&self, data: &Dataset) -> Result<()> {
        self.connection.replace(self.server.connect().map_err(Error::msg)?);
        let name = &data.collection;
        let is_loaded = match self.is_exist() {
            true => format!("doc-available('/db/loaded/{name}.xml')"),
            false => format!("db:exists('{name}')"),
        };
        if self.run(&is_loaded)? != "true" {
            eprintln!("loading {} into {}", data.name, self.name());
            self.store(data, false)?;
        }
        Ok(())
    }

    /// With `for_updates`, BaseX keeps its indexes current, as eXist-db always does.
    pub fn store(&self, data: &Dataset, for_updates: bool) -> Result<()> {
        let name = &data.collection;
        self.server.drop_collection(name);
        if !self.is_exist() {
            let folder = data.root.join(name).canonicalize()?;
            let folder = folder.to_string_lossy().replace('&', "&amp;").replace('\'', "''");
            let chop = if self.server.kind() == Kind::Basex { ", 'chop': false()" } else { "" };
            let options = format!("map {{'updindex': {for_updates}(){chop}}}");
            return self.run(&format!("db:create('{name}', '{folder}', (), {options})")).map(drop);
        }
        let index = |name: &String| format!("<create qname='{name}' type='xs:string'/>");
        let indexes: String = data.workload.indexed.iter().map(index).collect();
        self.run(&format!(
            "xmldb:store(xmldb:create-collection('/db/system/config', 'db/{name}'), 'collection.xconf', \
             \"<collection xmlns='http://exist-db.org/collection-config/1.0'>\
             <index xmlns:h='urn:hl7-org:v3'><range>{indexes}</range></index></collection>\", \
             'application/xml'), xmldb:create-collection('/db', '{name}')"
        ))?;
        let (user, password) = self.server.admin_login();
        for file in &data.files {
            let url = format!(
                "{}/db/{}",
                self.server.address(),
                file.strip_prefix(&data.root)?.display()
            );
            let request = agent().put(url).header("Authorization", basic_login(user, password));
            let status = request.content_type("application/xml").send(File::open(file)?)?.status();
            ensure!(status.is_success(), "cannot store {}: {status}", file.display());
        }
        self.run(&format!(
            "xmldb:store(xmldb:create-collection('/db', 'loaded'), '{name}.xml', <loaded/>)"
        ))
        .map(drop)
    }
}

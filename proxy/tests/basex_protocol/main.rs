//! BaseX's client protocol, on the real binary and over every backend.

#![allow(clippy::expect_used, clippy::panic, clippy::unwrap_used, reason = "helpers of tests")]

#[path = "../harness/mod.rs"]
mod harness;
#[allow(dead_code, reason = "the tests of REST use the rest")]
#[path = "../dialects/site.rs"]
#[macro_use]
mod site;
#[path = "../dialects/transcripts.rs"]
mod transcripts;

mod client;
mod clients;
mod commands;
mod hidden;
mod limits;
mod logins;
mod queries;

use client::md5;
use harness::{Proxy, Setup};
use site::{Backend, confined};
use xveil_test_servers::{Collection, Server};

const LISTENER: &str = "[basex_protocol]\nlisten = '127.0.0.1:0'\nusers = 'users.htdigest'";

/// The users `u`, `ann` and `bob` may do everything, also create and drop documents.
fn everything() -> String {
    site::OPEN.replace("'delete'", "'delete', 'create', 'drop'")
}

/// A line as Apache's `htdigest` writes it.
fn digest_line(name: &str, password: &str) -> String {
    format!("{name}:BaseX:{}\n", md5(&format!("{name}:BaseX:{password}")))
}

/// Adds the listener, with more keys for its table. Each password is the user's name.
fn listening(setup: Setup, keys: &str) -> Setup {
    let users = ["u", "ann", "laporte", "beaufort"].map(|name| digest_line(name, name));
    setup.file("users.htdigest", users.concat()).config(&format!("{LISTENER}\n{keys}"))
}

/// The embedded store with `c/d.xml`, on which everything is allowed.
fn open_setup(keys: &str) -> Setup {
    listening(
        Setup::new(&everything()).document("c/d.xml", "<r><p n='1'>a</p><p n='2'/></r>"),
        keys,
    )
}

/// A proxy before an empty database, in which everything is allowed.
struct Scratch {
    proxy: Proxy,
    name: String,
    _dropped_at_the_end: Option<Collection>,
}

impl Scratch {
    fn start(backend: Backend, language: &str) -> Self {
        let server = backend.map(Server::shared);
        let collection = server.as_ref().map(Server::scratch_collection);
        // As long as a collection's name, so that listings are as wide.
        let name = collection.as_ref().map_or("t000000000000", Collection::name).to_owned();
        let mut setup = listening(Setup::new(&confined(&everything(), &name)), "")
            .top(&format!("language = '{language}'"))
            .config("[limits]\nevaluation_seconds = 100");
        if let Some(server) = server {
            setup = setup.backend(&server.backend_toml());
        }
        Self { proxy: setup.start(), name, _dropped_at_the_end: collection }
    }
}

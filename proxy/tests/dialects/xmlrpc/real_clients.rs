//! eXist-db's client libraries, unmodified, against the real server and through the proxy.

use std::process::Command;

use xveil_test_servers::Server;

use super::all_rights;
use crate::harness::{Setup, fixture_text};
use crate::transcripts::{self, classpath};

/// The script gets the same collection from each, and leaves no document in it.
fn compare(client: &str, command: impl Fn() -> Command) {
    let server = Server::exist();
    let collection = server.scratch_collection();
    collection.store("kept.xml", "<kept/>");
    let transcript = |port: &str, (user, password): (&str, &str)| {
        let (names, mut command) = (["PORT", "USER", "PASSWORD", "COLLECTION"], command());
        let names = names.map(|name| format!("SERVER_{name}"));
        transcripts::of(command.envs(names.iter().zip([port, user, password, collection.name()])))
    };
    let port = server.address().split([':', '/']).nth(4).expect("a URL with a port");
    let real = transcript(port, server.admin_login());

    let setup = || {
        Setup::new(&all_rights().replace("ann =", "laporte ="))
            .file("users.htpasswd", fixture_text("hospital/users.htpasswd"))
            .auth("[auth.basic]\nfile = 'users.htpasswd'")
            .config("[limits]\nevaluation_seconds = 100")
    };
    for setup in [setup(), setup().backend(&server.backend_toml())] {
        let proxy = setup.start();
        let ours = transcript(&proxy.address.port().to_string(), ("laporte", "laporte"));
        transcripts::assert_alike(client, &real, &ours);
    }
}

fn python(module: &str) -> Command {
    let mut command = Command::new(xveil_tests::repository("tests/clients/.venv/bin/python"));
    command.args(["-m", module]);
    command
}

#[test]
#[ignore = "needs tests/clients/install and a real database"]
fn xmldb_driver() {
    compare("xmldb", || {
        let mut command = Command::new("java");
        command.args([
            "-XX:TieredStopAtLevel=1",
            "-Dfile.encoding=UTF-8",
            "-Dstdout.encoding=UTF-8",
        ]);
        command.args(["-cp", &classpath("exist"), "compare/XmlDb.java"]);
        command
    });
}

#[test]
#[ignore = "needs tests/clients/install and a real database"]
fn pyexistdb() {
    compare("pyexistdb", || python("compare.with_pyexistdb"));
}

#[test]
#[ignore = "needs tests/clients/install and a real database"]
fn delb_existdb() {
    compare("delb-existdb", || python("compare.with_delb"));
}

#[test]
#[ignore = "needs tests/clients/install and a real database"]
fn node_exist() {
    compare("node-exist", || {
        let mut command = Command::new("node");
        command.arg("compare/node-exist.js");
        command
    });
}

//! Unmodified clients, against the real server and through the proxy. Their side of these tests is
//! in `tests/clients/compare`.

use std::process::Command;

use xveil_test_servers::{Kind, Server};
use xveil_tests::repository;

use crate::client::address;
use crate::site::Backend;
use crate::{Scratch, transcripts};

/// The name in `differences.tsv`, the program, and its first arguments.
type Client = (&'static str, &'static str, &'static [&'static str]);

const CLIENTS: [Client; 3] = [
    ("BaseXClient", ".venv/bin/python", &["compare/basex_client.py"]),
    ("ClientSession", "java", &["compare/BasexSession.java"]),
    ("basexclient", "compare/basexclient", &[]),
];
const JAVA_OPTIONS: &str = "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC -Dfile.encoding=UTF-8";

/// The Java clients are those of the real server's version.
fn compare(real: Kind, clients: &[Client], backend: Backend) {
    let scratch = Scratch::start(backend, "xquery");
    let (server, classpath) = (Server::shared(real), transcripts::classpath(real.name()));
    let (collection, real_port) = (server.collection(), server.address().rsplit(':').next());
    let own_port = address(&scratch.proxy).port().to_string();
    for &(name, program, arguments) in clients {
        let path = repository("tests/clients").join(program);
        let program = if program.contains('/') { path } else { program.into() };
        let run = |port_user_and_database: [&str; 3]| {
            let mut command = Command::new(&program);
            command.args(arguments).args(port_user_and_database);
            command.env("CLASSPATH", &classpath).env("JDK_JAVA_OPTIONS", JAVA_OPTIONS);
            let mut steps = transcripts::of(&mut command);
            // Where BaseX has changed, the proxy follows the later versions.
            steps.retain(|(label, _)| real != Kind::Basex || !label.starts_with("since 10"));
            steps
        };
        let expected = run([real_port.unwrap(), "admin", collection.name()]);
        transcripts::assert_alike(name, &expected, &run([&own_port, "u", &scratch.name]));
    }
}

#[test]
#[ignore = "needs tests/clients/install and a real database"]
fn agree_with_basex_9_in_front_of_it() {
    compare(Kind::Basex, &CLIENTS, Some(Kind::Basex));
}

#[test]
#[ignore = "needs tests/clients/install and a real database"]
fn agree_with_basex_11_on_the_embedded_store() {
    compare(Kind::Basex11, &CLIENTS, None);
}

#[test]
#[ignore = "needs tests/clients/install and a real database"]
fn agree_with_basex_11_in_front_of_exist_db() {
    compare(Kind::Basex11, &CLIENTS[..1], Some(Kind::Exist));
}

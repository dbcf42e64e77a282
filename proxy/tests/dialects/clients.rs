//! Unmodified client libraries. Their side of these tests is in `tests/clients`.

use std::process::Command;

use xveil_test_servers::Kind;
use xveil_tests::repository;

use crate::harness::{Setup, fixture_text};
use crate::site::{Backend, Site, confined};

const RUNS: [(&str, &[&str]); 3] = [
    (".venv/bin/python", &["-m", "unittest", "test_pyexistdb"]),
    (".venv/bin/python", &["-m", "unittest", "test_delb"]),
    ("node", &["--test", "node-exist.test.js"]),
];

fn fetch_and_query(backend: Backend) {
    let patients = fixture_text("hospital/data/hospital/patients.xml");
    let site = Site::start_with(backend, &[("patients.xml", &patients)], |collection| {
        Setup::new(&confined(&fixture_text("hospital/policy.toml"), collection))
            .file("users.htpasswd", fixture_text("hospital/users.htpasswd"))
            .auth("[auth.basic]\nfile = 'users.htpasswd'")
    });
    let folder = repository("tests/clients");
    for (program, arguments) in RUNS {
        let program = if program.contains('/') { folder.join(program) } else { program.into() };
        let output = Command::new(program)
            .args(arguments)
            .current_dir(&folder)
            .env("PROXY_PORT", site.proxy.address.port().to_string())
            .env("PROXY_COLLECTION", &site.name)
            .env("no_proxy", "127.0.0.1")
            .output()
            .expect("tests/clients/install has been run");
        let report = [output.stdout, output.stderr].concat();
        assert!(output.status.success(), "{arguments:?}: {}", String::from_utf8_lossy(&report));
    }
}

#[test]
#[ignore = "needs tests/clients/install"]
fn work_on_the_embedded_store() {
    fetch_and_query(None);
}

#[test]
#[ignore = "needs tests/clients/install and a real database"]
fn work_on_basex() {
    fetch_and_query(Some(Kind::Basex));
}

#[test]
#[ignore = "needs tests/clients/install and a real database"]
fn work_on_exist_db() {
    fetch_and_query(Some(Kind::Exist));
}

//! `xveil setup`.

use xveil_test_servers::OWNER;

use super::{Ran, Table};
use crate::harness::{Request, Setup, xveil};

/// A row that is written again gets another `xmin`.
const ROWS: &str = "SELECT xmin, * FROM @ ORDER BY path";

#[test]
fn both_commands_refuse_another_backend() {
    let setup = Setup::hospital();
    for arguments in [&["setup"][..], &["import", "data"]] {
        let ran = Ran::of(xveil().args(arguments).arg("--config").arg(setup.config_file()));
        ran.says(2, "is for a backend with `kind = \"postgres\"`");
    }
}

#[test]
#[ignore = "needs PostgreSQL"]
fn creates_a_table_that_the_serving_role_can_use() {
    let table = Table::missing();
    table.run("setup", &[]).says(2, "name that role with `--user`");
    let mut mistyped = table.command("setup");
    Ran::of(mistyped.args(["--user", OWNER]).env("PGPASSWORD", "mistyped")).says(2, "password");
    let table = table.set_up();
    table.run("setup", &[]).says(0, "lacks nothing");
    table.sql("INSERT INTO @ VALUES ('c/d.xml', '<d/>')");
    let append = Request::update("c/d.xml", "<x:append select='/d'><e/></x:append>");
    assert_eq!(table.serve().send(append.user("ann")).status, 200);
    assert_eq!(table.sql("SELECT body FROM @"), "<d><e/></d>");
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_dry_run_changes_nothing_and_prints_all_that_is_needed() {
    let table = Table::missing();
    let ran = table.run("setup", &["--dry-run"]);
    ran.says(0, "CREATE TABLE");
    assert_eq!(table.sql("SELECT to_regclass('@') IS NULL"), "t");
    table.server.query(&format!("BEGIN; SET LOCAL ROLE {OWNER}; {} COMMIT", ran.out)).unwrap();
    assert_eq!(table.run("setup", &["--dry-run"]).says(0, "lacks nothing").out, "");
}

#[test]
#[ignore = "needs PostgreSQL"]
fn an_existing_table_is_served_before_and_after_and_keeps_its_rows() {
    for column in ["xml", "text"] {
        let table = Table::with_columns(&format!("id serial, path varchar(99), body {column}"));
        table.sql(
            "INSERT INTO @ (path, body) VALUES ('c/a.xml', '<a  k=''1'' />'), \
             ('c/B.xml', '<a k=\"2\"/>'), ('c/null.xml', NULL), ('c/text.xml', 'no document')",
        );
        let (rows, proxy) = (table.sql(ROWS), table.serve());
        let ask = || proxy.value("ann", "c", "concat(count(/a[@k = '1']), ' ', /a/@k)");
        assert_eq!(ask(), "1 2");
        let table = table.set_up();
        assert_eq!((ask(), table.sql(ROWS)), ("1 2".into(), rows));
    }
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_table_that_does_not_fit_is_explained() {
    for (columns, words) in [("name text, body xml", "path"), ("path text, body bytea", "bytea")] {
        Table::with_columns(columns).run("setup", &["--user", OWNER]).says(2, words);
    }
    let table = Table::with_columns("path text, body xml");
    table.sql("INSERT INTO @ VALUES ('c/a.xml', '<a/>'), ('c/a.xml', '<b/>')");
    table.run("setup", &["--user", OWNER]).says(2, "must be unique");
    assert_eq!(table.sql("SELECT count(*) FROM @"), "2");
}

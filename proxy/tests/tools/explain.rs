use serde_json::json;

use crate::harness::Setup;
use crate::support::{PATIENTS, READ_ALL, deployment, list, run};

const EXPLAIN: &str = "explain --policy policy.toml --as";

#[test]
fn names_the_deciding_rule_and_those_it_outranks() {
    let arguments = ["beaufort", PATIENTS, "//franck/diagnosis/text()", "--json"];
    let report = run(&Setup::hospital(), EXPLAIN, &arguments).json();
    let node = &report["nodes"][0];
    assert_eq!(node["visibility"], "restricted");
    let granted =
        list(&node["privileges"]).iter().map(|one| json!([one["privilege"], one["granted"]]));
    assert_eq!(
        json!(Vec::from_iter(granted)),
        json!([
            ["read", false],
            ["position", true],
            ["insert", false],
            ["update", false],
            ["delete", false]
        ])
    );
    let read = &node["privileges"][0];
    assert_eq!((&read["rule"]["line"], &read["outranked"][0]["line"]), (&json!(22), &json!(15)));
    assert_eq!(read["role_path"], json!(["beaufort", "secretary"]));
    run(&Setup::hospital(), EXPLAIN, &arguments[..3]).says(0, &[
        "/patients/franck/diagnosis/text() \"tonsillitis\"",
        "read denied by rule \"secretaries do not read diagnoses\" (line 22): deny read on //diagnosis/node()",
        "as beaufort → secretary outranks rule \"staff read the files\"",
        "insert denied no rule covers it",
    ]);
}

#[test]
fn names_the_hidden_ancestor_and_the_origin_of_a_subtree() {
    let setup = deployment(&[READ_ALL, "deny read //a[2]"], "<r><a/><a><b><c/></b></a></r>");
    run(&setup, EXPLAIN, &["ann", "data/d.xml", "//c"])
        .says(0, &["Hidden with its ancestor /r/a[2], which rule 2", "read granted", "through /r"]);
}

#[test]
fn takes_the_claims_of_a_token() {
    let setup = deployment(&["accept read /r[@ward = $ward]"], "<r ward='3'/>");
    let explain =
        |claims: &[&str]| run(&setup, EXPLAIN, &[&["zed", "data/d.xml", "/r"], claims].concat());
    explain(&[]).says(0, &["has no subject `zed`"]);
    explain(&["--role", "staff"]).says(2, &["needs $ward", "--var ward=VALUE"]);
    explain(&["--role", "staff", "--var", "ward=3"]).says(0, &["read granted", "as zed → staff"]);
}

#[test]
fn pages_and_refuses_clearly() {
    let explain =
        |more: &[&str]| run(&Setup::hospital(), EXPLAIN, &[&["robert", PATIENTS], more].concat());
    explain(&["//*", "--limit", "2"]).says(0, &["2 of 7 nodes"]);
    explain(&["//nobody"]).says(0, &["selects no node"]);
    explain(&["//a["]).says(2, &["column 5"]);
    explain(&["count(//*)"]).says(2, &["not a node-set"]);
}

#[test]
fn document_text_cannot_drive_the_terminal() {
    let setup = deployment(&[READ_ALL], "<r>a&#x9B;2J&#13;b</r>");
    run(&setup, EXPLAIN, &["ann", "data/d.xml", "//text()"]).says(0, &[r#""a\u{9b}2J\rb""#]);
}

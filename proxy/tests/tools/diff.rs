use serde_json::json;

use crate::harness::Setup;
use crate::support::{READ_ALL, Ran, deployment, policy, run};

const DIFF: &str = "diff --policy policy.toml --against new.toml data";
const XML: &str = "<r>\n <a owner='bo'><b>1</b></a>\n <a owner='cy'><b>2</b></a>\n</r>";

fn diff(old: &[&str], new: &[&str], more: &[&str]) -> Ran {
    run(&deployment(old, XML).file("new.toml", policy(new)), DIFF, more)
}

#[test]
fn policies_that_decide_alike_do_not_differ() {
    diff(&[READ_ALL], &["accept read //node() | //@*"], &[])
        .says(0, &["No difference for 2 subjects"]);
}

#[test]
fn groups_the_nodes_by_path() {
    let ran = diff(&[READ_ALL, "deny read //a"], &[READ_ALL, "accept delete //a"], &["--json"]);
    let report = ran.json();
    let affected = &report["affected"][0];
    assert_eq!((ran.code, &affected["subjects"]), (Some(1), &json!(["ann", "staff"])));
    let change = &affected["changes"][0];
    assert_eq!(
        json!([
            change["path"],
            change["nodes"],
            change["before"],
            change["after"],
            change["gains"]
        ]),
        json!(["/r/a", 2, "hidden", "readable", ["read", "delete"]])
    );
    diff(&[READ_ALL], &[READ_ALL, "deny read //a[1]"], &[]).says(
        1,
        &[
            "- /r/a 1 node: leaves the view; loses read was rule 1 (line 3), now rule 2 (line 10)",
            "- /r/a/b 1 node and 1 below: leaves the view",
        ],
    );
}

#[test]
fn sees_a_change_to_the_hierarchy() {
    let setup = Setup::hospital();
    let promoted =
        setup.read("policy.toml").replace("beaufort = [\"secretary\"]", "beaufort = [\"doctor\"]");
    run(&setup.file("new.toml", promoted), DIFF, &[]).says(1, &[
        "beaufort - /patients 1 node: loses insert",
        "+ /patients/franck/diagnosis/text() 1 node: becomes readable; gains read, update, delete",
        "1 of 10 subjects affected",
    ]);
}

#[test]
fn tries_users_whom_only_the_documents_name() {
    let own = "accept read /r | //a[@owner = $USER]";
    diff(&[own], &[own, "accept update //a[@owner = $USER]"], &[])
        .says(1, &["\"bo\" (role staff) + /r/a 1 node: gains update"]);
}

#[test]
fn refuses_a_bad_policy_or_an_unknown_user() {
    diff(&[READ_ALL], &["accept read //a["], &[]).says(2, &["new.toml:6"]);
    diff(&[READ_ALL], &[], &["--as", "anne"]).says(2, &["did you mean `ann`?"]);
}

//! Rules that compare dates.

use xveil_policy::Day;

use crate::OPEN_POLICY;
use crate::harness::{HEADER_AUTH, Request, Setup};

fn hiding(path: &str, rest: &str) -> Setup {
    let rule = "[[rule]]\neffect = 'deny'\nprivilege = 'read'\nsubject = 'all'";
    let xml = format!(
        "<r><v until='2001-01-01'/><v until='{}'/><v until='9000-01-01'/></r>",
        Day::current()
    );
    Setup::new(&format!("{OPEN_POLICY}{rule}\npath = {path:?}\n{rest}")).document("d.xml", xml)
}

const EMBARGO: &str = "//v[translate(@until, '-', '') > $TODAY]";

#[test]
fn an_embargo_ends_on_its_day() {
    let proxy = hiding(EMBARGO, "").start();
    assert_eq!(proxy.value("ann", "d.xml", "count(//v)"), "2");
    assert_eq!(proxy.logged("a rule is likely wrong").len(), 0);
}

#[test]
fn a_login_that_is_to_give_the_date_must_give_it() {
    let proxy =
        hiding(EMBARGO, "").auth(&format!("{HEADER_AUTH}\nvariables.TODAY = 'X-Day'")).start();
    let count = || Request::query("d.xml", "count(//v)").user("ann");
    assert_eq!(proxy.send(count().header("X-Day", "20000101")).value(), "0");
    proxy.send(count()).assert(403, "$TODAY");
}

#[test]
fn a_rule_that_orders_text_is_warned_of_at_each_load() {
    let path = "//v[@until > '2023-01-01']";
    let proxy = hiding(path, "").start();
    proxy.reload();
    let lines = proxy.logged("a rule is likely wrong");
    let form = "translate(substring(@until, 1, 10), '-', '') > 20230101";
    assert_eq!(lines.len(), 2);
    assert!(lines[0]["help"].as_str().unwrap().contains(form));
    assert!(lines[0]["location"].as_str().unwrap().contains("policy.toml:12:"), "{lines:?}");

    let checked = |setup: Setup| setup.serve_command().arg("--check").output().unwrap();
    assert!(String::from_utf8_lossy(&checked(hiding(path, "")).stderr).contains(form));
    assert_eq!(checked(hiding(path, "waive.compares-text = 'switched off'")).stderr, b"");
}

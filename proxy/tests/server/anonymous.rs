//! Readers with no login.

use crate::configuration::assert_refused;
use crate::harness::{HEADER_AUTH, Request, Setup};
use crate::{AUDIT, BASIC, HeldRequest, PATIENTS, diagnosis, posted_query};

fn open_to(user: &str) -> Setup {
    Setup::hospital().auth(&format!("{BASIC}\n{HEADER_AUTH}\n[auth.anonymous]\nuser = '{user}'"))
}

#[test]
fn only_a_request_with_no_credentials_is_the_guest() {
    let proxy = open_to("beaufort").config(AUDIT).start();
    assert_eq!(proxy.send(diagnosis()).value(), "RESTRICTED");
    assert!(proxy.setup.read("audit.jsonl").contains(r#""user":"beaufort","auth":"anonymous""#));
    assert_eq!(proxy.send(diagnosis().basic("laporte", "laporte")).value(), "tonsillitis");
    for bad in [
        diagnosis().basic("laporte", "wrong"),
        diagnosis().basic("", ""),
        diagnosis().header("Authorization", "Bearer x"),
        diagnosis().header("Authorization", ""),
        diagnosis().user(""),
    ] {
        assert_eq!(proxy.send(bad).status, 401);
    }
}

#[test]
fn it_may_be_the_only_method_and_must_name_a_subject() {
    let only = |user| Setup::hospital().auth(&format!("[auth.anonymous]\nuser = '{user}'"));
    assert_eq!(only("robert").start().send(diagnosis()).value(), "pneumonia");
    assert_refused(only("robret"), "did you mean `robert`?");
}

#[test]
fn a_write_that_changes_nothing_asks_for_a_login() {
    let change = |path, select| {
        Request::update(path, &format!("<x:update select='{select}'>flu</x:update>"))
    };
    // The first may write nothing, and the second something else.
    for guest in ["richard", "beaufort"] {
        let proxy = open_to(guest).start();
        let refused = [(PATIENTS, "//diagnosis"), (PATIENTS, "//nothing"), ("missing.xml", "/*")];
        for (path, select) in refused {
            let reply = proxy.send(change(path, select));
            reply.assert(401, "a login is required");
            assert_eq!(reply.header("www-authenticate"), Some("Basic realm=\"exist\""));
        }
        assert_eq!(proxy.value("laporte", PATIENTS, "string(//diagnosis)"), "tonsillitis");
        let again = change(PATIENTS, "//diagnosis").basic("laporte", "laporte");
        proxy.send(again).assert(200, r#""count":2"#);
    }
    open_to("laporte").start().send(change(PATIENTS, "//diagnosis")).assert(200, r#""count":2"#);
}

#[test]
fn a_rule_that_needs_a_logins_variable_asks_for_a_login() {
    let setup = open_to("beaufort");
    let rule =
        "[[rule]]\neffect = 'deny'\nprivilege = 'read'\nsubject = 'staff'\npath = '//*[. = $ward]'";
    let policy = format!("{}\n{rule}", setup.read("policy.toml").replace("\npriority", "\n#"));
    setup.file("policy.toml", policy).start().send(diagnosis()).assert(401, "a login is required");
}

#[test]
fn limits_count_for_each_address() {
    let setup = open_to("beaufort").top("trusted_proxies = ['127.0.0.1']");
    let proxy = setup.config("[limits]\nrequests_per_user = 1").start();
    let from = |address| posted_query(PATIENTS, "1").header("X-Forwarded-For", address);
    let held =
        ["192.0.2.1", "2001:db8::1"].map(|address| HeldRequest::begin(&proxy, from(address)));
    let others = ["192.0.2.1", "2001:db8::2", "192.0.2.2", "2001:db8:1::1"];
    assert_eq!(others.map(|address| proxy.send(from(address)).status), [429, 429, 200, 200]);
    assert_eq!(proxy.send(from("192.0.2.1").user("beaufort")).status, 200);
    assert_eq!(held.map(|request| request.finish().status), [200; 2]);
}

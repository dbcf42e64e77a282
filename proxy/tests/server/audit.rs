//! The audit log and the operator's log.

use std::fs::OpenOptions;
use std::os::unix::fs::PermissionsExt;
use std::process::Command;

use serde_json::{Value, json};

use crate::harness::{Proxy, Request, Setup, wait_until};
use crate::{AUDIT, BASIC, OPEN_POLICY, PATIENTS, diagnosis, open_setup};

pub fn lines(proxy: &Proxy, file: &str) -> Vec<Value> {
    proxy.setup.read(file).lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

/// The last line, without what differs from run to run.
fn last(proxy: &Proxy) -> Value {
    let mut line = lines(proxy, "audit.jsonl").pop().unwrap();
    for key in ["time", "request_id", "micros", "client", "policy"] {
        assert!(line.as_object_mut().unwrap().remove(key).is_some(), "{key}");
    }
    line
}

#[test]
fn each_request_has_its_line_before_it_is_answered() {
    let proxy = Setup::hospital().auth(BASIC).config(AUDIT).start();
    proxy.send(diagnosis().basic("laporte", "laporte"));
    let expected = json!({
        "user": "laporte", "auth": "basic", "action": "query", "path": PATIENTS,
        "digest": "a0332ee5fce3fac4", "status": 200, "outcome": "ok",
    });
    assert_eq!(last(&proxy), expected);
    proxy.send(Request::get("/rest/missing.xml").basic("robert", "robert"));
    let expected = json!({
        "user": "robert", "auth": "basic", "action": "read", "path": "missing.xml",
        "status": 404, "outcome": "not-found",
    });
    assert_eq!(last(&proxy), expected);
    proxy.send(diagnosis().basic("laporte", "wrong"));
    assert_eq!(
        last(&proxy),
        json!({ "action": "unknown", "status": 401, "outcome": "login-failed" })
    );
    proxy.send(Request::get("/healthz"));

    let all = lines(&proxy, "audit.jsonl");
    assert_eq!(all.len(), 3);
    assert_eq!(all[0]["client"], "127.0.0.1");
    assert_eq!(all[0]["policy"], proxy.wait_for_log("listening")["policy"]);
    assert_eq!(all[2]["request_id"], proxy.logged("request").pop().unwrap()["request_id"]);
    assert_ne!(all[0]["request_id"], all[1]["request_id"]);
    assert_eq!(proxy.setup.path("audit.jsonl").metadata().unwrap().permissions().mode() & 0o077, 0);
}

#[test]
fn an_update_is_audited_with_what_its_client_is_not_told() {
    let deny = |privilege, path| {
        format!(
            "[[rule]]\neffect = 'deny'\nsubject = 'ann'\nprivilege = '{privilege}'\npath = '{path}'\n"
        )
    };
    let policy =
        format!("{OPEN_POLICY}{}{}", deny("insert", "//locked"), deny("read", "//@secret"));
    let setup = Setup::new(&policy).document("d.xml", "<d><e/><e secret='1'/><locked/></d>");
    let proxy = setup.config(AUDIT).start();
    let append = "<x:append select='/d/*'><x:attribute name='secret'>2</x:attribute></x:append>";
    assert_eq!(proxy.send(Request::update("d.xml", append).user("ann")).status, 200);
    let line = last(&proxy);
    let counts = ["action", "changed", "skipped", "dropped_attributes"].map(|key| &line[key]);
    assert_eq!(json!(counts), json!(["update", 2, 1, 1]));
}

#[test]
fn no_log_holds_content_or_secrets_at_any_level() {
    let proxy =
        Setup::hospital().auth(BASIC).config(AUDIT).config("[log]\nlevel = 'debug'").start();
    let update = "<x:update select='//franck/diagnosis'>measles</x:update>";
    for (request, status) in [
        (Request::get(&format!("/rest/{PATIENTS}")), 200),
        (Request::query(PATIENTS, "//franck[diagnosis = 'tonsillitis']"), 200),
        (Request::query(PATIENTS, "tonsillitis()"), 400),
        (Request::update(PATIENTS, update), 200),
        (Request::update(PATIENTS, "<measles/>"), 400),
    ] {
        assert_eq!(proxy.send(request.basic("laporte", "laporte")).status, status);
    }
    proxy.send(diagnosis().basic("laporte", "hunter2"));
    proxy.send(diagnosis().basic("hunter2", ""));
    proxy.send(diagnosis().header("Authorization", "Bearer hunter2"));
    assert_eq!(proxy.logged("request").len(), 8);
    let logs = proxy.log() + &proxy.setup.read("audit.jsonl");
    for word in ["franck", "tonsillitis", "measles", "hunter2", "bGFwb3J0ZT", "$2y$"] {
        assert!(!logs.contains(word), "{word} is in {logs}");
    }
}

#[test]
fn query_text_is_kept_on_request_and_stays_text() {
    let audit = "[audit]\nfile = '-'\nquery_text = true";
    let proxy = open_setup("<d/>").config(audit).start();
    let (name, query) = (r#"a"}\n{"user":"b"#, "'\n{\"user\":\"b\"}'");
    proxy.send(Request::query("d.xml", query).user(name));
    let all = lines(&proxy, "stdout");
    assert_eq!((all.len(), &all[0]["user"], &all[0]["query"]), (1, &json!(name), &json!(query)));
    assert_eq!(proxy.wait_for_log("request")["user"], name);
}

#[test]
fn a_reload_is_audited_and_lets_a_rotated_file_go() {
    let proxy = open_setup("<d/>").config(AUDIT).start();
    proxy.get("ann", "/rest/d.xml");
    std::fs::rename(proxy.setup.path("audit.jsonl"), proxy.setup.path("old")).unwrap();
    proxy.setup.write("policy.toml", "broken");
    proxy.reload();
    proxy.setup.write("policy.toml", format!("{OPEN_POLICY}# changed"));
    proxy.reload();
    proxy.get("ann", "/rest/d.xml");
    let (old, new) = (lines(&proxy, "old"), lines(&proxy, "audit.jsonl"));
    let outcomes = Vec::from_iter(new.iter().map(|line| [&line["action"], &line["outcome"]]));
    assert_eq!(outcomes, [["reload", "failed"], ["reload", "ok"], ["read", "ok"]]);
    assert_eq!(old[0]["policy"], new[0]["policy"]);
    assert_ne!(old[0]["policy"], new[2]["policy"]);
}

#[test]
fn nothing_is_served_while_the_audit_log_cannot_be_written() {
    // A pipe whose reader has gone fails as a full disk does.
    let setup = open_setup("<d/>").config(AUDIT);
    let path = setup.path("audit.jsonl");
    assert!(Command::new("mkfifo").arg(&path).status().unwrap().success());
    let reader = OpenOptions::new().read(true).write(true).open(&path).unwrap();
    let proxy = setup.start();
    assert_eq!(proxy.get("ann", "/rest/d.xml").status, 200);
    drop(reader);

    wait_until("the pipe to break", || proxy.get("ann", "/rest/d.xml").status != 200);
    assert!(proxy.wait_for_log("cannot write the audit log")["line"].to_string().contains("ann"));
    let update = Request::update("d.xml", "<x:append select='/d'><e/></x:append>").user("ann");
    proxy.send(update).assert(503, "the audit log cannot be written");

    std::fs::remove_file(&path).unwrap();
    proxy.reload();
    assert_eq!(proxy.value("ann", "d.xml", "count(//e)"), "0");
}

use std::io::Write;
use std::process::Stdio;

use serde_json::Value;

use crate::client::{Client, EXECUTE, assert_refused};
use crate::harness::{Request, Setup, xveil};
use crate::{LISTENER, digest_line, everything, listening, open_setup};

/// Whether it succeeded.
fn passwd(setup: &Setup, arguments: &[&str], password: &str) -> bool {
    let mut command = xveil();
    command.arg("passwd").args(arguments).current_dir(setup.path(""));
    let mut child = command.stdin(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
    let _ = child.stdin.take().unwrap().write_all(password.as_bytes());
    child.wait().unwrap().success()
}

#[test]
fn passwd_writes_both_logins_and_apaches_line() {
    let setup = Setup::new(&everything()).auth("").config(LISTENER);
    assert!(passwd(&setup, &["--digest", "users.htdigest", "ann"], "sécret\n"));
    assert!(setup.read("users.htdigest").starts_with(&digest_line("ann", "sécret")));
    let proxy = setup.start();
    for (name, password, is_right) in
        [("ann", "sécret", true), ("ann", "secret", false), ("eve", "", false)]
    {
        assert_eq!(Client::log_in(&proxy, name, password).is_some(), is_right);
        let (client, salt) = Client::log_in_salted(&proxy, name, password);
        assert_eq!((client.is_some(), salt.len()), (is_right, 32));
    }
    assert_eq!(proxy.send(Request::get("/rest").basic("ann", "sécret")).status, 401);

    assert!(passwd(&proxy.setup, &["--delete", "users.htdigest", "ann"], ""));
    assert_eq!(proxy.setup.read("users.htdigest"), "");
}

#[test]
fn passwd_mixes_no_kinds_in_one_file() {
    let setup = listening(Setup::hospital(), "");
    let files = || ["users.htpasswd", "users.htdigest"].map(|name| setup.read(name));
    let before = files();
    assert!(!passwd(&setup, &["--digest", "users.htpasswd", "laporte"], "x"));
    assert!(!passwd(&setup, &["users.htdigest", "laporte"], "x"));
    assert_eq!(files(), before);
}

#[test]
fn a_password_that_htdigest_has_changed_is_gone_for_basex_13_too() {
    let setup = open_setup("");
    assert!(passwd(&setup, &["--digest", "users.htdigest", "ann"], "old"));
    let proxy = setup.start();
    let mut session = Client::log_in_salted(&proxy, "ann", "old").0.unwrap();
    let users = proxy.setup.read("users.htdigest");
    let users = users.replace(&digest_line("ann", "old"), &digest_line("ann", "new"));
    proxy.setup.write("users.htdigest", users);
    proxy.reload();
    assert!(Client::log_in_salted(&proxy, "ann", "old").0.is_none());
    assert!(Client::log_in(&proxy, "ann", "new").is_some());
    assert_refused(session.command("CLOSE"), "the password has changed");
}

#[test]
fn a_reload_reaches_open_sessions() {
    let proxy = open_setup("").start();
    let [mut stays, mut removed, mut changed] =
        ["u", "ann", "laporte"].map(|n| Client::of(&proxy, n));
    let [id, _] = [&mut stays, &mut removed].map(|client| client.create("count(//p)"));
    assert_eq!(stays.call(EXECUTE, &[&id]).unwrap(), "2");

    let hide = "[[rule]]\neffect = 'deny'\nprivilege = 'read'\npath = '//p[1]'\nsubject = 'u'";
    proxy.setup.write("policy.toml", everything() + hide);
    proxy.setup.write("users.htdigest", digest_line("u", "u") + &digest_line("laporte", "new"));
    assert_eq!(proxy.reload()["message"], "reloaded");
    assert_eq!(stays.call(EXECUTE, &[&id]).unwrap(), "1");
    assert_refused(removed.call(EXECUTE, &[&id]), "the user was removed");
    assert_refused(changed.command("CLOSE"), "the password has changed");
    assert!(removed.is_closed() && changed.is_closed());

    let config = proxy.setup.read("xveil.toml");
    proxy.setup.write("xveil.toml", config.replace(LISTENER, ""));
    proxy.reload();
    assert_refused(stays.xquery("1"), "turned off");
    assert!(Client::log_in(&proxy, "u", "u").is_none());
}

#[test]
fn a_slow_input_carries_no_login_past_a_reload() {
    let proxy = open_setup("").start();
    let mut client = Client::of(&proxy, "ann");
    client.command("OPEN c").unwrap();
    client.write(format!("PUT new.xml <a>{}", "x".repeat(10_000)).as_bytes());
    proxy.setup.write("users.htdigest", "");
    proxy.reload();
    assert_refused(client.command("</a>"), "the user was removed");
    assert!(!proxy.setup.path("data/c/new.xml").exists());
}

#[test]
fn guesses_are_throttled_across_reloads_and_audited() {
    let setup = open_setup("failures_per_minute = 1").config("[audit]\nfile = 'audit.jsonl'");
    let proxy = setup.start();
    assert!(Client::log_in(&proxy, "ann", "wrong").is_none());
    proxy.reload();
    assert!(Client::log_in(&proxy, "ann", "ann").is_none());
    let mut client = Client::of(&proxy, "u");
    client.command("OPEN c").unwrap();
    client.xquery("delete node //p").unwrap();
    client.command("SHOW USERS").unwrap_err();

    let audit = proxy.setup.read("audit.jsonl");
    let lines = audit.lines().map(|line| serde_json::from_str::<Value>(line).unwrap());
    let lines = lines.filter(|line| line["protocol"] == "basex").map(|line| {
        ["user", "auth", "action", "outcome"].map(|key| line[key].as_str().unwrap_or("-")).join(" ")
    });
    let expected = [
        "- - unknown login-failed",
        "- - unknown login-throttled",
        "u digest read ok",
        "u digest update ok",
        "u digest unknown forbidden",
    ];
    assert_eq!(Vec::from_iter(lines), expected);
}

#[test]
fn a_file_is_read_as_editors_save_it() {
    let text = format!("\u{FEFF}# Équipe\n\n{}", digest_line("ann", "ann")).replace('\n', "\r\n");
    let utf16 = Vec::from_iter(text.encode_utf16().flat_map(u16::to_le_bytes));
    let proxy = open_setup("").file("users.htdigest", utf16).start();
    assert!(Client::log_in(&proxy, "ann", "ann").is_some());
}

#[test]
fn a_wrong_file_stops_the_start_and_is_not_quoted() {
    let other_realm = digest_line("ann", "x").replace("BaseX", "hunter2");
    for (text, reason) in [
        ("\nann:hunter2", "users.htdigest:2: expected"),
        (&other_realm, "users.htdigest:1: expected"),
        (&digest_line("ann", "x").repeat(2), "listed twice"),
    ] {
        let refusal = open_setup("").file("users.htdigest", text).refusal();
        assert!(refusal.contains(reason) && !refusal.contains("hunter2"), "{refusal}");
    }
}

#[test]
fn it_listens_beyond_loopback_only_when_told() {
    for (allows, is_valid) in [("false", false), ("true", true)] {
        let setup = open_setup(&format!("allow_plain_tcp = {allows}"));
        let setup = setup.env("XVEIL_BASEX_PROTOCOL__LISTEN", "0.0.0.0:0");
        let checked = setup.serve_command().arg("--check").output().unwrap();
        assert_eq!(checked.status.success(), is_valid);
        assert_eq!(String::from_utf8_lossy(&checked.stderr).contains("allow_plain_tcp"), !is_valid);
    }
}

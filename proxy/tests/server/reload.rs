//! SIGHUP, SIGTERM and SIGINT.

use std::net::TcpStream;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

use crate::harness::{Request, Setup, signal, wait_until};
use crate::{BASIC, HeldRequest, PATIENTS, diagnosis, open_setup, posted_query};

fn demote_the_doctor(setup: &Setup) {
    let policy = setup.read("policy.toml");
    setup
        .write("policy.toml", policy.replace(r#"laporte = ["doctor"]"#, "laporte = ['secretary']"));
}

fn remove_the_doctor(setup: &Setup) {
    setup.write("users.htpasswd", setup.read("users.htpasswd").replace("laporte:", "#"));
}

#[test]
fn nothing_cached_outlives_a_reload_even_on_an_open_connection() {
    let proxy = Setup::hospital().auth(BASIC).start();
    let mut open = proxy.connect();
    let mut ask = || open.send(&diagnosis().basic("laporte", "laporte")).unwrap();
    assert_eq!(ask().value(), "tonsillitis");
    demote_the_doctor(&proxy.setup);
    assert_eq!(ask().value(), "tonsillitis");
    let version = proxy.reload()["policy"].clone();
    assert_ne!(version, proxy.wait_for_log("listening")["policy"]);
    assert_eq!(ask().value(), "RESTRICTED");
    remove_the_doctor(&proxy.setup);
    proxy.reload();
    assert_eq!(ask().status, 401);
}

#[test]
fn a_slow_upload_does_not_carry_a_revoked_right_past_a_reload() {
    let proxy = Setup::hospital().auth(BASIC).start();
    let request = posted_query(PATIENTS, "string(//diagnosis)").basic("laporte", "laporte");
    let [first, second] = [(); 2].map(|()| HeldRequest::begin(&proxy, request.clone()));
    demote_the_doctor(&proxy.setup);
    proxy.reload();
    assert_eq!(first.finish().value(), "RESTRICTED");
    remove_the_doctor(&proxy.setup);
    proxy.reload();
    assert_eq!(second.finish().status, 401);
}

#[test]
fn one_bad_file_keeps_all_the_old_ones_and_the_log_says_why() {
    let proxy = Setup::hospital().auth(BASIC).start();
    demote_the_doctor(&proxy.setup);
    remove_the_doctor(&proxy.setup);
    for (name, from, to, words) in [
        ("policy.toml", "effect", "efect", "policy.toml:17:1: unknown key `efect`"),
        ("policy.toml", "//node()", "//node(", "policy.toml:19:"),
        ("users.htpasswd", "$2y$", "$1$", "users.htpasswd:1: the hash"),
        ("xveil.toml", "auth.basic", "auth.basik", "unknown key `auth.basik`"),
        ("xveil.toml", BASIC, "", "no authentication method"),
    ] {
        let good = proxy.setup.read(name);
        proxy.setup.write(name, good.replacen(from, to, 1));
        let line = proxy.reload();
        assert!(line["reason"].as_str().unwrap().contains(words), "{line}");
        assert_eq!(proxy.send(diagnosis().basic("laporte", "laporte")).value(), "tonsillitis");
        proxy.setup.write(name, good);
    }
    assert_eq!(proxy.reload()["message"], "reloaded");
    assert_eq!(proxy.send(diagnosis().basic("laporte", "laporte")).status, 401);
}

#[test]
fn a_setting_that_needs_a_restart_is_named_and_holds_up_no_revocation() {
    let proxy = Setup::hospital().start();
    proxy.setup.write("xveil.toml", proxy.setup.config_text() + "[limits]\nquery_bytes = 1");
    demote_the_doctor(&proxy.setup);
    proxy.reload();
    let warnings = proxy.logged("a changed setting needs a restart");
    assert_eq!(Vec::from_iter(warnings.iter().map(|line| &line["key"])), ["limits"]);
    assert_eq!(proxy.send(diagnosis().user("laporte")).value(), "RESTRICTED");
}

#[test]
fn a_reload_takes_up_the_embedded_stores_new_and_removed_files() {
    let proxy = open_setup("<d/>").start();
    proxy.setup.write("data/new.xml", "<new/>");
    std::fs::remove_file(proxy.setup.path("data/d.xml")).unwrap();
    proxy.reload();
    assert_eq!(proxy.get("ann", "/rest/new.xml").text(), "<new/>");
    assert_eq!(proxy.get("ann", "/rest/d.xml").status, 404);
}

/// Each version has its own user's password, prefix and rule: any mix of two gives another answer.
#[test]
fn every_request_sees_one_version_of_all_files() {
    let install = |setup: &Setup, name: &str| {
        let policy = format!(
            "namespaces.p = 'urn:{name}'\nsubjects.ann = []\n[[rule]]\neffect = 'accept'\n\
             privilege = 'read'\nsubject = 'ann'\npath = '/d | //p:e | //p:e/text()'"
        );
        setup.write("policy.toml", policy);
        setup.write("users.htpasswd", format!("ann:{}", bcrypt::hash(name, 4).unwrap()));
    };
    let setup = open_setup("<d><e xmlns='urn:a'>a</e><e xmlns='urn:b'>b</e></d>");
    install(&setup, "a");
    let proxy = setup.auth(&format!("{BASIC}\nfailures_per_minute = 1000000")).start();
    let served = [AtomicBool::new(false), AtomicBool::new(false)];
    std::thread::scope(|scope| {
        let reloads = scope.spawn(|| {
            for turn in 1..=10 {
                install(&proxy.setup, ["a", "b"][turn % 2]);
                proxy.reload();
                served[turn % 2].store(false, SeqCst);
                wait_until("an answer", || served[turn % 2].load(SeqCst));
            }
        });
        let mut connection = proxy.connect();
        for turn in (0..).take_while(|_| !reloads.is_finished()) {
            let name = ["a", "b"][turn % 2];
            let request = Request::query("d.xml", "concat(/, //p:e)").basic("ann", name);
            let reply = connection.send(&request).unwrap();
            if reply.status != 401 {
                assert_eq!(reply.value(), name.repeat(2));
                served[turn % 2].store(true, SeqCst);
            }
        }
    });
}

#[test]
fn a_shutdown_closes_the_port_and_finishes_what_is_in_progress() {
    for name in ["TERM", "INT"] {
        let mut proxy = open_setup("<d/>").config("[limits]\nshutdown_seconds = 600").start();
        let mut idle = proxy.connect();
        idle.send(&Request::get("/healthz")).unwrap();
        let update = Request::update("d.xml", "<x:append select='/d'><kept/></x:append>");
        let held = HeldRequest::begin(&proxy, update.user("ann"));
        signal(proxy.id(), name);
        assert!(idle.is_closed_by_peer());
        wait_until("the port to close", || TcpStream::connect(proxy.address).is_err());
        assert_eq!(held.finish().status, 200);
        assert_eq!(proxy.wait().code(), Some(0));
        proxy.restart();
        assert_eq!(proxy.value("ann", "d.xml", "count(//kept)"), "1");
    }
}

#[test]
fn a_shutdown_ends_when_its_time_is_up_or_at_a_second_signal() {
    for (seconds, words) in [(0.2, "the time for a shutdown is up"), (600.0, "a second signal")] {
        let limits = format!("[limits]\nshutdown_seconds = {seconds}\nclient_seconds = 600");
        let mut proxy = open_setup("<d/>").config(&limits).start();
        let _held = HeldRequest::begin(&proxy, posted_query("d.xml", "1").user("ann"));
        signal(proxy.id(), "TERM");
        proxy.wait_for_log("shutting down");
        if seconds > 1.0 {
            signal(proxy.id(), "TERM");
        }
        assert_eq!(proxy.wait().code(), Some(0));
        assert!(proxy.log().contains(words));
    }
}

#[test]
fn an_ending_that_is_not_served_is_logged_once() {
    let proxy = Setup::hospital().document("a.nxml", "<a/>").document("b.NXML", "<b/>").start();
    proxy.reload();
    let lines = proxy.logged("not served: not in `backend.endings`");
    assert_eq!(lines.len(), 1);
    assert_eq!((&lines[0]["example"], &lines[0]["files"]), (&"a.nxml".into(), &2.into()));
}

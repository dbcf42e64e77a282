//! PostgreSQL fails in each way, and the client gets what docs/operations.md says.

use xveil_test_servers::{Kind, PrivateServer, Server};

use super::{Scene, Table, UNKNOWN_OUTCOME, deployment};
use crate::audit;
use crate::harness::{Reply, Request, wait_until};
use crate::relay::{Fault, Relay};

/// The write is known not to have happened.
#[track_caller]
fn assert_refused(reply: &Reply) {
    reply.assert(502, "the backend failed");
    assert!(!reply.text().contains(UNKNOWN_OUTCOME), "{reply:?}");
}

fn readiness(scene: &Scene) -> u16 {
    scene.proxy.send(Request::get("/readyz")).status
}

#[test]
#[ignore = "needs PostgreSQL"]
fn down_and_restarted() {
    let mut postgres = PrivateServer::started(Kind::Postgres);
    let mut scene = Scene::new(postgres.server());
    assert_eq!(scene.append().status, 200);

    // No request meets the gap, so the pool's connections are dead and unnoticed.
    postgres.start();
    assert_eq!(scene.count().value(), "2");
    postgres.start();
    assert_eq!(scene.append().status, 200);

    for is_down_at_the_start in [false, true] {
        postgres.stop();
        if is_down_at_the_start {
            scene.proxy.restart();
        }
        scene.count().assert(502, "the backend failed");
        wait_until("the probe to fail", || readiness(&scene) == 503);
        assert_refused(&scene.append());
        postgres.start();
        assert_eq!((scene.count().value(), readiness(&scene)), ("3".into(), 200));
    }
}

#[test]
#[ignore = "needs PostgreSQL"]
fn hung() {
    let postgres = PrivateServer::started(Kind::Postgres);
    let server = postgres.server();
    let scene = Scene::before(server, deployment(&server.backend_toml(), 3));
    wait_until("a cached document", || scene.fetch().status == 200);
    postgres.signal("STOP");
    let statuses = [scene.fetch(), scene.count(), scene.append()].map(|reply| reply.status);
    postgres.signal("CONT");
    assert_eq!(statuses, [504; 3]);
    wait_until("recovery", || scene.count().status == 200);
    assert_eq!(scene.count().value(), "1");
}

#[test]
#[ignore = "needs PostgreSQL"]
fn made_read_only_and_writable_again() {
    let postgres = PrivateServer::started(Kind::Postgres);
    let (server, scene) = (postgres.server(), Scene::new(postgres.server()));
    let set_read_only = |value: &str| {
        server.sql(&format!("ALTER SYSTEM SET default_transaction_read_only = {value}"));
        server.sql("SELECT pg_reload_conf()");
        wait_until("the setting", || server.sql("SHOW transaction_read_only") == value);
    };
    assert_eq!(scene.append().status, 200);
    set_read_only("on");
    let reply = scene.append();
    assert_refused(&reply);
    assert!(!reply.text().contains("read-only"), "{reply:?}");
    set_read_only("off");
    assert_eq!((scene.append().status, scene.count().value()), (200, "3".into()));
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_commit_whose_reply_is_lost_says_so_and_is_not_sent_again() {
    let server = Server::shared(Kind::Postgres);
    let relay = Relay::start(&server);
    let scene = Scene::before(&server, deployment(&relay.backend, 100));
    relay.inject(Fault::CutAfter(0), "COMMIT\0");
    scene.append().assert(502, UNKNOWN_OUTCOME);
    assert_eq!(
        audit::lines(&scene.proxy, "audit.jsonl").pop().unwrap()["outcome"],
        "outcome-unknown"
    );
    relay.mend();
    wait_until("the commit", || scene.count().value() != "1");
    assert_eq!(scene.collection.dump("d.xml"), "<d><e/><e>appended</e></d>");
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_reply_that_is_cut_is_no_answer() {
    let server = Server::shared(Kind::PostgresText);
    let relay = Relay::start(&server);
    let scene = Scene::before(&server, deployment(&relay.backend, 100));
    for number in 0..50 {
        scene.collection.store(&format!("{number}.xml"), format!("<d>{}</d>", "<e/>".repeat(100)));
    }
    for bytes in [0, 1, 200] {
        relay.inject(Fault::CutAfter(bytes), scene.collection.name());
        let request = Request::query(scene.collection.name(), "count(//e)").user("ann");
        scene.proxy.send(request).assert(502, "the backend failed");
    }
    relay.mend();
    assert_eq!(scene.value("count(//e)"), "5001");
}

#[test]
#[ignore = "needs PostgreSQL"]
fn an_error_that_quotes_data_reaches_neither_client_nor_log() {
    let raise = "CREATE FUNCTION @_check() RETURNS trigger LANGUAGE plpgsql \
                 AS 'BEGIN RAISE NOTICE ''%'', OLD; RAISE ''%'', OLD; END';";
    let run = "FOR EACH ROW EXECUTE FUNCTION @_check()";
    for obstacle in [
        "ALTER TABLE @ ADD CHECK (body NOT LIKE '%appended%')".to_owned(),
        format!("{raise} CREATE TRIGGER t BEFORE UPDATE ON @ {run}"),
        format!("{raise} CREATE CONSTRAINT TRIGGER t AFTER UPDATE ON @ INITIALLY DEFERRED {run}"),
        "REVOKE UPDATE ON @ FROM xveil".to_owned(),
    ] {
        let table = Table::missing().set_up();
        table.sql("INSERT INTO @ VALUES ('c/d.xml', '<d>tonsillitis</d>')");
        table.sql(&obstacle);
        let proxy = table.serve();
        let append = Request::update("c/d.xml", "<x:append select='/d'>appended</x:append>");
        let reply = proxy.send(append.user("ann"));
        assert_refused(&reply);
        let said = format!("{reply:?}{}{}", proxy.log(), proxy.setup.read("audit.jsonl"));
        assert!(!said.contains("tonsillitis"), "{said}");
        assert_eq!(proxy.value("ann", "c/d.xml", "string(/d)"), "tonsillitis");
    }
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_wrong_password_or_table_is_in_the_log_as_a_cause_only() {
    let backend = Server::shared(Kind::Postgres).backend_toml();
    for (variable, value, cause) in [("PASSWORD", "hunter2", "password"), ("TABLE", "nil", "nil")] {
        let setup = deployment(&backend, 100).env(&format!("XVEIL_BACKEND__{variable}"), value);
        let proxy = setup.start_unready();
        let reason = proxy.wait_for_log("the backend is not ready")["reason"].to_string();
        assert!(reason.contains(cause) && !proxy.log().contains("hunter2"), "{reason}");
        let reply = proxy.get("ann", "/rest/any");
        assert!(reply.status == 502 && !reply.text().contains(cause), "{reply:?}");
    }
}

//! Each kind of remote backend fails in each way, behind a relay.

use xveil_test_servers::{Collection, Kind, PrivateServer, Server};

use crate::harness::{Proxy, Reply, Request, Setup, wait_until};
use crate::relay::{Fault, Relay};
use crate::{AUDIT, METRICS, OPEN_POLICY, audit, limits};

const KINDS: [Kind; 3] = [Kind::Basex, Kind::BasexRest, Kind::Exist];

struct Scene {
    proxy: Proxy,
    relay: Relay,
    collection: Collection,
    document: String,
}

impl Scene {
    fn new(kind: Kind, xml: &str, seconds: u32) -> Self {
        println!("on {kind:?}");
        let server = Server::shared(kind);
        let (collection, relay) = (server.collection(), Relay::start(&server));
        let document = collection.store("d.xml", xml);
        let proxy = setup(&relay.backend, seconds).start();
        Self { proxy, relay, collection, document }
    }

    /// Strikes what names the collection, and so spares the probes.
    fn inject(&self, fault: Fault) {
        self.relay.inject(fault, self.collection.name());
    }

    fn count(&self) -> Request {
        Request::query(&self.document, "count(//e)").user("ann")
    }

    fn fetch(&self) -> Request {
        Request::get(&format!("/rest/{}", self.document)).user("ann").json()
    }

    fn append(&self) -> Request {
        Request::update(&self.document, "<x:append select='/d'><e>appended</e></x:append>")
            .user("ann")
    }

    /// The reply has an id that leads to the log.
    #[track_caller]
    fn assert_fails(&self, request: Request, status: u16) -> Reply {
        let reply = self.proxy.send(request);
        assert_eq!(reply.status, status, "{reply:?}");
        let id = &reply.json()["request_id"];
        assert_eq!(id, reply.header("x-request-id").unwrap());
        assert!(self.proxy.logged("request").iter().any(|line| line["request_id"] == *id));
        reply
    }
}

fn setup(backend: &str, seconds: u32) -> Setup {
    let limits = format!("[limits]\nevaluation_seconds = {seconds}");
    Setup::new(OPEN_POLICY).backend(backend).config(AUDIT).config(METRICS).config(&limits)
}

fn readiness(proxy: &Proxy) -> u16 {
    proxy.send(Request::get("/readyz")).status
}

#[test]
fn a_server_that_fails_the_probe_gets_no_request() {
    use std::io::{Read, Write};

    let listener = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("http://{}/exist/rest", listener.local_addr().unwrap());
    let (sender, received) = std::sync::mpsc::channel();
    std::thread::spawn(move || {
        for mut stream in listener.incoming().flatten() {
            let mut request = vec![0; 1 << 20];
            let count = stream.read(&mut request).unwrap_or(0);
            let _ = sender.send(String::from_utf8_lossy(&request[..count]).into_owned());
            let _ = stream.write_all(
                b"HTTP/1.1 200 OK\r\nconnection: close\r\ncontent-length: 5\r\n\r\n6.3.0",
            );
        }
    });
    let proxy =
        setup(&format!("[backend]\nkind = 'exist'\nurl = '{url}'\nuser = 'u'"), 60).start_unready();
    proxy.wait_for_log("the backend is not ready");
    assert_eq!((proxy.send(Request::get("/healthz")).status, readiness(&proxy)), (200, 503));
    for request in [Request::query("marked/d.xml", "1"), Request::update("marked/d.xml", "")] {
        proxy.send(request.user("ann")).assert(502, "the backend failed");
    }
    let requests = Vec::from_iter(received.try_iter());
    assert!(!requests.is_empty() && !requests.concat().contains("marked"));
}

#[test]
#[ignore = "needs BaseX and eXist-db"]
fn down_at_the_start_and_later() {
    for kind in KINDS {
        let mut scene = Scene::new(kind, "<d><e/></d>", 60);
        scene.inject(Fault::Down);
        scene.proxy.restart();
        for _ in 0..2 {
            scene.assert_fails(scene.count(), 502);
            wait_until("the probe to fail", || readiness(&scene.proxy) == 503);
            let refused = scene.assert_fails(scene.append(), 502);
            assert!(!refused.text().contains("may or may not"), "{refused:?}");
            scene.relay.mend();
            assert_eq!(scene.proxy.send(scene.count()).value(), "1");
            assert_eq!(readiness(&scene.proxy), 200);
            scene.inject(Fault::Down);
        }
    }
}

#[test]
#[ignore = "needs BaseX and eXist-db"]
fn a_wrong_password_is_in_the_log_as_a_cause_only() {
    for kind in KINDS {
        let setup = setup(&Server::shared(kind).backend_toml(), 60);
        let proxy = setup.env("XVEIL_BACKEND__PASSWORD", "hunter2").start_unready();
        let reason = proxy.wait_for_log("the backend is not ready")["reason"].to_string();
        assert!(
            (reason.contains("log in") || reason.contains("login"))
                && !proxy.log().contains("hunter2"),
            "{reason}"
        );
        let reply = proxy.get("ann", "/rest/any");
        assert!(reply.status == 502 && !reply.text().contains("password"), "{reply:?}");
    }
}

#[test]
#[ignore = "needs BaseX and eXist-db"]
fn hung() {
    for kind in KINDS {
        let scene = Scene::new(kind, "<d><e/></d>", 1);
        scene.inject(Fault::Hang);
        scene.assert_fails(scene.count(), 504);
        scene.assert_fails(scene.fetch(), 504);
        scene.relay.mend();
        wait_until("recovery", || scene.proxy.send(scene.count()).text().contains(r#""1""#));
    }
}

#[test]
#[ignore = "needs BaseX and eXist-db"]
fn cut_in_the_middle_of_a_reply() {
    // Half of it is more than the proxy holds back for an `ETag`.
    let xml = format!("<d>{}</d>", format!("<e>{}</e>", "x".repeat(3000)).repeat(1000));
    for kind in KINDS {
        let scene = Scene::new(kind, &xml, 60);
        for bytes in [0, 1, 1000] {
            scene.inject(Fault::CutAfter(bytes));
            scene.assert_fails(scene.fetch(), 502);
        }
        scene.inject(Fault::CutAfter(xml.len() / 2));
        scene.assert_fails(
            Request::get(&format!("/rest/{}?query=//e", scene.document)).user("ann").json(),
            502,
        );
        assert!(scene.proxy.connect().send(&scene.fetch()).is_err(), "it looks whole");
        assert_eq!(audit::lines(&scene.proxy, "audit.jsonl").pop().unwrap()["outcome"], "cut");
        assert_eq!(scene.proxy.metric("xveil_cut_replies_total"), 1.0);

        let mut old = scene.proxy.connect();
        let request = String::from_utf8(scene.fetch().to_bytes()).unwrap();
        old.write(request.replace("HTTP/1.1", "HTTP/1.0").as_bytes()).unwrap();
        assert_eq!(old.read().unwrap().status, 502);

        scene.relay.mend();
        assert!(scene.proxy.send(scene.fetch()).text() == xml);
    }
}

#[test]
#[ignore = "needs BaseX and eXist-db"]
fn an_error_that_quotes_data() {
    let http = |status: u16, body: &str| {
        format!("HTTP/1.1 {status} X\r\ncontent-length: {}\r\n\r\n{body}", body.len())
    };
    let basex = "Stopped at ., 1/9:\n[FORG0001] Cannot convert: tonsillitis.";
    let exist =
        "<exception><message>err:FORG0001 Cannot convert 'tonsillitis'</message></exception>";
    for (kind, answer) in [
        (Kind::Basex, format!("tonsillitis\0{basex}\0\x01")),
        (Kind::BasexRest, http(500, basex)),
        (Kind::Exist, http(400, exist)),
        (Kind::Exist, http(200, exist)),
    ] {
        let scene = Scene::new(kind, "<d><e/></d>", 60);
        scene.inject(Fault::Answer(answer.into()));
        let replies =
            [scene.count(), scene.fetch(), scene.append()].map(|r| scene.assert_fails(r, 502));
        let said =
            format!("{replies:?}{}{}", scene.proxy.log(), scene.proxy.setup.read("audit.jsonl"));
        assert!(!said.contains("tonsillitis"), "{said}");
        scene.relay.mend();
        assert_eq!(scene.proxy.send(scene.count()).value(), "1");
    }
}

#[test]
#[ignore = "needs BaseX and eXist-db"]
fn an_update_whose_reply_is_lost_says_so_and_is_not_sent_again() {
    for kind in KINDS {
        let scene = Scene::new(kind, "<d/>", 60);
        assert_eq!(scene.proxy.send(scene.append()).status, 200);
        scene.relay.inject(Fault::CutAfter(0), "appended");
        scene.assert_fails(scene.append(), 502).assert(502, "may or may not have been applied");
        assert_eq!(scene.relay.mend(), 1);
        let line = audit::lines(&scene.proxy, "audit.jsonl").pop().unwrap();
        assert_eq!(line["outcome"], "outcome-unknown");
        assert_eq!(scene.proxy.send(scene.count()).value(), "2");
    }
}

#[test]
#[ignore = "needs BaseX"]
fn an_update_is_seen_through_and_audited_when_its_client_hangs_up() {
    let scene = Scene::new(Kind::Basex, "<d/>", 3);
    scene.relay.inject(Fault::Hang, "appended");
    let mut connection = scene.proxy.connect();
    connection.write(&scene.append().to_bytes()).unwrap();
    wait_until("the update", || scene.relay.strikes() == 1);
    drop(connection);
    assert_eq!(scene.proxy.wait_for_log("request")["outcome"], "outcome-unknown");
}

#[test]
#[ignore = "needs BaseX and eXist-db"]
fn the_database_stops_working_when_the_time_is_up() {
    // Its own BaseX, which a failure would leave at work for ever.
    let basex = PrivateServer::started(Kind::Basex);
    for server in [basex.server(), &Server::exist()] {
        // Dropping it would wait for a query that runs on.
        let collection = std::mem::ManuallyDrop::new(server.collection());
        let document = collection.store("d.xml", limits::many_elements());
        // BaseX lets only an administrator stop a query, and applies no limit of its own to them.
        let (user, password) = server.admin_login();
        let setup = setup(&server.backend_toml(), 1).env("XVEIL_BACKEND__USER", user);
        let proxy = setup.env("XVEIL_BACKEND__PASSWORD", password).start();
        assert_eq!(proxy.send(Request::query(&document, limits::ENDLESS).user("ann")).status, 504);
        // A running query holds a lock that an update waits for.
        let update = Request::update(&document, "<x:remove select='/d/e[1]'/>").user("ann");
        wait_until("the query to stop", || proxy.send(update.clone()).status == 200);
        server.drop_collection(collection.name());
    }
}

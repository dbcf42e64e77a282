//! The console's listener, without a browser.

use serde_json::{Value, json};

use crate::harness::{Connection, Reply, Request, Setup};
use crate::support::{Console, Link, PATIENTS, deployment, run, text};

fn send(link: &Link, request: &Request) -> Reply {
    Connection::open(link.address).and_then(|mut open| open.send(request)).expect("a reply")
}

fn post(path: &str, key: &str, body: &Value) -> Request {
    Request::new("POST", path)
        .header("Authorization", &format!("Bearer {key}"))
        .body(body.to_string())
}

fn sign_in(link: &Link) -> String {
    text(&send(link, &post("/session", &link.token, &json!({}))).json()["session"]).to_owned()
}

#[test]
fn the_token_works_once_and_nothing_is_told_without_it() {
    let setup = Setup::hospital();
    let mut console = Console::start(&setup);
    let link = console.next_link();
    assert!(link.address.ip().is_loopback());
    let source = json!({"call": "source", "document": 0});
    for key in ["", "0", &link.token] {
        send(&link, &post("/api", key, &source)).assert(403, "newest link");
    }
    for key in ["", &link.token[1..]] {
        send(&link, &post("/session", key, &source)).assert(403, "newest link");
    }
    send(&link, &post("/api", &sign_in(&link), &source)).assert(200, "tonsillitis");
    send(&link, &post("/session", &link.token, &source)).assert(403, "each works once");
    let next = console.next_link();
    send(&next, &post("/api", &sign_in(&next), &source)).assert(200, "tonsillitis");
}

#[test]
fn only_a_loopback_name_is_answered() {
    let setup = Setup::hospital();
    let mut console = Console::start(&setup);
    let link = console.next_link();
    let request =
        post("/api", &sign_in(&link), &json!({"call": "source", "document": 0})).to_bytes();
    for (host, status) in
        [("127.0.0.1:9", 200), ("site.test", 403), ("localhost.site.test", 403), ("", 403)]
    {
        let mut connection = Connection::open(link.address).expect("a connection");
        let request =
            String::from_utf8_lossy(&request).replace("Host: localhost", &format!("Host: {host}"));
        connection.write(request.as_bytes()).expect("a request");
        assert_eq!(connection.read().expect("a reply").status, status, "{host}");
    }
}

#[test]
fn the_page_may_load_nothing_from_outside() {
    let setup = Setup::hospital();
    let mut console = Console::start(&setup);
    let link = console.next_link();
    let page = send(&link, &Request::get("/"));
    let policy = page.header("content-security-policy").expect("a policy");
    assert!(policy.starts_with("default-src 'none'; script-src 'self';"), "{policy}");
    assert_eq!(page.header("cache-control"), Some("no-store"));
    assert_eq!(send(&link, &Request::get("/policy.toml")).status, 404);
}

#[test]
fn calls_are_checked_and_change_no_file() {
    let setup = Setup::hospital();
    let before = setup.read(PATIENTS);
    let mut console = Console::start(&setup);
    let link = console.next_link();
    let session = sign_in(&link);
    let call = |mut body: Value| {
        body["user"] = json!({"name": "laporte"});
        send(&link, &post("/api", &session, &body))
    };
    call(json!({"call": "view", "document": 7})).assert(400, "no document 7");
    call(json!({"call": "explain", "document": 0, "node": 99})).assert(400, "no node 99");
    call(json!({"call": "query", "document": 0, "xpath": "(".repeat(9999)})).assert(400, "column");
    assert_eq!(call(json!({"call": "save"})).status, 400);
    let edited = before.replace("pneumonia", "asthma");
    let saved = call(json!({"call": "update", "document": 0, "xupdate": edited})).json();
    let asthma = json!([
        {"path": "/patients/robert/diagnosis/text()", "before": "pneumonia", "after": "asthma"}
    ]);
    assert_eq!(saved["changes"], asthma);
    assert_eq!(saved["save"]["changes"][0]["privileges"][1]["granted"], true);
    for update in [
        "replace value of node //robert/diagnosis with 'asthma'",
        "<x:update select=\"//diagnosis[matches(., '^p')]\">asthma</x:update>",
    ] {
        let preview = call(json!({"call": "update", "document": 0, "xupdate": update})).json();
        assert_eq!(preview["changes"], asthma, "{update}");
    }
    let renamed = call(json!({"call": "fetch", "document": 0})).json();
    let renamed = renamed.as_str().expect("the view").replace("patients", "people");
    let refused = call(json!({"call": "update", "document": 0, "xupdate": renamed})).json();
    assert_eq!(json!([refused["save"]["status"], refused["changes"]]), json!([403, []]));
    let xupdate =
        "<x:remove select='//franck//text()'/><x:append select='//robert/*'><b/></x:append>";
    let preview = call(json!({"call": "update", "document": 0, "xupdate": xupdate})).json();
    assert_eq!(json!([preview["changed"], preview["skipped"]]), json!([2, 2]));
    assert_eq!(
        preview["changes"],
        json!([
            {"path": "/patients/franck/diagnosis/text()", "before": "tonsillitis", "after": null},
            {"path": "/patients/robert/diagnosis/b", "before": null, "after": "<b/>"},
        ])
    );
    assert_eq!(setup.read(PATIENTS), before);
}

#[test]
fn a_taken_port_is_named() {
    let setup = Setup::hospital();
    let mut console = Console::start(&setup);
    let port = console.next_link().address.port().to_string();
    run(&setup, "console --policy policy.toml data --port", &[&port])
        .says(2, &["cannot listen", &port]);
}

#[test]
fn it_can_show_another_day() {
    let setup = deployment(&["accept read /r[@until >= $TODAY]"], "<r until='20010101'/>");
    for (more, exists) in [(&[][..], false), (&["--today", "2001-01-01"], true)] {
        let mut console = Console::start_with(&setup, more);
        let link = console.next_link();
        let view = json!({"call": "view", "document": 0, "user": {"name": "ann"}});
        assert_eq!(send(&link, &post("/api", &sign_in(&link), &view)).json()["exists"], exists);
    }
}

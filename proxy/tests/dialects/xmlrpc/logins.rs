//! Logins, readers with none, and the audit log.

use serde_json::{Value, json};

use super::client::{Client, assert_fault, bytes, outcome, request, text_of};
use crate::harness::{Request, Setup};
use crate::site::modifications;

const BASIC: &str = "[auth.basic]\nfile = 'users.htpasswd'";
const PATIENTS: &str = "/db/hospital/patients.xml";

fn fetch() -> Request {
    request("getDocument", json!([PATIENTS, {}]))
}

#[test]
fn a_call_needs_a_login_and_gets_that_users_view() {
    let proxy = Setup::hospital().auth(BASIC).start();
    let view = |user| text_of(&outcome(&proxy.send(fetch().basic(user, user))).unwrap());
    assert!(view("laporte").contains("tonsillitis") && !view("beaufort").contains("tonsillitis"));
    for refused in [fetch(), fetch().basic("laporte", "wrong"), request("getVersion", json!([]))] {
        let reply = proxy.send(refused);
        assert_fault(&reply, 401, "");
        assert_eq!(reply.header("www-authenticate"), Some(r#"Basic realm="exist""#));
    }
}

#[test]
fn the_clients_default_login_is_no_way_to_be_anonymous() {
    let auth = format!("{BASIC}\n[auth.anonymous]\nuser = 'robert'");
    let proxy = Setup::hospital().auth(&auth).start();
    assert!(text_of(&outcome(&proxy.send(fetch())).unwrap()).contains("pneumonia"));
    assert_fault(
        &proxy.send(fetch().basic("guest", "guest")),
        401,
        "its default login guest/guest",
    );

    for (method, arguments) in [
        ("xupdate", json!([PATIENTS, bytes(modifications("<x:remove select='//diagnosis'/>"))])),
        ("executeQuery", json!(["update delete //diagnosis", {}])),
        ("parse", json!([bytes("<patients/>"), PATIENTS, 1])),
        ("upload", json!([bytes("<a/>"), 4])),
        ("remove", json!([PATIENTS])),
        ("createCollection", json!(["/db/new"])),
        ("removeCollection", json!(["/db/hospital"])),
    ] {
        assert_fault(&proxy.send(request(method, arguments)), 401, "a login is required");
    }
}

#[test]
fn each_call_has_its_line_in_the_audit_log() {
    let proxy = Setup::hospital().config("[audit]\nfile = 'audit.jsonl'").start();
    let client = Client(&proxy, "laporte");
    let handle =
        client.call("executeQuery", json!(["//diagnosis", { "base-uri": "/db/hospital" }]));
    client.call("retrieve", json!([handle, 0, {}]));
    let update = modifications("<x:update select='//franck/diagnosis'>flu</x:update>");
    client.call("xupdate", json!([PATIENTS, bytes(update)]));
    client.is_refused("remove", json!([PATIENTS]), "`drop` is missing");
    client.is_refused("shutdown", json!([]), "not offered");

    let log = proxy.setup.read("audit.jsonl");
    let lines = log.lines().map(|line| serde_json::from_str::<Value>(line).unwrap());
    let told = lines.map(|line| {
        assert_eq!([&line["user"], &line["protocol"]], ["laporte", "xmlrpc"]);
        json!([line["action"], line["path"], line["outcome"]])
    });
    let expected = json!([
        ["query", "hospital", "ok"],
        ["read", null, "ok"],
        ["update", "hospital/patients.xml", "ok"],
        ["delete", "hospital/patients.xml", "forbidden"],
        ["unknown", null, "bad-request"],
    ]);
    assert_eq!(Value::from_iter(told), expected);
}

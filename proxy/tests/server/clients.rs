//! Clients that are slow, old or broken.

use std::time::Duration;

use crate::harness::{Request, wait_until};
use crate::limits::capped;
use crate::pki::Authority;
use crate::{HeldRequest, posted_query};

const IMPATIENT: &str = "client_seconds = 1";

/// More than the kernel's buffers hold.
fn large_document() -> String {
    format!("<d>{}</d>", format!("<e>{}</e>", "x".repeat(1 << 20)).repeat(24))
}

#[test]
fn a_client_that_stops_at_any_point_of_the_head_is_dropped() {
    let proxy = capped("<d/>", IMPATIENT).start();
    let secure = Authority::new().secure(capped("<d/>", IMPATIENT)).start();
    let http2 = "PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n\0\0\0\x04\0\0\0\0\0";
    let beginnings =
        ["", "PRI", http2, "GET / HTTP/1.1\r\nHost", "GET /healthz HTTP/1.1\r\nHost: a\r\n\r\n"];
    let plain = beginnings.map(|bytes| (&proxy, bytes));
    let connections = plain.into_iter().chain([(&secure, ""), (&secure, "\x16\x03\x01")]);
    let connections = Vec::from_iter(connections.map(|(proxy, bytes)| {
        let mut connection = proxy.connect();
        connection.write(bytes.as_bytes()).unwrap();
        connection
    }));
    for mut connection in connections {
        assert!(connection.is_closed_by_peer());
    }
}

#[test]
fn a_trickle_does_not_keep_a_request_alive() {
    let proxy = capped("<d/>", IMPATIENT).start();
    let post = Request::new("POST", "/rest/d.xml").user("ann").header("Content-Length", "1000000");
    for beginning in [b"GET / HTTP/1.1\r\nX-Long: ".to_vec(), post.to_bytes()] {
        let mut connection = proxy.connect();
        connection.write(&beginning).unwrap();
        wait_until("the connection to be closed", || connection.write(b"x").is_err());
    }
}

#[test]
fn a_body_that_does_not_come_gets_408() {
    let proxy = capped("<d/>", IMPATIENT).start();
    let mut held = HeldRequest::begin(&proxy, posted_query("d.xml", "1").user("ann"));
    held.connection.read().unwrap().assert(408, "did not arrive in time");
}

#[test]
fn a_client_that_does_not_read_is_dropped_and_sees_no_whole_reply() {
    let proxy =
        capped(&large_document(), &format!("{IMPATIENT}\nevaluation_seconds = 100")).start();
    for target in ["/rest/d.xml", "/rest/d.xml?query=/"] {
        let mut connection = proxy.connect();
        connection.write(&Request::get(target).user("ann").to_bytes()).unwrap();
        let head = connection.read_head().unwrap();
        assert_eq!(head.status, 200);
        wait_until("the request to end", || proxy.metric("xveil_requests_in_flight") == 0.0);
        assert!(connection.read_body(head).is_err());
    }
}

#[test]
fn a_slow_query_is_not_blamed_on_its_client() {
    let limits = format!("{IMPATIENT}\nevaluation_seconds = 2.5\nwork = 9000000000000000");
    let proxy = capped(&crate::limits::many_elements(), &limits).start();
    assert_eq!(proxy.send(Request::query("d.xml", crate::limits::ENDLESS).user("ann")).status, 504);
}

#[test]
fn a_refused_upload_can_be_sent_whole_and_the_connection_used_again() {
    let proxy = capped("<d/>", "").start();
    let mut connection = proxy.connect();
    let upload = Request::post("/rest/d.xml", " ".repeat(8 << 20));
    assert_eq!(connection.send(&upload).unwrap().status, 401);
    std::thread::sleep(Duration::from_millis(50));
    assert_eq!(connection.send(&Request::query("d.xml", "1").user("ann")).unwrap().value(), "1");
}

#[test]
fn http_1_0_always_gets_a_length() {
    let xml = format!("<d>{}</d>", "x".repeat(200_000));
    let setup = capped(&xml, "result_bytes = 300000").document("large.xml", xml.replace('x', "xx"));
    let proxy = setup.start();
    let get = |name: &str| {
        let mut connection = proxy.connect();
        let request = format!("GET /rest/{name} HTTP/1.0\r\nX-Remote-User: ann\r\n\r\n");
        connection.write(request.as_bytes()).unwrap();
        connection.read().unwrap()
    };
    let reply = get("d.xml");
    assert_eq!((reply.header("content-length"), reply.text()), (Some("200007"), xml));
    assert_eq!(get("large.xml").status, 413);
}

#[test]
fn damaged_requests_get_a_refusal_and_never_a_failure() {
    let proxy = capped("<d><e a='1'>x</e></d>", "").start();
    let update = "<x:variable name='v' select='//e[@a = 1]'/><x:append select='/d' child='1'>\
                  <x:element name='p:n' namespace='urn:p'><x:value-of select='$v/@a'/></x:element></x:append>";
    let samples = [
        Request::query("d.xml", "substring(//e[@a = 1]/text(), 1, 2) != 'é'"),
        Request::get("/exist/rest/db/d.xml?_query=//e&_start=1&_howmany=10&_indent=yes"),
        Request::get("/rest/d.xml?query=$v&$v=1&method=xml"),
        posted_query("d.xml", "count(//e | //@a)"),
        Request::update("d.xml", update),
    ];
    let mut random = fastrand::Rng::with_seed(1);
    let mut refused = 0;
    for sample in samples.map(|sample| sample.user("ann").to_bytes()).iter().cycle().take(1000) {
        let mut bytes = sample.clone();
        for _ in 0..random.usize(1..4) {
            let other =
                if random.bool() { random.u8(..) } else { sample[random.usize(..sample.len())] };
            bytes[random.usize(..sample.len())] = other;
        }
        // Enough to end a head or a body that the damage has made longer.
        bytes.extend(b"\r\n".repeat(600));
        let mut connection = proxy.connect();
        connection.write(&bytes).unwrap();
        let status = connection.read_head().unwrap().status;
        assert!(status < 500, "{status} for {:?}", String::from_utf8_lossy(&bytes));
        refused += usize::from(status == 400);
    }
    assert!(refused > 100);
    assert!(proxy.logged("a bug").is_empty());
}

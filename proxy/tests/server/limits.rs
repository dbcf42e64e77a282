//! Each limit is met and then passed, under a memory cap, and the proxy serves on.

use crate::harness::{Proxy, Request, Setup, wait_until};
use crate::{HeldRequest, METRICS, open_setup, posted_query};

pub const MEMORY_CAP: usize = 512 << 20;
const APPEND: &str = "<x:append select='/d'><e/></x:append>";

pub fn capped(xml: &str, limits: &str) -> Setup {
    open_setup(xml).config(METRICS).config(&format!("[limits]\n{limits}")).memory_cap(MEMORY_CAP)
}

#[track_caller]
fn assert_serves(proxy: &Proxy) {
    assert_eq!(proxy.value("bob", "d.xml", "1"), "1");
}

fn chunked_head() -> Vec<u8> {
    Request::new("POST", "/rest/d.xml")
        .user("ann")
        .header("Transfer-Encoding", "chunked")
        .to_bytes()
}

#[test]
fn the_cap_itself_stops_a_process_that_needs_more() {
    let output = open_setup("<d/>").memory_cap(8 << 20).serve_command().output().unwrap();
    assert!(!output.status.success());
}

#[test]
fn a_body_over_the_limit_is_refused_however_it_is_sent() {
    let proxy = capped("<d/>", "body_bytes = 1000").start();
    let padded = |bytes: usize| {
        let envelope = "<query xmlns='http://basex.org/rest'><text>1</text></query>";
        Request::post("/rest/d.xml", envelope.to_owned() + &" ".repeat(bytes - envelope.len()))
            .user("ann")
    };
    proxy.send(padded(1000)).assert(200, "1");
    proxy.send(padded(1001)).assert(413, "larger than 1000 bytes");
    proxy.send(padded(8 << 20)).assert(413, "larger than 1000 bytes");

    let announced = Request::new("POST", "/rest/d.xml").header("Content-Length", "999999999999");
    assert_eq!(proxy.send(announced.clone().user("ann")).status, 413);
    assert_eq!(proxy.send(announced.user("ann").header("Expect", "100-continue")).status, 413);
    assert_serves(&proxy);
}

#[test]
fn a_body_without_end_takes_no_more_memory_than_the_limit() {
    let proxy = capped("<d/>", "").start();
    let mut connection = proxy.connect();
    connection.write(&chunked_head()).unwrap();
    let chunk = format!("100000\r\n{}\r\n", " ".repeat(1 << 20));
    let sent = (0..MEMORY_CAP >> 20).take_while(|_| connection.write(chunk.as_bytes()).is_ok());
    assert!(sent.count() > 16);
    connection.read().unwrap().assert(413, "larger than 16777216 bytes");
    assert!(proxy.memory("VmHWM") < 128 << 20);
    assert_serves(&proxy);
}

#[test]
fn bodies_are_limited_in_all() {
    let proxy = capped("<d/>", "body_bytes = 1000\nall_bodies_bytes = 1000").start();
    let small = || proxy.send(posted_query("d.xml", "1").user("bob"));
    let mut large = proxy.connect();
    wait_until("the room to fill", || {
        large = proxy.connect();
        large.write(&[chunked_head(), format!("3E0\r\n{:992}\r\n", "").into()].concat()).unwrap();
        (0..20).any(|_| small().text().contains("too many large requests"))
    });
    assert_serves(&proxy);
    drop(large);
    wait_until("the room to empty", || small().status == 200);
}

#[test]
fn a_query_is_limited_in_length_and_nesting() {
    let proxy = capped("<d/>", "query_bytes = 100\nquery_nesting = 10").start();
    let literal = |bytes: usize| format!("'{}'", "x".repeat(bytes - 2));
    assert_eq!(proxy.value("ann", "d.xml", &literal(100)).len(), 98);
    proxy.send(Request::query("d.xml", &literal(101)).user("ann")).assert(414, "100");
    proxy.send(posted_query("d.xml", &literal(101)).user("ann")).assert(413, "100");
    let nested = |depth: usize| format!("{}1{}", "not(".repeat(depth), ")".repeat(depth));
    assert_eq!(proxy.value("ann", "d.xml", &nested(8)), "true");
    proxy.send(posted_query("d.xml", &nested(11)).user("ann")).assert(400, "deeper than 10");
    assert_eq!(proxy.send(Request::query("d.xml", &literal(70_000)).user("ann")).status, 414);
    assert_serves(&proxy);
}

#[test]
fn a_request_head_is_limited() {
    let proxy = capped("<d/>", "").start();
    let padded = |bytes| Request::get("/healthz").header("X-Padding", &"x".repeat(bytes));
    assert_eq!(proxy.send(padded(100_000)).status, 200);
    let mut connection = proxy.connect();
    let _ = connection.write(&padded(1 << 20).to_bytes());
    assert_eq!(connection.read().unwrap().status, 431);
}

#[test]
fn xml_is_limited_in_depth_in_requests_and_in_the_store() {
    let nested = |depth: usize| "<e>".repeat(depth) + &"</e>".repeat(depth);
    let setup = capped("<d/>", "xml_depth = 10").document("deep.xml", nested(11));
    let proxy = setup.document("fits.xml", nested(10)).start();
    assert_eq!(proxy.get("ann", "/rest/fits.xml").status, 200);
    assert_eq!(proxy.get("ann", "/rest/deep.xml").status, 404);
    assert!(proxy.log().contains("deep.xml"));
    let append = |depth| {
        let operation = format!("<x:append select='/d'>{}</x:append>", nested(depth));
        proxy.send(Request::update("d.xml", &operation).user("ann"))
    };
    assert_eq!(append(8).status, 200);
    append(9).assert(400, "10");
    append(1_000_000).assert(400, "10");
    assert_serves(&proxy);
}

#[test]
fn entities_are_refused_in_requests_and_limited_in_the_store() {
    let laughs = |levels: usize, root: &str| {
        let entity = |n: usize| format!("<!ENTITY e{n} '{}'>", format!("&e{};", n - 1).repeat(10));
        let entities: String = (1..=levels).map(entity).collect();
        format!("<!DOCTYPE {root} [<!ENTITY e0 'ha'>{entities}]><{root}>&e{levels};</{root}>")
    };
    let setup = capped("<d/>", "entity_bytes = 10000").document("bomb.xml", laughs(12, "d"));
    let proxy =
        setup.document("over.xml", laughs(4, "d")).document("fits.xml", laughs(2, "d")).start();
    assert_eq!(proxy.value("ann", "fits.xml", "string-length(/)"), "200");
    assert_eq!(proxy.get("ann", "/rest/over.xml").status, 404);
    assert_eq!(proxy.get("ann", "/rest/bomb.xml").status, 404);
    proxy.post("ann", "/rest/d.xml", laughs(12, "query")).assert(400, "DOCTYPE");
}

#[test]
fn an_update_is_limited_in_operations_and_then_changes_nothing() {
    let proxy = capped("<d/>", "operations = 3").start();
    proxy.send(Request::update("d.xml", &APPEND.repeat(4)).user("ann")).assert(413, "3");
    assert_eq!(proxy.send(Request::update("d.xml", &APPEND.repeat(3)).user("ann")).status, 200);
    assert_eq!(proxy.value("ann", "d.xml", "count(//e)"), "3");
}

#[test]
fn an_update_that_doubles_the_document_again_and_again_is_stopped() {
    let proxy = capped(&format!("<d><e>{}</e></d>", "x".repeat(1000)), "").start();
    let double = "<x:append select='/d'><x:value-of select='/d/*'/></x:append>";
    let reply = proxy.send(Request::update("d.xml", &double.repeat(40)).user("ann"));
    assert!([413, 422, 504].contains(&reply.status), "{reply:?}");
    assert_eq!(proxy.value("ann", "d.xml", "count(//e)"), "1");
}

#[test]
fn a_result_is_limited_but_a_page_of_it_and_the_streamed_view_are_served() {
    let xml = format!("<d>{}</d>", "<e>0123456789</e>".repeat(1000));
    let proxy = capped(&xml, "result_bytes = 1000").start();
    proxy.get("ann", "/rest/d.xml?query=//e").assert(413, "ask for a page");
    assert_eq!(proxy.get("ann", "/exist/rest/db/d.xml?_query=//e&_howmany=10").status, 200);
    assert_eq!(proxy.get("ann", "/rest/d.xml").text(), xml);
}

#[test]
fn a_result_far_larger_than_the_memory_is_refused() {
    let xml = "<e>".repeat(1000) + &"x".repeat(2 << 20) + &"</e>".repeat(1000);
    let proxy = capped(&xml, "evaluation_seconds = 100").start();
    assert_eq!(proxy.get("ann", "/rest/d.xml?query=//e").status, 413);
    let copies = format!("string-length(concat({}))", ["/"; 1000].join(","));
    let reply = proxy.send(posted_query("d.xml", &copies).user("ann"));
    assert!([413, 422].contains(&reply.status), "{reply:?}");
    assert_serves(&proxy);
}

/// Its cost is the number of elements to the fifth power.
pub const ENDLESS: &str = "count(//e[count(../e[count(../e[count(../e[count(../e) > position()]) \
    > position()]) > position()]) > position()])";

pub fn many_elements() -> String {
    format!("<d>{}</d>", "<e/>".repeat(1000))
}

/// Clock ticks of processor time.
fn processor_time(proxy: &Proxy) -> u64 {
    let stat = std::fs::read_to_string(format!("/proc/{}/stat", proxy.id())).unwrap();
    stat.split(' ').skip(13).take(2).map(|ticks| ticks.parse::<u64>().unwrap()).sum()
}

fn wait_until_at_rest(proxy: &Proxy) {
    wait_until("the work to stop", || {
        let before = processor_time(proxy);
        std::thread::sleep(std::time::Duration::from_millis(300));
        processor_time(proxy) == before
    });
}

#[test]
fn evaluation_is_limited_in_work_and_in_time() {
    for (limits, status) in [("work = 100000", 422), ("evaluation_seconds = 0.3", 504)] {
        let proxy = capped(&many_elements(), limits).start();
        assert_eq!(proxy.send(Request::query("d.xml", ENDLESS).user("ann")).status, status);
        wait_until_at_rest(&proxy);
    }
}

#[test]
fn a_client_that_hangs_up_leaves_no_work_behind() {
    let limits = "evaluation_seconds = 3600\nwork = 9000000000000000";
    let proxy = capped(&many_elements(), limits).start();
    let mut connection = proxy.connect();
    connection.write(&Request::query("d.xml", ENDLESS).user("ann").to_bytes()).unwrap();
    wait_until("the query", || proxy.metric("xveil_requests_in_flight") == 1.0);
    drop(connection);
    wait_until_at_rest(&proxy);
    assert_eq!(proxy.metric(r#"xveil_requests_total{action="query",outcome="abandoned"}"#), 1.0);
}

#[test]
fn requests_at_once_are_limited_for_each_user_and_in_all() {
    let proxy = capped("<d/>", "requests_per_user = 2\nrequests = 3\nclient_seconds = 600").start();
    let request = |user| posted_query("d.xml", "1").user(user);
    let mut held = vec![];
    held.extend(["ann", "ann"].map(|user| HeldRequest::begin(&proxy, request(user))));
    let refused = proxy.send(request("ann"));
    refused.assert(429, "this user has too many requests");
    assert_eq!(refused.header("retry-after"), Some("1"));
    held.push(HeldRequest::begin(&proxy, request("bob")));
    proxy.send(request("bob")).assert(503, "too many requests are in progress");
    assert_eq!(proxy.send(Request::get("/readyz")).status, 200);
    for held in held {
        assert_eq!(held.finish().value(), "1");
    }
    assert_eq!(proxy.send(request("ann")).value(), "1");
}

#[test]
fn connections_are_limited() {
    let proxy = capped("<d/>", "connections = 2\nclient_seconds = 600").start();
    let open = [proxy.connect(), proxy.connect()];
    proxy.connect().read().unwrap().assert(503, "too many connections are open");
    assert_eq!(proxy.metric("xveil_refused_connections_total"), 1.0);
    drop(open);
    wait_until("room", || proxy.metric("xveil_connections") == 0.0);
    assert_serves(&proxy);
}

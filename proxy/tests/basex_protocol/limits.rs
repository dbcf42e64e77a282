use std::io::Write;

use crate::client::{ADD, BIND, CLOSE, Client, EXECUTE, INFO, assert_refused};
use crate::harness::{Proxy, signal, wait_until};
use crate::open_setup;

fn limited(limits: &str) -> Proxy {
    open_setup("").config(&format!("[limits]\n{limits}\n[metrics]\nlisten = '127.0.0.1:0'")).start()
}

#[test]
fn a_malformed_login_is_refused_at_once() {
    let proxy = limited("client_seconds = 1000");
    for start in [&b"GET / HTTP/1.1\r\n"[..], &[b'a'; 2000], b"\xFF\0"] {
        let mut client = Client::connect(&proxy);
        client.field();
        client.write(start);
        assert_eq!(client.byte(), 1);
        assert!(client.is_closed());
    }
}

#[test]
fn a_session_outlives_a_malformed_or_oversized_request() {
    let proxy = limited("body_bytes = 20000");
    let mut client = Client::of(&proxy, "u");
    client.command("OPEN c").unwrap();
    client.write(b"XQUERY '\xFF'\0");
    assert_refused(client.command_reply(), "not UTF-8");
    assert_refused(client.call(BIND, &["7", "a", "1", ""]), "Unknown Query ID: 7");
    assert_refused(client.input(ADD, "big.xml", vec![0; 200_000]), "larger than 20000 bytes");

    client.write(&[b'x'; 30_000]);
    assert_refused(client.command_reply(), "larger than 20000 bytes");
    client.write(b"the rest\0");
    assert_eq!(client.xquery("count(//p)").unwrap(), "2");
    assert_eq!(proxy.metric(r#"xveil_requests_total{action="unknown",outcome="over-limit"}"#), 2.0);
    assert_eq!(proxy.metric(r#"xveil_requests_total{action="query",outcome="ok"}"#), 1.0);
}

#[test]
fn a_slow_client_is_cut_off_and_an_idle_one_has_its_own_time() {
    let proxy = limited("client_seconds = 1");
    let (mut idle, mut slow) = (Client::of(&proxy, "u"), Client::of(&proxy, "u"));
    let mut silent = Client::connect(&proxy);
    silent.field();
    slow.write(b"XQUERY ");
    assert_refused(slow.command_reply(), "did not arrive in time");
    let _ = slow.stream.get_mut().write_all(b"1\0");
    assert!(slow.is_closed() && silent.is_closed());
    assert_eq!(idle.xquery("1").unwrap(), "1");
}

#[test]
fn the_next_request_of_a_session_that_was_closed_as_idle_gets_the_reason() {
    let proxy = open_setup("idle_seconds = 0.1").start();
    let [mut first, mut second] = ["u"; 2].map(|name| Client::of(&proxy, name));
    assert!(!first.is_closed() && !second.is_closed());
    assert_refused(first.command("LIST"), "idle for too long");
    assert_refused(second.call(0, &["1"]), "idle for too long");
}

#[test]
fn a_client_that_takes_no_reply_loses_its_place() {
    let proxy = limited("client_seconds = 1\nevaluation_seconds = 100");
    let mut client = Client::of(&proxy, "u");
    let query = "XQUERY let $s := string-join((1 to 10000) ! '0123456789') return (1 to 300) ! $s";
    client.send(&[], &[query]);
    wait_until("the cut", || proxy.metric("xveil_cut_replies_total") == 1.0);
    wait_until("the end", || proxy.metric("xveil_connections") == 0.0);
}

#[test]
fn sessions_count_as_connections_and_their_inputs_as_requests() {
    let proxy = limited("connections = 2\nrequests_per_user = 1");
    let [mut uploading, mut other] = ["u"; 2].map(|name| Client::of(&proxy, name));
    assert!(Client::connect(&proxy).is_closed());
    assert_eq!(proxy.metric("xveil_refused_connections_total"), 1.0);

    uploading.write(format!("XQUERY {}", " ".repeat(5000)).as_bytes());
    wait_until("the upload", || proxy.metric("xveil_requests_in_flight") == 1.0);
    assert_refused(other.xquery("1"), "too many requests in progress");
    assert_eq!(uploading.command("1").unwrap(), "1");
    wait_until("its end", || proxy.metric("xveil_requests_in_flight") == 0.0);
    assert_eq!(other.xquery("1").unwrap(), "1");
}

#[test]
fn a_shutdown_ends_idle_sessions_and_waits_for_a_request() {
    let mut proxy = limited("shutdown_seconds = 1000");
    let [mut idle, mut busy] = ["u"; 2].map(|name| Client::of(&proxy, name));
    busy.command("OPEN c").unwrap();
    wait_until("the reply's end", || proxy.metric("xveil_requests_in_flight") == 0.0);
    busy.write(format!("PUT new.xml <a>{}", " ".repeat(5000)).as_bytes());
    wait_until("the upload", || proxy.metric("xveil_requests_in_flight") == 1.0);
    signal(proxy.id(), "TERM");
    assert_refused(idle.command_reply(), "has stopped");
    busy.command("</a>").unwrap();
    assert!(proxy.wait().success());
    assert!(proxy.setup.path("data/c/new.xml").exists());
}

#[test]
fn the_queries_that_were_not_used_for_longest_make_room() {
    let proxy = limited("body_bytes = 200000\nquery_bytes = 200000");
    let mut client = Client::of(&proxy, "u");
    let [used, unused] = ["1", "2"].map(|query| client.create(query));
    for _ in 0..1023 {
        client.call(INFO, &[&used]).unwrap();
        client.create("3");
    }
    assert_refused(client.call(EXECUTE, &[&unused]), "Unknown Query ID");
    assert_eq!(client.call(EXECUTE, &[&used]).unwrap(), "1");

    let [first, second] = ["4", "5"].map(|query| client.create(&(" ".repeat(150_000) + query)));
    assert_refused(client.call(EXECUTE, &[&first]), "Unknown Query ID");
    assert_eq!(client.call(EXECUTE, &[&second]).unwrap(), "5");
    assert_refused(
        client.call(BIND, &[&second, "a", &"x".repeat(60_000), ""]),
        "200000 bytes at most",
    );
}

#[test]
fn large_queries_share_a_limit_that_keeps_no_session_from_small_ones() {
    let proxy = limited("body_bytes = 200000\nall_bodies_bytes = 200000");
    let [mut first, mut second] = ["u", "ann"].map(|name| Client::of(&proxy, name));
    let large = "1".repeat(190_000);
    let id = first.create(&large);
    first.call(INFO, &[&id]).unwrap();
    assert_refused(second.call(0, &[&large]), "too many large queries");
    let small = second.create("1");
    assert_eq!(second.call(EXECUTE, &[&small]).unwrap(), "1");
    first.call(CLOSE, &[&id]).unwrap();
    second.create(&large);
}

#[test]
fn bound_items_are_limited() {
    let proxy = limited("");
    let mut client = Client::of(&proxy, "u");
    let id = client.create("declare variable $a external; count($a)");
    client.call(BIND, &[&id, "a", &"\u{1}".repeat(100_000), ""]).unwrap();
    assert_refused(client.call(EXECUTE, &[&id]), "at most 100000 items");
}

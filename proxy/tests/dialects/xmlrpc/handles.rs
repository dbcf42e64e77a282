//! Whose handles are, how many there can be, and how long they last.

use std::collections::BTreeSet;
use std::time::Duration;

use serde_json::{Value, json};

use super::client::{Client, assert_fault, bytes, bytes_of, outcome, request};
use super::{BOOKS, all_rights};
use crate::harness::{HEADER_AUTH, Setup};

const UNKNOWN_RESULT: &str = "result set unknown or timed out";
const UNKNOWN_TRANSFER: &str = "Invalid handle";

fn large() -> String {
    format!("<large>{}</large>", "é".repeat(1_100_000))
}

fn setup(limits: &str) -> Setup {
    Setup::new(&all_rights()).document("c/d.xml", BOOKS).config(&format!("[limits]\n{limits}"))
}

fn result(client: Client) -> Value {
    client.call("executeQuery", json!(["doc('/db/c/d.xml')//book", {}]))
}

fn is_kept(client: Client, handle: &Value) -> bool {
    outcome(&client.send("getHits", json!([handle]))).is_ok()
}

/// A call that uses it, and the fault without it, for a handle of each kind.
fn one_of_each(client: Client) -> [(&'static str, Value, &'static str); 3] {
    let download = client.call("getDocumentData", json!(["/db/c/large.xml", {}]));
    let upload = client.call("upload", json!([bytes("<a/>"), 4]));
    [
        ("retrieve", json!([result(client), 0, {}]), UNKNOWN_RESULT),
        ("getNextChunk", json!([download["handle"], download["offset"]]), UNKNOWN_TRANSFER),
        ("parseLocal", json!([upload, "/db/c/a.xml", true, "text/xml"]), UNKNOWN_TRANSFER),
    ]
}

#[test]
fn a_handle_works_only_for_its_user_and_until_a_reload() {
    let proxy = setup("").document("c/large.xml", large()).start();
    let (ann, bob) = (Client(&proxy, "ann"), Client(&proxy, "bob"));
    for (method, arguments, unknown) in one_of_each(ann) {
        bob.is_refused(method, arguments.clone(), unknown);
        if method == "retrieve" {
            bob.call("releaseQueryResult", json!([arguments[0]]));
        }
        ann.call(method, arguments);
    }
    let before = one_of_each(ann);
    proxy.reload();
    for (method, arguments, unknown) in before {
        ann.is_refused(method, arguments, unknown);
    }
}

#[test]
fn the_same_name_with_other_roles_or_from_another_address_is_another_user() {
    let auth = format!("{HEADER_AUTH}\ngroups = 'X-Groups'\n[auth.anonymous]\nuser = 'ann'");
    let proxy = setup("").auth(&auth).top("trusted_proxies = ['127.0.0.1/32']").start();
    let with_roles = |roles| vec![("X-Remote-User", "ann"), ("X-Groups", roles)];
    let from = |address| vec![("X-Forwarded-For", address)];
    let logins = [with_roles("all"), with_roles("bob"), from("10.0.0.1"), from("10.0.0.2")];
    let send = |login: &[(&str, &str)], method, arguments| {
        let headers = login.iter();
        proxy.send(
            headers.fold(request(method, arguments), |it, (name, value)| it.header(name, value)),
        )
    };
    for owner in &logins {
        let handle = outcome(&send(owner, "executeQuery", json!(["1", {}]))).unwrap();
        for login in &logins {
            let reply = send(login, "getHits", json!([handle]));
            match login == owner {
                true => assert_eq!(outcome(&reply), Ok(json!(1))),
                false => assert_fault(&reply, 200, UNKNOWN_RESULT),
            }
        }
    }
}

#[test]
fn handles_are_in_no_sequence() {
    let proxy = setup("").start();
    let numbers = Vec::from_iter((0..24).map(|_| result(Client(&proxy, "u")).as_i64().unwrap()));
    let steps = BTreeSet::from_iter(numbers.windows(2).map(|pair| pair[1] - pair[0]));
    assert_eq!(steps.len(), 23);
    assert!(numbers.iter().all(|&number| number >= 0) && numbers.iter().any(|&it| it > 1 << 29));
}

#[test]
fn the_handle_that_was_used_longest_ago_gives_way() {
    let proxy = setup("handles_per_user = 3").start();
    let (ann, bob) = (Client(&proxy, "ann"), Client(&proxy, "bob"));
    let (others, [first, second, third]) = (result(bob), [ann; 3].map(result));
    assert!(is_kept(ann, &first));
    let fourth = result(ann);
    assert_eq!(
        [first, second, third, fourth].map(|it| is_kept(ann, &it)),
        [true, false, true, true]
    );
    assert!(is_kept(bob, &others));
}

#[test]
fn bytes_are_bounded_for_each_user_and_for_all() {
    let proxy = setup("handle_bytes_per_user = 250000\nall_handles_bytes = 400000").start();
    let [ann, bob, u] = ["ann", "bob", "u"].map(|name| Client(&proxy, name));
    let query = |bytes: usize| json!(["$v", { "variables": { "v": "x".repeat(bytes) } }]);
    let large = |client: Client| client.call("executeQuery", query(100_000));
    ann.is_refused("executeQuery", query(300_000), "may hold 250000 bytes");
    let anns = [ann; 3].map(large);
    assert_eq!(anns.each_ref().map(|it| is_kept(ann, it)), [false, true, true]);

    let (bobs, us) = (large(bob), large(u));
    assert_eq!(anns.each_ref().map(|it| is_kept(ann, it)), [false, false, true]);
    assert!(is_kept(bob, &bobs) && is_kept(u, &us));
    ann.is_refused("upload", json!([bytes([b'x'; 300_000]), 300_000]), "may hold 250000 bytes");
}

#[test]
fn handles_expire() {
    let proxy = setup("handle_seconds = 0.2").document("c/large.xml", large()).start();
    let client = Client(&proxy, "u");
    let handles = one_of_each(client);
    std::thread::sleep(Duration::from_millis(250));
    for (method, arguments, unknown) in handles {
        client.is_refused(method, arguments, unknown);
    }
}

#[test]
fn chunks_add_up_to_the_view_as_it_was() {
    let proxy = setup("").document("c/large.xml", large()).start();
    let client = Client(&proxy, "u");
    let mut chunk = client.call("getDocumentData", json!(["/db/c/large.xml", {}]));
    let (mut whole, handle) = (bytes_of(&chunk["data"]), chunk["handle"].clone());
    client.call("remove", json!(["/db/c/large.xml"]));
    client.is_refused("getNextChunk", json!([handle, 3_000_000]), "past the end");
    while chunk["offset"] != "0" {
        chunk = client.call("getNextExtendedChunk", json!([handle, chunk["offset"]]));
        whole.extend(bytes_of(&chunk["data"]));
    }
    assert!(whole == large().as_bytes());
    client.is_refused("getNextChunk", json!([handle, 1]), UNKNOWN_TRANSFER);
}

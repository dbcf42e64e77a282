//! The parts of HTTP that are the same in both dialects.

use crate::harness::Request;
use crate::open_setup;

#[test]
fn a_request_needs_exactly_one_valid_host() {
    let proxy = open_setup("<r/>").start();
    for (version, hosts, status) in [
        ("1.1", "", 400),
        ("1.1", "Host: a\r\nHost: a\r\n", 400),
        ("1.0", "Host: a\r\nHost: b\r\n", 400),
        ("1.1", "Host: a b\r\n", 400),
        ("1.1", "Host: a@b\r\n", 400),
        ("1.1", "Host: [::1]:8080\r\n", 200),
        ("1.1", "Host: my_service\r\n", 200),
        ("1.0", "", 200),
    ] {
        for target in ["/rest/d.xml", "/healthz"] {
            let mut connection = proxy.connect();
            let head = format!("GET {target} HTTP/{version}\r\n{hosts}X-Remote-User: ann\r\n\r\n");
            connection.write(head.as_bytes()).unwrap();
            connection.read().unwrap().assert(status, if status == 400 { "`Host`" } else { "" });
        }
    }
}

#[test]
fn a_condition_is_honoured_or_refused() {
    let proxy = open_setup("<r/>").start();
    let date = "Mon, 01 Jan 2024 00:00:00 GMT";
    let mut applied = 0;
    for (name, value, read, update) in [
        ("If-Match", "\"1\"", 412, 412),
        ("If-Match", "*", 200, 200),
        ("If-None-Match", "\"1\"", 200, 200),
        ("If-None-Match", "*", 304, 412),
        ("If-Unmodified-Since", date, 412, 412),
        ("If-Modified-Since", date, 200, 412),
        ("If", "([\"1\"])", 412, 412),
    ] {
        let send = |request: Request| proxy.send(request.header(name, value).user("ann"));
        let append = |path| send(Request::update(path, "<x:append select='/r'><a/></x:append>"));
        assert_eq!(send(Request::get("/rest/d.xml")).status, read, "{name}");
        append("d.xml").assert(update, if update == 412 { "condition" } else { "" });
        assert_eq!(append("missing.xml").status, if name.ends_with("Match") { 404 } else { 412 });
        applied += usize::from(update == 200);
        assert_eq!(proxy.value("ann", "d.xml", "count(//a)"), applied.to_string());
    }
}

#[test]
fn a_parameter_that_only_defeats_caches_is_passed_over() {
    let proxy = open_setup("<r>text</r>").start();
    for target in ["/rest/d.xml?", "/rest/d.xml?query=/r&", "/exist/rest/db?_query=/r&"] {
        proxy.get("ann", &format!("{target}_=1700000000000")).assert(200, "<r>text</r>");
    }
    let envelope = "<query><text>/r</text></query>";
    proxy.post("ann", "/rest/d.xml?_=1", envelope).assert(200, "<r>text</r>");
}

/// The manual lists the characters that the HTTP library refuses.
#[test]
fn only_quotation_marks_and_angle_brackets_must_be_encoded_in_a_query() {
    let proxy = open_setup("<r/>").start();
    let status = |text: &str| proxy.get("ann", &format!("/rest/d.xml?query='{text}'")).status;
    assert_eq!(["\"", "<", ">"].map(status), [400; 3]);
    assert_eq!(["%22%3C%3E", "[]{}|^`\\@$*=é", "100%"].map(status), [200; 3]);
}

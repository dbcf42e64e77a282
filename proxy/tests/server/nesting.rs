//! The deepest input that a limit admits must fit the stack, in an unoptimized build too.

use xveil_test_servers::{Kind, Server};

use crate::harness::{Proxy, Request, Setup};
use crate::{OPEN_POLICY, posted_query};

/// What stands before and after the core, once for each level.
const SHAPES: [(&str, &str, &str); 10] = [
    ("(", "1", ")"),
    ("not(", "e", ")"),
    ("-", "e", ""),
    ("e[", "1", "]"),
    ("e[. = ", "1", "]"),
    ("(e)[string(", "1", ")]"),
    ("", "e", "/.."),
    ("", "e", "[1]"),
    ("", "e", " + e"),
    ("concat(e, ", "e", ")"),
];

/// A rule's guard adds to the depth of a plan.
fn guarded_policy(depth: usize) -> String {
    let path = format!("/*[{}@hidden{}]/*", "self::*[".repeat(depth), "]".repeat(depth));
    let rule = "[[rule]]\neffect = 'deny'\nprivilege = 'read'\nsubject = 'ann'";
    format!("{OPEN_POLICY}\n{rule}\npath = '{path}'")
}

fn elements(depth: usize) -> String {
    "<e>".repeat(depth) + "x" + &"</e>".repeat(depth)
}

/// Comes down to the first request that is admitted, and gives its depth.
#[track_caller]
fn deepest(proxy: &Proxy, most: usize, request: impl Fn(usize) -> Request) -> usize {
    let is_admitted = |depth: usize| {
        let reply = proxy.send(request(depth).user("ann"));
        assert!(reply.status != 500 && !reply.body.is_empty(), "{reply:?}");
        ![400, 413].contains(&reply.status)
    };
    assert!(!is_admitted(most * 20));
    (1..=most).rev().step_by(most / 64).find(|&depth| is_admitted(depth)).unwrap()
}

fn nest_queries(proxy: &Proxy, document: &str, limit: usize) {
    for (before, core, after) in SHAPES {
        let query =
            |depth| format!("boolean({}{core}{})", before.repeat(depth), after.repeat(depth));
        let depth = deepest(proxy, limit, |depth| posted_query(document, &query(depth)));
        assert!(depth >= limit / 5, "{} stops at {depth}", query(2));
    }
}

fn nest_updates(proxy: &Proxy, document: &str, limit: usize) {
    let select = format!("/e[{}1{}]", "not(".repeat(100), ")".repeat(100));
    let append = format!("<x:append select='/none'><x:value-of select='{select}'/></x:append>");
    for (around, before, core, after) in [
        (("<x:append select='/e'>", "</x:append>"), "<f>", "x", "</f>"),
        (("<x:append select='/e'>", "</x:append>"), "<x:element name='f'>", "x", "</x:element>"),
        (("", ""), "<x:if test='/e'>", &append, "</x:if>"),
    ] {
        let depth = deepest(proxy, limit, |depth| {
            let nested = format!("{}{core}{}", before.repeat(depth), after.repeat(depth));
            Request::update(document, &format!("{}{nested}{}", around.0, around.1))
        });
        assert!(depth >= 30, "{before} stops at {depth}");
    }
}

#[test]
fn the_default_and_the_highest_limits_fit_the_stack() {
    for (nesting, depth) in [(128, 1024), (1024, 8192)] {
        let limits =
            format!("[limits]\nquery_nesting = {nesting}\nxml_depth = {depth}\nwork = 2000000");
        let setup = Setup::new(&guarded_policy(34)).document("d.xml", elements(depth));
        let proxy = setup.config(&limits).start();
        assert_eq!(proxy.get("ann", "/rest/d.xml").text(), elements(depth));
        assert_eq!(proxy.value("ann", "d.xml", "string(/)"), "x");
        nest_queries(&proxy, "d.xml", nesting);
        nest_updates(&proxy, "d.xml", depth);
        assert!(proxy.logged("a bug").is_empty());
    }
}

#[test]
#[ignore = "needs BaseX"]
fn writing_the_deepest_requests_as_xquery_fits_the_stack() {
    let server = Server::shared(Kind::Basex);
    let collection = server.collection();
    let document = collection.store("d.xml", elements(3));
    let setup = Setup::new(&guarded_policy(3)).backend(&server.backend_toml());
    let proxy = setup.config("[limits]\nevaluation_seconds = 2").start();
    nest_queries(&proxy, &document, 128);
    nest_updates(&proxy, &document, 1024);
    assert!(proxy.logged("a bug").is_empty());
}

//! Updates over HTTP: whitespace, warnings, and XQuery.

use crate::harness::{HEADER_AUTH, Request, Setup, encode};
use crate::{AUDIT, PATIENTS, open_setup, posted_query};

#[test]
fn whitespace_that_is_content_stays() {
    let proxy = open_setup("<r a='1'><p/></r>").start();
    let after = |operation: &str, xpath| {
        proxy.send(Request::update("d.xml", operation).user("ann")).assert(200, r#""count":1"#);
        proxy.value("ann", "d.xml", xpath)
    };
    assert_eq!(after("<x:update select='/r/@a'> </x:update>", "string(/r/@a)"), " ");
    assert_eq!(after("<x:update select='/r/@a'>\n </x:update>", "string(/r/@a)"), "");
    assert_eq!(after("<x:update select='/r/p'>  </x:update>", "string(/r/p)"), "  ");
    for (content, text) in [
        ("<p>From <a>Ada</a> <b>Example</b>.</p>", "From Ada Example."),
        ("<p><a>Ada</a>\n<b>Example</b>.</p>", "Ada\nExample."),
        (" <p> <a>Ada</a> <b>Example</b> </p> ", "Ada Example"),
        ("<p>\n <a>Ada</a>\r\n <b>Example</b>\n</p>", "AdaExample"),
        ("<p><x:value-of select='1'/> <x:value-of select='2'/></p>", "1 2"),
        ("<x:element name='p'><x:attribute name='i'> </x:attribute> <a/></x:element>", "|i= "),
        ("<p>\n <x:text>Ada</x:text>\n</p>", "Ada"),
        ("<p> </p>", ""),
    ] {
        let update = format!("<x:update select='/r'>{content}</x:update>");
        let xpath = "concat(/r, substring('|i=', 1, 3 * count(//@i)), //@i)";
        assert_eq!(after(&update, xpath), text, "{content}");
    }
}

#[test]
fn an_expression_that_may_miss_its_targets_gets_a_warning() {
    let proxy = open_setup("<r xmlns='urn:t'><name n='1'>Ada</name></r>").start();
    let warning = |operation: &str| {
        let reply = proxy.send(Request::update("d.xml", operation).user("ann"));
        assert_eq!(reply.status, 200, "{reply:?}");
        reply.header("xveil-warning").map(str::to_owned)
    };
    for sound in [
        "<x:update xmlns='urn:t' xmlns:t='urn:t' select='//t:name/@n | //*/text()'>2</x:update>",
        "<update xmlns='http://www.xmldb.org/xupdate' select='//name'>2</update>",
        "<x:append select='//name'><a xmlns='urn:t'/></x:append>",
    ] {
        assert_eq!(warning(sound), None, "{sound}");
    }
    for (operation, words) in [
        ("<x:update xmlns='urn:t' select='//name'>Bo</x:update>", "default namespace"),
        ("<x:if xmlns='urn:t' test='count(/*[name]) = 1'/>", "default namespace"),
        (
            "<x:append select='/*'><a xmlns='urn:t'><x:value-of select='//name'/></a></x:append>",
            "prefix",
        ),
        (r#"<x:remove select="//*[@on >= '2020-01-01']"/>"#, "orders only numbers"),
    ] {
        assert!(warning(operation).unwrap().contains(words), "{operation}");
    }
    let lines = proxy.logged("an update may miss its targets");
    assert_eq!((lines.len(), &lines[0]["line"]), (4, &1.into()));
    assert!(!proxy.log().contains("2020-01-01"));
}

#[test]
fn an_update_in_xquery_tells_its_counts_and_is_audited() {
    let proxy = Setup::hospital().config(AUDIT).start();
    let text = "for $d in //diagnosis return replace value of node $d with 'flu', \
                rename node /*/*[1]/service as 'ward', update:output(count(//diagnosis))";
    let reply = proxy.get("laporte", &format!("/rest/{PATIENTS}?query={}", encode(text)));
    assert_eq!((reply.status, reply.text().trim()), (200, "2"));
    assert_eq!(
        ["xveil-changed", "xveil-skipped"].map(|it| reply.header(it)),
        [Some("2"), Some("1")]
    );
    let reply =
        proxy.send(Request::query(PATIENTS, "update value //diagnosis with 'x'").user("beaufort"));
    reply.assert(200, r#""changed":0,"skipped":2"#);
    assert_eq!(proxy.value("laporte", PATIENTS, "string(//diagnosis)"), "flu");
    let audit = proxy.setup.read("audit.jsonl");
    let line = audit.lines().find(|line| line.contains(r#""changed":2,"skipped":1"#));
    assert!(line.unwrap().contains(r#""action":"update""#), "{audit}");
}

#[test]
fn neither_head_nor_another_site_updates() {
    let proxy = open_setup("<r/>").start();
    let text = "insert node <a/> into /r";
    let target = format!("/rest/d.xml?query={}", encode(text));
    let (get, post) = (|| Request::get(&target), || posted_query("d.xml", text));
    let form = || Request::new("POST", &target).header("Origin", "http://other.example");
    for (request, status) in [
        (Request::new("HEAD", &target), 400),
        (get().header("User-Agent", "Mozilla/5.0"), 403),
        (get().header("Sec-Fetch-Site", "none"), 403),
        (get().header("Sec-Fetch-Site", "same-origin").header("Sec-Fetch-Dest", "image"), 403),
        (post().header("Sec-Fetch-Site", "cross-site"), 403),
        (form(), 403),
        (form().header("Sec-Fetch-Site", "same-origin"), 200),
        (get().header("User-Agent", "Mozilla/5.0").header("X-Requested-With", "fetch"), 200),
        (post().header("User-Agent", "Mozilla/5.0"), 200),
    ] {
        let mut connection = proxy.connect();
        connection.write(&request.user("ann").to_bytes()).unwrap();
        assert_eq!(connection.read_head().unwrap().status, status);
    }
    assert_eq!(proxy.value("ann", "d.xml", "count(//a)"), "3");
}

#[test]
fn a_guest_whose_xquery_changes_nothing_is_asked_to_log_in() {
    let flu = || Request::query(PATIENTS, "update value //diagnosis with 'flu'");
    for (guest, status) in [("richard", 401), ("beaufort", 401), ("laporte", 200)] {
        let auth = format!("{HEADER_AUTH}\n[auth.anonymous]\nuser = '{guest}'");
        assert_eq!(Setup::hospital().auth(&auth).start().send(flu()).status, status, "{guest}");
    }
}

#[test]
fn the_language_decides_what_the_expressions_in_xupdate_are() {
    let by_default = "<x:update xmlns='urn:t' select='//name'>Bo</x:update>";
    let by_doc = r#"<x:update select="doc('d.xml')/*/*">Bo</x:update>"#;
    for (language, replies) in [
        ("auto", [(200, r#""count":0"#), (200, r#""count":1"#)]),
        ("xquery", [(200, r#""count":1"#), (200, r#""count":1"#)]),
        ("xpath1", [(200, r#""count":0"#), (400, "doc")]),
    ] {
        let setup = open_setup("<r xmlns='urn:t'><name>Ada</name></r>");
        let proxy = setup.top(&format!("language = '{language}'")).start();
        for (operation, (status, words)) in [by_default, by_doc].into_iter().zip(replies) {
            let operation = operation.replace("doc('", "doc('/db/");
            proxy.send(Request::update("d.xml", &operation).user("ann")).assert(status, words);
        }
    }
}

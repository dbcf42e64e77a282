//! Requests as people save and send them, and their text in replies.

use crate::harness::{Request, encode};
use crate::site::{
    Backend, Dialect, OPEN, Site, basex_envelope, exist_envelope, modifications, ok,
};

fn latin1(text: &str) -> Vec<u8> {
    text.chars().map(|c| u8::try_from(c).unwrap()).collect()
}

/// The body in each saved form, with the type that it is sent as.
fn saved_forms(xml: &str) -> [(&'static str, Vec<u8>); 7] {
    let marked = format!("\u{FEFF}{xml}");
    let declared = format!("<?xml version='1.0' encoding='ISO-8859-1'?>\r\n{xml}\r\n");
    [
        ("application/xml", xml.into()),
        ("text/xml", marked.clone().into()),
        ("application/xml", marked.encode_utf16().flat_map(u16::to_be_bytes).collect()),
        (
            "application/x-www-form-urlencoded",
            marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        ),
        ("application/xml", latin1(&declared)),
        ("text/xml; charset=\"ISO-8859-1\"", latin1(xml)),
        ("text/plain", format!("\r\n{xml}\r\n").into()),
    ]
}

#[test]
fn a_body_may_have_any_encoding() {
    let site = Site::open("<r><i>é</i></r>");
    let post = |dialect: Dialect, (label, body): (&str, Vec<u8>)| {
        let request = Request::new("POST", &dialect.url("c")).header("Content-Type", label);
        site.send(request.body(body).json())
    };
    for form in saved_forms(&modifications("<x:append select='/r[i = \"é\"]'><n>ü</n></x:append>"))
    {
        assert_eq!(post(Dialect::Exist, form).json()["count"], 1);
    }
    for (dialect, envelope) in [
        (Dialect::Exist, exist_envelope("", "count(//n[. = 'ü'])", "")),
        (Dialect::Basex, basex_envelope("count(//n[. = 'ü'])", "")),
    ] {
        for form in saved_forms(&envelope) {
            assert_eq!(post(dialect, form).value(), "7");
        }
        post(dialect, ("application/xml", latin1(&envelope))).assert(400, "UTF-8");
    }
    let form =
        ("application/x-www-form-urlencoded; charset=ISO-8859-1", "query=//i+%3D+'%E9'".into());
    assert_eq!(post(Dialect::Basex, form).value(), "true");
}

on_every_backend!(a_variable_stays_text);
fn a_variable_stays_text(backend: Backend) {
    let site = Site::start(backend, OPEN, &[("d.xml", "<r><i>x</i></r>")]);
    let url = Dialect::Basex.url(&site.name);
    for text in
        ["' or '1' = '1", "\"]|//i[\"", "&amp; <a/> ]]> {1} (: é𝄞", "a\r\nb\t\u{85}\u{2028}"]
    {
        let ask = |xpath| ok(site.get(&url, &[("query", xpath), ("$v", text)]));
        assert_eq!(ask("concat(//i, $v)"), format!("x{text}"));
        assert_eq!(ask("count(//i[. = $v])"), "0");
    }
}

#[test]
fn quoted_input_cannot_break_out_of_an_error() {
    let site = Site::open("<r/>");
    let reply = site.get(
        "/exist/rest/db/%3C%26.xml",
        &[(&encode("</message>\u{1}<script>"), ""), ("_query", "</query>\u{1}<a/>")],
    );
    let text = reply.text();
    let document = roxmltree::Document::parse(&text).unwrap();
    assert_eq!(document.descendants().filter(roxmltree::Node::is_element).count(), 4, "{text}");
}

#[test]
fn a_browser_neither_keeps_nor_runs_a_document() {
    let site = Site::open("<script xmlns='http://www.w3.org/1999/xhtml'>alert(1)</script>");
    for dialect in Dialect::BOTH {
        let reply = site.get(&dialect.url("c/d.xml"), &[]);
        assert_eq!(reply.header("cache-control"), Some("no-store"));
        assert_eq!(reply.header("x-content-type-options"), Some("nosniff"));
        assert!(reply.header("content-security-policy").unwrap().starts_with("sandbox;"));
    }
}

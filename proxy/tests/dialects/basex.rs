//! The BaseX dialect's shapes, and JSON.

use serde_json::json;

use crate::harness::Request;
use crate::site::{Dialect, Site, basex_envelope, form, ok};

const URL: &str = "/rest/c/d.xml";
const XML: &str = r#"<r><i n="&quot;">a&lt;</i><i>b<!--c--><?t d?></i><e xmlns="urn:e"/></r>"#;

#[test]
fn each_item_has_a_line() {
    let site = Site::open(XML);
    for (xpath, body) in [
        ("//i[1]/@n | //i/node()", "n=\"&quot;\"\na&lt;\nb\n<!--c-->\n<?t d?>"),
        ("/r/*[3] | /r/*[3]/namespace::*[. = 'urn:e']", "<e xmlns=\"urn:e\"/>\nxmlns=\"urn:e\""),
        ("string(//i)", "a<"),
        ("1 div 0", "INF"),
        ("1 = 1", "true"),
        ("//nothing", ""),
    ] {
        assert_eq!(ok(site.get(URL, &[("query", xpath)])), body);
        assert_eq!(ok(site.send(form(URL, &[("query", xpath)]))), body);
        assert_eq!(ok(site.post(URL, basex_envelope(xpath, ""))), body);
    }
}

#[test]
fn serialization_parameters_apply() {
    let site = Site::open(XML);
    let reply = site.get(URL, &[("query", "//i"), ("method", "text"), ("item-separator", ";")]);
    assert_eq!(reply.header("content-type"), Some("text/plain; charset=UTF-8"));
    assert_eq!(ok(reply), "a<;b");
    assert_eq!(ok(site.get(URL, &[("query", "string(//i)"), ("method", "xml")])), "a&lt;");
    let declared = format!(r#"<?xml version="1.0" encoding="UTF-8"?>{XML}"#);
    assert_eq!(ok(site.get(URL, &[("omit-xml-declaration", "no")])), declared);
    assert!(ok(site.get(URL, &[("indent", "yes")])).starts_with("<r>\n  <i"));
    site.get(URL, &[("query", "//@n"), ("method", "xml")]).assert(400, "outside an element");
}

#[test]
fn variables_are_strings_unless_typed() {
    let site = Site::open(XML);
    assert_eq!(ok(site.get(URL, &[("query", "count(//i[$v])"), ("$v", "2")])), "2");
    let typed = "declare variable $v as xs:integer external; string(//i[$v])";
    assert_eq!(ok(site.get(URL, &[("query", typed), ("v", "2")])), "b");
    site.get(URL, &[("query", typed), ("v", "2.5")]).assert(400, "not a valid xs:integer");
    site.get(URL, &[("query", typed)]).assert(400, "$v");
    let variable = "<variable name='v' type='xs:double' value='1e1'/>";
    assert_eq!(ok(site.post(URL, basex_envelope("$v + 1", variable))), "11");
}

#[test]
fn json_names_each_kind() {
    let site = Site::open(XML);
    let answer = |xpath| site.send(Dialect::Basex.query("c", xpath).json()).json();
    let items = json!([
        { "kind": "document", "path": "c/d.xml", "xml": XML },
        { "kind": "attribute", "name": "n", "value": "\"" },
        { "kind": "text", "value": "b" },
        { "kind": "comment", "value": "c" },
        { "kind": "processing-instruction", "name": "t", "value": "d" },
        { "kind": "element", "name": "e", "namespace": "urn:e", "xml": "<e xmlns=\"urn:e\"/>" },
    ]);
    let nodes = json!({ "type": "nodes", "hits": 6, "items": items });
    assert_eq!(answer("/. | //@n | //i[2]/node() | /r/*[3]"), nodes);
    assert_eq!(answer("1 div 0"), json!({ "type": "number", "value": "Infinity" }));
    assert_eq!(answer("1 = 2"), json!({ "type": "boolean", "value": "false" }));
    assert_eq!(answer("'é\"'"), json!({ "type": "string", "value": "é\"" }));
}

#[test]
fn json_must_be_preferred() {
    let site = Site::open(XML);
    for (accept, is_json) in [
        ("application/json", true),
        ("Application/JSON, */*;q=0.5", true),
        ("application/xml;q=0.1, application/json;q=0.2", true),
        ("application/json, text/plain, */*", false),
        ("application/json;q=0", false),
        ("text/html", false),
    ] {
        let reply = site.send(Request::get("/rest/c?query=1").header("Accept", accept));
        assert_eq!(ok(reply).starts_with('{'), is_json, "{accept}");
    }
}

#[test]
fn errors_are_text_or_problem_documents() {
    let site = Site::open(XML);
    let request = Dialect::Basex.query("c", "1 +\n cuont(//i)");
    let reply = site.send(request.clone());
    assert_eq!(reply.header("content-type"), Some("text/plain; charset=UTF-8"));
    reply.assert(400, "at line 2, column 2\nhelp: did you mean `count`?\n");

    let reply = site.send(request.json());
    assert_eq!(reply.header("content-type"), Some("application/problem+json"));
    let mut problem = reply.json();
    assert!(problem["detail"].take().as_str().unwrap().contains("cuont"));
    let expected = json!({
        "type": "about:blank", "title": "Bad Request", "status": 400, "detail": null,
        "help": "did you mean `count`?", "line": 2, "column": 2,
    });
    assert_eq!(problem, expected);
}

//! The eXist-db dialect's shapes, to the byte.

use serde_json::json;

use crate::harness::Request;
use crate::site::{EXIST_NAMESPACE, Site, exist_envelope, exist_variable, form, ok, with};

const URL: &str = "/exist/rest/db/c/d.xml";
const XML: &str =
    r#"<r><i n="1">a&lt;</i><i n="2">b<k/></i><p:e xmlns:p="urn:p" p:a="v"><f/></p:e></r>"#;

fn result(hits: usize, start: usize, count: usize, content: &str) -> String {
    let open = format!(
        r#"<exist:result xmlns:exist="{EXIST_NAMESPACE}" exist:hits="{hits}" exist:start="{start}" exist:count="{count}""#
    );
    if count == 0 { open + "/>" } else { format!("{open}>{content}</exist:result>") }
}

#[test]
fn values_have_a_type() {
    let site = Site::open(XML);
    for (xpath, schema_type, text) in [
        ("count(//i)", "integer", "2"),
        ("-1 div 4", "double", "-0.25"),
        ("-1 div 0", "double", "-INF"),
        ("number('x')", "double", "NaN"),
        ("string(//i)", "string", "a&lt;"),
        ("$USER", "string", "u"),
        ("not(//i)", "boolean", "false"),
    ] {
        let value =
            format!("\n    <exist:value exist:type=\"xs:{schema_type}\">{text}</exist:value>\n");
        assert_eq!(ok(site.get(URL, &[("_query", xpath)])), result(1, 1, 1, &value));
        assert_eq!(ok(site.get(URL, &[("_query", xpath), ("_wrap", "no")])), text);
    }
}

#[test]
fn pages_have_ten_items_unless_told_otherwise() {
    let site = Site::open(&format!(
        "<r>{}</r>",
        String::from_iter(('a'..='l').map(|c| format!("<i>{c}</i>")))
    ));
    let page = |more: &[(&str, &str)]| site.get(URL, &[&[("_query", "//i/text()")], more].concat());
    assert_eq!(ok(page(&[])), result(12, 1, 10, "abcdefghij"));
    assert_eq!(ok(page(&[("_start", "11")])), result(12, 11, 2, "kl"));
    assert_eq!(ok(page(&[("_start", "2"), ("_howmany", "0")])), result(12, 2, 11, "bcdefghijkl"));
    assert_eq!(ok(page(&[("_start", "3"), ("_howmany", "2"), ("_wrap", "no")])), "cd");
    assert_eq!(
        ok(page(&[("_start", "12"), ("_howmany", &i64::MAX.to_string())])),
        result(12, 12, 1, "l")
    );
    for start in [13, 0, i64::MIN, i64::MAX] {
        page(&[("_start", &start.to_string())]).assert(400, "numbered from 1 to 12");
    }
    assert_eq!(ok(site.get(URL, &[("_query", "//z"), ("_start", "5")])), result(0, 5, 0, ""));

    let request =
        Request::get(&with(URL, &[("_query", "//i"), ("_howmany", "1"), ("_wrap", "no")]));
    let items = json!([{ "kind": "element", "name": "i", "xml": "<i>a</i>" }]);
    assert_eq!(
        site.send(request.json()).json(),
        json!({ "type": "nodes", "hits": 12, "items": items })
    );
}

#[test]
fn typed_wraps_what_cannot_stand_alone() {
    let site = Site::open(XML);
    let typed =
        |xpath| ok(site.get(URL, &[("_query", xpath), ("_typed", "yes"), ("_indent", "no")]));
    let attribute = r#"<exist:attribute exist:local="a" exist:target-namespace="urn:p" exist:prefix="p">v</exist:attribute>"#;
    assert_eq!(typed("//@*[. = 'v']"), result(1, 1, 1, attribute));
    assert_eq!(typed("//i[1]/text()"), result(1, 1, 1, "<exist:text>a&lt;</exist:text>"));
    let document = format!(r#"<exist:document exist:uri="/db/c/d.xml">{XML}</exist:document>"#);
    assert_eq!(typed("/"), result(1, 1, 1, &document));
    let binding = r#"<exist:namespace exist:prefix="p">urn:p</exist:namespace>"#;
    assert_eq!(typed("//f/namespace::p"), result(1, 1, 1, binding));
    site.get(URL, &[("_query", "//@n")]).assert(400, "_typed=yes");
}

#[test]
fn indentation_comes_on_request_and_changes_no_text() {
    let site = Site::open("<r><a><b/></a><m>x<b><c/></b></m><s xml:space='preserve'><b/></s></r>");
    let indented = "<r>\n    <a>\n        <b/>\n    </a>\n    <m>x<b><c/></b></m>\n    \
        <s xml:space=\"preserve\"><b/></s>\n</r>";
    assert_eq!(ok(site.get(URL, &[("_indent", "yes")])), indented);
    assert!(!ok(site.get(URL, &[])).contains('\n'));
    assert_eq!(ok(site.get(URL, &[("_query", "//a")])), result(1, 1, 1, "\n    <a><b/></a>\n"));
    let item = "\n    <a>\n        <b/>\n    </a>\n";
    assert_eq!(ok(site.get(URL, &[("_query", "//a"), ("_indent", "yes")])), result(1, 1, 1, item));
}

#[test]
fn a_form_and_an_envelope_are_answered_as_a_get() {
    let site = Site::open(XML);
    let parameters = [("_query", "//i"), ("_start", "2"), ("_howmany", "1"), ("_indent", "no")];
    let expected = site.get(URL, &parameters);
    assert_eq!(expected.text(), result(2, 2, 1, r#"<i n="2">b<k/></i>"#));
    assert_eq!(site.send(form(URL, &parameters)), expected);
    assert_eq!(site.send(Request::new("POST", &with(URL, &parameters))), expected);
    let properties = "<properties><property name='indent' value='no'/>\
        <property name='wrap' value='yes'/></properties>";
    let envelope = exist_envelope("start='2' max='1' cache='no'", "\n  //i\n", properties);
    assert_eq!(site.post(URL, &envelope), expected);
    let as_curl_sends_it = form(URL, &[]).body(&envelope);
    assert_eq!(site.send(as_curl_sends_it), expected);
    let harmless = [("_cache", "yes"), ("_encoding", "UTF-8"), ("_xsl", "no"), ("_session", "1")];
    assert_eq!(site.get(URL, &[parameters, harmless].concat()), expected);
}

#[test]
fn head_has_the_headers_of_get() {
    let site = Site::open(XML);
    for url in
        [URL, "/exist/rest/db/c", "/exist/rest/db/c?_query=1", "/exist/rest/db/x", "/rest/c/d.xml"]
    {
        // Bytes after the head would spoil the next reply on the connection.
        let mut connection = site.proxy.connect();
        let head = connection.send(&Request::new("HEAD", url).user("u")).unwrap();
        let mut get = connection.send(&Request::get(url).user("u")).unwrap();
        get.headers.retain(|(name, _)| name != "transfer-encoding");
        assert_eq!((head.status, head.headers), (get.status, get.headers), "{url}");
    }
}

#[test]
fn prefixes_and_variables_reach_the_query() {
    let site = Site::open(XML);
    let value = |attributes, xpath, more: &str| {
        let envelope = exist_envelope(attributes, xpath, more);
        site.send(Request::post(URL, envelope).json()).value()
    };
    assert_eq!(value("xmlns:q='urn:p'", "name(//q:e)", ""), "p:e");
    let prolog = "xquery version '3.1'; (: why :) declare namespace q = \"urn:p\"; name(//q:e)";
    assert_eq!(value("", prolog, ""), "p:e");
    let plain = "<localname>v</localname>";
    assert_eq!(value("", "string(//i[$v])", &exist_variable(plain, "xs:integer", "2")), "b");
    assert_eq!(value("", "count(//i[$v])", &exist_variable(plain, "xs:string", "2")), "2");
    assert_eq!(value("", "not($v)", &exist_variable(plain, "xs:boolean", "false")), "true");
    let prefixed = "<prefix>q</prefix><localname>v</localname><namespace>urn:q</namespace>";
    let variables = exist_variable(prefixed, "xs:string", "' or \"");
    assert_eq!(value("", "$q:v", &variables), "' or \"");
    let parameters = [("_query", "$q:v"), ("_variables", &variables), ("_wrap", "no")];
    assert_eq!(ok(site.get(URL, &parameters)), "' or \"");
}

#[test]
fn an_error_is_an_exception_with_its_place() {
    let reply = Site::open(XML).get(URL, &[("_query", "declare namespace q = 'u';\n//i[z:k < 1]")]);
    assert_eq!(
        (reply.status, reply.header("content-type")),
        (400, Some("application/xml; charset=UTF-8"))
    );
    let text = reply.text();
    let start = r#"<?xml version="1.0" ?><exception><path>/db/c/d.xml</path><message>"#;
    assert!(text.starts_with(start) && text.contains("at line 2, column 5"), "{text}");
    assert!(text.ends_with("\n//i[z:k &lt; 1]</query></exception>"), "{text}");
}

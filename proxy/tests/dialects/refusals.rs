//! What is not offered gets a 4xx that says what to do instead, and changes nothing.
//! XQuery is turned off here.

use crate::harness::{Request, Setup};
use crate::site::{
    Dialect, OPEN, Site, basex_envelope, exist_envelope, exist_variable, form, modifications, with,
};

const EXIST: &str = "/exist/rest/db/c/d.xml";
const BASEX: &str = "/rest/c/d.xml";
const XML: &str = "<r><i/></r>";

fn assert_refused<'a>(status: u16, cases: impl IntoIterator<Item = (Request, &'a str)>) {
    let setup = |_: &str| Setup::new(OPEN).top("language = 'xpath1'");
    let site = Site::start_with(None, &[("d.xml", XML)], setup);
    let mut wrong = Vec::new();
    for (request, words) in cases {
        let (native, json) = (site.send(request.clone()), site.send(request.clone().json()));
        if native.status != status || !native.text().contains(words) {
            wrong.push(format!("{request:?}\n  wanted {words:?}, got {native:?}"));
        }
        assert_eq!(json.json()["status"], native.status, "{request:?}");
    }
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
    assert_eq!(site.stored("d.xml"), XML);
}

#[test]
fn xquery() {
    let queries = [
        "for $i in //i return $i",
        "let $i := //i return $i",
        "<a>{//i}</a>",
        "update delete //i",
        "delete node //i",
        "if (//i) then 1 else 2",
        "xmldb:remove('/db/c')",
        "db:drop('c')",
        "(1, 2)",
        "//i[matches(., 'a')]",
        "import module namespace m = 'urn:m'; m:f()",
        "declare function local:f() { 1 }; local:f()",
        "declare default element namespace 'urn:e'; //i",
        "declare variable $v := 1; $v",
    ];
    let requests = queries.iter().flat_map(|xpath| Dialect::BOTH.map(|d| d.query("c", xpath)));
    assert_refused(400, requests.map(|request| (request, "XPath 1.0")));
}

#[test]
fn parameters() {
    let exist = |query: &str| Request::get(&format!("{EXIST}?{query}"));
    let basex = |query: &str| Request::get(&format!("{BASEX}?{query}"));
    assert_refused(
        400,
        [
            (exist("_xsl=/db/c/style.xsl"), "transform it in the client"),
            (exist("_source=yes"), "only XML documents"),
            (exist("_release=1"), "none needs releasing"),
            (exist("_qeury=1"), "`_qeury` is unknown here"),
            (exist("query=1"), "use `_query`"),
            (exist("_query=1&_query=2"), "more than once"),
            (exist("_query=1&%5Fquery=1"), "more than once"),
            (exist("_query=1&_xpath=1"), "repeats `_query`"),
            (exist("_query=1&_howmany=ten"), "must be an integer"),
            (exist("_query=1&_indent=maybe"), "must be `yes` or `no`"),
            (exist("_query=%27%E9%27"), "not UTF-8"),
            (exist("_query=1&_variables=v"), "in the parameter `_variables`"),
            (exist("_query="), "line 1, column 1"),
            (form(&format!("{EXIST}?_query=1"), &[("_query", "2")]), "more than once"),
            (basex("command=DROP+DB+c"), "send a `query`"),
            (basex("run=stored.xq"), "send a `query`"),
            (basex("QUERY=DROP+DB+c"), "`QUERY` is unknown here"),
            (basex("query=1&context=%3Ca/%3E"), "the documents that the URL names"),
            (basex("query=1&chop=false"), "`chop` is unknown here"),
            (basex("query=1&method=json"), "Accept: application/json"),
            (basex("media-type=text/html"), "must be `application/xml`"),
            (basex(&format!("query=1&item-separator={}", "x".repeat(33))), "32 bytes"),
            (basex("query=1&$v=1&$v=2"), "more than once"),
            (basex("query=$USER&$USER=root"), "is the login name"),
            (basex("query=$v&$v=%01"), "XML does not allow"),
        ],
    );
}

#[test]
fn bodies() {
    let exist =
        |attributes, more: &str| Request::post(EXIST, exist_envelope(attributes, "1", more));
    let property = |name, value| {
        exist("", &format!("<properties><property name='{name}' value='{value}'/></properties>"))
    };
    let basex = |more| Request::post(BASEX, basex_envelope("1", more));
    let removal = modifications("<x:remove select='//i'/>");
    assert_refused(
        400,
        [
            (Request::post(EXIST, ""), "the body is empty"),
            (Request::post(EXIST, "<query>\n<text>"), "line 2"),
            (Request::post(EXIST, "//i"), "POST a `query`"),
            (Request::post(EXIST, "<query><text>1</text></query>"), "in the namespace"),
            (Request::post(EXIST, "<modifications/>"), "needs the namespace"),
            (Request::post(EXIST, format!("<!DOCTYPE a>{removal}")), "DOCTYPE"),
            (Request::post(&format!("{EXIST}?_wrap=no"), &removal), "go in the body"),
            (
                Request::post(
                    EXIST,
                    modifications("<x:remove select='//i'/>\n<x:remove select='['/>"),
                ),
                "line 2",
            ),
            (exist("", "<text>2</text>"), "more than once"),
            (exist("xmlns:p='urn:a'", "<properties xmlns:p='urn:b'/>"), "has two namespaces"),
            (
                exist(
                    "",
                    "<e:properties xmlns:e='http://exist.sourceforge.net/NS/exist' xmlns='urn:a'/>",
                ),
                "declare a prefix",
            ),
            (exist("", "<extra/>"), "not expected here"),
            (exist("limit='1'", ""), "`limit` is unknown here"),
            (
                exist("", &exist_variable("<localname>v</localname>", "node()", "")),
                "string, number or boolean",
            ),
            (property("stylesheet", "style.xsl"), "transform it in the client"),
            (property("process-xsl-pi", "yes"), "transform it in the client"),
            (property("expand-xincludes", "yes"), "each included document"),
            (property("add-exist-id", "all"), "address nodes by XPath"),
            (Request::post(BASEX, "<command><text>DROP DB c</text></command>"), "send a `query`"),
            (Request::post(BASEX, "<commands><drop-db name='c'/></commands>"), "send a `query`"),
            (Request::post(BASEX, "<query/>"), "needs a `text` element"),
            (Request::post(BASEX, "<query><text><a/></text></query>"), "CDATA"),
            (basex("<context><a/></context>"), "the documents that the URL names"),
            (basex("<option name='chop' value='false'/>"), "leave database options out"),
        ],
    );
    let labelled = |label| Request::new("POST", EXIST).header("Content-Type", label).body(&removal);
    let from_a_page = labelled("text/plain").header("Origin", "null");
    let compressed = labelled("application/xml").header("Content-Encoding", "gzip");
    let requests =
        [labelled("application/json"), labelled("multipart/form-data"), from_a_page, compressed];
    assert_refused(415, requests.map(|request| (request, "Content-Type: application/xml")));
}

#[test]
fn methods_and_interfaces() {
    let writes = [EXIST, BASEX].map(|url| Request::new("PATCH", url).body("<a/>"));
    assert_refused(405, writes.map(|request| (request, "POST an XUpdate")));
    let reply = Site::open(XML).send(Request::new("OPTIONS", EXIST));
    assert_eq!((reply.status, reply.header("allow")), (405, Some("GET, HEAD, POST, PUT, DELETE")));
    assert_refused(
        404,
        [
            (Request::get("/exist/webdav/db/c/d.xml"), "WebDAV is not offered\nhelp: use REST"),
            (Request::get("/exist/servlet/db/c/d.xml"), "use REST"),
            (Request::get("/restore/c/d.xml"), "use REST"),
        ],
    );
}

#[test]
fn paths_that_lead_elsewhere() {
    let paths = [
        ("c/../c/d.xml", "`..`"),
        ("c/%2e%2E/c/d.xml", "`..`"),
        ("c%2F..%2Fc/d.xml", "`..`"),
        ("c/./d.xml", "`..`"),
        ("c%5Cd.xml", "backslash"),
        ("c/d.xml%00", "control character"),
        ("c/%FF.xml", "not UTF-8"),
    ];
    let in_both = |(path, words)| Dialect::BOTH.map(|d| (Request::get(&d.url(path)), words));
    assert_refused(400, paths.into_iter().flat_map(in_both));

    let calls = [
        ("doc('../policy.toml')", "`..`"),
        ("doc('file:///c/d.xml')", "do not take a URL"),
        ("doc(concat('c', '/d.xml'))", "literal"),
    ];
    let in_both = |(xpath, words)| Dialect::BOTH.map(|d| (d.query("c", xpath), words));
    assert_refused(400, calls.into_iter().flat_map(in_both));

    // Decoded once, this is a name like any other.
    let twice = Dialect::BOTH.map(|d| Request::get(&with(&d.url("c/%252e%252e/c/d.xml"), &[])));
    assert_refused(404, twice.map(|request| (request, "no such document")));
}

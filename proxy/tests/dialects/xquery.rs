//! XQuery over HTTP: the choice of language, each dialect's replies, limits and the fallback.

use serde_json::json;

use crate::harness::{Request, Setup};
use crate::site::{Backend, Dialect, Site, basex_envelope, exist_envelope, secretive};

const XML: &str = "<r><i n='9' on='2021-03-01'>a<secret>x</secret></i><i n='10' on='2019-01-01' pin='1'>b</i></r>";

fn site(backend: Backend, top: &str) -> Site {
    Site::start_with(backend, &[("d.xml", XML)], |_| Setup::new(&secretive()).top(top))
}

fn answer(site: &Site, query: &str) -> String {
    let reply = site.send(Dialect::Basex.query(&site.name, query));
    format!("{} {}", reply.status, reply.text())
}

#[test]
fn the_language_decides_where_the_standards_differ() {
    let (by_number, by_date) = ("count(//i[@n < '10'])", "count(//i[@on >= '2020-01-01'])");
    for (language, wanted) in [("auto", ["1", "1"]), ("xquery", ["0", "1"]), ("xpath1", ["1", "0"])]
    {
        let site = site(None, &format!("language = '{language}'"));
        for (query, wanted) in [by_number, by_date].into_iter().zip(wanted) {
            assert_eq!(answer(&site, query), format!("200 {wanted}"), "{language}: {query}");
        }
        assert_eq!(answer(&site, "(1, 2)").starts_with("200"), language != "xpath1");
    }
}

fn a_query_meets_only_the_view(backend: Backend) {
    let site = site(backend, "");
    let name = &site.name;
    for (query, wanted) in [
        ("for $i in //i order by $i descending return string($i)".to_owned(), "b\na"),
        (
            "for $i in //i where $i/@n = '10' return <hit>{$i/@*}</hit>".into(),
            r#"<hit n="10" on="2019-01-01"/>"#,
        ),
        (
            "count(//secret), count(//i[@pin]), //i[. = 'a']/following-sibling::i/text()".into(),
            "0\n0\nb",
        ),
        (format!("doc(concat('{name}/', //i[1] ! 'd', '.xml'))/r is /r"), "true"),
        (format!("db:list('{name}'), db:get('{name}') ! db:path(.)"), "d.xml\nd.xml"),
        // No database runs this, so it is answered from the whole view.
        ("count(//i/namespace::* | //secret | /r)".into(), "3"),
    ] {
        assert_eq!(answer(&site, &query), format!("200 {wanted}"), "{query}");
    }
}
on_every_backend!(a_query_meets_only_the_view);

#[test]
fn each_dialect_wraps_and_serializes_its_own_way() {
    let site = site(None, "");
    let exist =
        |attributes, query| site.post("/exist/rest/db/c", exist_envelope(attributes, query, ""));
    exist("start='2' max='2'", "1, xs:date('2020-01-02'), <a/>, 4").assert(
        200,
        "exist:hits=\"4\" exist:start=\"2\" exist:count=\"2\">\n    \
         <exist:value exist:type=\"xs:date\">2020-01-02</exist:value>\n    <a/>\n</exist:result>",
    );
    assert_eq!(exist("wrap='no'", "1, 'a&amp;'").text(), "1a&amp;");

    let json = "declare option output:method 'json'; map { 'n': count(//i) }";
    let reply = site.get("/rest/c", &[("query", json)]);
    assert_eq!(reply.header("content-type"), Some("application/json; charset=UTF-8"));
    assert_eq!(reply.json(), json!({ "n": 2 }));
    let text = |parameters: &[(&str, &str)]| site.get("/rest/c", parameters).text();
    assert_eq!(text(&[("query", "<br/>"), ("method", "html")]), "<br>");
    assert_eq!(text(&[("query", "1 to 3"), ("item-separator", "+")]), "1+2+3");
    assert_eq!(text(&[("query", "name(*)"), ("context", "<own/>")]), "own");
    assert_eq!(
        text(&[("query", "declare variable $v as xs:date external; $v"), ("v", "2020-01-02")]),
        "2020-01-02"
    );
    assert_eq!(
        site.post("/rest/c", basex_envelope("name(*)", "<context><a/></context>")).text(),
        "a"
    );

    let items = json!([
        { "kind": "value", "type": "xs:integer", "value": "1" },
        { "kind": "element", "name": "a", "xml": "<a/>" },
    ]);
    let reply = site.send(Dialect::Basex.query("c", "1, <a/>").json());
    assert_eq!(reply.json(), json!({ "type": "sequence", "hits": 2, "items": items }));
}

#[test]
fn exist_db_applies_a_method_only_without_its_wrapper() {
    let site = site(None, "");
    let post =
        |attributes, query| site.post("/exist/rest/db/c", exist_envelope(attributes, query, ""));
    let query = "declare option exist:serialize 'method=json media-type=application/json'; //i[1]";
    let (wrapped, bare) = (post("", query), post("wrap='no'", query));
    wrapped.assert(200, r#"<i n="9" on="2021-03-01">a</i>"#);
    assert_eq!(wrapped.header("content-type"), Some("application/xml; charset=UTF-8"));
    assert_eq!(bare.json(), json!({ "n": "9", "on": "2021-03-01", "#text": "a" }));
    assert_eq!(bare.header("content-type"), Some("application/json; charset=UTF-8"));

    for (query, hits, count, data) in [
        ("//secret", 0, 0, json!(null)),
        ("//i/@n", 2, 1, json!("10")),
        ("0, <a/>, 1, 2", 4, 2, json!(["<a/>", "1"])),
    ] {
        let wanted = json!({ "start": 2, "count": count, "hits": hits, "data": data });
        assert_eq!(post("method='json' start='2' max='2'", query).json(), wanted);
    }
}

#[test]
fn basex_writes_a_double_without_an_exponent_unless_it_is_extreme() {
    let reply = answer(&site(None, ""), "sum(//@n) * 100000, 1e21, 1.5e-7, string(1e6)");
    assert_eq!(reply, "200 1900000\n1e21\n1.5e-7\n1.0E6");
}

#[test]
fn an_error_has_its_code_and_place_and_a_missing_path_is_not_found() {
    let site = site(None, "");
    let reply = site.send(Dialect::Exist.query("c", "for $i in //i\nreturn xs:integer($i)"));
    reply.assert(400, "err:FORG0001");
    reply.assert(400, "line 2, column 8");
    assert_eq!(site.send(Dialect::Basex.query("none", "//i ! 1")).status, 404);
}

#[test]
fn a_runaway_query_is_refused_under_a_memory_cap_and_holds_up_no_other() {
    let limits =
        "[limits]\nxquery_memory_bytes = 20_000_000\nwork = 20_000_000\nevaluation_seconds = 100";
    let setup = Setup::new(&secretive()).document("c/d.xml", XML).config(limits);
    let proxy = setup.memory_cap(2 << 30).start();
    let ask = |query: &str| proxy.send(Dialect::Basex.query("c", query).user("u"));
    let recursion = "declare function local:f($n) { 1 + local:f($n) }; local:f(1)";
    std::thread::scope(|scope| {
        let slow = scope.spawn(|| ask("count((1 to 100000000000)[. mod 7 = 8])").status);
        assert_eq!(ask("count(//i ! 1)").text(), "2");
        assert_eq!(proxy.send(Request::get("/healthz")).status, 200);
        assert!(!slow.is_finished());
        assert_eq!(slow.join().unwrap(), 422);
    });
    for query in [
        "fold-left(1 to 100, 'ab', function($s, $i) { $s || $s })",
        "fold-left(1 to 100, <a/>, function($t, $i) { <a>{$t, $t}</a> })",
        "try { count(distinct-values((1 to 10000000000) ! string())) } catch * { 0 }",
        recursion,
    ] {
        assert_eq!(ask(query).status, 422, "{query}");
    }
}

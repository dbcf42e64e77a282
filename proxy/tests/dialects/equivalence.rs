//! Under a policy that allows everything, the proxy answers as the real server does.

use roxmltree::{Document, Node, NodeType};
use xveil_test_servers::Kind;

use crate::harness::{Reply, Request};
use crate::site::{
    Dialect, OPEN, Site, basex_envelope, exist_envelope, exist_variable, form, modifications, with,
};

/// What the real servers tell and the proxy withholds.
const WITHHELD: [&str; 9] = [
    "compilation-time",
    "execution-time",
    "created",
    "last-modified",
    "owner",
    "group",
    "permissions",
    "size",
    "session",
];

fn documents() -> String {
    let items = String::from_iter((1..=12).map(|n| format!("<i n='{n}'>item {n}</i>")));
    format!(
        "<?pi x?><!--top--><r xmlns:p='urn:p' p:a='1&quot;é'>{items}\
         <p:m>a &lt; <b>b</b> &amp; c</p:m><deep><er><est/></er><!--c--></deep></r>"
    )
}

fn site(kind: Kind) -> Site {
    Site::start(Some(kind), OPEN, &[("a.xml", &documents()), ("s/b.xml", "<r><j>sub</j></r>")])
}

const QUERIES: [&str; 17] = [
    "/",
    "//i",
    "//i[number(@n) > 10]",
    "//i[3]/text()",
    "//i[position() < 3]/text()",
    "//b/..",
    "//deep",
    "//comment()",
    "//processing-instruction()",
    "//nothing",
    "//@*",
    "count(//i)",
    "number(//i[1]/@n) div 4",
    "string(//b/..)",
    "string(//nothing)",
    "//i = 'item 2'",
    "declare namespace q = 'urn:p'; //q:m",
];

/// The body's nodes by expanded name. With `trims`, indentation does not count.
fn outline(reply: &Reply, trims: bool) -> Vec<String> {
    let text = reply.text();
    let content = text.strip_prefix(r#"<?xml version="1.0" ?>"#).unwrap_or(&text);
    let wrapped = format!("<body>{content}</body>");
    let Ok(document) = Document::parse(&wrapped) else { return vec![text] };
    let describe = |node: Node| {
        let kept = node.attributes().filter(|attribute| !WITHHELD.contains(&attribute.name()));
        let attributes = Vec::from_iter(kept.map(|a| (a.namespace(), a.name(), a.value())));
        let own = match (node.node_type(), node.text().unwrap_or_default()) {
            (NodeType::Text, text) if trims && text.trim().is_empty() => return None,
            (NodeType::Text, text) if trims => text.trim().to_owned(),
            (NodeType::Element, _) => format!("{:?} {attributes:?}", node.tag_name()),
            (kind, text) => format!("{kind:?} {text:?} {:?}", node.pi()),
        };
        Some(format!("{} {own}", node.ancestors().count()))
    };
    document.descendants().filter_map(describe).collect()
}

fn media_type(reply: &Reply) -> String {
    reply.header("content-type").unwrap_or_default().replace(' ', "").to_ascii_lowercase()
}

#[track_caller]
fn assert_equivalent(site: &Site, request: Request, trims: bool) {
    let (real, ours) = (site.send_directly(request.clone()), site.send(request.clone()));
    let context = format!("{request:?}\nreal: {real:?}\nours: {ours:?}");
    assert_eq!((real.status, ours.status), (200, 200), "{context}");
    assert_eq!(media_type(&real), media_type(&ours), "{context}");
    assert_eq!(outline(&real, trims), outline(&ours, trims), "{context}");
}

#[track_caller]
fn assert_statuses(site: &Site, request: Request, real: u16, ours: u16) {
    let statuses = (site.send_directly(request.clone()).status, site.send(request.clone()).status);
    assert_eq!(statuses, (real, ours), "{request:?}");
}

#[test]
#[ignore = "needs a real database"]
fn exist_db_reads() {
    let site = site(Kind::Exist);
    let (top, url) = (Dialect::Exist.url(&site.name), Dialect::Exist.url(&site.path("a.xml")));
    let get = |url: &str, parameters: &[(&str, &str)]| Request::get(&with(url, parameters));
    for xpath in QUERIES {
        let typed = if xpath == "/" { "no" } else { "yes" };
        let exact = [("_query", xpath), ("_typed", typed), ("_indent", "no"), ("_howmany", "0")];
        assert_equivalent(&site, get(&url, &exact), false);
        if xpath != "//@*" {
            assert_equivalent(&site, get(&url, &[("_query", xpath)]), true);
            assert_equivalent(&site, form(&url, &[("_query", xpath), ("_wrap", "no")]), true);
            assert_equivalent(&site, Request::post(&url, exist_envelope("", xpath, "")), true);
        }
    }
    let number = exist_variable("<localname>n</localname>", "xs:integer", "4");
    let by_number = "declare variable $n external; //i[@n = $n]";
    let flat = "<properties><property name='indent' value='no'/></properties>";
    let named = format!("collection('/db/{}/s')//j", site.name);
    for (request, trims) in [
        (get(&url, &[("_indent", "no")]), false),
        (Request::get(&url), true),
        (Request::get(&top), true),
        (get(&top, &[("_query", "//j"), ("_indent", "yes")]), false),
        (get(&top, &[("_query", "doc('a.xml')//er"), ("_indent", "yes")]), false),
        (get("/exist/rest/db/", &[("_query", &named)]), false),
        (get(&url, &[("_xpath", "//i"), ("_start", "11"), ("_howmany", "5")]), false),
        (get(&url, &[("_query", "//i"), ("_howmany", "-1"), ("_encoding", "UTF-8")]), false),
        (get(&url, &[("_query", "//nothing"), ("_start", "7")]), false),
        (get(&url, &[("_query", by_number), ("_variables", &number)]), false),
        (Request::post(&url, exist_envelope("", by_number, &number)), true),
        (Request::post(&url, exist_envelope("start='2' max='3' cache='no'", "//i", flat)), false),
        (Request::post(&url, exist_envelope("xmlns:q='urn:p' wrap='no'", "//q:m", flat)), false),
        (Request::post(&url, exist_envelope("typed='yes' max='x'", "//@n", flat)), false),
    ] {
        assert_equivalent(&site, request, trims);
    }
    for parameters in [
        [("_query", "//i["), ("_start", "1")],
        [("_query", "//i"), ("_start", "13")],
        [("_query", "//i"), ("_start", "0")],
        [("_query", "//i"), ("_howmany", "many")],
        [("_query", "//@n"), ("_typed", "no")],
    ] {
        assert_statuses(&site, get(&url, &parameters), 400, 400);
    }
    let missing = format!("{top}/missing.xml");
    assert_statuses(&site, Request::new("HEAD", &url), 200, 200);
    assert_statuses(&site, Request::new("HEAD", &missing), 404, 404);
    assert_statuses(&site, Request::get(&missing), 404, 404);
    assert_statuses(&site, get(&missing, &[("_query", "//i")]), 200, 404);
}

#[test]
#[ignore = "needs a real database"]
fn exist_db_updates() {
    let original = "<r><i>one</i><i>two</i></r>";
    let site =
        Site::start(Some(Kind::Exist), OPEN, &[("real.xml", original), ("ours.xml", original)]);
    for operations in [
        "<x:append select='//i'><k a='1'>new</k></x:append>",
        "<x:insert-before select='//i[1]'><x:element name='first'/></x:insert-before>",
        "<x:insert-after select='//i'><after/></x:insert-after>",
        "<x:update select='//i[2]/k/@a'>2</x:update>",
        "<x:rename select='//k'>l</x:rename>",
        "<x:replace select='//first'><second/></x:replace>",
        "<x:remove select='//after'/><x:remove select='//nothing'/>",
    ] {
        let post =
            |name| Request::post(&Dialect::Exist.url(&site.path(name)), modifications(operations));
        let (real, ours) = (site.send_directly(post("real.xml")), site.send(post("ours.xml")));
        assert_eq!((real.status, outline(&real, true)), (ours.status, outline(&ours, true)));
        assert_eq!(site.stored("real.xml"), site.stored("ours.xml"), "{operations}");
    }
    assert_ne!(site.stored("ours.xml"), original);
}

#[test]
#[ignore = "needs a real database"]
fn basex_reads() {
    let site = site(Kind::BasexRest);
    let (top, url) = (Dialect::Basex.url(&site.name), Dialect::Basex.url(&site.path("a.xml")));
    let get = |url: &str, parameters: &[(&str, &str)]| Request::get(&with(url, parameters));
    for xpath in QUERIES {
        assert_equivalent(&site, get(&url, &[("query", xpath)]), false);
        assert_equivalent(&site, Request::post(&url, basex_envelope(xpath, "")), false);
        if xpath != "//@*" {
            assert_equivalent(&site, get(&url, &[("query", xpath), ("method", "xml")]), false);
            assert_equivalent(&site, get(&url, &[("query", xpath), ("method", "text")]), false);
        }
    }
    let by_name = "declare variable $v external; //i[. = $v]";
    let by_number = "declare variable $n external; //i[$n]";
    let number = "<variable name='n' type='xs:integer' value='4'/>";
    let named = format!("doc('{}/s/b.xml')//j", site.name);
    for request in [
        Request::get(&url),
        Request::get(&top),
        Request::get(&format!("{top}/s")),
        get(&top, &[("query", "r/*[last()]")]),
        get("/rest", &[("query", &named)]),
        get(&url, &[("query", by_name), ("v", "item 2")]),
        get(&url, &[("query", by_name), ("$v", "item 3")]),
        get(&url, &[("query", "//deep"), ("indent", "yes")]),
        get(&url, &[("query", "//i"), ("indent", "yes"), ("method", "xml")]),
        get(&url, &[("query", "//i/text()"), ("item-separator", ", ")]),
        get(&url, &[("query", "//i[1]"), ("omit-xml-declaration", "no")]),
        get(&url, &[("query", "1"), ("omit-xml-declaration", "no")]),
        get(&url, &[("query", "1"), ("omit-xml-declaration", "no"), ("method", "xml")]),
        Request::post(&url, basex_envelope(by_number, number)),
        Request::post(&url, basex_envelope("//b", "<parameter name='method' value='text'/>")),
    ] {
        assert_equivalent(&site, request, false);
    }
    assert_statuses(&site, Request::get(&format!("{top}x")), 404, 404);
    assert_statuses(&site, Request::get(&format!("{top}/missing.xml")), 200, 404);
    assert_statuses(&site, get(&url, &[("query", "//i[")]), 500, 400);
}

#[test]
#[ignore = "needs a real database"]
fn exist_db_xquery() {
    let site = site(Kind::Exist);
    let url = Dialect::Exist.url(&site.path("a.xml"));
    let get = |query: &str, wrap| {
        Request::get(&with(&url, &[("_query", query), ("_wrap", wrap), ("_indent", "no")]))
    };
    let by = |options, query| format!("declare option exist:serialize '{options}'; {query}");
    let hinted =
        "<a xmlns:json='http://www.json.org'><b json:array='true' json:literal='true'>1</b></a>";
    for query in [
        "for $i in //i[@n = '2'] group by $n := $i/@n return <g>{$n}</g>".to_owned(),
        "1e10, xs:QName('xs:a'), 1.50".into(),
        by("method=text", "//i[1], 1, 'b'"),
        by("method=json", "<a n='1'>x{//i[position() < 3], //er}</a>"),
        by("method=json", hinted),
        by("method=json", "<a xmlns:j='http://www.json.org'><b j:array='true'>1</b></a>"),
        by("method=json media-type=application/json", "1, 'a'"),
        by("method=html media-type=text/html", "<p>a</p>"),
    ] {
        assert_equivalent(&site, get(&query, "yes"), false);
        assert_equivalent(&site, get(&query, "no"), false);
    }
    for query in ["()", "//i[1] ! string()", "<a/>, 1, text { '<' }, '<', 5"] {
        let request = Request::post(&url, exist_envelope("method='json' max='4'", query, ""));
        let (real, ours) = (site.send_directly(request.clone()).json(), site.send(request).json());
        for member in ["start", "count", "hits", "data"] {
            assert_eq!(real.get(member), ours.get(member), "{member} of {query}");
        }
    }
    assert_statuses(
        &site,
        get("declare function local:f() { count(//i) }; local:f()", "yes"),
        400,
        400,
    );
}

#[test]
#[ignore = "needs a real database"]
fn basex_xquery() {
    let site = site(Kind::BasexRest);
    let url = Dialect::Basex.url(&site.path("a.xml"));
    let get = |query, method| Request::get(&with(&url, &[("query", query), ("method", method)]));
    for (query, method) in [
        ("sum(//@n) * 100000, -1e20, 1e21, 1.5e-7, string(1e10), xs:QName('xs:a')", "basex"),
        ("for $i in //i[@n = '2'] group by $n := $i/@n return <g>{$n}</g>", "basex"),
        ("[1, 'a', (2, 3), <a/>]", "basex"),
        ("1e10, 2, //i[1]", "text"),
        ("map { 'n': array { //i[position() < 3]/string() } }", "json"),
        (
            "<json type='object'><a_0020b type='array'><_ type='number'>1</_></a_0020b></json>",
            "json",
        ),
    ] {
        assert_equivalent(&site, get(query, method), false);
    }
    let without_focus = "declare function local:f() { count(//i) }; local:f()";
    assert_statuses(&site, get(without_focus, "basex"), 500, 400);
}

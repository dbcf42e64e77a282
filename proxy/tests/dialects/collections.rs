//! Listings, and requests on all documents below a path.

use serde_json::json;

use crate::harness::{Request, Setup};
use crate::site::{
    Backend, Dialect, EXIST_NAMESPACE, OPEN, Site, confined, modifications, ok, secretive,
};

const DOCUMENTS: [(&str, &str); 6] = [
    ("b.xml", "<r><i>b</i></r>"),
    ("a.xml", "<r><i>a</i><secret><i>hidden</i></secret></r>"),
    ("ghost.xml", "<secret><i>ghost</i></secret>"),
    ("s/é.xml", "<r><i>s</i></r>"),
    ("s2/deep/d.xml", "<r><i>deep</i></r>"),
    ("vault/ghost.xml", "<secret/>"),
];

fn site(backend: Backend) -> Site {
    Site::start_with(backend, &DOCUMENTS, |name| Setup::new(&confined(&secretive(), name)))
}

on_every_backend!(listings_hold_what_is_visible);
fn listings_hold_what_is_visible(backend: Backend) {
    let site = site(backend);
    let name = &site.name;
    let exist = format!(
        r#"<exist:result xmlns:exist="{EXIST_NAMESPACE}">
    <exist:collection name="/db/{name}">
        <exist:collection name="s"/>
        <exist:collection name="s2"/>
        <exist:resource name="a.xml"/>
        <exist:resource name="b.xml"/>
    </exist:collection>
</exist:result>"#
    );
    assert_eq!(ok(site.get(&format!("/exist/rest/db/{name}/"), &[])), exist);
    site.get(&format!("/exist/rest/db/{name}/s"), &[]).assert(200, r#"name="%C3%A9.xml""#);
    assert_eq!(ok(site.get(&format!("/exist/rest/db/{name}/s/%C3%A9.xml"), &[])), DOCUMENTS[3].1);
    site.get("/exist/rest/db", &[]).assert(200, &format!(r#"<exist:collection name="{name}"/>"#));

    let resource = r#"<resource type="xml" content-type="application/xml">"#;
    let basex = format!(
        "<database xmlns=\"http://basex.org/rest\" name=\"{name}\">{resource}a.xml</resource>\
         {resource}b.xml</resource><dir>s</dir><dir>s2</dir></database>"
    );
    assert_eq!(ok(site.get(&format!("/rest/{name}"), &[])), basex);
    let databases = format!(
        r#"<databases xmlns="http://basex.org/rest"><database resources="4">{name}</database></databases>"#
    );
    assert_eq!(ok(site.get("/rest", &[])), databases);

    let documents = ["a.xml", "b.xml", "s/é.xml", "s2/deep/d.xml"].map(|name| site.path(name));
    for dialect in Dialect::BOTH {
        let listing = site.send(Request::get(&dialect.url(name)).json()).json();
        assert_eq!(listing, json!({ "type": "collection", "documents": documents }));
    }
}

on_every_backend!(hidden_is_missing);
fn hidden_is_missing(backend: Backend) {
    let site = site(backend);
    let rename = modifications("<x:rename select='//i'>j</x:rename>");
    for dialect in Dialect::BOTH {
        let replies = |path: &str| {
            let url = dialect.url(path);
            [
                Request::get(&url),
                Request::get(&url).json(),
                Request::new("HEAD", &url),
                dialect.query(path, "1 + 1"),
                dialect.query(&site.name, &format!("count(collection('/{path}'))")),
                Request::post(&url, &rename),
            ]
            .map(|request| site.send(request))
        };
        let missing = replies(&site.path("missing.xml"));
        assert!(missing.iter().all(|reply| reply.status == 404), "{missing:?}");
        for path in ["ghost.xml", "vault", "vault/ghost.xml", "a.xml/below", "a", "s2/de"] {
            assert_eq!(replies(&site.path(path)), missing, "{path}");
        }
        assert_eq!(replies(&format!("{}x", site.name)), missing);
        assert_eq!(site.proxy.get("stranger", &dialect.url(&site.name)), missing[0]);
    }
    for (name, xml) in DOCUMENTS {
        assert_eq!(site.stored(name), xml);
    }
}

on_every_backend!(queries_and_updates_span_documents);
fn queries_and_updates_span_documents(backend: Backend) {
    let site = site(backend);
    let texts = |path: &str, xpath: &str| ok(site.send(Dialect::Basex.query(path, xpath)));
    let name = &site.name;
    assert_eq!(texts(name, "//i/text()"), "a\nb\ns\ndeep");
    assert_eq!(texts(&site.path("s"), "r/i/text()"), "s");
    assert_eq!(texts(name, "//i[/r/i = 'b']/text()"), "b");
    assert_eq!(texts(name, "(//i)[last()]/text()"), "deep");
    assert_eq!(texts("", &format!("collection('{name}/s2')//i/text()")), "deep");
    assert_eq!(texts("elsewhere", &format!("doc('{name}/b.xml')//i/text()")), "b");

    let append = modifications("<x:append select='//i'>!</x:append>");
    site.post(&Dialect::Exist.url(name), &append).assert(200, r#"count="4""#);
    let reply = site.send(Request::post(&Dialect::Basex.url(&site.path("s")), &append).json());
    assert_eq!(reply.json(), json!({ "type": "modifications", "count": 1 }));
    assert_eq!(texts(name, "//i/text()"), "a!\nb!\ns!!\ndeep!");
    assert_eq!(site.stored("a.xml"), "<r><i>a!</i><secret><i>hidden</i></secret></r>");
    assert_eq!(site.stored("ghost.xml"), DOCUMENTS[2].1);
}

#[test]
fn exist_resolves_names_as_the_real_server_does() {
    let site = site(None);
    for (context, call, expected) in [
        ("", "doc('/db/c/b.xml')", "b"),
        ("", "doc('/c/b.xml')", "b"),
        ("", "doc('xmldb:exist:///db/c/b.xml')", "b"),
        ("", "doc('/db/c/s/%C3%A9.xml')", "s"),
        ("c", "doc('b.xml')", "b"),
        ("c", "doc('b.xml')[. != 'collection(']", "b"),
        ("c", "collection ( \"c/s2\" )", "deep"),
    ] {
        let xpath = format!("string({call}//i)");
        assert_eq!(site.proxy.value("u", context, &xpath), expected, "{call}");
    }
}

#[test]
fn documents_patterns_see_the_normalized_path() {
    let hide = "effect = 'deny'\nprivilege = 'read'\npath = '/*'\nsubject = 'u'";
    let policy = format!("{OPEN}\n[[rule]]\n{hide}\ndocuments = 'c/s/**'");
    let site = Site::start(None, &policy, &[("s/d.xml", "<d/>"), ("t/d.xml", "<d/>")]);
    for spelling in ["c/F/d.xml", "/c//F/d.xml/", "%63/F%2Fd%2exml"] {
        for dialect in Dialect::BOTH {
            let url = |folder| dialect.url(&spelling.replacen('F', folder, 1));
            assert_eq!(ok(site.get(&url("t"), &[])), "<d/>");
            site.get(&url("s"), &[]).assert(404, "no such document");
        }
    }
}

//! What the methods give and change. `real_clients` compares them with the real server's.

use std::io::Read;

use flate2::read::{GzDecoder, ZlibDecoder};
use serde_json::{Value, json};
use xveil_test_servers::Kind;

use super::client::{Client, URL, body, bytes, bytes_of, text_of};
use super::{BOOKS, all_rights};
use crate::harness::Setup;
use crate::site::{Backend, Dialect, OPEN, Site, confined, modifications, ok, secretive};

on_every_backend!(hits_name_their_documents);
fn hits_name_their_documents(backend: Backend) {
    let documents = [("b.xml", "<r n='1'><a n='2'>t<a/></a></r>"), ("a/é.xml", "<r><a/></r>")];
    let site = Site::start(backend, OPEN, &documents);
    let (client, uri) = (Client(&site.proxy, "u"), format!("/db/{}", site.name));
    let options = json!({ "base-uri": uri });
    let hits = |query| client.call("queryP", json!([bytes(query), options]))["results"].clone();
    let (first, second) = (format!("{uri}/a/%C3%A9.xml"), format!("{uri}/b.xml"));
    assert_eq!(hits("/"), json!([[first, "0"], [second, "0"]]));
    for query in ["//r | //a[a]", "for $n in (//r | //a[a]) return $n"] {
        assert_eq!(hits(query), json!([[first, "1"], [second, "1"], [second, "1.1"]]), "{query}");
    }
    assert_eq!(hits("<new/>, 1 + 1"), json!([["temp_xquery/0", "1.1"], "2"]));
    assert_eq!(
        client.items("//a[@n]/a | //@n | //a[@n]", options.clone()),
        ["1", r#"<a n="2">t<a/></a>"#, "2", "<a/>"]
    );
    let summary = client.call("querySummary", json!([format!("collection('{uri}')//a")]));
    assert_eq!(summary["documents"], json!([["%C3%A9.xml", 1, 1], ["b.xml", 2, 2]]));

    let in_one = client.call("queryPT", json!([bytes("count(//a)"), second, "", {}]));
    assert_eq!(in_one["results"], json!([{ "type": "xs:integer", "value": "2" }]));
    client.is_refused("queryPT", json!([bytes("a"), second, "1.1", {}]), "cannot be found by id");
    client.is_refused("retrieve", json!([second, "1.1", {}]), "cannot be found by id");
}

on_every_backend!(writes_keep_what_is_hidden);
fn writes_keep_what_is_hidden(backend: Backend) {
    let source = [("d.xml", "<r><p pin='7'>old<secret>s</secret></p></r>")];
    let policy = secretive().replace("'delete']", "'delete', 'create', 'drop']");
    let site = Site::start_with(backend, &source, |name| Setup::new(&confined(&policy, name)));
    let (client, path) = (Client(&site.proxy, "u"), format!("/db/{}", site.path("d.xml")));
    let view = text_of(&client.call("getDocument", json!([path, {}])));
    assert_eq!(view, "<r><p>old</p></r>");
    assert_eq!(client.call("describeResource", json!([path]))["content-length"], view.len());

    client.is_refused("parse", json!([bytes("<r/>"), path, 0]), "overwrite is not allowed");
    client.call("parse", json!([bytes(view.replace("old", "new")), path, 1]));
    let append = modifications("<x:append select='/r | //secret'><q/></x:append>");
    assert_eq!(client.call("xupdateResource", json!([path, bytes(append)])), 1);
    let delete = format!("update delete doc('{path}')//(q, secret)");
    let reply = client.send("executeQuery", json!([delete, {}]));
    assert_eq!(reply.header("xveil-changed"), Some("1"));
    assert_eq!(site.stored("d.xml"), r#"<r><p pin="7">new<secret>s</secret></p></r>"#);

    if backend.is_some_and(Kind::is_exist) {
        let allow = format!("sm:chmod(xs:anyURI('/db/{}'), 'rwxrwxrwx')", site.name);
        ok(site.send_directly(Dialect::Exist.query("", &allow)));
    }
    let new = format!("/db/{}", site.path("sub/new.xml"));
    let handle = client.call("upload", json!([bytes("<new>"), 5]));
    client.call("upload", json!([handle, bytes("</new> and padding"), 6]));
    client.call("parseLocal", json!([handle, new, false, "application/xml"]));
    assert_eq!(site.stored("sub/new.xml"), "<new/>");
    client.is_refused(
        "parse",
        json!([bytes("<r/>"), "/db/elsewhere/d.xml"]),
        "`create` is missing",
    );

    let sub = format!("/db/{}", site.path("sub"));
    client.is_refused("remove", json!([sub]), "not found");
    assert_eq!(client.call("removeCollection", json!([path])), false);
    assert_eq!(client.call("removeCollection", json!([sub])), true);
    assert_eq!(client.call("getCollectionListing", json!([site.name])), json!([]));
    assert_eq!(client.call("remove", json!([path])), true);
    assert_eq!(client.call("hasDocument", json!([path])), false);
}

on_every_backend!(a_query_where_nothing_is_visible_finds_nothing);
fn a_query_where_nothing_is_visible_finds_nothing(backend: Backend) {
    let site = Site::start(backend, OPEN, &[("d.xml", BOOKS)]);
    let options = json!({ "base-uri": format!("/db/{}", site.path("missing")) });
    let items = |query| Client(&site.proxy, "u").items(query, options.clone());
    assert_eq!(items("count(//book)"), ["0"]);
    assert_eq!(items("count(for $book in //book order by $book return 1)"), ["0"]);
    assert!(items("//book").is_empty() && items("update delete //book").is_empty());
}

#[test]
fn an_empty_collection_exists_for_its_creator_and_opens_for_all_who_may_fill_it() {
    let proxy = Setup::new(&confined(&all_rights(), "c")).document("c/d.xml", BOOKS).start();
    let (ann, bob) = (Client(&proxy, "ann"), Client(&proxy, "bob"));
    let asks = ["hasCollection", "existsAndCanOpenCollection"];
    let state = |client: Client, path| asks.map(|method| client.call(method, json!([path])));
    assert_eq!(state(ann, "/db/c/new"), [false, true]);
    ann.is_refused("describeCollection", json!(["c/new"]), "collection c/new not found");
    for path in ["/db", "/db/c", "/db/c/new/deep", "/db/c/v1.0"] {
        assert_eq!(ann.call("createCollection", json!([path])), true);
        assert_eq!(state(ann, path), [true, true]);
    }
    assert_eq!(ann.call("getCollectionListing", json!(["/db/c"])), json!(["new", "v1.0"]));
    assert_eq!(state(bob, "/db/c/new"), [false, true]);
    assert_eq!(ann.call("removeCollection", json!(["/db/c/new"])), true);
    assert_eq!(state(ann, "/db/c/new/deep"), [false, true]);

    ann.is_refused("createCollection", json!(["/db/other"]), "`create` is missing");
    ann.is_refused("createCollection", json!(["/db/c/d.xml"]), "is a document");
    assert_eq!(state(ann, "/db/other"), [false, false]);
    assert_eq!(state(Client(&proxy, "stranger"), "/db"), [true, true]);
}

#[test]
fn variables_keep_their_types_and_stay_text() {
    let site = Site::open(BOOKS);
    let client = Client(&site.proxy, "u");
    let text = "'] | //*[\"&amp;<é";
    let variables = json!({
        "s": text, "n": 7, "long": 1_i64 << 40, "d": 0.5, "b": false, "none": null,
        "p:list": [1, ["a"]], "bytes": bytes("hi"),
    });
    let dated =
        body("query", &json!(["year-from-dateTime($d)", 1, 1, { "variables": { "d": "DATE" } }]));
    let dated = dated.replace("DATE", "<dateTime.iso8601>20200102T03:04:05</dateTime.iso8601>");
    site.post(URL, dated).assert(200, "&gt;2020&lt;");
    let options = json!({ "variables": variables, "namespaces": { "p": "urn:p" } });
    let query = "$s, $n + $long, $d * 3, not($b), count($none), $p:list, $bytes";
    let expected = [text, "1099511627783", "1.5", "true", "0", "1", "a", "aGk="];
    assert_eq!(client.items(query, options), expected);
    assert!(client.items("//book[@id = $s]", json!({ "variables": { "s": text } })).is_empty());
    for (options, words) in [
        (json!({ "variables": { "USER": "ann" } }), "is the login name"),
        (json!({ "variables": { "v": { "a": 1 } } }), "cannot be a struct"),
        (json!({ "variables": [] }), "must be a struct"),
        (json!({ "sort-expr": "title" }), "use `order by`"),
        (json!({ "stylesheet": "s.xsl" }), "transform the XML in the client"),
        (json!({ "base-uri": "/db/../x" }), "may not contain"),
    ] {
        client.is_refused("executeQuery", json!(["//book", options]), words);
    }
}

#[test]
fn output_is_written_as_asked() {
    let site = Site::open("<r><a>é€</a></r>");
    let client = Client(&site.proxy, "u");
    let fetched =
        |options: Value| bytes_of(&client.call("getDocument", json!(["c/d.xml", options])));
    assert_eq!(
        fetched(json!({ "encoding": "ISO-8859-1", "omit-xml-declaration": "no", "indent": "yes" })),
        b"<?xml version=\"1.0\" encoding=\"ISO-8859-1\"?>\n<r>\n    <a>\xE9&#8364;</a>\n</r>"
    );
    assert_eq!(fetched(json!({ "encoding": "UTF-16" }))[..6], *b"\xFE\xFF\0<\0r");
    let older = client.call("getDocumentAsString", json!(["c/d.xml", 1]));
    assert_eq!(older, "<r>\n    <a>é€</a>\n</r>");

    let compressed = json!({ "compress-output": "yes" });
    let mut text = String::new();
    GzDecoder::new(&*fetched(compressed.clone())).read_to_string(&mut text).unwrap();
    let chunk = client.call("getDocumentData", json!(["c/d.xml", compressed]));
    ZlibDecoder::new(&*bytes_of(&chunk["data"])).read_to_string(&mut text).unwrap();
    assert_eq!(text, "<r><a>é€</a></r>".repeat(2));

    let value = client.call("executeQuery", json!(["string(/r)", {}]));
    client.is_refused("retrieve", json!([value, 0, { "encoding": "US-ASCII" }]), "has no `é`");
    client.is_refused("retrieve", json!([value, 0, { "method": "json" }]), "with a query");
    assert_eq!(client.items("/r, text { '<' }", json!({ "method": "text" })), ["é€", "<"]);
    assert_eq!(client.items("/r", json!({ "method": "json" })), [r#"{"a":"é€"}"#]);
    let own = "declare option exist:serialize 'indent=yes'; /r";
    assert_eq!(client.items(own, json!({})), ["<r>\n    <a>é€</a>\n</r>"]);
}

#[test]
fn stored_facts_are_constants() {
    let site = Site::start(
        None,
        OPEN,
        &[("d.xml", "<r/>"), ("sub/e.xml", &format!("<e>{}</e>", "e".repeat(5 << 20)))],
    );
    let client = Client(&site.proxy, "u");
    let epoch = json!({ "dateTime.iso8601": "19700101T00:00:00" });
    let modes =
        |mode| json!({ "owner": "xveil", "group": "xveil", "permissions": mode, "acl": [] });
    for (method, arguments, expected) in [
        ("getTimestamps", json!(["/db/c/d.xml"]), json!([epoch, epoch])),
        ("getCreationDate", json!(["/db/c"]), epoch.clone()),
        ("getSubCollectionCreationTime", json!(["/db/c", "sub"]), json!(0)),
        ("getSubCollectionPermissions", json!(["/db/c", "sub"]), modes(0o755)),
        ("getSubResourcePermissions", json!(["/db/c", "d.xml"]), modes(0o644)),
        (
            "listCollectionPermissions",
            json!(["/db/c"]),
            json!({ "sub": ["xveil", "xveil", 0o755, []] }),
        ),
    ] {
        assert_eq!(client.call(method, arguments), expected, "{method}");
    }
    assert_eq!(client.call("describeResource", json!(["c/sub/e.xml"]))["content-length"], 4 << 20);
}

#[test]
fn compiling_finds_errors_and_runs_nothing() {
    let site = Site::open("<r><a/></r>");
    let compile = |query| Client(&site.proxy, "u").call("compile", json!([bytes(query), {}]));
    assert_eq!(compile("update delete //a"), json!({}));
    assert_eq!(site.stored("d.xml"), "<r><a/></r>");
    let wrong = compile("1,\n  cuont(1)");
    assert!(wrong["error"].as_str().unwrap().contains("err:XPST0017"), "{wrong}");
    assert_eq!([&wrong["line"], &wrong["column"]], [2, 3]);
}

#[test]
fn administration_is_refused_with_its_reason() {
    let site = Site::start(None, &all_rights(), &[("d.xml", BOOKS)]);
    let client = Client(&site.proxy, "u");
    for (method, words) in [
        ("addAccount", "users and groups are in"),
        ("setPermissions", "the policy decides"),
        ("backup", "administered on the database"),
        ("shutdown", "administered on the database"),
        ("getIndexedElements", "indexes hold hidden data"),
        ("execute", "stored queries"),
        ("getDocumentChunk", "files are out of reach"),
        ("storeBinary", "only XML"),
        ("copyResource", "hidden parts"),
        ("system.listMethods", "No such handler"),
    ] {
        client.is_refused(method, json!(["/db/c/d.xml"]), words);
    }
    let file = site.proxy.setup.path("data/c/d.xml");
    let arguments = json!([file.to_str(), "/db/c/copy.xml", true, "application/xml"]);
    client.is_refused("parseLocal", arguments, "Invalid handle");
    assert_eq!(client.call("getDocumentListing", json!([])), json!(["d.xml"]));
}

//! Twin documents give the same replies, but for the random handles.

use serde_json::{Value, json};

use super::client::{Client, bytes, outcome};
use crate::harness::{Reply, Setup};
use crate::site::{Backend, Site, confined, modifications, secretive};

const PLAIN: &str = "<r>\n  <p n='1'>ab</p>\n  <p n='2'>7</p>\n  <q/>\n</r>";
const LOADED: &str = "<r pin='0'>\n  <secret><p n='0'>zero</p></secret>\n  \
    <p pin='1' n='1'>a<secret>not a number</secret>b</p>\n  <secret/>\n  \
    <p n='2'><secret>1</secret>7</p>\n  <q><secret/></q>\n</r>";

const QUERIES: [&str; 8] = [
    "doc('d.xml')",
    "//p | //@*",
    "//p/text()",
    "count(//p/node())",
    "//secret",
    "for $p in //p order by $p return ($p, $p/text(), <n>{ $p/@* }</n>)",
    "//p ! xs:integer(.)",
    "doc('ghost.xml')/*",
];

const OF_A_PATH: [&str; 15] = [
    "describeCollection",
    "describeResource",
    "existsAndCanOpenCollection",
    "getCollectionDesc",
    "getCollectionListing",
    "getCreationDate",
    "getDocType",
    "getDocumentListing",
    "getPermissions",
    "getResourceCount",
    "getTimestamps",
    "hasCollection",
    "hasDocument",
    "listCollectionPermissions",
    "listDocumentPermissions",
];

/// Over a chunk long, and the source is longer by what is hidden.
fn long(hidden: &str) -> String {
    format!("<long>{}</long>", format!("<i>{}{hidden}</i>", "shown ".repeat(3000)).repeat(60))
}

struct Transcript<'a> {
    client: Client<'a>,
    replies: Vec<(String, Reply)>,
}

impl Transcript<'_> {
    fn call(&mut self, method: &str, arguments: Value) -> Value {
        let mut reply = self.client.send(method, arguments.clone());
        let value = outcome(&reply).unwrap_or_default();
        let id = value.get("id").map(|id| format!("<i4>{id}</i4>"));
        if let Some(handle) = id.as_deref().or(value["handle"].as_str()) {
            reply.body = reply.text().replace(handle, "HANDLE").into_bytes();
            let length = reply.headers.iter_mut().find(|(name, _)| name == "content-length");
            length.unwrap().1 = reply.body.len().to_string();
        }
        self.replies.push((format!("{method} {arguments}"), reply));
        value
    }
}

fn replies(site: &Site) -> Vec<(String, Reply)> {
    let mut it = Transcript { client: Client(&site.proxy, "u"), replies: Vec::new() };
    let uri = |path| format!("/db/{}", site.path(path));
    for path in ["", "d.xml", "ghost.xml", "vault", "sub"].map(uri) {
        OF_A_PATH.iter().for_each(|method| drop(it.call(method, json!([path]))));
        it.call("getDocument", json!([path, { "indent": "yes" }]));
        it.call("query", json!(["count(/)", 1, 1, { "base-uri": path }]));
    }
    it.call("describeResource", json!([uri("long.xml")]));
    let first = it.call("getDocumentData", json!([uri("long.xml"), {}]));
    assert_eq!(it.call("getNextChunk", json!([first["handle"], first["offset"]]))["offset"], 0);

    let options = json!({ "base-uri": uri("") });
    for query in QUERIES {
        it.call("query", json!([query, 2, 2, options]));
        let handle = it.call("queryPT", json!([bytes(query), options]))["id"].clone();
        it.call("querySummary", json!([handle]));
        it.call("retrieveFirstChunk", json!([handle, 1, {}]));
        it.call("retrieveAll", json!([handle, {}]));
    }
    let update = bytes(modifications("<x:append select='//p | //secret'><new/></x:append>"));
    for path in ["d.xml", "ghost.xml", "vault"].map(uri) {
        it.call("xupdate", json!([path, update]));
        it.call("queryP", json!([bytes("update delete //*[@n = 2 or @pin]"), path, "", {}]));
        it.call("getDocument", json!([path, {}]));
        it.call("parse", json!([bytes("<other/>"), path, 0]));
        it.call("createCollection", json!([path]));
        it.call("removeCollection", json!([path]));
        it.call("remove", json!([path]));
    }
    it.replies
}

on_every_backend!(replies_keep_every_byte);
fn replies_keep_every_byte(backend: Backend) {
    let plain = [("d.xml", PLAIN), ("long.xml", &long("")), ("sub/e.xml", "<e/>")];
    let mut site = Site::start_with(backend, &plain, |it| Setup::new(&confined(&secretive(), it)));
    let before = replies(&site);
    site.replace(&[
        ("vault/ghost.xml", "<secret><p/></secret>"),
        ("sub/ghost.xml", "<secret/>"),
        ("sub/e.xml", "<e pin='1'/>"),
        ("long.xml", &long(&format!("<secret>{}</secret>", "hidden ".repeat(300)))),
        ("ghost.xml", "<!--a comment--><secret><p n='1'/></secret>"),
        ("d.xml", LOADED),
    ]);
    for ((call, before), (_, after)) in before.iter().zip(replies(&site)) {
        assert!(*before == after && after.status == 200, "{call}\n{before:?}\n{after:?}");
    }
    assert!(before.iter().filter(|(_, reply)| outcome(reply).is_ok()).count() > before.len() / 2);
    assert!(site.stored("d.xml").contains("<secret>"));
}

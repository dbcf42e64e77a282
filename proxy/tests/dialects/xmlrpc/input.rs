//! Malformed, oversized, slow and forged requests, and the forms that a good one may take.

use std::io::Read;

use flate2::Compression;
use flate2::read::{DeflateEncoder, GzEncoder};
use serde_json::json;

use super::client::{Client, URL, assert_fault, body, bytes, outcome, request};
use super::{BOOKS, all_rights};
use crate::harness::{Proxy, Request, Setup};

fn start(limits: &str) -> Proxy {
    let setup = Setup::new(&all_rights()).document("c/d.xml", BOOKS);
    setup.config(&format!("[limits]\n{limits}")).start()
}

fn all_of(mut reader: impl Read) -> Vec<u8> {
    let mut bytes = Vec::new();
    reader.read_to_end(&mut bytes).unwrap();
    bytes
}

fn gzip(bytes: impl AsRef<[u8]>) -> Vec<u8> {
    all_of(GzEncoder::new(bytes.as_ref(), Compression::fast()))
}

fn with_value(value: &str) -> String {
    body("getHits", &json!(["VALUE"])).replace("VALUE", value)
}

#[test]
fn a_malformed_call_gets_a_fault_that_names_the_cause() {
    let proxy = start("");
    let deep = "<array><data><value>".repeat(30) + &"</value></data></array>".repeat(30);
    let wide = format!("<array><data>{}</data></array>", "<value/>".repeat(200_000));
    for (text, words) in [
        (String::new(), "cannot be read"),
        ("<methodCall>".into(), "line 1"),
        ("<methodCall/>".into(), "needs a `methodName`"),
        ("<methodResponse/>".into(), "no element of XML-RPC"),
        (format!("<!DOCTYPE methodCall [<!ENTITY a '1'>]>{}", with_value("&a;")), "no DOCTYPE"),
        (body("a b", &json!([])), "no method's name"),
        (with_value("<int>one</int>"), "`int` is not valid"),
        (with_value("<base64>*</base64>"), "`base64` is not valid"),
        (with_value("<int>1</int><int>2</int>"), "text or one element"),
        (with_value("<struct><member><name/></member></struct>"), "a `name` and a `value`"),
        (
            with_value("<serializable xmlns='http://ws.apache.org/xmlrpc/namespaces/extensions'/>"),
            "Java",
        ),
        (with_value(&deep), "64"),
        (with_value(&wide), "200000 elements at most"),
        (with_value("text"), "argument 1 of `getHits` must be an int"),
        (body("query", &json!(["1", -1, 1, {}])), "argument 2 of `query`"),
        (body("remove", &json!(["/db/c/d.xml", 1])), "too many arguments"),
        (body("upload", &json!([bytes("a"), 2])), "shorter than said"),
        (body("executeQuery", &json!([bytes(b"'\xFF'"), {}])), "the query cannot be read"),
    ] {
        assert_fault(&proxy.post("u", URL, text), 200, words);
    }
    assert_eq!(proxy.setup.read("data/c/d.xml"), BOOKS);
    let get = proxy.get("u", URL);
    assert_fault(&get, 405, "only POST");
    assert_eq!(get.header("allow"), Some("POST"));
    let brotli = request("sync", json!([])).header("Content-Encoding", "br");
    assert_fault(&proxy.send(brotli.user("u")), 415, "only with gzip");
}

#[test]
fn a_call_and_a_document_may_come_in_any_usual_form() {
    let proxy = start("");
    let call = body("query", &json!(["'é'", 1, 1, {}]));
    let latin1 = |text: &str| Vec::from_iter(text.chars().map(|it| it as u8));
    let utf16 = |text: &str| Vec::from_iter(text.encode_utf16().flat_map(u16::to_le_bytes));
    let declared = |text: &str| format!("<?xml version='1.0' encoding='ISO-8859-1'?>{text}");
    let clean = proxy.post("u", URL, &call);
    assert!(outcome(&clean).unwrap().as_str().unwrap().contains(">é<"));
    for request in [
        Request::post("/exist/xmlrpc/undefined", &call),
        Request::post(URL, format!("\u{FEFF}{}", call.replace("><", ">\r\n<"))),
        Request::post(URL, utf16(&format!("\u{FEFF}{call}"))),
        Request::post(URL, latin1(&declared(&call))),
        Request::new("POST", URL)
            .header("Content-Type", "text/xml; charset=latin1")
            .body(latin1(&call)),
        Request::post(URL, gzip(&call)).header("Content-Encoding", "gzip"),
    ] {
        assert_eq!(proxy.send(request.user("u")), clean);
    }

    let client = Client(&proxy, "u");
    let mut zip =
        Vec::from(*b"PK\x03\x04\x14\0\x08\0\x08\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\x01\0\0\0n");
    zip.extend(all_of(DeflateEncoder::new("<a>é</a>".as_bytes(), Compression::fast())));
    let upload = |packed| client.call("uploadCompressed", json!([bytes(packed), 9]));
    for (method, mut arguments) in [
        ("parse", json!([bytes(latin1(&declared("<a>é</a>"))), 1])),
        ("parse", json!([bytes(utf16("\u{FEFF}<a>é</a>")), 1])),
        ("parse", json!([declared("<a>é</a>"), 1])),
        ("parseLocal", json!([upload(gzip("<a>é</a>")), true, "text/xml"])),
        ("parseLocalExt", json!([upload(zip), true, "text/plain", true])),
    ] {
        arguments.as_array_mut().unwrap().insert(1, "/db/c/a.xml".into());
        client.call(method, arguments);
        assert_eq!(client.call("getDocumentAsString", json!(["/db/c/a.xml", {}])), "<a>é</a>");
        client.call("remove", json!(["/db/c/a.xml"]));
    }
}

#[test]
fn the_limit_on_a_body_holds_however_it_is_packed_or_cut() {
    let proxy = start("body_bytes = 20000\nresult_bytes = 100");
    let client = Client(&proxy, "u");
    let (long, too_large) = (with_value(&"0".repeat(30_000)), "larger than 20000 bytes");
    assert_fault(&proxy.post("u", URL, &long), 413, too_large);
    let gzipped =
        |body| proxy.send(Request::post(URL, body).header("Content-Encoding", "gzip").user("u"));
    let mut packed = gzip(&long);
    assert_fault(&gzipped(packed.clone()), 200, too_large);
    *packed.last_chunk_mut().unwrap() = 100_u32.to_le_bytes();
    assert_fault(&gzipped(packed), 200, "not of the size given");

    client.is_refused("uploadCompressed", json!([bytes(gzip(&long)), long.len()]), too_large);
    client.is_refused("uploadCompressed", json!([bytes(gzip(&long)), 10]), "not of the size given");
    let half = bytes([b' '; 11_000]);
    let handle = client.call("upload", json!([half, 11_000]));
    client.is_refused("upload", json!([handle, half, 11_000]), too_large);
    client.is_refused("getDocumentData", json!(["/db/c/d.xml", {}]), "larger than");
}

#[test]
fn a_body_that_stalls_is_refused() {
    let proxy = start("client_seconds = 0.3");
    let (mut connection, whole) =
        (proxy.connect(), request("sync", json!([])).user("u").to_bytes());
    connection.write(&whole[..whole.len() - 5]).unwrap();
    assert_fault(&connection.read().unwrap(), 408, "did not arrive in time");
}

#[test]
fn another_site_cannot_make_a_browser_call() {
    let proxy = start("");
    let remove = body("remove", &json!(["/db/c/d.xml"]));
    let sent = |media_type, (name, value)| {
        let request = Request::new("POST", URL).header("Content-Type", media_type).body(&remove);
        proxy.send(request.header(name, value).user("u"))
    };
    for (media_type, header) in [
        ("text/plain", ("Origin", "https://other.example")),
        ("text/plain", ("User-Agent", "Mozilla/5.0")),
        ("text/xml", ("Sec-Fetch-Site", "cross-site")),
        ("text/xml", ("Sec-Fetch-Site", "same-site")),
    ] {
        assert_fault(&sent(media_type, header), 403, "only from a page of this origin");
    }
    assert_eq!(outcome(&sent("text/xml", ("Sec-Fetch-Site", "same-origin"))), Ok(json!(true)));
}

//! Non-interference on the wire: status, headers, chunk sizes and body.

use crate::harness::{Reply, Request};
use crate::site::{
    Backend, Dialect, Site, basex_envelope, exist_envelope, form, modifications, secretive, with,
};

const PLAIN: &str = "<r>\n  <p n='1'>ab</p>\n  <p n='2'>7</p>\n  <q/>\n</r>";
const LOADED: &str = "<r pin='0'>\n  <secret><p n='0'>zero</p></secret>\n  \
    <p pin='1' n='1'>a<secret>not a number</secret>b</p>\n  <secret/>\n  \
    <p n='2'><secret xmlns:s='urn:s' s:a='1'>1</secret>7</p>\n  <q><secret/></q>\n</r>";

const QUERIES: [&str; 12] = [
    "/",
    "//p",
    "//p[2]/preceding-sibling::node()",
    "//text()",
    "//@*",
    "count(//node())",
    "string(/)",
    "sum(//p[@n = 2])",
    "//p[. > 1]",
    "//secret",
    "//p[",
    "//*[last()]",
];

/// None removes a node between indentation: the model lets a writer probe that whitespace.
const UPDATES: [&str; 5] = [
    "<x:remove select='//secret | //*[@pin]'/>",
    "<x:append select='//p' child='1'><new/></x:append>",
    "<x:append select='//p'><x:attribute name='pin'>9</x:attribute></x:append>",
    "<x:update select='//q'>text</x:update>",
    "<x:remove select='//p[1]/text()'/>",
];

/// Several chunks long, and the source is longer or shorter by what is hidden.
fn long(hidden: &str) -> String {
    format!("<long>{}</long>", format!("<i>{}{hidden}</i>", "shown ".repeat(400)).repeat(60))
}

fn requests(site: &Site) -> Vec<Request> {
    let mut requests = Vec::new();
    let paths = ["d.xml", "", "ghost.xml", "vault", "vault/ghost.xml", "sub"].map(|p| site.path(p));
    for dialect in Dialect::BOTH {
        for url in paths.iter().chain([&site.path("long.xml")]).map(|path| dialect.url(path)) {
            requests.extend([Request::get(&url), Request::new("HEAD", &url)]);
        }
        let document = Request::get(&dialect.url(&paths[0]));
        requests.extend([
            Request::get(&dialect.url(&site.name)).json(),
            document.clone().header("If-Modified-Since", "Sat, 01 Jan 2101 00:00:00 GMT"),
            document.header("Range", "bytes=0-9"),
        ]);
        for xpath in QUERIES {
            let request = dialect.query(&paths[0], xpath);
            requests.extend([request.clone(), request.json()]);
        }
        requests.extend(paths.iter().map(|path| dialect.query(path, "count(/)")));
    }
    let (exist, basex) = (Dialect::Exist.url(&paths[0]), Dialect::Basex.url(&paths[0]));
    let ghost = format!("doc('/db/{}')/*", paths[2]);
    requests.extend([
        Request::get(&with(&exist, &[("_indent", "yes")])),
        Request::get(&with(&exist, &[("_query", "//p"), ("_start", "3")])),
        Request::get(&with(&exist, &[("_query", &ghost)])),
        form(&exist, &[("_query", "/r/*"), ("_start", "2"), ("_howmany", "1")]),
        Request::post(&exist, exist_envelope("wrap='no'", "/r/node()", "")),
        Request::post(&basex, basex_envelope("/r", "<parameter name='method' value='text'/>")),
    ]);
    for (operations, dialect) in UPDATES.into_iter().zip(Dialect::BOTH.into_iter().cycle()) {
        let update = |path: &String| Request::post(&dialect.url(path), modifications(operations));
        requests.extend([update(&paths[0]), update(&paths[2]), Request::get(&exist)]);
    }
    requests
}

on_every_backend!(replies_keep_every_byte);
fn replies_keep_every_byte(backend: Backend) {
    let plain = [("d.xml", PLAIN), ("long.xml", &long("")), ("sub/e.xml", "<e/>")];
    let mut site = Site::start(backend, &secretive(), &plain);
    let requests = requests(&site);
    let replies = |site: &Site| Vec::from_iter(requests.iter().map(|r| site.send(r.clone())));
    let before: Vec<Reply> = replies(&site);

    site.replace(&[
        ("vault/ghost.xml", "<secret><p/></secret>"),
        ("sub/ghost.xml", "<secret/>"),
        ("sub/e.xml", "<e pin='1'/>"),
        ("long.xml", &long(&format!("<secret>{}</secret>", "hidden ".repeat(300)))),
        ("ghost.xml", "<!--a comment--><secret><p n='1'/></secret>"),
        ("d.xml", LOADED),
    ]);
    for ((request, before), after) in requests.iter().zip(&before).zip(replies(&site)) {
        assert!(*before == after, "{request:?}\n{before:?}\n{after:?}\n{:?}", after.chunks);
        assert!(matches!(after.status, 200 | 400 | 404), "{request:?}\n{after:?}");
        for header in ["last-modified", "created"] {
            assert_eq!(after.header(header), None);
        }
    }
    assert!(before.iter().any(|reply| reply.chunks.len() > 3));
    assert!(before.iter().filter(|reply| reply.status == 200).count() > requests.len() / 2);
    assert!(site.stored("d.xml").contains("<secret>"));
}

//! Every worked example of `fixtures/cases`, in both dialects.

use serde_json::Value;
use xveil_tests::examples::{self, Case, Check, is_answer};
use xveil_tests::{canonical, read_text};

use crate::harness::Request;
use crate::site::{Backend, Dialect, EXIST_NAMESPACE, Site, ok};

on_every_backend!(views_and_queries);
fn views_and_queries(backend: Backend) {
    for example in examples::all() {
        let source = read_text(&example.source);
        let site = Site::start(backend, &read_text(&example.policy), &[("d.xml", &source)]);
        let path = site.path("d.xml");
        for (case, dialect) in in_both_dialects(&example.cases) {
            let send = |request: Request| site.proxy.send(request.user(&case.user));
            match &case.check {
                Check::View { view } => {
                    let reply = send(Request::get(&dialect.url(&path)));
                    match view {
                        Some(view) => assert_eq!(ok(reply), canonical(view), "{case:?}"),
                        None => reply.assert(404, "no such document"),
                    }
                }
                Check::Query { xpath, answer } => {
                    let json = send(dialect.query(&path, xpath).json()).json();
                    assert!(is_answer(answer, &json), "{dialect:?} {case:?} gave {json}");
                    let native = ok(send(dialect.query(&path, xpath)));
                    match dialect {
                        Dialect::Exist => assert_exist_form(&native, &json),
                        Dialect::Basex => assert_eq!(native, basex_form(&json), "{case:?}"),
                    }
                }
                Check::Update { .. } => {}
            }
        }
    }
}

on_every_backend!(updates);
fn updates(backend: Backend) {
    for example in examples::all() {
        let source = read_text(&example.source);
        let mut site = Site::start(backend, &read_text(&example.policy), &[("d.xml", &source)]);
        for (case, dialect) in in_both_dialects(&example.cases) {
            let Check::Update { xupdate, count, source_after } = &case.check else { continue };
            let reply = site.proxy.post(&case.user, &dialect.url(&site.path("d.xml")), xupdate);
            let expected = format!(
                "<?xml version=\"1.0\" ?><exist:modifications xmlns:exist=\"{EXIST_NAMESPACE}\" \
                 count=\"{count}\">{count} modifications processed.</exist:modifications>"
            );
            assert_eq!(ok(reply), expected, "{dialect:?} {case:?}");
            assert_eq!(site.stored("d.xml"), canonical(source_after), "{dialect:?} {case:?}");
            if *count > 0 {
                site.replace(&[("d.xml", &source)]);
            }
        }
    }
}

fn in_both_dialects(cases: &[Case]) -> impl Iterator<Item = (&Case, Dialect)> {
    cases.iter().flat_map(|case| Dialect::BOTH.map(|dialect| (case, dialect)))
}

/// A scalar answer is one item.
fn items(json: &Value) -> &[Value] {
    json["items"].as_array().map_or(std::slice::from_ref(json), Vec::as_slice)
}

fn field<'a>(item: &'a Value, name: &str) -> &'a str {
    item[name].as_str().unwrap_or_default()
}

fn basex_form(json: &Value) -> String {
    let line = |item| match field(item, "kind") {
        "document" | "element" => field(item, "xml").to_owned(),
        "attribute" => format!("{}=\"{}\"", field(item, "name"), field(item, "value")),
        "comment" => format!("<!--{}-->", field(item, "value")),
        _ => field(item, "value").to_owned(),
    };
    Vec::from_iter(items(json).iter().map(line)).join("\n")
}

fn assert_exist_form(xml: &str, json: &Value) {
    let document = roxmltree::Document::parse(xml).unwrap();
    let result = document.root_element();
    let count = items(json).len();
    assert_eq!(result.attribute((EXIST_NAMESPACE, "hits")), Some(count.to_string().as_str()));
    assert_eq!(result.children().count(), count, "{xml}");
    for (node, item) in result.children().zip(items(json)) {
        match field(item, "kind") {
            "element" => assert_eq!(&xml[node.range()], field(item, "xml")),
            _ => assert_eq!(node.text().unwrap_or_default(), field(item, "value"), "{xml}"),
        }
    }
}

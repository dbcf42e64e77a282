//! The example policy on real clinical records, against the reference.

use std::sync::Arc;

use serde_json::{Value as Json, json};
use xveil_policy::reference::{Context, Label, NodeId, Selected, Tree, Value, View};
use xveil_policy::{Identity, Policy};
use xveil_tests::examples::is_answer;
use xveil_tests::{corpus, read_text};

use crate::harness::{Request, fixture, fixture_text};
use crate::site::{Backend, Dialect, Site, ok};

const USERS: [&str; 4] = ["clinician1", "researcher1", "billing1", "P-1001"];

const QUERIES: [&str; 10] = [
    "count(//*)",
    "count(//@*)",
    "//h:section/h:title",
    "//h:patientRole/h:id/@extension",
    "//h:patient/h:name",
    "//h:section[h:code/@code = '29762-2']/h:title/text()",
    "/h:ClinicalDocument/h:component/h:structuredBody/h:component[last()]/h:section/h:code",
    "//h:family[. = 'Everyman' or . = 'Jones']",
    "string(//h:recordTarget)",
    "boolean(//comment())",
];

on_every_backend!(answers_as_the_reference);
fn answers_as_the_reference(backend: Backend) {
    let Some(folder) = corpus("documents/ccda") else { return };
    let files = std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    let mut records =
        Vec::from_iter(files.chain([fixture("ccda/data/records/sample.xml")]).map(|file| {
            (file.file_name().unwrap().to_string_lossy().into_owned(), read_text(&file))
        }));
    records.sort();
    let records = Vec::from_iter(records.iter().map(|(name, xml)| (name.as_str(), xml.as_str())));
    let site = Site::start(backend, &fixture_text("ccda/policy.toml"), &records);
    let policy = Policy::load(&fixture("ccda/policy.toml")).unwrap();
    let load = |(name, xml): &(&str, &str)| {
        Tree::load(&site.path(name), xml.as_bytes(), &xveil_xml::Limits::default()).unwrap()
    };
    let sources = Vec::from_iter(records.iter().map(load));

    let mut answers = Vec::new();
    for (user, dialect) in USERS.into_iter().zip(Dialect::BOTH.into_iter().cycle()) {
        let identity = Identity::user(user);
        let send = |request: Request| site.proxy.send(request.user(user));
        let mut views = Vec::new();
        for source in &sources {
            let view = View::new(&policy, &identity, source).unwrap();
            let reply = send(Request::get(&dialect.url(source.path())));
            if view.exists() {
                let is_equal = ok(reply) == view.tree().xml(NodeId::DOCUMENT);
                assert!(is_equal, "{user}'s view of {}", source.path());
                views.push(Arc::clone(view.tree()));
            } else {
                reply.assert(404, "no such document");
            }
        }
        let expected = QUERIES.map(|xpath| {
            let expected =
                to_json(Context::new(&policy, &identity).evaluate(xpath, &views).unwrap());
            let answer = send(dialect.query(&site.name, xpath).json()).json();
            assert!(is_answer(&expected, &answer), "{user}: {xpath}\n{expected}\n{answer}");
            expected
        });
        assert!(!answers.contains(&expected), "the policy makes no difference for {user}");
        answers.push(expected);
    }
}

fn to_json(value: Value) -> Json {
    let item = |node: &Selected| match node.tree.label(node.id) {
        Label::Element(..) => json!({ "xml": node.tree.xml(node.id) }),
        _ => json!({ "value": node.string_value() }),
    };
    match value {
        Value::NodeSet(nodes) => json!({ "items": Vec::from_iter(nodes.iter().map(item)) }),
        Value::String(text) => json!({ "type": "string", "value": text }),
        Value::Number(number) => json!({ "type": "number", "value": number.to_string() }),
        Value::Boolean(truth) => json!({ "type": "boolean", "value": truth.to_string() }),
    }
}

//! A small clinic, and one user's view of it.

use std::sync::Arc;

use xveil_backend::Embedded;
use xveil_policy::{Identity, Policy};
use xveil_rewriter::{DocumentPath, Rewriter};
use xveil_service::{Body, ClientQuery, Dialect, Entry, Limits, Service, ServiceError};

const POLICY: &str = r#"
subjects.u = []

[[rule]]
effect = "accept"
privilege = ["read", "position"]
path = "/node()"
scope = "subtree"
subject = "u"

[[rule]]
effect = "deny"
privilege = ["read", "position"]
path = "//secret | //r[@vip] | /closed"
subject = "u"

[[rule]]
effect = "deny"
privilege = "read"
path = "//pin/text()"
subject = "u"
"#;

const DOCUMENTS: [(&str, &str); 6] = [
    (
        "c/a.xml",
        "<list xmlns:p='urn:p' xml:base='base/'>\
         <r id='1' next='b.xml'><name>Ada</name><age>36</age><pin>12</pin></r>\
         <r id='2' vip=''><name>Eve</name><age>x</age></r>\
         <r id='3'><name>B<secret>!</secret>ob</name><age>7</age><r id='4'><name>Kid</name></r></r>\
         <mark n='1'/><r id='5' p:a='b'><name>Ada</name><name>Two</name><age>1e2</age></r></list>",
    ),
    ("c/b.xml", "<list><r id='6'><name>Cy</name><age>50</age></r><!--note--></list>"),
    ("c/closed.xml", "<closed><r id='7'/></closed>"),
    ("c/sub/é d.xml", "<list><r id='8'/></list>"),
    ("one/only.xml", "<only xmlns='urn:d'><x xmlns=''/></only>"),
    ("shut/closed.xml", "<closed/>"),
];

pub fn service(limits: Limits) -> Service {
    let files = DOCUMENTS.map(|(path, xml)| (DocumentPath::parse(path).unwrap(), xml));
    let policy = Arc::new(Policy::parse("policy.toml", POLICY).unwrap());
    let rewriter = Arc::new(Rewriter::new(policy, limits.text).unwrap());
    Service::new(Arc::new(Embedded::in_memory(files).unwrap()), rewriter, limits)
}

pub fn query(dialect: Dialect, text: &str) -> ClientQuery {
    ClientQuery::new(text, dialect, DocumentPath::parse("c").unwrap())
}

/// The items with a bar between them, or the error's code.
pub async fn outcome(service: &Service, query: ClientQuery) -> String {
    let user = Identity { name: "u".into(), ..Identity::default() };
    match service.xquery(Arc::new(user), query).await.map(|results| results.body) {
        Ok(Body::Items(items)) => Vec::from_iter(items.iter().map(Entry::to_plain_text)).join("|"),
        Ok(Body::Text { text, .. }) => text,
        Err(ServiceError::Query(error)) => error.code,
        Err(other) => other.to_string(),
    }
}

/// Each query gives its value in place, on projected documents and on whole ones.
pub async fn check(dialect: Dialect, cases: &[(&str, &str)]) {
    let mut wrong = Vec::new();
    for (reads_in_place, projects) in [(true, true), (false, true), (false, false)] {
        let service = Service { reads_in_place, projects, ..service(Limits::default()) };
        for (text, wanted) in cases {
            let found = outcome(&service, query(dialect, text)).await;
            if found != *wanted {
                wrong.push(format!("{text}\n  gives {found} ({reads_in_place}, {projects})"));
            }
        }
    }
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
}

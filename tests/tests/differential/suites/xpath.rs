//! The XPath cases of Jaxen, libxml2 and QT3, for a user who may read everything.

use std::collections::BTreeMap;
use std::path::Path;

use serde::Deserialize;
use serde_json::Value;
use xveil_rewriter::{Bindings, Page, Scalar};
use xveil_tests::{corpus, json_lines, read};
use xveil_xml::Name;

use super::exceptions::{Exception, assert_only};
use super::store_file;
use crate::case::{OPEN_POLICY, Request, Step};
use crate::model::{self, Actor, Model};
use crate::reply::Reply;
use crate::site::Site;

const EXCEPTIONS: &[Exception] = &[Exception {
    reason: "the ids are declared in a DTD, and `id()` reads the policy's `id_attributes`",
    on: |_| true,
    cases: &[
        "libxml2/vid.xml id('chapter1')",
        "libxml2/vid.xml id('chapter3')",
        "libxml2/vid.xml id('chapter1')/p",
        "libxml2/vid.xml id('chapter1')//p",
        "libxml2/vid.xml id('chapter1')/p[1]",
    ],
}];

#[derive(Deserialize)]
struct Case {
    doc: String,
    xpath: String,
    namespaces: BTreeMap<String, String>,
    variables: BTreeMap<String, String>,
    expect: Option<Value>,
    /// The function whose value `expect` is.
    expect_kind: Option<String>,
}

impl Case {
    fn step(&self, path: &str) -> Step {
        let variable =
            |(name, text): (&String, &String)| (Name::new("", name), Scalar::String(text.clone()));
        let variables = self.variables.iter().map(variable).collect();
        let bindings = Bindings { namespaces: self.namespaces.clone(), variables };
        let xpath = match &self.expect_kind {
            Some(function) => format!("{function}({})", self.xpath),
            None => self.xpath.clone(),
        };
        Step::new(
            OPEN_POLICY,
            "u",
            path,
            Request::Query { xpath: xpath.into(), page: Page::ALL, bindings },
        )
    }

    fn stated(&self) -> Option<Reply> {
        self.expect.as_ref().map(|value| match value {
            Value::String(text) => Reply::String(text.clone()),
            count => Reply::Number(count.to_string()),
        })
    }

    fn failure(&self, expected: &Reply, reply: &Reply) -> Option<(String, String)> {
        let name = format!("{} {}", self.doc, self.xpath);
        (expected != reply).then(|| (name, format!("expected {expected}\ngot {reply}")))
    }
}

fn cases(folder: &Path) -> Vec<Case> {
    let suites = ["jaxen.jsonl", "libxml2.jsonl", "qt3.jsonl"];
    let mut cases: Vec<Case> =
        suites.iter().flat_map(|name| json_lines(&folder.join(name))).collect();
    assert_eq!(cases.len(), 786);
    cases.sort_by(|a, b| a.doc.cmp(&b.doc));
    cases
}

/// The reference on one file, which it loads at the first question.
fn reference(file: &Path) -> impl FnMut(&Step) -> Reply {
    let (actor, mut model) = (Actor::new(&OPEN_POLICY.into(), "u").unwrap(), None);
    move |step| {
        let load = || Model::new(vec![model::load(&step.path, &read(file)).unwrap()]);
        let reply = model.get_or_insert_with(load).reply(&actor, step);
        reply.unwrap_or_else(|error| Reply::Refused(error.to_string()))
    }
}

/// Where a suite states no value, the reference gives it.
pub fn xpath(site: &mut Site) {
    let Some(folder) = corpus("xpath") else { return };
    let (cases, mut failures) = (cases(&folder), Vec::new());
    for group in cases.chunk_by(|a, b| a.doc == b.doc) {
        let file = folder.join(&group[0].doc);
        let (path, mut reference) = (store_file(site, &file), reference(&file));
        for case in group {
            let step = case.step(&path);
            let expected = case.stated().unwrap_or_else(|| reference(&step));
            failures.extend(case.failure(&expected, &site.ask(&step)));
        }
    }
    assert_only(EXCEPTIONS, site.kind(), cases.len(), &failures);
}

#[test]
fn the_reference_gives_the_stated_values() {
    let Some(folder) = corpus("xpath") else { return };
    let (mut cases, mut failures) = (cases(&folder), Vec::new());
    cases.retain(|case| case.expect.is_some());
    for group in cases.chunk_by(|a, b| a.doc == b.doc) {
        let file = folder.join(&group[0].doc);
        let mut reference = reference(&file);
        let check = |case: &Case| case.failure(&case.stated()?, &reference(&case.step("a.xml")));
        failures.extend(group.iter().filter_map(check));
    }
    assert_only(EXCEPTIONS, None, cases.len(), &failures);
}

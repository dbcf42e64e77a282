//! The XUpdate cases of eXist-db, Jaxen and Orbeon, for a user who may do everything.

use std::path::Path;

use serde::Deserialize;
use xveil_policy::reference::{Label, NodeId};
use xveil_test_servers::Kind;
use xveil_tests::{corpus, json_lines, read};

use super::exceptions::{Exception, assert_only};
use super::store_file;
use crate::case::{OPEN_POLICY, Request, Step};
use crate::model::{self, Actor, Model};
use crate::reply::Reply;
use crate::site::Site;

const EXCEPTIONS: &[Exception] = &[
    Exception {
        reason: "not XPath 1.0: `|=` and `&=` are operators of an old eXist-db",
        on: |_| true,
        cases: &["exist-sample-xupdate", "exist-sample-supdate"],
    },
    Exception {
        reason: "targets are chosen through a variable that was bound before an operation",
        on: |_| true,
        cases: &["exist-variables"],
    },
    Exception {
        reason: "eXist-db cannot rename a root element, so the target is skipped",
        on: |kind| kind.is_some_and(Kind::is_exist),
        cases: &["exist-rename_root_element"],
    },
];

#[derive(Deserialize)]
struct Case {
    name: String,
    input: String,
    modifications: String,
    expected: Option<String>,
}

pub fn xupdate(site: &mut Site) {
    let Some(folder) = corpus("xupdate") else { return };
    let cases: Vec<Case> = json_lines(&folder.join("cases.jsonl"));
    let failure = |case: &Case| Some((case.name.clone(), run(site, &folder, case).err()?));
    let failures: Vec<_> = cases.iter().filter_map(failure).collect();
    assert_only(EXCEPTIONS, site.kind(), cases.len(), &failures);
}

/// The result must be the reference's exactly, and the suite's but for layout.
fn run(site: &mut Site, folder: &Path, case: &Case) -> Result<(), String> {
    let input = folder.join(&case.input);
    let path = store_file(site, &input);
    let request = xveil_xml::decode(&read(&folder.join(&case.modifications)), None).unwrap();
    let step = Step::new(OPEN_POLICY, "u", &path, Request::Update(request.into()));
    let reply = site.ask(&step);
    if let Reply::Refused(reason) = reply {
        return Err(reason);
    }
    let mut model = Model::new(vec![model::load(&path, &read(&input)).unwrap()]);
    let expected = model.reply(&Actor::new(&step.policy, "u").unwrap(), &step).unwrap();
    let stored = site.stored(&path);
    if (&reply, &stored) != (&expected, &model.stored()[&path]) {
        return Err(format!(
            "the reference gives {expected} {:?}\ngot {reply} {stored:?}",
            model.stored()[&path]
        ));
    }
    let Some(stated) = &case.expected else { return Ok(()) };
    let stated = read(&folder.join(stated));
    if outline(stored.as_bytes()) == outline(&stated) {
        return Ok(());
    }
    Err(format!("expected {}\ngot {stored}", String::from_utf8_lossy(&stated)))
}

/// The root element as the suites compare it: without the whitespace around text, and with
/// attributes in any order.
fn outline(xml: &[u8]) -> Vec<String> {
    let tree = model::load("", xml).unwrap();
    let line = |id: NodeId| {
        let depth = std::iter::successors(tree.parent(id), |&up| tree.parent(up)).count();
        let label = match tree.label(id) {
            Label::Attribute(..) => return None,
            Label::Text(text) => Some(text.trim().to_owned()).filter(|text| !text.is_empty())?,
            Label::Element(name, _) => {
                let mut attributes: Vec<_> =
                    tree.attributes(id).iter().map(|&a| format!("{:?}", tree.label(a))).collect();
                attributes.sort();
                format!("{name:?} {attributes:?}")
            }
            _ => tree.xml(id),
        };
        Some(format!("{depth} {label}"))
    };
    tree.subtree(tree.root_element().unwrap()).filter_map(line).collect()
}

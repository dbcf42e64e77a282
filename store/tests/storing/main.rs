//! The store on its own: files, crashes, limits, cost, and the paths that only larger documents
//! take. The differential tests cover the meaning of plans.
#![cfg(test)]

mod access;
mod bytes;
mod conditions;
mod cost;
mod crashes;
mod documents;
mod entities;
mod files;
mod guesses;
mod in_place;
mod increments;
mod limits;
mod loading;
mod odd_files;
mod shortcuts;

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use tempfile::TempDir;
use xveil_policy::{Identity, Policy};
use xveil_rewriter::plan::{Plan, UpdatePlan};
use xveil_rewriter::{Answer, Bindings, DocumentPath, Page, Rewriter};
use xveil_store::{Budget, Store, StoreError};
use xveil_xml::Limits;

const DOCUMENT: &str = "a.xml";
/// With time enough for a busy machine.
const ROOMY: Budget =
    Budget { time: Duration::from_secs(600), work: 1 << 31, result_bytes: 64 << 20 };

fn path(text: &str) -> DocumentPath {
    DocumentPath::parse(text).unwrap()
}

fn single(xml: &str) -> Store {
    Store::single(path(DOCUMENT), xml.as_bytes(), Limits::default()).unwrap()
}

fn folder(files: &[(&str, impl AsRef<[u8]>)]) -> TempDir {
    let folder = TempDir::new().unwrap();
    for (name, bytes) in files {
        let file = folder.path().join(name);
        std::fs::create_dir_all(file.parent().unwrap()).unwrap();
        std::fs::write(file, bytes).unwrap();
    }
    folder
}

fn open(folder: &Path) -> Store {
    Store::open(folder, Limits::default()).unwrap()
}

fn names_in(folder: &Path) -> Vec<String> {
    let entries = std::fs::read_dir(folder).unwrap();
    let mut names: Vec<_> =
        entries.map(|e| e.unwrap().file_name().into_string().unwrap()).collect();
    names.sort();
    names
}

/// A policy for the user `u`, who reads all but what lines of "effect privileges scope path" say.
fn policy(rules: &[&str]) -> Arc<Policy> {
    let mut text = "id_attributes = ['id']\n[subjects]\nu = []\n".to_owned();
    for rule in ["accept read subtree /"].iter().chain(rules) {
        let [effect, privileges, scope, path] = rule.splitn(4, ' ').collect::<Vec<_>>()[..] else {
            panic!("bad rule {rule}");
        };
        let privileges: Vec<_> = privileges.split(',').collect();
        text += &format!(
            "[[rule]]\neffect = '{effect}'\nprivilege = {privileges:?}\nscope = '{scope}'\n\
             subject = 'u'\npath = {path:?}\n"
        );
    }
    Arc::new(Policy::parse("policy.toml", &text).unwrap())
}

fn rewriter(rules: &[&str]) -> Rewriter {
    Rewriter::new(policy(rules), xveil_rewriter::Limits::default()).unwrap()
}

fn plan(rewriter: &Rewriter, at: &str, xpath: &str) -> Plan {
    let query = rewriter.parse(xpath, &Bindings::default()).unwrap();
    rewriter.query(&Identity::user("u"), &path(at), &query).unwrap()
}

/// A node-set's items are joined by commas.
fn text(answer: Answer) -> String {
    match answer {
        Answer::Nodes { items, .. } => {
            items.into_iter().map(|item| item.content).collect::<Vec<_>>().join(",")
        }
        Answer::String(text) => text,
        Answer::Number(number) => number.to_string(),
        Answer::Boolean(value) => value.to_string(),
    }
}

/// With no rules.
fn ask(store: &Store, at: &str, xpath: &str) -> Result<String, StoreError> {
    store.query(&plan(&Rewriter::unrestricted(), at, xpath), Page::ALL, ROOMY).map(text)
}

fn modifications(operations: &str) -> String {
    format!(
        "<x:modifications version='1.0' xmlns:x='http://www.xmldb.org/xupdate'>{operations}\
         </x:modifications>"
    )
}

fn update_plan(at: &str, operations: &str) -> UpdatePlan {
    let request = modifications(operations);
    Rewriter::unrestricted().update(&Identity::user("u"), &path(at), &request).unwrap()
}

/// With no rules. Gives the number of targets changed.
fn change(store: &Store, at: &str, operations: &str) -> Result<usize, StoreError> {
    store.update(&update_plan(at, operations), ROOMY).map(|outcome| outcome.changed)
}

fn patients(count: usize) -> String {
    let record = |n: usize| {
        format!(
            "\n  <patient id=\"p{n}\" doctor=\"p{}\">\n    <name>Name {n}</name>\n    \
             <age>{}</age>\n    <diagnosis>code {}</diagnosis>\n  </patient>",
            n * 7 % count,
            n % 90,
            n % 13,
        )
    };
    format!("<patients>{}\n</patients>", (0..count).map(record).collect::<String>())
}

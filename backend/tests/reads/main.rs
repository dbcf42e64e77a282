//! Reads on real BaseX and eXist-db servers: their defects, their side doors and their indexes.
//! Whether answers are right in general is for the differential tests.

#![allow(clippy::expect_used, clippy::panic, clippy::unwrap_used, reason = "all of it is tests")]

mod assumptions;
mod defects;
mod indexes;
mod name_cache;
mod reach;
mod selections;
mod sizes;

use std::time::Duration;

use futures_util::TryStreamExt;
use xveil_backend::{Backend, BackendConfig, BackendError, Budget, Fetched};
use xveil_policy::{Identity, Policy};
use xveil_rewriter::plan::Plan;
use xveil_rewriter::scalar::format_number;
use xveil_rewriter::{Answer, Bindings, DocumentPath, Limits, Page, Rewriter};
use xveil_test_servers::Server;

/// For a user who may read all but what `hidden` selects.
fn plan(hidden: &str, path: &str, xpath: &str) -> Plan {
    plan_with(&[("accept", "subtree", "/"), ("deny", "node", hidden)], path, xpath)
}

/// Each rule is an effect, a scope and a path.
fn plan_with(rules: &[(&str, &str, &str)], path: &str, xpath: &str) -> Plan {
    plan_in("urn:p", rules, path, xpath)
}

/// With the prefix `p` for this namespace.
fn plan_in(namespace: &str, rules: &[(&str, &str, &str)], path: &str, xpath: &str) -> Plan {
    let mut policy = format!("subjects = {{ u = [] }}\nnamespaces = {{ p = {namespace:?} }}\n");
    for (effect, scope, path) in rules {
        policy += &format!(
            "[[rule]]\nprivilege = 'read'\nsubject = 'u'\n\
             effect = '{effect}'\nscope = '{scope}'\npath = {path:?}\n"
        );
    }
    let policy = Policy::parse("policy.toml", &policy).unwrap();
    let rewriter = Rewriter::new(policy.into(), Limits::default()).unwrap();
    let query = rewriter.parse(xpath, &Bindings::default()).unwrap();
    rewriter.query(&Identity::user("u"), &DocumentPath::parse(path).unwrap(), &query).unwrap()
}

/// A path that selects nothing.
const NOTHING: &str = "/..";

fn budget() -> Budget {
    Budget { time: Duration::from_secs(120), ..Budget::default() }
}

/// A scalar, or the contents of the items end to end.
async fn answer(config: &BackendConfig, plan: Plan) -> Result<String, BackendError> {
    answer_from(&*xveil_backend::open(config).unwrap(), plan).await
}

async fn answer_from(backend: &dyn Backend, plan: Plan) -> Result<String, BackendError> {
    Ok(match backend.query(plan.into(), Page::ALL, budget()).await? {
        Answer::Nodes { items, .. } => items.into_iter().map(|item| item.content).collect(),
        Answer::String(text) => text,
        Answer::Number(number) => format_number(number),
        Answer::Boolean(value) => value.to_string(),
    })
}

/// The document alone, or the paths of a collection.
async fn fetch(
    config: &BackendConfig,
    hidden: &str,
    path: &str,
) -> Result<Vec<String>, BackendError> {
    let backend = xveil_backend::open(config).unwrap();
    Ok(match backend.fetch(plan(hidden, path, "/").into(), budget()).await? {
        Fetched::Collection(paths) => paths,
        Fetched::Document(chunks) => {
            vec![String::from_utf8(chunks.try_collect::<Vec<_>>().await?.concat()).unwrap()]
        }
    })
}

/// An update by someone who may do everything. Gives its count.
async fn change(server: &Server, path: &str, operation: &str) -> usize {
    let request = format!(
        "<x:modifications version='1.0' xmlns:x='http://www.xmldb.org/xupdate'>{operation}</x:modifications>"
    );
    let path = DocumentPath::parse(path).unwrap();
    let plan = Rewriter::unrestricted().update(&Identity::user("u"), &path, &request).unwrap();
    let backend = xveil_backend::open(&server.backend_config()).unwrap();
    backend.update(plan.into(), budget()).await.unwrap().changed
}

//! The calls that the page makes. None changes a file.

use std::collections::BTreeMap;

use miette::{IntoDiagnostic, Result, miette};
use serde::{Deserialize, Serialize};
use serde_json::json;
use xveil_backend::Database;
use xveil_policy::Identity;
use xveil_policy::reference::NodeId;
use xveil_rewriter::{Item, Page};
use xveil_service::{Body, Entry, Output};
use xveil_store::Budget;

use super::outline;
use super::preview::preview;
use super::workspace::{Snapshot, Workspace};
use crate::check::check;
use crate::persona::describe;
use crate::terminal::shortened;

const PRODUCTS: [(&str, Database); 3] =
    [("basex", Database::Basex), ("basex9", Database::Basex9), ("exist", Database::Exist)];
const MOST_ITEMS: usize = 100;
const LONGEST_ITEM: usize = 4000;

#[derive(Deserialize)]
#[serde(tag = "call", rename_all = "lowercase")]
enum Call {
    /// The page polls with this.
    State {
        revision: Option<u64>,
    },
    Source {
        document: usize,
    },
    Findings,
    #[serde(untagged)]
    AsUser {
        document: usize,
        user: User,
        #[serde(flatten)]
        question: Question,
    },
}

#[derive(Deserialize)]
#[serde(tag = "call", rename_all = "lowercase")]
enum Question {
    View,
    /// The view as XML, to be edited.
    Fetch,
    Explain {
        node: usize,
    },
    Find {
        xpath: String,
    },
    Query {
        xpath: String,
    },
    Update {
        xupdate: String,
    },
}

#[derive(Deserialize, Serialize)]
struct User {
    name: String,
    #[serde(default)]
    roles: Vec<String>,
    #[serde(default)]
    variables: BTreeMap<String, String>,
}

/// JSON for JSON.
pub fn answer(workspace: &Workspace, call: &[u8]) -> Result<String> {
    match serde_json::from_slice(call).into_diagnostic()? {
        Call::State { revision } => {
            let (snapshot, problem) = workspace.refresh();
            let contents = (revision != Some(snapshot.revision)).then(|| contents(&snapshot));
            written(
                json!({ "revision": snapshot.revision, "problem": problem, "contents": contents }),
            )
        }
        Call::Source { document } => {
            written(outline::nodes(&workspace.snapshot().sample(document)?.tree))
        }
        Call::Findings => {
            let snapshot = workspace.snapshot();
            written(check(&snapshot.engine, &snapshot.samples, &workspace.cast)?)
        }
        Call::AsUser { document, user: User { name, roles, variables }, question } => {
            let (roles, user) =
                (roles.into_iter().collect(), workspace.cast.claims.identity(&name));
            let identity = Identity { roles, variables, ..user };
            ask(&workspace.snapshot(), document, &identity, question)
        }
    }
}

fn contents(snapshot: &Snapshot) -> serde_json::Value {
    let users = snapshot.users.iter().map(|identity| {
        let Identity { name, roles, variables, .. } = identity.clone();
        let user = User { name, roles: roles.into_iter().collect(), variables };
        json!({ "label": describe(identity), "user": user })
    });
    json!({
        "policy": snapshot.engine.policy.file.name,
        "documents": Vec::from_iter(snapshot.samples.iter().map(|sample| sample.path.as_str())),
        "users": Vec::from_iter(users),
    })
}

fn ask(
    snapshot: &Snapshot,
    document: usize,
    identity: &Identity,
    question: Question,
) -> Result<String> {
    let (engine, sample) = (&snapshot.engine, snapshot.sample(document)?);
    match question {
        Question::View => {
            let view = &snapshot.explainer(document, identity)?.view;
            written(json!({ "exists": view.exists(), "marks": outline::marks(view) }))
        }
        Question::Fetch => {
            let view = &snapshot.explainer(document, identity)?.view;
            written(view.exists().then(|| view.tree().xml(NodeId::DOCUMENT)))
        }
        Question::Explain { node } => {
            let node =
                sample.tree.nodes().nth(node).ok_or_else(|| miette!("there is no node {node}"))?;
            written(snapshot.explainer(document, identity)?.explain(node))
        }
        Question::Find { xpath } => {
            let nodes = engine.select(identity, sample, &xpath)?;
            written(Vec::from_iter(nodes.iter().map(|node| node.index())))
        }
        Question::Query { xpath } => {
            let mut question = engine.question(identity, sample, &xpath)?;
            question.query.page = Page { take: Some(MOST_ITEMS), ..Page::ALL };
            question.query.output = Output::Plain;
            let mut results = question.answer(sample.store()?, Budget::default())?;
            if let Some(Body::Items(items)) = results.as_mut().map(|results| &mut results.body) {
                for Entry::Node(Item { content: text, .. }) | Entry::Value { text, .. } in items {
                    *text = shortened(text, LONGEST_ITEM);
                }
            }
            let rewritten =
                PRODUCTS.map(|(name, product)| Ok((name, question.rewritten(product)?)));
            let rewritten = rewritten.into_iter().collect::<Result<BTreeMap<_, _>>>()?;
            let answer = results.as_ref().map(xveil_service::json::results);
            written(json!({ "answer": answer, "xquery": rewritten }))
        }
        Question::Update { xupdate } => {
            let view = &snapshot.explainer(document, identity)?.view;
            written(preview(engine, identity, sample, view, &xupdate)?)
        }
    }
}

fn written(value: impl Serialize) -> Result<String> {
    serde_json::to_string(&value).into_diagnostic()
}

//! One request, answered by rewriting on the backend and by the reference on materialized views.

use std::sync::Arc;

use miette::{IntoDiagnostic, Result};
use xveil_backend::BackendError;
use xveil_policy::Identity;
use xveil_policy::reference::{Context, Label, NodeId, Selected, Tree, Value, View};
use xveil_rewriter::scalar::format_number;
use xveil_rewriter::{Answer, Bindings, DocumentPath, Item, Kind, Page};

use super::database::{Content, Database, explained};
use super::generate::Query;
use crate::engine::{Engine, refusal};
use crate::input::Sample;
use crate::terminal::shortened;

/// The nodes of an answer that are compared in full. The others are counted.
const PAGE: usize = 50;
pub const NOT_FOUND: &str = "not found";

#[derive(Clone)]
pub enum Request {
    /// The whole view of a document, or the listing of a collection.
    Fetch,
    Query(Query),
}

pub enum Comparison {
    Same,
    /// The backend declined, as it would for a client.
    Declined(String),
    Differs(Mismatch),
}

/// The first place where two replies differ.
pub struct Mismatch {
    /// Of the node in the answer, from 1.
    pub position: Option<usize>,
    pub expected: String,
    pub actual: String,
}

/// One user at one document or collection.
pub struct Comparer<'a> {
    pub database: &'a Database,
    pub engine: &'a Engine,
    pub identity: &'a Identity,
    pub path: &'a DocumentPath,
    pub samples: &'a [Sample],
    pub views: Vec<View>,
}

impl<'a> Comparer<'a> {
    pub fn new(
        database: &'a Database,
        engine: &'a Engine,
        identity: &'a Identity,
        path: &'a DocumentPath,
        samples: &'a [Sample],
    ) -> Result<Self> {
        let views = samples.iter().map(|sample| engine.view(identity, sample));
        Ok(Self { database, engine, identity, path, samples, views: views.collect::<Result<_>>()? })
    }

    pub fn visible(&self) -> Vec<Arc<Tree>> {
        self.views.iter().filter(|view| view.exists()).map(|view| Arc::clone(view.tree())).collect()
    }

    pub fn compare(&self, request: &Request) -> Result<Comparison> {
        let (rewriter, visible) = (&self.engine.rewriter, self.visible());
        let (expected, actual) = match request {
            Request::Fetch => {
                let plan = rewriter.documents(self.identity, self.path).map_err(refusal)?;
                let expected = match visible.as_slice() {
                    [only] if only.path() == self.path.as_str() => only.xml(NodeId::DOCUMENT),
                    all => Vec::from_iter(all.iter().map(|tree| tree.path())).join("\n"),
                };
                let actual = self.database.fetch(plan).map(|content| match content {
                    Content::Document(bytes) => String::from_utf8_lossy(&bytes).into_owned(),
                    Content::Collection(paths) => paths.join("\n"),
                });
                (vec![expected], actual.map(|text| vec![text]))
            }
            Request::Query(query) => {
                let text = query.to_string();
                let parsed = match rewriter.parse(&text, &Bindings::default()) {
                    Ok(parsed) => parsed,
                    Err(error) if error.too_large => {
                        return Ok(Comparison::Declined(error.message));
                    }
                    Err(error) => return Err(error.into()),
                };
                let plan = rewriter.query(self.identity, self.path, &parsed).map_err(refusal)?;
                let value =
                    Context::new(&self.engine.policy, self.identity).evaluate(&text, &visible);
                let actual = self.database.query(plan, Page { take: Some(PAGE), ..Page::ALL });
                (lines(answer(value.into_diagnostic()?)), actual.map(lines))
            }
        };
        let expected = if visible.is_empty() { vec![NOT_FOUND.into()] } else { expected };
        let actual = match actual {
            Ok(actual) => actual,
            Err(BackendError::NotFound) => vec![NOT_FOUND.into()],
            Err(error @ (BackendError::Failed { .. } | BackendError::Raised { .. })) => {
                vec![explained(&error)]
            }
            Err(declined) => return Ok(Comparison::Declined(declined.to_string())),
        };
        Ok(mismatch(&expected, &actual).map_or(Comparison::Same, Comparison::Differs))
    }
}

fn answer(value: Value) -> Answer {
    match value {
        Value::String(text) => Answer::String(text),
        Value::Number(number) => Answer::Number(number),
        Value::Boolean(truth) => Answer::Boolean(truth),
        Value::NodeSet(nodes) => Answer::Nodes {
            hits: Some(nodes.len()),
            items: nodes.iter().take(PAGE).map(item).collect(),
        },
    }
}

fn item(node: &Selected) -> Item {
    let (kind, content) = match node.tree.label(node.id) {
        Label::Document => (Kind::Document, node.tree.xml(node.id)),
        Label::Element(..) => (Kind::Element, node.tree.xml(node.id)),
        Label::Attribute(..) => (Kind::Attribute, node.string_value()),
        Label::Text(_) => (Kind::Text, node.string_value()),
        Label::Comment(_) => (Kind::Comment, node.string_value()),
        Label::Instruction(..) => (Kind::Instruction, node.string_value()),
    };
    let path = (kind == Kind::Document).then(|| node.tree.path().to_owned());
    Item { kind, name: node.name(), content, path }
}

/// A scalar; or each node, and then their number.
fn lines(answer: Answer) -> Vec<String> {
    let line = |Item { kind, name, content, path }| {
        let name = name.map(|name| match name.name.namespace.as_str() {
            "" => format!(" {name}"),
            namespace => format!(" {{{namespace}}}{name}"),
        });
        let origin = path.map(|path| format!(" {path}")).or(name).unwrap_or_default();
        format!("{}{origin}: {content}", format!("{kind:?}").to_lowercase())
    };
    match answer {
        Answer::String(text) => vec![format!("string: {text}")],
        Answer::Number(number) => vec![format!("number: {}", format_number(number))],
        Answer::Boolean(truth) => vec![format!("boolean: {truth}")],
        Answer::Nodes { hits, items } => {
            let hits = hits.map_or("no count".to_owned(), |hits| format!("{hits} in all"));
            items.into_iter().map(line).chain([hits]).collect()
        }
    }
}

pub fn mismatch(expected: &[String], actual: &[String]) -> Option<Mismatch> {
    let longest = expected.len().max(actual.len());
    let both_have_nodes = expected.len().min(actual.len()) > 1;
    let at = (0..longest).find(|&at| expected.get(at) != actual.get(at))?;
    let [expected, actual] =
        [expected, actual].map(|lines| lines.get(at).map_or("", String::as_str));
    let common = expected.chars().zip(actual.chars()).take_while(|(a, b)| a == b).count();
    Some(Mismatch {
        position: (both_have_nodes && at + 1 < longest).then_some(at + 1),
        expected: around(expected, common),
        actual: around(actual, common),
    })
}

/// The part of a long text that holds a character.
fn around(text: &str, at: usize) -> String {
    const BEFORE: usize = 80;
    let start = at.saturating_sub(BEFORE);
    let part = String::from_iter(text.chars().skip(start).take(2 * BEFORE + 1));
    format!("{}{}", if start > 0 { "…" } else { "" }, shortened(&part, 2 * BEFORE))
}

//! The JSON shape of results, the same over HTTP and on the command line.

use serde::Serialize;
use xveil_rewriter::Outcome;
use xveil_rewriter::scalar::format_number;

use crate::{Body, Entry, Results};

#[derive(Serialize)]
#[serde(tag = "type", rename_all = "lowercase")]
enum Shape<'a, I> {
    Nodes(List<I>),
    /// Any other items.
    Sequence(List<I>),
    String {
        value: &'a str,
    },
    Boolean {
        value: &'a str,
    },
    Number {
        value: String,
    },
    Serialized {
        method: &'a str,
        value: &'a str,
    },
}

#[derive(Serialize)]
struct List<I> {
    #[serde(skip_serializing_if = "Option::is_none")]
    hits: Option<usize>,
    items: Vec<I>,
}

#[derive(Serialize)]
#[serde(untagged)]
enum Either<'a, N> {
    Node(N),
    Value { kind: &'static str, r#type: &'a str, value: &'a str },
}

/// The reply to an updating query.
pub fn updated<'a>(own: &'a Results, outcome: &Outcome) -> impl Serialize + 'a {
    #[derive(Serialize)]
    struct Updated<R> {
        #[serde(flatten)]
        results: R,
        changed: usize,
        skipped: usize,
    }
    Updated { results: results(own), changed: outcome.changed, skipped: outcome.skipped }
}

/// What XPath 1.0 could give has the shape that it has there.
pub fn results(results: &Results) -> impl Serialize + '_ {
    let entries = match &results.body {
        Body::Text { method, text } => return Shape::Serialized { method, value: text },
        Body::Items(entries) => entries,
    };
    if let ([Entry::Value { item_type, text }], Some(1)) = (entries.as_slice(), results.hits) {
        match item_type.as_str() {
            "xs:string" => return Shape::String { value: text },
            "xs:boolean" => return Shape::Boolean { value: text },
            "xs:integer" | "xs:decimal" => return Shape::Number { value: text.clone() },
            "xs:double" => {
                let value = text.parse().map_or_else(|_| text.clone(), format_number);
                return Shape::Number { value };
            }
            _ => {}
        }
    }
    let items = entries.iter().map(|entry| match entry {
        Entry::Node(item) => Either::Node(xveil_backend::json::item(item)),
        Entry::Value { item_type, text } => {
            Either::Value { kind: "value", r#type: item_type, value: text }
        }
    });
    let list = List { hits: results.hits, items: items.collect() };
    let are_nodes = entries.iter().all(|entry| matches!(entry, Entry::Node(_)));
    if are_nodes { Shape::Nodes(list) } else { Shape::Sequence(list) }
}

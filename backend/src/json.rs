//! The JSON shape of an answer, the same over HTTP and on the command line.

use hyper::StatusCode;
use serde::Serialize;
use xveil_rewriter::scalar::format_number;
use xveil_rewriter::{Answer, Item, Kind};

#[derive(Serialize)]
#[serde(tag = "type", rename_all = "lowercase")]
enum JsonAnswer<'a> {
    Nodes {
        #[serde(skip_serializing_if = "Option::is_none")]
        hits: Option<usize>,
        items: Vec<JsonItem<'a>>,
    },
    String {
        value: &'a str,
    },
    Number {
        value: String,
    },
    Boolean {
        value: String,
    },
}

#[derive(Serialize)]
struct JsonItem<'a> {
    kind: &'static str,
    #[serde(skip_serializing_if = "Option::is_none")]
    name: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    namespace: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    path: Option<&'a str>,
    #[serde(flatten)]
    content: Content<'a>,
}

#[derive(Serialize)]
#[serde(rename_all = "lowercase")]
enum Content<'a> {
    Xml(&'a str),
    Value(&'a str),
}

/// A refusal as RFC 9457 has it, with extension members after `detail`.
#[derive(Serialize)]
pub struct Problem<'a> {
    pub r#type: &'static str,
    pub title: &'static str,
    pub status: u16,
    pub detail: &'a str,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub help: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub line: Option<usize>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub column: Option<usize>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub request_id: Option<&'a str>,
}

impl<'a> Problem<'a> {
    pub fn new(status: StatusCode, detail: &'a str) -> Self {
        let title = status.canonical_reason().unwrap_or_default();
        let (help, line, column, request_id) = Default::default();
        let status = status.as_u16();
        Self { r#type: "about:blank", title, status, detail, help, line, column, request_id }
    }
}

/// A scalar's `value` is XPath's string form, because JSON has no `NaN`.
pub fn answer(answer: &Answer) -> impl Serialize + '_ {
    match answer {
        Answer::Nodes { hits, items } => {
            JsonAnswer::Nodes { hits: *hits, items: items.iter().map(JsonItem::from).collect() }
        }
        Answer::String(value) => JsonAnswer::String { value },
        Answer::Number(value) => JsonAnswer::Number { value: format_number(*value) },
        Answer::Boolean(value) => JsonAnswer::Boolean { value: value.to_string() },
    }
}

/// The reply to an update.
pub fn modifications(count: usize) -> impl Serialize {
    #[derive(Serialize)]
    #[serde(tag = "type", rename = "modifications")]
    struct Modifications {
        count: usize,
    }
    Modifications { count }
}

pub fn item(item: &Item) -> impl Serialize + '_ {
    JsonItem::from(item)
}

pub fn kind(kind: Kind) -> &'static str {
    match kind {
        Kind::Document => "document",
        Kind::Element => "element",
        Kind::Attribute => "attribute",
        Kind::Text => "text",
        Kind::Comment => "comment",
        Kind::Instruction => "processing-instruction",
        Kind::Namespace => "namespace",
    }
}

impl<'a> From<&'a Item> for JsonItem<'a> {
    fn from(item: &'a Item) -> Self {
        let content = match item.kind {
            Kind::Document | Kind::Element => Content::Xml(&item.content),
            _ => Content::Value(&item.content),
        };
        let namespace = item.name.as_ref().map(|name| name.name.namespace.as_str());
        Self {
            kind: kind(item.kind),
            name: item.name.as_ref().map(ToString::to_string),
            namespace: namespace.filter(|namespace| !namespace.is_empty()),
            path: item.path.as_deref(),
            content,
        }
    }
}

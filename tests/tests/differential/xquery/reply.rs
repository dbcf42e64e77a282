//! A reply, in a form that does not depend on who gave it.

use std::fmt;

use xveil_rewriter::{Kind, Page};
use xveil_service::{Body, Entry, Results, ServiceError};
use xveil_tests::canonical;

#[derive(Clone, Debug, PartialEq)]
pub enum Reply {
    /// Each is a kind or type, a space, and its content.
    Items { hits: usize, page: Vec<String> },
    /// The local name of its code.
    Error(String),
    /// Neither an answer nor an error of the query.
    Breakdown(String),
}

fn item(kind: &str, content: &str) -> String {
    match kind {
        "document" | "element" => format!("{kind} {}", canonical(content)),
        // Engines may choose other digits for one number.
        "double" => format!("double {:?}", content.parse::<f64>().unwrap()),
        _ => format!("{kind} {content}"),
    }
}

impl Reply {
    /// From the string that [`for_judge`](super::text::for_judge) asks for.
    pub fn described(text: &str, page: Page) -> Self {
        let all: Vec<_> = text.split_terminator(',').collect();
        let wanted = all.iter().skip(page.skip).take(page.take.unwrap_or(usize::MAX));
        let page = wanted.map(|encoded| {
            let decoded = percent_encoding::percent_decode_str(encoded).decode_utf8().unwrap();
            let (kind, content) = decoded.split_once(' ').unwrap();
            item(kind, content)
        });
        Self::Items { hits: all.len(), page: page.collect() }
    }

    pub fn of(outcome: &Result<Results, ServiceError>) -> Self {
        match outcome {
            Ok(Results { hits: Some(hits), body: Body::Items(entries), .. }) => {
                Self::Items { hits: *hits, page: entries.iter().map(entry).collect() }
            }
            Err(ServiceError::Query(error)) if !error.is_over_limit => {
                Self::Error(error.code.trim_start_matches("err:").to_owned())
            }
            other => Self::Breakdown(format!("{other:?}")),
        }
    }

    pub fn with_instructions_trimmed(&self) -> Self {
        let Self::Items { hits, page } = self else { return self.clone() };
        let trimmed = |item: &String| match item.starts_with("instruction ") {
            true => item.trim_end().to_owned(),
            false => item.replace(" ?>", "?>"),
        };
        Self::Items { hits: *hits, page: page.iter().map(trimmed).collect() }
    }

    pub fn is_error(&self) -> bool {
        matches!(self, Self::Error(_))
    }

    /// Whether the query is wrong on any documents, as shrinking often makes it.
    pub fn is_static_error(&self) -> bool {
        matches!(self, Self::Error(code) if code.contains("ST") || code == "XPDY0002")
    }

    /// Whether it has no item, or just one that says that nothing was found.
    pub fn is_empty(&self) -> bool {
        match self {
            Self::Items { page, .. } => match &page[..] {
                [only] => ["boolean false", "decimal 0", "string "].contains(&only.as_str()),
                all => all.is_empty(),
            },
            _ => true,
        }
    }
}

fn entry(entry: &Entry) -> String {
    match entry {
        Entry::Value { item_type, text } => match item_type.trim_start_matches("xs:") {
            "integer" => item("decimal", text),
            "anyURI" => item("string", text),
            other => item(other, text),
        },
        Entry::Node(node) => {
            let named = || format!("{}={}", node.name.as_ref().unwrap(), node.content);
            match node.kind {
                Kind::Document => item("document", &node.content),
                Kind::Element => item("element", &node.content),
                Kind::Attribute => item("attribute", &named()),
                Kind::Instruction => item("instruction", &named()),
                Kind::Comment => item("comment", &node.content),
                Kind::Text => item("text", &node.content),
                Kind::Namespace => item("namespace", &node.content),
            }
        }
    }
}

impl fmt::Display for Reply {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Items { hits, page } => write!(f, "{hits} items: {page:#?}"),
            Self::Error(code) => write!(f, "the error {code}"),
            Self::Breakdown(reason) => write!(f, "a breakdown: {reason}"),
        }
    }
}

//! What a query gives, in either language.

use std::collections::BTreeMap;
use std::sync::Arc;

use xveil_rewriter::scalar::format_number;
use xveil_rewriter::{Answer, Item, Kind};

/// Up to here a double holds every integer.
const EXACT_INTEGERS: f64 = (1_u64 << f64::MANTISSA_DIGITS) as f64;

#[derive(Clone, Debug, PartialEq)]
pub struct Results {
    /// The number of all items, if it is known. The body has those of the page.
    pub hits: Option<usize>,
    pub body: Body,
    /// For each item, if [asked for](crate::Output::Located). It is empty where XPath 1.0 may give
    /// other nodes than documents, elements and attributes.
    pub origins: Vec<Option<Origin>>,
    /// The method that has been applied, unless it is the dialect's own.
    pub method: Option<String>,
    /// The serialization parameters in force that are left to the caller: `indent`,
    /// `omit-xml-declaration`, `item-separator` and `media-type`.
    pub indent: Option<bool>,
    pub declaration: Option<bool>,
    pub separator: Option<String>,
    pub media_type: Option<String>,
}

/// What is known of a query that has not run.
pub struct Checked {
    pub is_updating: bool,
    /// The serialization parameters that the request and the prolog give.
    pub parameters: BTreeMap<String, String>,
}

/// Where a node of a view is from.
#[derive(Clone, Debug, PartialEq)]
pub struct Origin {
    /// Its path.
    pub document: Arc<str>,
    pub is_root_element: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Body {
    Items(Vec<Entry>),
    /// Serialized by this method.
    Text {
        method: String,
        text: String,
    },
}

#[derive(Clone, Debug, PartialEq)]
pub enum Entry {
    Node(Item),
    /// An atomic value with a type such as `xs:integer`; or a map, array or function.
    Value {
        item_type: String,
        text: String,
    },
}

impl Entry {
    /// As a line of output: strings and text as they are, other nodes as XML.
    pub fn to_plain_text(&self) -> String {
        match self {
            Self::Value { text, .. } => text.clone(),
            Self::Node(Item { kind: Kind::Text, content, .. }) => content.clone(),
            Self::Node(item) => {
                let mut xml = String::new();
                item.write(&mut xml);
                xml
            }
        }
    }
}

impl From<Answer> for Results {
    /// A number is spelled as the real servers do: as in XPath, but for the infinities.
    fn from(answer: Answer) -> Self {
        let value = |item_type: &str, text| {
            (Some(1), vec![Entry::Value { item_type: item_type.into(), text }])
        };
        let (hits, items) = match answer {
            Answer::Nodes { hits, items } => (hits, items.into_iter().map(Entry::Node).collect()),
            Answer::String(text) => value("xs:string", text),
            Answer::Boolean(truth) => value("xs:boolean", truth.to_string()),
            Answer::Number(number) => {
                let is_integer = number.fract() == 0.0 && number.abs() <= EXACT_INTEGERS;
                let text = format_number(number).replace("Infinity", "INF");
                value(if is_integer { "xs:integer" } else { "xs:double" }, text)
            }
        };
        let (indent, declaration, separator, media_type) = (None, None, None, None);
        let (body, origins, method) = (Body::Items(items), Vec::new(), None);
        Self { hits, body, origins, method, indent, declaration, separator, media_type }
    }
}

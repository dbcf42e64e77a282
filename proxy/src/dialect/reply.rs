//! From a backend's result to the response that the request asked for.

use bytes::Bytes;
use futures_util::{StreamExt, TryStreamExt, stream};
use http_body_util::{BodyExt, StreamBody};
use hyper::body::Frame;
use serde_json::json;
use xveil_backend::{DocumentStream, Fetched};
use xveil_rewriter::scalar::format_number;
use xveil_rewriter::{Answer, DocumentPath, Item, Kind};
use xveil_xml::{QName, Writer, escape_attribute, escape_text};

use super::format::{JSON, XML};
use super::route::Dialect;
use super::{Action, Format, Problem, Response, basex, exist, frames, indent};

const XML_DECLARATION: &str = r#"<?xml version="1.0" encoding="UTF-8"?>"#;

#[derive(Clone)]
pub struct Reply {
    format: Format,
    style: Style,
    names_collection: bool,
}

#[derive(Clone)]
pub struct Style {
    pub shape: Shape,
    /// Whether whitespace may be added inside elements.
    pub indent: bool,
    pub declaration: bool,
}

#[derive(Clone)]
pub enum Shape {
    Exist(exist::Options),
    Basex(basex::Options),
}

impl Style {
    pub fn plain(dialect: Dialect) -> Self {
        let shape = match dialect {
            Dialect::Exist => Shape::Exist(exist::Options::default()),
            Dialect::Basex => Shape::Basex(basex::Options::default()),
        };
        Self { shape, indent: false, declaration: false }
    }

    /// One level of indentation, if it is wanted.
    fn step(&self) -> Option<&'static str> {
        self.indent.then_some(match self.shape {
            Shape::Exist(_) => exist::INDENT,
            Shape::Basex(_) => basex::INDENT,
        })
    }
}

impl Reply {
    pub(super) fn new(format: Format, style: Style, action: &Action) -> Self {
        let names_collection =
            matches!(action, Action::Query { xpath, .. } if calls_collection(xpath));
        Self { format, style, names_collection }
    }

    /// The path that a query runs on: what its `doc()` or `collection()` names, else the URL's.
    pub fn context(
        &self,
        path: &DocumentPath,
        named: Option<&str>,
    ) -> Result<DocumentPath, Problem> {
        let Some(name) = named else { return Ok(path.clone()) };
        let root = DocumentPath::default();
        match self.style.shape {
            // eXist-db resolves only a document's name against the URL.
            Shape::Exist(_) if !self.names_collection => Dialect::Exist.named(path, name),
            Shape::Exist(_) => Dialect::Exist.named(&root, name),
            Shape::Basex(_) => Dialect::Basex.named(&root, name),
        }
    }

    pub fn answer(&self, answer: Answer) -> Result<Response, Problem> {
        if let Shape::Exist(options) = &self.style.shape {
            options.check_start(&answer)?;
        }
        if self.format.json {
            return Ok(self.format.json(JSON, &xveil_backend::json::answer(&answer)));
        }
        let mut out = String::new();
        if self.style.declaration
            && !matches!(&self.style.shape, Shape::Basex(options) if !options.declares(&answer))
        {
            out.push_str(XML_DECLARATION);
        }
        let media_type = match &self.style.shape {
            Shape::Exist(options) => {
                options.write(&mut out, &answer, self.style.step())?;
                XML
            }
            Shape::Basex(options) => {
                options.write(&mut out, &answer, self.style.step())?;
                options.media_type
            }
        };
        Ok(self.format.whole(media_type, out))
    }

    pub fn fetched(&self, path: &DocumentPath, fetched: Fetched) -> Result<Response, Problem> {
        let documents = match fetched {
            Fetched::Document(view) => return Ok(self.document(view)),
            Fetched::Collection(documents) => documents,
        };
        Ok(match self.style.shape {
            _ if self.format.json => {
                self.format.json(JSON, &json!({ "type": "collection", "documents": documents }))
            }
            Shape::Exist(_) => self.format.whole(XML, exist::listing(path, &documents)),
            Shape::Basex(_) => self.format.whole(XML, basex::listing(path, &documents)),
        })
    }

    pub fn updated(&self, changed: usize) -> Response {
        if self.format.json {
            self.format.json(JSON, &xveil_backend::json::modifications(changed))
        } else {
            self.format.whole(XML, exist::modifications(changed))
        }
    }

    fn document(&self, mut view: DocumentStream) -> Response {
        let media_type = match &self.style.shape {
            Shape::Exist(_) => XML,
            Shape::Basex(options) => options.media_type,
        };
        if let Some(step) = self.style.step() {
            view = indent::document(view, step);
        }
        if self.style.declaration {
            view = stream::iter([Ok(Bytes::from(XML_DECLARATION))]).chain(view).boxed();
        }
        let body = StreamBody::new(frames::of_equal_size(view).map_ok(Frame::data));
        self.format.streamed(media_type, body.boxed_unsync())
    }
}

/// Whether a literal in the query is the argument of `collection()`.
fn calls_collection(mut xpath: &str) -> bool {
    while let Some(at) = xpath.find(['"', '\'']) {
        let call = xpath[..at].trim_end().strip_suffix('(');
        if call.is_some_and(|name| name.trim_end().ends_with("collection")) {
            return true;
        }
        xpath = xpath[at + 1..].split_once(&xpath[at..=at]).map_or("", |(_, rest)| rest);
    }
    false
}

/// A number as the real servers spell it: as XPath does, but for the infinities.
pub fn schema_number(number: f64) -> String {
    format_number(number).replace("Infinity", "INF")
}

/// Writes a node as it stands in XML, `depth` levels in.
pub fn write_node(out: &mut String, item: &Item, step: Option<&str>, depth: usize) {
    let mut pair = |name: &str| {
        out.extend([name, "=\""]);
        escape_attribute(out, &item.content);
        out.push('"');
    };
    match (item.kind, &item.name) {
        (Kind::Attribute, name) => pair(&name.as_ref().map(QName::to_string).unwrap_or_default()),
        (Kind::Namespace, Some(prefix)) => pair(&format!("xmlns:{prefix}")),
        (Kind::Namespace, None) => pair("xmlns"),
        (Kind::Document | Kind::Element, _) => {
            let indented = step.and_then(|step| indent::markup(&item.content, step, depth));
            out.push_str(indented.as_ref().unwrap_or(&item.content));
        }
        (Kind::Text, _) => escape_text(out, &item.content),
        (Kind::Comment, _) => out.extend(["<!--", &item.content, "-->"]),
        (Kind::Instruction, _) => {
            let mut writer = Writer::new();
            writer.instruction(local_name(item), &item.content);
            out.push_str(&writer.finish());
        }
    }
}

/// Refuses a node that cannot stand among an element's children.
pub fn require_content(item: &Item, help: &str) -> Result<(), Problem> {
    const DETAIL: &str = "an attribute or namespace node cannot be written outside an element";
    match item.kind {
        Kind::Attribute | Kind::Namespace => Err(Problem::bad_request(DETAIL).with_help(help)),
        _ => Ok(()),
    }
}

pub fn local_name(item: &Item) -> &str {
    item.name.as_ref().map_or("", |name| &name.name.local)
}

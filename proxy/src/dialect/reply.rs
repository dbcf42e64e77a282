//! From a backend's result to the response that the request asked for.

use bytes::Bytes;
use futures_util::{StreamExt, TryStreamExt, stream};
use http_body_util::{BodyExt, StreamBody};
use hyper::body::Frame;
use hyper::header::{HeaderName, HeaderValue};
use serde_json::json;
use xveil_backend::{DocumentStream, Fetched};
use xveil_rewriter::{Answer, DocumentPath, UpdateWarning};

use super::format::{JSON, XML};
use super::route::Dialect;
use super::style::{Shape, Style};
use super::{Action, Format, Problem, Response, basex, exist, frames, indent};

const WARNING: HeaderName = HeaderName::from_static("xveil-warning");
const XML_DECLARATION: &str = r#"<?xml version="1.0" encoding="UTF-8"?>"#;

#[derive(Clone)]
pub struct Reply {
    format: Format,
    style: Style,
    names_collection: bool,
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

    pub fn updated(&self, changed: usize, warnings: &[UpdateWarning]) -> Response {
        let mut response = if self.format.json {
            self.format.json(JSON, &xveil_backend::json::modifications(changed))
        } else {
            self.format.whole(XML, exist::modifications(changed))
        };
        for warning in warnings {
            response.headers_mut().append(WARNING, HeaderValue::from_static(warning.summary));
        }
        response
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

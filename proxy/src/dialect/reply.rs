//! From a backend's result to the response that the request asked for.

use bytes::Bytes;
use futures_util::{StreamExt, TryStreamExt, stream};
use http_body_util::{BodyExt, StreamBody};
use hyper::StatusCode;
use hyper::body::Frame;
use hyper::header::{HeaderName, HeaderValue};
use serde_json::json;
use xveil_backend::{DocumentStream, Fetched};
use xveil_rewriter::{DocumentPath, Outcome, UpdateWarning};
use xveil_service::{Body, Results};

use super::format::{JSON, TEXT, XML};
use super::style::{Shape, Style};
use super::{Format, Problem, Response, basex, exist, frames, indent};

pub const WARNING: HeaderName = HeaderName::from_static("xveil-warning");
pub const CHANGED: HeaderName = HeaderName::from_static("xveil-changed");
pub const SKIPPED: HeaderName = HeaderName::from_static("xveil-skipped");
const XML_DECLARATION: &str = r#"<?xml version="1.0" encoding="UTF-8"?>"#;

#[derive(Clone)]
pub struct Reply {
    format: Format,
    style: Style,
}

impl Reply {
    pub(super) fn new(format: Format, style: Style) -> Self {
        Self { format, style }
    }

    pub fn results(&self, results: &Results) -> Result<Response, Problem> {
        let style = self.style.as_in(results);
        if let Shape::Exist(options) = &style.shape {
            options.check_start(results)?;
            if let (true, Body::Items(entries)) = (options.json, &results.body) {
                return Ok(self.format.json(JSON, &options.json_wrapper(results.hits, entries)));
            }
        }
        let entries = match &results.body {
            Body::Text { text, .. } => {
                let media_type = results.media_type.as_deref().unwrap_or(XML);
                return Ok(self.format.typed(media_type, text.clone()));
            }
            _ if self.format.json => {
                return Ok(self.format.json(JSON, &xveil_service::json::results(results)));
            }
            Body::Items(entries) => entries,
        };
        let mut out = String::new();
        if style.declaration
            && !matches!(&style.shape, Shape::Basex(options) if !options.declares(entries))
        {
            out.push_str(XML_DECLARATION);
        }
        let media_type = match &style.shape {
            Shape::Exist(options) => {
                options.write(&mut out, results.hits, entries, style.step())?;
                XML
            }
            Shape::Basex(options) => {
                options.write(&mut out, entries, style.step())?;
                options.media_type
            }
        };
        Ok(match &results.media_type {
            Some(chosen) => self.format.typed(chosen, out),
            None => self.format.whole(media_type, out),
        })
    }

    /// The update is made by now, so results that this format cannot show are left out.
    pub fn results_of_update(&self, results: &Results, outcome: &Outcome) -> Response {
        let mut response = match (&results.body, self.format.json) {
            (Body::Items(_), true) => {
                self.format.json(JSON, &xveil_service::json::updated(results, outcome))
            }
            _ => self.results(results).unwrap_or_else(|_| self.format.whole(XML, String::new())),
        };
        let counts = [(CHANGED, outcome.changed), (SKIPPED, outcome.skipped)];
        response.headers_mut().extend(counts.map(|(name, count)| (name, HeaderValue::from(count))));
        response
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

    /// Both servers give 201, also for a document that was there.
    pub fn stored(&self, info: &str) -> Response {
        let mut response = self.written("stored", info);
        *response.status_mut() = StatusCode::CREATED;
        response
    }

    pub fn deleted(&self, path: &DocumentPath, count: usize) -> Response {
        match path.as_str().contains(['/', '.']) {
            true => self.written("deleted", &format!("{count} resource(s) deleted.")),
            false => self.written("deleted", &format!("Database '{path}' was dropped.")),
        }
    }

    /// `info` is BaseX's line, without the time that it took.
    fn written(&self, kind: &str, info: &str) -> Response {
        match self.style.shape {
            _ if self.format.json => self.format.json(JSON, &json!({ "type": kind })),
            Shape::Exist(_) => self.format.whole(TEXT, String::new()),
            Shape::Basex(_) => self.format.whole(TEXT, format!("{info}\n")),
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

//! The form of a response: dialect, XML or JSON, and the headers that all responses share.

use hyper::header::{self, HeaderValue};
use hyper::http::request::Parts;
use hyper::{Method, StatusCode};
use serde::Serialize;
use xveil_service::Dialect;

use super::route::dialect_of;
use super::{Body, Problem, Response, full};

pub const XML: &str = "application/xml; charset=UTF-8";
pub const TEXT: &str = "text/plain; charset=UTF-8";
pub const JSON: &str = "application/json";

const COMMON_HEADERS: [(header::HeaderName, HeaderValue); 4] = [
    // A view belongs to one user and one version of the policy.
    (header::CACHE_CONTROL, HeaderValue::from_static("no-store")),
    (header::VARY, HeaderValue::from_static("Accept")),
    (header::X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff")),
    // A script that one user stored must not run in a browser with another's login.
    (
        header::CONTENT_SECURITY_POLICY,
        HeaderValue::from_static("sandbox; default-src 'none'; style-src 'unsafe-inline'"),
    ),
];

#[derive(Clone, Debug)]
pub struct Format {
    dialect: Option<Dialect>,
    url: hyper::Uri,
    pub(super) json: bool,
    head: bool,
}

impl Format {
    pub fn of(parts: &Parts) -> Self {
        let accepted = parts.headers.get_all(header::ACCEPT).iter();
        Self {
            dialect: dialect_of(parts.uri.path()).map(|(dialect, _)| dialect),
            url: parts.uri.clone(),
            json: prefers_json(accepted.filter_map(|value| value.to_str().ok())),
            head: parts.method == Method::HEAD,
        }
    }

    /// The realm of Basic authentication on the real server.
    pub fn realm(&self) -> &'static str {
        if self.dialect == Some(Dialect::Basex) { "BaseX" } else { "exist" }
    }

    pub fn problem(&self, problem: &Problem) -> Response {
        let mut response = if self.json {
            self.json("application/problem+json", &problem.to_json())
        } else if self.dialect == Some(Dialect::Exist) {
            self.whole(XML, self.exception(problem))
        } else {
            self.whole(TEXT, problem.to_text() + "\n")
        };
        *response.status_mut() = problem.status;
        if problem.status == StatusCode::METHOD_NOT_ALLOWED {
            let allowed = HeaderValue::from_static("GET, HEAD, POST, PUT, DELETE");
            response.headers_mut().insert(header::ALLOW, allowed);
        }
        response
    }

    /// Only a bad request is quoted, so that every 404 is the same.
    fn exception(&self, problem: &Problem) -> String {
        if problem.status != StatusCode::BAD_REQUEST {
            return problem.to_exception("", None);
        }
        let mut parameters =
            form_urlencoded::parse(self.url.query().unwrap_or_default().as_bytes());
        let query = parameters.find(|(name, _)| name == "_query").map(|(_, query)| query);
        problem.to_exception(&self.exist_path().unwrap_or_default(), query.as_deref())
    }

    fn exist_path(&self) -> Option<String> {
        let (dialect, rest) = dialect_of(self.url.path())?;
        Some(dialect.uri(dialect.path(rest).ok()?.as_str()))
    }

    pub(super) fn json(&self, media_type: &'static str, value: &impl Serialize) -> Response {
        // Strings and numbers in structs always serialize.
        self.whole(media_type, serde_json::to_string(value).unwrap_or_default() + "\n")
    }

    pub fn whole(&self, media_type: &'static str, text: String) -> Response {
        let length = HeaderValue::from(text.len());
        let mut response = self.streamed(media_type, full(text));
        response.headers_mut().insert(header::CONTENT_LENGTH, length);
        response
    }

    /// With a media type that the client chose.
    pub(super) fn typed(&self, media_type: &str, text: String) -> Response {
        let mut response = self.whole(TEXT, text);
        let (media_type, _) = media_type.split_once(';').unwrap_or((media_type, ""));
        if let Ok(value) = HeaderValue::from_str(&format!("{media_type}; charset=UTF-8")) {
            response.headers_mut().insert(header::CONTENT_TYPE, value);
        }
        response
    }

    pub(super) fn streamed(&self, media_type: &'static str, body: Body) -> Response {
        let mut response = Response::new(if self.head { Body::default() } else { body });
        let headers = response.headers_mut();
        headers.insert(header::CONTENT_TYPE, HeaderValue::from_static(media_type));
        for (name, value) in COMMON_HEADERS {
            headers.insert(name, value);
        }
        response
    }
}

/// On a tie XML wins: some HTTP libraries list JSON beside `*/*` unasked, and their users expect
/// what the real server sends.
fn prefers_json<'a>(headers: impl Iterator<Item = &'a str>) -> bool {
    let (mut json, mut xml) = (0.0_f32, 0.0_f32);
    for range in headers.flat_map(|header| header.split(',')) {
        let range = range.to_ascii_lowercase();
        let mut fields = range.split(';').map(str::trim);
        let best = match fields.next() {
            Some("application/json" | "application/problem+json") => &mut json,
            Some("application/xml" | "text/xml" | "application/*" | "*/*") => &mut xml,
            _ => continue,
        };
        let quality = fields.find_map(|field| field.strip_prefix("q=")?.parse().ok());
        *best = best.max(quality.unwrap_or(1.0));
    }
    json > xml
}

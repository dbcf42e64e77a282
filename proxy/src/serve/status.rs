//! The routes that need no login: health, readiness and metrics.

use hyper::header::{self, HeaderValue};
use hyper::{Method, Request, StatusCode};

use super::{Server, host};
use crate::dialect::{Response, full};
use crate::observe::Gauges;

const TEXT: &str = "text/plain; charset=UTF-8";
const PROMETHEUS: &str = "text/plain; version=0.0.4; charset=utf-8";

impl Server {
    /// Nothing for any other route.
    pub(super) fn health<B>(&self, request: &Request<B>) -> Option<Response> {
        let (status, text) = match request.uri().path() {
            "/healthz" => (StatusCode::OK, "ok\n"),
            "/readyz" if self.is_ready() => (StatusCode::OK, "ready\n"),
            "/readyz" => (StatusCode::SERVICE_UNAVAILABLE, "not ready\n"),
            _ => return None,
        };
        Some(page(request, status, TEXT, text))
    }

    /// Every route of the metrics listener.
    pub(super) fn monitoring<B>(&self, request: &Request<B>) -> Response {
        if request.uri().path() != "/metrics" {
            let missing = || page(request, StatusCode::NOT_FOUND, TEXT, "no such route\n");
            return self.health(request).unwrap_or_else(missing);
        }
        let text = self.observer.metrics.render(&Gauges {
            policy: &self.generation.load().version,
            is_ready: self.is_ready(),
            requests: self.admission.requests(),
            connections: self.open_connections(),
        });
        page(request, StatusCode::OK, PROMETHEUS, text)
    }

    fn is_ready(&self) -> bool {
        self.readiness.is_ready() && !*self.stopping.borrow()
    }
}

fn page<B>(
    request: &Request<B>,
    status: StatusCode,
    media_type: &'static str,
    text: impl Into<bytes::Bytes>,
) -> Response {
    let (status, media_type, text) = match host::fault(request.version(), request.headers()) {
        Some(fault) => (StatusCode::BAD_REQUEST, TEXT, format!("{fault}\n").into()),
        None => (status, media_type, text.into()),
    };
    let mut response = Response::default();
    let headers = response.headers_mut();
    if !matches!(*request.method(), Method::GET | Method::HEAD) {
        headers.insert(header::ALLOW, HeaderValue::from_static("GET, HEAD"));
        *response.status_mut() = StatusCode::METHOD_NOT_ALLOWED;
        return response;
    }
    headers.insert(header::CONTENT_TYPE, HeaderValue::from_static(media_type));
    headers.insert(header::CACHE_CONTROL, HeaderValue::from_static("no-store"));
    *response.status_mut() = status;
    if request.method() == Method::GET {
        *response.body_mut() = full(text);
    }
    response
}

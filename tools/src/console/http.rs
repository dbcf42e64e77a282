//! The console's listener: the built-in page, and JSON calls behind the gate.

use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use http_body_util::{BodyExt, Full, Limited};
use hyper::body::Incoming;
use hyper::header::{self, HeaderName, HeaderValue};
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper::{Method, Request, Response, StatusCode};
use hyper_util::rt::{TokioIo, TokioTimer};
use serde_json::json;
use tokio::net::TcpListener;

use super::api;
use super::gate::{Gate, is_loopback};
use super::workspace::Workspace;
use crate::engine::one_line;

const LARGEST_BODY: usize = 4 << 20;
const PAUSE_AFTER_FAILED_ACCEPT: Duration = Duration::from_millis(100);
const JSON: &str = "application/json";
const SCRIPT: &str = "text/javascript; charset=utf-8";
const FILES: [(&str, &str, &str); 10] = [
    ("/", "text/html; charset=utf-8", include_str!("page/index.html")),
    ("/style.css", "text/css; charset=utf-8", include_str!("page/style.css")),
    ("/icon.svg", "image/svg+xml", include_str!("page/icon.svg")),
    ("/api.js", SCRIPT, include_str!("page/api.js")),
    ("/dom.js", SCRIPT, include_str!("page/dom.js")),
    ("/main.js", SCRIPT, include_str!("page/main.js")),
    ("/reports.js", SCRIPT, include_str!("page/reports.js")),
    ("/rows.js", SCRIPT, include_str!("page/rows.js")),
    ("/tabs.js", SCRIPT, include_str!("page/tabs.js")),
    ("/tree.js", SCRIPT, include_str!("page/tree.js")),
];
const HEADERS: [(&str, &str); 5] = [
    (
        "content-security-policy",
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; \
         connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; \
         require-trusted-types-for 'script'",
    ),
    ("cache-control", "no-store"),
    ("cross-origin-resource-policy", "same-origin"),
    ("referrer-policy", "no-referrer"),
    ("x-content-type-options", "nosniff"),
];

type Reply = Response<Full<Bytes>>;

pub struct Site {
    pub gate: Gate,
    pub workspace: Workspace,
}

pub async fn serve(listener: TcpListener, site: Arc<Site>) -> Infallible {
    loop {
        let Ok((stream, _)) = listener.accept().await else {
            tokio::time::sleep(PAUSE_AFTER_FAILED_ACCEPT).await;
            continue;
        };
        let site = Arc::clone(&site);
        let service = service_fn(move |request| {
            let site = Arc::clone(&site);
            async move { Ok::<_, Infallible>(respond(site, request).await) }
        });
        let mut connection = http1::Builder::new();
        tokio::spawn(
            connection.timer(TokioTimer::new()).serve_connection(TokioIo::new(stream), service),
        );
    }
}

async fn respond(site: Arc<Site>, request: Request<Incoming>) -> Reply {
    let (head, body) = request.into_parts();
    let value = |name| head.headers.get(name).map(HeaderValue::as_bytes).unwrap_or_default();
    if !is_loopback(value(header::HOST)) {
        return refusal(
            StatusCode::FORBIDDEN,
            "the console answers only as 127.0.0.1 or localhost",
        );
    }
    let key = value(header::AUTHORIZATION).strip_prefix(b"Bearer ").unwrap_or_default();
    match (&head.method, head.uri.path()) {
        (&Method::POST, "/session") => match site.gate.redeem(key) {
            Ok(Some(session)) => {
                reply(StatusCode::OK, JSON, json!({ "session": session }).to_string())
            }
            Ok(None) => shut_out(),
            Err(error) => refusal(StatusCode::INTERNAL_SERVER_ERROR, &one_line(&error)),
        },
        (&Method::POST, "/api") if site.gate.admits(key) => call(site, body).await,
        (_, "/api") => shut_out(),
        (method, path) => match FILES.iter().find(|file| file.0 == path && method == Method::GET) {
            Some(&(_, kind, text)) => reply(StatusCode::OK, kind, text),
            None => refusal(StatusCode::NOT_FOUND, "the console has no such page"),
        },
    }
}

async fn call(site: Arc<Site>, body: Incoming) -> Reply {
    let Ok(body) = Limited::new(body, LARGEST_BODY).collect().await else {
        return refusal(
            StatusCode::PAYLOAD_TOO_LARGE,
            "the request is larger than 4 MiB, or cut short",
        );
    };
    let answer = move || api::answer(&site.workspace, &body.to_bytes());
    match tokio::task::spawn_blocking(answer).await {
        Ok(Ok(answer)) => reply(StatusCode::OK, JSON, answer),
        Ok(Err(error)) => refusal(StatusCode::BAD_REQUEST, &one_line(&error)),
        Err(error) => refusal(StatusCode::INTERNAL_SERVER_ERROR, &error.to_string()),
    }
}

fn shut_out() -> Reply {
    refusal(
        StatusCode::FORBIDDEN,
        "open the newest link that xveil console has printed: each works once",
    )
}

fn refusal(status: StatusCode, message: &str) -> Reply {
    reply(status, JSON, json!({ "error": message }).to_string())
}

fn reply(status: StatusCode, kind: &'static str, body: impl Into<Bytes>) -> Reply {
    let mut reply = Response::new(Full::new(body.into()));
    *reply.status_mut() = status;
    for (name, value) in HEADERS.into_iter().chain([("content-type", kind)]) {
        reply.headers_mut().insert(HeaderName::from_static(name), HeaderValue::from_static(value));
    }
    reply
}

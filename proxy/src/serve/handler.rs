//! A data request over HTTP: its login, its body, and the form of a refusal.

use std::sync::Arc;

use hyper::StatusCode;
use hyper::body::Incoming;
use hyper::header::{self, HeaderName, HeaderValue};
use hyper::http::request::Parts;

use super::activity::Exchange;
use super::body::ReplyBody;
use super::call::{Call, catching_bugs};
use super::failure::Failure;
use super::upload::Upload;
use super::{Server, host, rest};
use crate::auth::{Authenticator, Peer, Refusal};
use crate::dialect::{Format, Problem, Response};
use crate::xmlrpc;

const REQUEST_ID: HeaderName = HeaderName::from_static("x-request-id");

impl Server {
    pub(super) async fn handle(
        self: Arc<Self>,
        request: hyper::Request<Incoming>,
        peer: &Peer,
        exchange: Exchange,
    ) -> hyper::Response<ReplyBody> {
        let (head, body) = request.into_parts();
        let mut upload = Upload::new(body, &head.headers);
        let mut call =
            Call::begin(self, |generation| generation.client_address(&head.headers, peer.address));
        let is_xmlrpc = xmlrpc::is_route(head.uri.path());
        call.record.protocol = is_xmlrpc.then_some("xmlrpc");
        let mut received = catching_bugs(receive(&mut call, &head, &mut upload, peer)).await;
        upload.discard();
        if is_xmlrpc {
            received = received.and_then(|body| Ok(xmlrpc::check(&head).map(|()| body)?));
        }
        let was_read = received.is_ok();
        let result = match received {
            Ok(body) if is_xmlrpc => {
                catching_bugs(Box::pin(xmlrpc::answer(&mut call, &head, body))).await
            }
            Ok(body) => catching_bugs(rest::answer(&mut call, &head, body)).await,
            Err(failure) => Err(failure),
        };
        let status = result.as_ref().map_or(StatusCode::OK, Response::status);
        let is_throttled = matches!(result, Err(Failure::Login(Refusal::Throttled)));
        let response = call.finish(result, status).unwrap_or_else(|problem| {
            let format = Format::of(&head);
            let mut response = match is_xmlrpc {
                true => xmlrpc::fault(&problem, &head, was_read),
                false => format.problem(&problem),
            };
            let authenticator = &call.generation.authenticator;
            add_headers(&mut response, &problem, is_throttled, &format, authenticator);
            response
        });
        ReplyBody::attach(response, exchange, Some(call.record), call.permit)
    }
}

/// Admits the request, and reads its body.
async fn receive(
    call: &mut Call,
    head: &Parts,
    upload: &mut Upload,
    peer: &Peer,
) -> Result<Vec<u8>, Failure> {
    if let Some(fault) = host::fault(head.version, &head.headers) {
        return Err(Problem::bad_request(fault).into());
    }
    log_in(call, head, peer).await?;
    let body = upload.read(call).await?;
    if call.follows_reload() {
        log_in(call, head, peer).await?;
    }
    Ok(body)
}

async fn log_in(call: &mut Call, head: &Parts, peer: &Peer) -> Result<(), Failure> {
    let (authenticator, client) = (&call.generation.authenticator, call.record.client());
    let login = authenticator.authenticate(&head.headers, peer, client).await;
    call.admit(login)
}

/// To a refusal.
fn add_headers(
    response: &mut Response,
    problem: &Problem,
    is_throttled: bool,
    format: &Format,
    auth: &Authenticator,
) {
    let mut add = |name, value: &str| {
        response.headers_mut().extend(HeaderValue::from_str(value).map(|value| (name, value)));
    };
    if let Some(id) = &problem.request_id {
        add(REQUEST_ID, id);
    }
    match problem.status {
        StatusCode::UNAUTHORIZED => auth
            .challenges(format.realm())
            .for_each(|challenge| add(header::WWW_AUTHENTICATE, &challenge)),
        _ if is_throttled => add(header::RETRY_AFTER, "60"),
        StatusCode::TOO_MANY_REQUESTS | StatusCode::SERVICE_UNAVAILABLE => {
            add(header::RETRY_AFTER, "1");
        }
        _ => (),
    }
}

//! A request in a REST dialect, from its body to its response.

use bytes::Bytes;
use futures_util::{StreamExt, TryStreamExt, stream};
use hyper::header::{CONTENT_LENGTH, ETAG, HeaderValue};
use hyper::http::request::Parts;
use hyper::{Method, StatusCode, Version};
use xveil_backend::{BackendError, DocumentStream, Fetched};
use xveil_rewriter::DocumentPath;
use xveil_service::{DocumentError, MOST_TAGGED_BYTES, Precondition, entity_tag};

use super::body;
use super::call::Call;
use super::execute::Done;
use super::failure::Failure;
use super::plans::Work;
use crate::dialect::{self, Body, Problem, Reply, Response};

pub async fn answer(call: &mut Call, head: &Parts, body: Vec<u8>) -> Result<Response, Failure> {
    let bytes = body.len() + head.uri.query().map_or(0, str::len);
    let (work, path, reply) = call.parsing(bytes, move |call| prepare(call, head, &body)).await?;
    Ok(match call.run(work, || dialect::check_updating_query(head)).await? {
        Done::Results(results) => reply.results(&results)?,
        Done::Updated(results, outcome) => reply.results_of_update(&results, &outcome),
        Done::Modified(changed, warnings) => reply.updated(changed, &warnings),
        Done::Replaced => reply.stored("1 resource(s) replaced."),
        Done::Created => reply.stored("1 resource(s) added."),
        Done::DatabaseCreated => reply.stored(&format!("Database '{path}' created.")),
        Done::Deleted(count) => reply.deleted(&path, count),
        Done::Fetched(fetched) => {
            let response = Box::pin(respond(&path, fetched, &call.precondition, &reply)).await?;
            let most_bytes = call.server.config.limits.budget().result_bytes;
            match (&head.method, head.version) {
                (&Method::HEAD, _) => response,
                _ if response.status() == StatusCode::NOT_MODIFIED => response,
                (_, Version::HTTP_10) => Box::pin(body::with_length(response, most_bytes)).await?,
                _ => Box::pin(body::started(response)).await?,
            }
        }
    })
}

fn prepare(
    call: &mut Call,
    head: &Parts,
    body: &[u8],
) -> Result<(Work, DocumentPath, Reply), Failure> {
    let request = dialect::parse(head, body, &call.server.config.limits.text().xml)?;
    call.precondition = request.precondition;
    let mut work = call.prepare(&request.path, request.action);
    if let Err(Failure::Request(problem)) = &mut work
        && problem.status == StatusCode::PAYLOAD_TOO_LARGE
        && body.is_empty()
    {
        problem.status = StatusCode::URI_TOO_LONG;
    }
    Ok((work?, request.path, request.reply))
}

/// To a fetch, with its entity tag and its conditions.
async fn respond(
    path: &DocumentPath,
    fetched: Fetched,
    precondition: &Precondition,
    reply: &Reply,
) -> Result<Response, Failure> {
    let (fetched, tag) = match fetched {
        Fetched::Document(view) => {
            let (view, tag) = tagged(view).await?;
            (Fetched::Document(view), tag)
        }
        listing => (listing, None),
    };
    if precondition.if_match.as_ref().is_some_and(|tags| !tags.include(tag.as_deref())) {
        return Err(Problem::from(DocumentError::PreconditionFailed).into());
    }
    let mut response = reply.fetched(path, fetched)?;
    if precondition.if_none_match.as_ref().is_some_and(|tags| tags.include(tag.as_deref())) {
        *response.status_mut() = StatusCode::NOT_MODIFIED;
        *response.body_mut() = Body::default();
        response.headers_mut().remove(CONTENT_LENGTH);
    }
    let quoted = tag.and_then(|tag| HeaderValue::from_str(&format!("\"{tag}\"")).ok());
    response.headers_mut().extend(quoted.map(|tag| (ETAG, tag)));
    Ok(response)
}

/// Reads as much of the view as can have a tag.
async fn tagged(
    mut view: DocumentStream,
) -> Result<(DocumentStream, Option<String>), BackendError> {
    let mut start = Vec::new();
    while let Some(chunk) = view.try_next().await? {
        start.extend_from_slice(&chunk);
        if start.len() > MOST_TAGGED_BYTES {
            return Ok((stream::iter([Ok(Bytes::from(start))]).chain(view).boxed(), None));
        }
    }
    let tag = entity_tag(&start);
    Ok((stream::iter([Ok(Bytes::from(start))]).boxed(), tag))
}

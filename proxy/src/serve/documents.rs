//! GET, PUT and DELETE of whole documents and collections.

use std::sync::Arc;

use bytes::Bytes;
use futures_util::{StreamExt, TryStreamExt, stream};
use hyper::StatusCode;
use hyper::header::{CONTENT_LENGTH, ETAG, HeaderValue};
use xveil_backend::{BackendError, DocumentStream, Fetched};
use xveil_policy::Identity;
use xveil_rewriter::plan::Plan;
use xveil_rewriter::{DocumentPath, Outcome};
use xveil_service::{
    DocumentError, MOST_TAGGED_BYTES, Precondition, Saved, Service, ServiceError, entity_tag,
};

use super::failure::Failure;
use crate::dialect::{Body, Reply, Response, Write};
use crate::observe::{Operation, Record};

pub async fn fetch(
    service: &Service,
    (user, plan): (&Identity, Arc<Plan>),
    precondition: &Precondition,
    reply: &Reply,
) -> Result<Response, Failure> {
    let path = plan.setting().path();
    let (fetched, tag) = match service.fetch(Arc::clone(&plan)).await {
        Ok(Fetched::Document(view)) => {
            let (view, tag) = tagged(view).await?;
            (Fetched::Document(view), tag)
        }
        Err(ServiceError::Backend(BackendError::NotFound))
            if service.is_open_while_empty(user, path) =>
        {
            (Fetched::Collection(Vec::new()), None)
        }
        listing => (listing?, None),
    };
    if precondition.if_match.as_ref().is_some_and(|tags| !tags.include(tag.as_deref())) {
        return Err(ServiceError::from(DocumentError::PreconditionFailed).into());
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

pub async fn write(
    service: &Service,
    (user, path, write): (Arc<Identity>, DocumentPath, Write),
    precondition: Precondition,
    reply: &Reply,
    record: &mut Record,
) -> Result<Response, ServiceError> {
    let documents = |changed| Outcome { changed, ..Outcome::default() };
    let (outcome, response) = match write {
        Write::Save(text) => match service.save(user, path, text, precondition).await? {
            Saved::Changed(outcome) => (outcome, reply.stored("1 resource(s) replaced.")),
            Saved::Created => {
                record.asks(Operation::Create, None);
                (documents(1), reply.stored("1 resource(s) added."))
            }
        },
        Write::Database(document) => {
            let (info, new) = (format!("Database '{path}' created."), Vec::from_iter(document));
            let count = service.replace_collection(user, path, new, precondition).await?;
            (documents(count), reply.stored(&info))
        }
        Write::Delete => {
            let count = service.delete(user, path.clone(), precondition).await?;
            (documents(count), reply.deleted(&path, count))
        }
    };
    record.changes = Some(outcome);
    Ok(response)
}

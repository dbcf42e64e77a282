//! Sends a patch as one query, with the condition that what was read is unchanged.

use tokio::time::{Instant, sleep, timeout_at};
use xveil_rewriter::DocumentPath;
use xveil_store::{DocumentPatch, Patch};

use super::edits::Edits;
use super::parts::Parts;
use super::query::Finder;
use super::{MOST_STARTS, pause};
use crate::transport::{Client, Server, Transport};
use crate::tree::Module;
use crate::update::{Commit, Whole};
use crate::{BackendError, read};

/// Gives false after a conflict, which has changed nothing.
pub(super) async fn commit(
    client: &Client,
    parts: &Parts<'_>,
    patch: &Patch,
    deadline: Instant,
) -> Result<bool, BackendError> {
    let (database, server) =
        (read::database(client, deadline).await?, client.server(deadline).await?);
    let mut finder = Finder::new(database, parts.paths, parts.search)?;
    let product = finder.request.product;
    let (mut edits, mut whole) =
        (Edits { product, parts: &parts.all, entries: Vec::new() }, Vec::new());
    let documents = parts.all.iter().enumerate();
    let documents: std::collections::HashMap<_, _> =
        documents.filter_map(|(at, part)| Some((part.path.as_ref()?, at))).collect();
    let unknown = || BackendError::failed("a changed document has no path in the database");
    for (path, patch) in patch.documents() {
        let parsed = || DocumentPath::parse(path).map_err(|_| unknown());
        match patch {
            DocumentPatch::Stored(xml) => whole.push((parsed()?, Some(xml.as_str()))),
            DocumentPatch::Deleted => whole.push((parsed()?, None)),
            DocumentPatch::Edited(patch) => match product.objection_to_document(patch) {
                Some(reason) => return Err(BackendError::Unsupported(reason.into())),
                None => edits.add(*documents.get(path).ok_or_else(unknown)?, patch)?,
            },
        }
    }
    let emitter = &mut finder.request.emitter;
    let edits = (!edits.entries.is_empty()).then(|| {
        let json = emitter.text(&serde_json::Value::from(edits.entries).to_string());
        format!("u:patched(array {{ $parts }}, parse-json({json}))")
    });
    let stamp = emitter.text(&parts.stamp);
    finder.clauses += &format!("let $is-unchanged := u:stamp($fields) eq {stamp}\n");
    let module = query(finder, server, (edits, &whole), deadline)?;
    send(client, &module, &whole, &common_path(parts.paths), deadline).await
}

/// Without a condition.
pub(crate) async fn store_or_delete(
    client: &Client,
    whole: Whole<'_>,
    deadline: Instant,
) -> Result<(), BackendError> {
    let (database, server) =
        (read::database(client, deadline).await?, client.server(deadline).await?);
    let (condition, whole) = ("let $is-unchanged := true()\n".into(), [whole]);
    let module = query(
        Finder { clauses: condition, ..Finder::new(database, &[], None)? },
        server,
        (None, &whole),
        deadline,
    )?;
    for start in 0..MOST_STARTS {
        let began = Instant::now();
        if send(client, &module, &whole, &whole[0].0, deadline).await? {
            return Ok(());
        }
        let waited = timeout_at(deadline, sleep(pause(began.elapsed(), start))).await;
        waited.map_err(|_| BackendError::Busy)?;
    }
    Err(BackendError::Busy)
}

fn query(
    Finder { mut request, stored, clauses }: Finder<'_>,
    server: Server,
    (edits, whole): (Option<String>, &[Whole<'_>]),
    deadline: Instant,
) -> Result<Module, BackendError> {
    let time = deadline - Instant::now();
    let commit = Commit { server, time, stored, condition: clauses, edits, whole };
    match request.product.commit(&mut request, &commit) {
        Some(body) => Ok(request.finish(body)?),
        None if whole.iter().all(|(_, xml)| xml.is_none()) => Err(BackendError::NotFound),
        None => Err(BackendError::Unfit("no document can have this path".into())),
    }
}

async fn send(
    client: &Client,
    module: &Module,
    whole: &[Whole<'_>],
    path: &DocumentPath,
    deadline: Instant,
) -> Result<bool, BackendError> {
    let queries = client.vendor().document_queries();
    let forbidden = |path| BackendError::failed(queries.requirement(path));
    let mut checked = Vec::new();
    for (path, _) in whole {
        let Some(check) = queries.permission_check(path).filter(|it| !checked.contains(it)) else {
            continue;
        };
        match client.try_write((&check).into(), deadline).await {
            Err(failure) if queries.is_refusal(&failure.fault) => return Err(forbidden(path)),
            Err(failure) => return Err(failure.fault.into()),
            Ok(_) => checked.push(check),
        }
    }
    match client.vendor().update(client, path, module, deadline).await?.as_str() {
        "done" => Ok(true),
        "conflict" => Ok(false),
        "missing" => Err(BackendError::NotFound),
        "taken" => Err(BackendError::Taken),
        "forbidden" => Err(forbidden(whole.first().map_or(path, |(path, _)| path))),
        "read-only" => Err(BackendError::failed("the account may not write all the documents")),
        _ => Err(BackendError::OutcomeUnknown { detail: "the reply is no outcome".into() }),
    }
}

/// The deepest path that covers them all.
fn common_path(paths: &[DocumentPath]) -> DocumentPath {
    let first = paths.first().map_or("", DocumentPath::as_str);
    let upward = std::iter::successors(Some(first), |path| Some(path.rsplit_once('/')?.0));
    let mut upward = upward.filter_map(|path| DocumentPath::parse(path).ok());
    upward.find(|top| paths.iter().all(|path| top.covers(path.as_str()))).unwrap_or_default()
}

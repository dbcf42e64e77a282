//! The operator's own XQuery: by selections on the backend, and in place on materialized views.

use std::collections::BTreeSet;
use std::path::Path;
use std::sync::Arc;

use miette::{IntoDiagnostic, Result};
use xveil_backend::{BackendError, Embedded};
use xveil_policy::reference::NodeId;
use xveil_policy::{Identity, PolicyFile};
use xveil_rewriter::{DocumentPath, Rewriter};
use xveil_service::{Body, ClientQuery, Entry, Limits, Results, ServiceError};

use super::compare::{Comparison, mismatch};
use super::database::{Database, explained};
use crate::asking::{client_query, report};
use crate::engine::Engine;

pub fn load(file: &Path, path: &DocumentPath) -> Result<ClientQuery> {
    Ok(client_query(&PolicyFile::read(file)?.text, path))
}

pub fn compare(
    database: &Database,
    engine: &Engine,
    identity: &Identity,
    query: &ClientQuery,
    most_documents: usize,
) -> Result<Comparison> {
    let selections = xveil_service::explain(&engine.rewriter, identity, query, &Limits::default());
    let mut paths = BTreeSet::new();
    for selection in selections.map_err(report)? {
        // A computed path could lead to any document.
        let path = selection.plan.map(|plan| plan.setting().path().clone()).unwrap_or_default();
        paths.extend(database.list(&path)?);
    }
    if paths.len() > most_documents {
        let count = paths.len();
        return Ok(Comparison::Declined(format!(
            "an XQuery can reach {count} documents; see --documents"
        )));
    }
    let mut views = Vec::new();
    for path in paths {
        let Some(sample) = database.source(&path)? else { continue };
        let view = engine.view(identity, &sample)?;
        views.extend(view.exists().then(|| (path, view.tree().xml(NodeId::DOCUMENT))));
    }
    let views = database.on(Arc::new(Embedded::in_memory(views).into_diagnostic()?));
    let rewriter = Rewriter::new(Arc::clone(&engine.policy), Limits::default().text)?;
    let on_views = ClientQuery { namespaces: engine.policy.namespaces.clone(), ..query.clone() };
    let expected = views.xquery(rewriter.for_views(), identity, &on_views);
    let actual = database.xquery(rewriter, identity, query);
    for outcome in [&expected, &actual] {
        match outcome {
            Err(ServiceError::Query(error)) if error.is_over_limit => {
                return Ok(Comparison::Declined(error.summary()));
            }
            Err(ServiceError::Backend(
                error @ (BackendError::Timeout | BackendError::TooLarge),
            )) => {
                return Ok(Comparison::Declined(error.to_string()));
            }
            _ => {}
        }
    }
    Ok(mismatch(&lines(expected), &lines(actual)).map_or(Comparison::Same, Comparison::Differs))
}

fn lines(outcome: Result<Results, ServiceError>) -> Vec<String> {
    match outcome.map(|results| results.body) {
        Ok(Body::Items(items)) => {
            let count = format!("{} in all", items.len());
            items.iter().map(Entry::to_plain_text).chain([count]).collect()
        }
        Ok(Body::Text { text, .. }) => vec![text],
        Err(ServiceError::Backend(error)) => vec![explained(&error)],
        Err(error) => vec![error.to_string()],
    }
}

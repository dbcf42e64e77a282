//! A query's selections as guarded plans.

use xveil_policy::Identity;
use xveil_rewriter::plan::Plan;
use xveil_rewriter::{Bindings, DocumentPath, RewriteError, Rewriter};
use xveil_xquery::Meter;
use xveil_xquery::selection::{Narrowing, Projection, Selection, Source, Wanted, project};

use super::surroundings::Parsed;
use crate::{ClientQuery, Limits, ServiceError};

/// One selection, for an operator to read.
#[derive(Debug)]
pub struct Explained {
    /// XPath 1.0 on the view, with the prefixes of `namespaces`.
    pub xpath: String,
    pub namespaces: Vec<(String, String)>,
    pub wanted: Wanted,
    /// Absent if the path is computed while the query runs.
    pub plan: Option<Plan>,
}

/// What a database is asked for. It needs the stack that parsing a query does.
pub fn explain(
    rewriter: &Rewriter,
    identity: &Identity,
    query: &ClientQuery,
    limits: &Limits,
) -> Result<Vec<Explained>, ServiceError> {
    let meter = Meter::new(limits.of_evaluator(), None);
    let parsed = Parsed::new(query, rewriter.policy(), identity, limits, &meter);
    let parsed = parsed.map_err(|error| ServiceError::of(&error, &query.text))?;
    let projection = project(&mut parsed.module.clone(), &parsed, Narrowing::USUAL);
    let explained = projection.selections.iter().map(|selection| {
        let path = match &selection.source {
            Source::Path(path) => DocumentPath::parse(path).ok(),
            Source::Computed => None,
        };
        let plan = path.map(|path| plan(rewriter, identity, &path, selection, &projection));
        let (xpath, namespaces) = (selection.xpath.clone(), projection.namespaces.clone());
        Ok(Explained { xpath, namespaces, wanted: selection.wanted, plan: plan.transpose()? })
    });
    explained.collect()
}

pub(super) fn plan(
    rewriter: &Rewriter,
    identity: &Identity,
    path: &DocumentPath,
    selection: &Selection,
    projection: &Projection,
) -> Result<Plan, RewriteError> {
    if selection.xpath == "/" {
        return rewriter.documents(identity, path);
    }
    let namespaces = projection.namespaces.iter().cloned().collect();
    let query =
        rewriter.parse(&selection.xpath, &Bindings { namespaces, ..Bindings::default() })?;
    rewriter.query(identity, path, &query)
}

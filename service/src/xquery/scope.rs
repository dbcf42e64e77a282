//! What a write reads of a database, given the selections of its query.

use std::sync::Arc;

use xveil_backend::{Extent, Extract, Scope, Selection};
use xveil_rewriter::DocumentPath;
use xveil_xquery::selection::{Projection, Source, Wanted};

use super::library::Session;
use super::plans::plan;

pub(super) fn scope(session: &Session, projection: &Projection) -> Scope {
    let sources = projection.selections.iter().map(|selection| &selection.source);
    let paths = sources.filter_map(|source| match source {
        Source::Path(path) => DocumentPath::parse(path).ok(),
        Source::Computed => None,
    });
    let scope = Scope::of(paths);
    let extract = scope.paths.first().and_then(|path| extract(session, projection, path));
    Scope { extract, ..scope }
}

/// If all selections start from this path, and none takes its documents whole.
fn extract(session: &Session, projection: &Projection, path: &DocumentPath) -> Option<Extract> {
    let Session { service, identity, .. } = session;
    if service.backend.in_place(service.limits.budget).is_some() {
        return None;
    }
    let selections = projection.selections.iter().map(|selection| {
        let is_whole = selection.wanted == Wanted::Whole;
        let is_there = matches!(&selection.source, Source::Path(own) if own == path.as_str());
        (is_there && !(is_whole && selection.xpath == "/")).then_some(())?;
        let plan = plan(&service.rewriter, identity, path, selection, projection).ok()?;
        let extent = if is_whole { Extent::Whole } else { Extent::Bare };
        Some(Selection { plan: Arc::new(plan), extent })
    });
    let judged_by = service.rewriter.write(identity, path).ok()?;
    Some(Extract { selections: selections.collect::<Option<_>>()?, judged_by })
}

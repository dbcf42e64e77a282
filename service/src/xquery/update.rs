//! Runs an updating query as a computed write.

use std::rc::Rc;
use std::sync::Arc;

use xveil_backend::{Extent, Extract, Scope, Selection};
use xveil_rewriter::{DocumentPath, Outcome};
use xveil_xquery::model::{Item, Sequence};
use xveil_xquery::selection::{Narrowing, Projection, Source, Wanted, project};
use xveil_xquery::syntax::Module;
use xveil_xquery::{Error, Meter, Query, Result};

use super::changes;
use super::drafted::Drafted;
use super::host::ViewHost;
use super::library::Session;
use super::plans::plan;
use super::surroundings::Parsed;
use super::variables;
use crate::vendor::{self, Output};
use crate::write::{Draft, Later};
use crate::{ClientQuery, Results, ServiceError};

const IS_UPDATE: &str = "XVUP0001";

/// What a query that is run as a read gives if it updates.
pub(super) fn is_update() -> Error {
    Error::new(IS_UPDATE, "this request may not update")
}

impl ServiceError {
    /// Whether the query has not run since it updates. See [`Service::xquery_update`](crate::Service::xquery_update).
    pub fn is_update(&self) -> bool {
        matches!(self, Self::Query(error) if error.code.strip_prefix("err:") == Some(IS_UPDATE))
    }
}

pub(crate) fn run(
    session: &Session,
    query: &ClientQuery,
) -> Result<(Results, Outcome), ServiceError> {
    let Session { service, identity, runtime, started, .. } = session;
    let failure = |error| ServiceError::of(&error, &query.text);
    let meter = Meter::new(service.limits.of_evaluator(), None);
    let update = Update::new(session, query, &meter).map_err(failure)?;
    service.write_here(identity, update.scope(), runtime, *started, |draft| {
        // A new start gets the same limit on work, so that no conflict shows in a reply.
        let limits =
            xveil_xquery::Limits { time: draft.budget().time, ..service.limits.of_evaluator() };
        update.attempt(draft, &Meter::new(limits, None)).map_err(failure)
    })
}

struct Update<'a> {
    session: &'a Session,
    query: &'a ClientQuery,
    parsed: Parsed,
    context: Option<Item>,
    /// The query as it runs on an excerpt.
    projected: Module,
    projection: Rc<Projection>,
}

impl<'a> Update<'a> {
    fn new(session: &'a Session, query: &'a ClientQuery, meter: &Meter) -> Result<Self> {
        let Session { service, identity, .. } = session;
        let limits = &service.limits;
        let parsed = Parsed::new(query, service.rewriter.policy(), identity, limits, meter)?;
        let context = query.context.as_ref().map(|it| variables::item(it, &limits.text.xml, meter));
        let narrows = service.projects && context.is_none();
        let mut projected = parsed.module.clone();
        let narrowing = if narrows { Narrowing::EXCERPT } else { Narrowing::NONE };
        let projection = project(&mut projected, &parsed, narrowing).into();
        Ok(Self { session, query, parsed, context: context.transpose()?, projected, projection })
    }

    fn scope(&self) -> Scope {
        let sources = self.projection.selections.iter().map(|selection| &selection.source);
        let paths = sources.filter_map(|source| match source {
            Source::Path(path) => DocumentPath::parse(path).ok(),
            Source::Computed => None,
        });
        let scope = Scope::of(paths);
        Scope { extract: scope.paths.first().and_then(|path| self.extract(path)), ..scope }
    }

    /// If all selections start from this path, and none takes its documents whole.
    fn extract(&self, path: &DocumentPath) -> Option<Extract> {
        let Session { service, identity, .. } = self.session;
        if service.backend.in_place(service.limits.budget).is_some() {
            return None;
        }
        let selections = self.projection.selections.iter().map(|selection| {
            let is_whole = selection.wanted == Wanted::Whole;
            let is_there = matches!(&selection.source, Source::Path(own) if own == path.as_str());
            (is_there && !(is_whole && selection.xpath == "/")).then_some(())?;
            let plan = plan(&service.rewriter, identity, path, selection, &self.projection).ok()?;
            let extent = if is_whole { Extent::Whole } else { Extent::Bare };
            Some(Selection { plan: Arc::new(plan), extent })
        });
        let judged_by = service.rewriter.write(identity, path).ok()?;
        Some(Extract { selections: selections.collect::<Option<_>>()?, judged_by })
    }

    fn attempt(&self, draft: &mut Draft, meter: &Meter) -> Result<(Results, Outcome)> {
        let module = if draft.excerpt.is_some() { &self.projected } else { &self.parsed.module };
        let library = Rc::new(Drafted::new(self.session, draft, Rc::clone(&self.projection)));
        let host = ViewHost {
            parsed: &self.parsed,
            library: library.clone(),
            context: self.context.clone(),
            id_attributes: &self.session.service.rewriter.policy().id_attributes,
        };
        let ran = Query::compile(module, &host, meter).and_then(|query| query.run(&host, meter));
        library.tell_outside(draft).map_err(ServiceError::raise)?;
        let xveil_xquery::Outcome { value, updates } = ran?;

        let outputs = updates.host_primitives::<Output>().flat_map(|output| output.0.iter());
        let value: Sequence = match updates.host_primitives::<Output>().next() {
            Some(_) => outputs
                .chain(value.iter())
                .map(|item| meter.reserve(64).map(|()| item))
                .collect::<Result<_>>()?,
            None => value,
        };
        let results = self.parsed.serialization.results(&value, self.query, meter)?;
        let puts = updates.puts(meter).collect::<Result<Vec<_>>>()?;
        let mut outcome = changes::apply(updates.updates(), draft, meter)?;
        for later in updates.host_primitives::<Later>() {
            outcome += later.run(draft).map_err(ServiceError::raise)?;
        }
        for put in puts {
            outcome += vendor::put(put, &self.parsed.place, draft, meter)?;
        }
        Ok((results, outcome))
    }
}

//! Runs an updating query as a computed write.

use std::rc::Rc;

use xveil_rewriter::Outcome;
use xveil_xquery::model::{Item, Sequence};
use xveil_xquery::selection::{Narrowing, Projection, project};
use xveil_xquery::syntax::Module;
use xveil_xquery::{Error, Meter, Query, Result};

use super::changes;
use super::drafted::Drafted;
use super::host::ViewHost;
use super::library::Session;
use super::scope::scope;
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
    service.write_here(identity, scope(session, &update.projection), runtime, *started, |draft| {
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

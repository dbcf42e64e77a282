//! From the text of a query to its results, on the query's own thread.

use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Instant;

use tokio::runtime::Handle;
use xveil_policy::Identity;
use xveil_xquery::selection::{Narrowing, project};
use xveil_xquery::syntax::Module;
use xveil_xquery::{Error, Meter, Query, Result};

use super::host::ViewHost;
use super::in_place::InPlace;
use super::library::{Library, Session};
use super::projected::{Attempt, Projected};
use super::surroundings::Parsed;
use super::variables;
use crate::{ClientQuery, Results, Service, ServiceError};

pub(crate) fn run(
    service: Service,
    identity: Arc<Identity>,
    query: ClientQuery,
    runtime: Handle,
    cancelled: Arc<AtomicBool>,
) -> Result<Results, ServiceError> {
    let meter = Meter::new(service.limits.of_evaluator(), Some(cancelled));
    let (dialect, started) = (query.dialect, Instant::now());
    let session = Session { service, identity, dialect, runtime, started };
    evaluate(&session, &query, &meter).map_err(|error| ServiceError::of(&error, &query.text))
}

fn evaluate(session: &Session, query: &ClientQuery, meter: &Meter) -> Result<Results> {
    let Session { service, identity, .. } = session;
    let (policy, limits) = (service.rewriter.policy(), &service.limits);
    let parsed = Parsed::new(query, policy, identity, limits, meter)?;
    let context = query.context.as_ref().map(|it| variables::item(it, &limits.text.xml, meter));
    let context = context.transpose()?;
    let run_on = |module: &Module, library: Rc<dyn Library>| {
        let (context, id_attributes) = (context.clone(), &policy.id_attributes);
        let host = ViewHost { parsed: &parsed, library, context, id_attributes };
        let compiled = Query::compile(module, &host, meter)?;
        if compiled.is_updating() {
            return Err(super::update::is_update());
        }
        let value = compiled.run(&host, meter)?.value;
        let results = parsed.serialization.results(&value, query, meter);
        host.library.check().and(results)
    };
    let in_place = service.reads_in_place.then(|| service.backend.in_place(limits.budget));
    if let Some(views) = in_place.flatten() {
        return run_on(&parsed.module, Rc::new(InPlace::new(session.clone(), views)));
    }
    let narrowing = if service.projects { Narrowing::USUAL } else { Narrowing::NONE };
    let narrowing = if context.is_some() { Narrowing::NONE } else { narrowing };
    let mut attempt = Attempt { narrowing, also: Vec::new() };
    loop {
        let mut module = parsed.module.clone();
        let projection = project(&mut module, &parsed, attempt.narrowing);
        let outcome =
            run_on(&module, Rc::new(Projected::new(session.clone(), projection, attempt)));
        match outcome.as_ref().err().and_then(Error::payload::<Attempt>) {
            Some(next) => attempt = next.clone(),
            None => return outcome,
        }
        meter.scan(query.text.len())?;
    }
}

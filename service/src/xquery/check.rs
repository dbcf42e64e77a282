//! Finds a query's static errors without running it.

use std::rc::Rc;

use xveil_policy::Identity;
use xveil_xquery::{Meter, Query};

use super::host::ViewHost;
use super::library::NoDocuments;
use super::surroundings::Parsed;
use crate::{Checked, ClientQuery, Service, ServiceError};

pub(crate) fn check(
    Service { rewriter, limits, .. }: &Service,
    identity: &Identity,
    query: &ClientQuery,
) -> Result<Checked, ServiceError> {
    let (policy, meter) = (rewriter.policy(), Meter::new(limits.of_evaluator(), None));
    let compiled = Parsed::new(query, policy, identity, limits, &meter).and_then(|parsed| {
        let (library, id_attributes) = (Rc::new(NoDocuments), &policy.id_attributes);
        let host = ViewHost { parsed: &parsed, library, context: None, id_attributes };
        let is_updating = Query::compile(&parsed.module, &host, &meter)?.is_updating();
        Ok(Checked { is_updating, parameters: parsed.serialization.given })
    });
    compiled.map_err(|error| ServiceError::of(&error, &query.text))
}

//! A parsed query, and what its analysis may know.

use xveil_policy::{Identity, Policy};
use xveil_xquery::selection::{Constant, Finds, Source, Surroundings};
use xveil_xquery::syntax::{self, Module, Name, Settings};
use xveil_xquery::{Error, Limit, Meter, Result};

use super::output::Serialization;
use super::variables::Variables;
use crate::vendor::{self, Finding, Place};
use crate::{ClientQuery, Dialect, Limits};

pub(super) struct Parsed {
    pub module: Module,
    pub place: Place,
    pub may_find_nothing: bool,
    pub variables: Variables,
    pub serialization: Serialization,
}

impl Parsed {
    pub fn new(
        query: &ClientQuery,
        policy: &Policy,
        identity: &Identity,
        limits: &Limits,
        meter: &Meter,
    ) -> Result<Self> {
        if query.text.len() > limits.text.query_bytes {
            let message = format!("the query has more than {} bytes", limits.text.query_bytes);
            return Err(Error::limit(Limit::Memory, message));
        }
        let mut namespaces = vendor::prefixes(query.dialect);
        let modules = vendor::modules();
        namespaces.extend(policy.namespaces.clone());
        namespaces.extend(query.namespaces.clone());
        let settings =
            Settings { namespaces, modules, vendor_syntax: true, max_depth: Some(limits.nesting) };
        let mut module = syntax::parse(&query.text, &settings)?;
        if query.dialect == Dialect::Exist {
            vendor::keep_grouping_nodes(&mut module);
        }
        let mut variables =
            Variables::new(query, &identity.name, &module.prolog, &limits.text.xml, meter)?;
        variables.declare(&mut module.prolog)?;
        let serialization =
            Serialization::new(query, &mut module.prolog, limits.budget.result_bytes)?;
        let place = Place { dialect: query.dialect, path: query.path.clone() };
        Ok(Self {
            module,
            place,
            may_find_nothing: query.may_find_nothing,
            variables,
            serialization,
        })
    }
}

impl Surroundings for Parsed {
    fn context(&self) -> String {
        self.place.path.to_string()
    }

    fn finds(&self, function: &Name, arguments: &[Option<&str>]) -> Option<(Finds, Source)> {
        let (finding, _) = Finding::named(function, arguments.len())?;
        let known: Option<Vec<_>> = arguments.iter().copied().collect();
        let path = known.and_then(|known| finding.path(&self.place, &known).ok());
        let source = path.map_or(Source::Computed, |path| Source::Path(path.to_string()));
        Some((finding.finds(arguments.len()), source))
    }

    fn only_locates(&self, function: &Name) -> bool {
        vendor::locating(function, 1).is_some()
    }

    fn external(&self, variable: &Name) -> Option<Constant> {
        self.variables.constant(variable)
    }
}

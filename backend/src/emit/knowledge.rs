//! A read is written for documents of a simple shape, and first checks that they have it.
//! If they do not, it answers only which assumptions failed, and is written again without them.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use super::stored_names::StoredNames;
use crate::reply::Refutation;

/// What replies have shown. It changes how long a read takes, never what is hidden.
#[derive(Debug, Default)]
pub struct Knowledge {
    refuted: HashSet<String>,
    /// For costly conditions, the stamp of the documents on which they last held.
    stamps: HashMap<String, String>,
    /// By database or top collection.
    names: HashMap<String, Arc<StoredNames>>,
    no_names: Arc<StoredNames>,
}

/// What one read assumes.
#[derive(Debug, Default)]
pub(crate) struct Assumptions {
    pub all: Vec<Assumption>,
    /// The databases or top collections of which it takes the names to be known.
    pub databases: Vec<String>,
    /// Whether the query stops at a node that has another name.
    pub may_meet_names: bool,
}

#[derive(Debug)]
pub(crate) struct Assumption {
    /// The same in every read that assumes the same.
    pub key: String,
    pub is_costly: bool,
}

impl Knowledge {
    pub(crate) fn entries(&self) -> usize {
        self.refuted.len() + self.stamps.len() + self.names.len()
    }

    pub(crate) fn refute(&mut self, assumptions: &Assumptions, refutation: Refutation) {
        match refutation {
            Refutation::Checks(checks) => {
                let failed = assumptions.all.iter().zip(checks).filter(|(_, holds)| !holds);
                self.refuted.extend(failed.map(|(assumption, _)| assumption.key.clone()));
            }
            Refutation::Names(database, names) => self.learn_names(&database, &names),
            Refutation::Met(met) => {
                for database in &assumptions.databases {
                    let known = self.names(database);
                    let all = met.iter().map(String::as_str).chain([known.as_reported()]);
                    self.learn_names(database, &all.collect::<Vec<_>>().join(" "));
                }
            }
        }
    }

    /// `names` are qualified, with spaces between them.
    pub fn learn_names(&mut self, database: &str, names: &str) {
        self.names.insert(database.to_owned(), Arc::new(StoredNames::parse(names)));
    }

    pub(crate) fn confirm(&mut self, assumptions: &Assumptions, stamp: String) {
        self.stamps.insert(assumptions.costly_keys(), stamp);
    }

    pub(super) fn is_refuted(&self, key: &str) -> bool {
        self.refuted.contains(key)
    }

    pub(super) fn stamp(&self, assumptions: &Assumptions) -> Option<&str> {
        self.stamps.get(&assumptions.costly_keys()).map(String::as_str)
    }

    /// A database is taken to have none until a reply tells them.
    pub(super) fn names(&self, database: &str) -> Arc<StoredNames> {
        Arc::clone(self.names.get(database).unwrap_or(&self.no_names))
    }
}

impl Assumptions {
    fn costly_keys(&self) -> String {
        self.all.iter().filter(|it| it.is_costly).map(|it| &*it.key).collect()
    }
}

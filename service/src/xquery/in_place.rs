//! Documents that the backend lets the query read where they lie.

use std::cell::RefCell;
use std::collections::BTreeMap;

use rustc_hash::FxHashMap;
use xveil_rewriter::DocumentPath;
use xveil_xquery::model::Node;
use xveil_xquery::{Meter, Result};

use super::library::{Foreseen, Library, Session};
use crate::ServiceError;

pub(super) struct InPlace {
    session: Session,
    views: xveil_backend::InPlace,
    /// A document is one node, by whichever path it is reached.
    documents: RefCell<BTreeMap<String, Node>>,
    opened: RefCell<FxHashMap<DocumentPath, Vec<Node>>>,
}

impl InPlace {
    pub fn new(session: Session, views: xveil_backend::InPlace) -> Self {
        Self { session, views, documents: RefCell::default(), opened: RefCell::default() }
    }

    fn find(&self, path: &DocumentPath, meter: &Meter) -> Result<Vec<Node>> {
        let Session { service, identity, dialect, .. } = &self.session;
        let plan = service.rewriter.documents(identity, path);
        let plan = plan.map_err(|error| ServiceError::from(error).raise())?;
        let mut documents = self.documents.borrow_mut();
        let node = |(path, tree): (String, _)| {
            let make = |path: &String| {
                Node::root_of(tree, Some((**path).into()), Some((*dialect.uri(path)).into()))
            };
            documents.entry(path).or_insert_with_key(make).clone()
        };
        Ok(self.views.documents(&plan, meter)?.into_iter().map(node).collect())
    }
}

impl Library for InPlace {
    fn is_open_while_empty(&self, path: &DocumentPath) -> bool {
        self.session.service.is_open_while_empty(&self.session.identity, path)
    }

    fn open(&self, path: &DocumentPath, _: Foreseen, meter: &Meter) -> Result<Option<Vec<Node>>> {
        let known = self.opened.borrow().get(path).cloned();
        let documents = match known {
            Some(documents) => documents,
            None => {
                let documents = self.find(path, meter)?;
                // Only what exists is kept, so that made-up paths take no memory.
                if !documents.is_empty() {
                    self.opened.borrow_mut().insert(path.clone(), documents.clone());
                }
                documents
            }
        };
        meter.spend(1 + documents.len())?;
        Ok(Some(documents).filter(|all| !all.is_empty()))
    }

    fn exists(&self, path: &DocumentPath, meter: &Meter) -> Result<bool> {
        Ok(self.open(path, Foreseen::No, meter)?.is_some())
    }

    fn check(&self) -> Result<()> {
        self.views.check().map_err(|error| ServiceError::from(error).raise())
    }
}

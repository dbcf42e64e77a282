//! The documents of a draft, for a query that updates them.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::rc::Rc;

use rustc_hash::FxHashMap;
use xveil_backend::{Partial, Scope};
use xveil_rewriter::DocumentPath;
use xveil_xquery::model::{Id, Node, NodeKind, Test};
use xveil_xquery::selection::Projection;
use xveil_xquery::syntax::Axis;
use xveil_xquery::{Error, Meter, Result};

use super::in_place::InPlace;
use super::library::{Foreseen, Library, Session};
use crate::ServiceError;
use crate::write::Draft;

pub(super) struct Drafted {
    documents: InPlace,
    scope: Scope,
    excerpt: Option<Vec<Partial>>,
    projection: Rc<Projection>,
    /// For each opened document of an excerpt, the selections that gave its partial nodes.
    partial: RefCell<BTreeMap<String, FxHashMap<Id, Vec<usize>>>>,
    /// The path at which the query has stopped, since the draft lacks it.
    outside: RefCell<Option<DocumentPath>>,
}

impl Drafted {
    pub fn new(session: &Session, draft: &mut Draft, projection: Rc<Projection>) -> Self {
        Self {
            documents: InPlace::new(session.clone(), xveil_backend::InPlace::new(draft.views())),
            scope: Scope { paths: draft.scope.paths.clone(), extract: None },
            excerpt: draft.excerpt.map(|excerpt| excerpt.partial.clone()),
            projection,
            partial: RefCell::default(),
            outside: RefCell::default(),
        }
    }

    /// Fails if the query needs more than the draft has. The next draft has it.
    pub fn tell_outside(&self, draft: &mut Draft) -> Result<(), ServiceError> {
        self.outside.take().map_or(Ok(()), |path| draft.reach(&path))
    }

    fn reach(&self, path: &DocumentPath, foreseen: Foreseen) -> Result<()> {
        let is_there = match self.excerpt {
            Some(_) => foreseen == Foreseen::Yes && self.scope.paths.contains(path),
            None => self.scope.covers(path),
        };
        if !is_there {
            self.outside.replace(Some(path.clone()));
            return Err(Error::host("the query starts again"));
        }
        Ok(())
    }

    fn find_partial(&self, document: &Node, meter: &Meter) -> Result<()> {
        let Some(path) = document.document_uri() else { return Ok(()) };
        if self.excerpt.is_none() || self.partial.borrow().contains_key(&**path) {
            return Ok(());
        }
        let (mut found, elements) = (FxHashMap::default(), Test::of_kind(NodeKind::Element));
        for partial in self.excerpt.iter().flatten().filter(|it| it.document == **path) {
            let mut node = document.clone();
            for &place in &partial.way {
                let child = node.all(Axis::Child, &elements, meter)?.into_iter().nth(place);
                node = child.ok_or_else(|| Error::host("an excerpt has a hidden part"))?;
            }
            found.insert(node.id(), partial.selections.clone());
        }
        self.partial.borrow_mut().insert(path.to_string(), found);
        Ok(())
    }
}

impl Library for Drafted {
    fn is_open_while_empty(&self, path: &DocumentPath) -> bool {
        self.documents.is_open_while_empty(path)
    }

    fn open(
        &self,
        path: &DocumentPath,
        foreseen: Foreseen,
        meter: &Meter,
    ) -> Result<Option<Vec<Node>>> {
        self.reach(path, foreseen)?;
        let documents = self.documents.open(path, foreseen, meter)?;
        documents.iter().flatten().try_for_each(|document| self.find_partial(document, meter))?;
        Ok(documents)
    }

    fn exists(&self, path: &DocumentPath, meter: &Meter) -> Result<bool> {
        Ok(self.open(path, Foreseen::Yes, meter)?.is_some())
    }

    fn is_selected(&self, mark: usize, node: &Node) -> bool {
        let partial = self.partial.borrow();
        let document = node.document_uri().and_then(|path| partial.get(&**path));
        let wanted = self.projection.marks.get(mark).map_or(&[][..], Vec::as_slice);
        let given = document.and_then(|partial| partial.get(&node.id()));
        given.is_none_or(|given| given.iter().any(|selection| wanted.contains(selection)))
    }

    fn check(&self) -> Result<()> {
        self.documents.check()
    }
}

//! Documents from a database, with just the nodes that the query's selections give.

use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;
use std::sync::Arc;

use rustc_hash::FxHashMap;
use xveil_backend::{BackendError, Extent, Placed, Selected, Selection};
use xveil_rewriter::{Answer, DocumentPath, RewriteError};
use xveil_xquery::model::{Node, Sequence};
use xveil_xquery::selection::{self, Narrowing, Projection, Source, Wanted};
use xveil_xquery::{Error, Meter, Result};

use super::assemble::{Gaps, Hit, assemble};
use super::library::{Foreseen, Library, Session, below};
use super::plans::plan;
use crate::ServiceError;

/// A tree takes at most this many times the bytes of its XML, as `<a/>` does.
const TREE_FACTOR: usize = 12;
/// What a selected node costs beside its XML.
const NODE_BYTES: usize = 64;

/// How a query is run. It starts again with another attempt when this one proves too narrow.
#[derive(Clone)]
pub(super) struct Attempt {
    pub narrowing: Narrowing,
    /// Computed paths that lead to documents which the query also reaches by a known one.
    pub also: Vec<DocumentPath>,
}

pub(super) struct Projected {
    session: Session,
    projection: Projection,
    attempt: Attempt,
    has_started: Cell<bool>,
    loaded: RefCell<Loaded>,
}

#[derive(Default)]
struct Loaded {
    documents: BTreeMap<String, (Node, Gaps)>,
    /// Whether each path that was asked about exists.
    exists: FxHashMap<DocumentPath, bool>,
    /// The paths whose documents have all that a computed path needs.
    computed: Vec<DocumentPath>,
    /// The other paths that were read.
    foreseen: Vec<DocumentPath>,
    values: FxHashMap<usize, Answer>,
    bytes: usize,
}

impl Projected {
    pub fn new(session: Session, projection: Projection, attempt: Attempt) -> Self {
        let (has_started, loaded) = Default::default();
        Self { session, projection, attempt, has_started, loaded }
    }

    /// Reads all known paths in one trip, and so in one state.
    fn start(&self, meter: &Meter) -> Result<()> {
        if self.has_started.replace(true) {
            return Ok(());
        }
        let (mut asked, mut whole, mut foreseen) = (Vec::new(), Vec::new(), Vec::new());
        for (index, selection) in self.projection.selections.iter().enumerate() {
            let Source::Path(path) = &selection.source else { continue };
            let path = DocumentPath::parse(path).map_err(|_| ServiceError::Bug.raise())?;
            let is_whole = selection.xpath == "/" && selection.wanted == Wanted::Whole;
            if is_whole { &mut whole } else { &mut foreseen }.push(path.clone());
            asked.push((path, index));
        }
        asked.extend(self.attempt.also.iter().flat_map(|path| self.computed_selections(path)));
        self.load(&asked, meter)?;
        let mut loaded = self.loaded.borrow_mut();
        loaded.computed = [whole, self.attempt.also.clone()].concat();
        loaded.foreseen = foreseen;
        if self.projection.answers.iter().any(Option::is_some) && !self.trusts_answers(&loaded) {
            return Err(self.retry(Narrowing { answers: false, ..self.attempt.narrowing }));
        }
        Ok(())
    }

    /// An answer stands in for an expression, which must be one that would not have failed.
    fn trusts_answers(&self, loaded: &Loaded) -> bool {
        let is_doubt = |index: &usize| self.projection.selections[*index].wanted == Wanted::Doubt;
        let mut doubts = loaded.values.iter().filter(|(index, _)| is_doubt(index));
        doubts.all(|(_, value)| *value == Answer::Boolean(false))
            && loaded.exists.values().all(|&exists| exists)
            && self.projection.documents.iter().all(|path| loaded.documents.contains_key(path))
    }

    fn computed_selections(&self, path: &DocumentPath) -> Vec<(DocumentPath, usize)> {
        let all = self.projection.selections.iter().enumerate();
        let computed = all.filter(|(_, selection)| selection.source == Source::Computed);
        computed.map(|(index, _)| (path.clone(), index)).collect()
    }

    fn load_computed(&self, path: &DocumentPath, meter: &Meter) -> Result<()> {
        let loaded = self.loaded.borrow();
        meter.spend(loaded.computed.len() + loaded.foreseen.len())?;
        let is_ready =
            |path: &DocumentPath| loaded.computed.iter().any(|it| it.covers(path.as_str()));
        if is_ready(path) {
            return Ok(());
        }
        let overlaps = |other: &&DocumentPath| {
            !is_ready(other) && (other.covers(path.as_str()) || path.covers(other.as_str()))
        };
        if loaded.foreseen.iter().any(|other| overlaps(&other)) {
            // A query that does so twice will likely do so for many documents.
            let mut also = self.attempt.also.clone();
            if !also.is_empty() {
                also.extend(loaded.foreseen.iter().filter(overlaps).cloned());
            }
            also.push(path.clone());
            return Err(again(Attempt { also, ..self.attempt }));
        }
        drop(loaded);
        self.load(&self.computed_selections(path), meter)?;
        self.loaded.borrow_mut().computed.push(path.clone());
        Ok(())
    }

    /// Runs each selection, given by its index, on its path.
    fn load(&self, asked: &[(DocumentPath, usize)], meter: &Meter) -> Result<()> {
        let selections = &self.projection.selections;
        let replies = self.select(asked.iter().map(|(path, index)| (path, &selections[*index])))?;
        let mut loaded = self.loaded.borrow_mut();
        let mut hits = BTreeMap::<Arc<str>, Vec<Hit>>::new();
        let mut bytes = 0;
        for ((path, selection), reply) in asked.iter().cloned().zip(replies) {
            loaded.exists.insert(path, reply != Selected::Missing);
            match reply {
                Selected::Missing => {}
                Selected::Scalar(value) => drop(loaded.values.insert(selection, value)),
                Selected::Nodes(nodes) => {
                    let is_whole = selections[selection].wanted == Wanted::Whole;
                    for node in nodes {
                        bytes += size(&node);
                        let of_document = hits.entry(node.document.clone()).or_default();
                        of_document.push(Hit { node, selection, is_whole });
                    }
                }
            }
        }
        loaded.bytes += bytes;
        meter.allow(bytes * TREE_FACTOR);
        for (path, hits) in hits {
            // A document is read once, and one that was missing then stays so.
            if !loaded.computed.iter().any(|earlier| earlier.covers(&path)) {
                let (tree, gaps) = assemble(hits, meter)?;
                let uri = self.session.dialect.uri(&path);
                let root = tree.finish(Some((*path).into()), Some(uri.as_str().into()))?;
                loaded.documents.insert(path.to_string(), (root, gaps));
            }
        }
        Ok(())
    }

    fn select<'s>(
        &self,
        asked: impl Iterator<Item = (&'s DocumentPath, &'s selection::Selection)>,
    ) -> Result<Vec<Selected>> {
        let Session { service, identity, runtime, started, .. } = &self.session;
        let selections = asked.map(|(path, selection)| {
            let plan = plan(&service.rewriter, identity, path, selection, &self.projection)?;
            let is_whole = selection.wanted == Wanted::Whole;
            let extent = if is_whole { Extent::Whole } else { Extent::Bare };
            Ok(Selection { plan: Arc::new(plan), extent })
        });
        let selected =
            selections.collect::<Result<Vec<_>, ServiceError>>().and_then(|selections| {
                if selections.is_empty() {
                    return Ok(Vec::new());
                }
                let left =
                    service.limits.selection_bytes.saturating_sub(self.loaded.borrow().bytes);
                runtime.block_on(service.select(selections, left, *started))
            });
        selected.map_err(|error| self.after(error))
    }

    /// The attempt that may get past an error, or else that error.
    fn after(&self, error: ServiceError) -> Error {
        let narrowing = self.attempt.narrowing;
        match &error {
            ServiceError::Backend(BackendError::TooLarge)
                if narrowing.paths && !narrowing.fields =>
            {
                self.retry(Narrowing { fields: true, ..narrowing })
            }
            ServiceError::Backend(BackendError::TooLarge) => {
                let most = self.session.service.limits.selection_bytes;
                let message = format!("the query needs more than {most} bytes of the documents");
                Error::limit(xveil_xquery::Limit::Memory, message).with_help(
                    "narrow its paths with conditions; `xveil rewrite` shows what it asks for",
                )
            }
            // The selections are past the limits on an XPath query.
            ServiceError::Rewrite(RewriteError::Request(_)) if narrowing.paths => {
                self.retry(Narrowing::NONE)
            }
            ServiceError::Backend(error)
                if narrowing.paths && self.session.service.falls_back(error) =>
            {
                self.retry(Narrowing::NONE)
            }
            _ => error.raise(),
        }
    }

    fn retry(&self, narrowing: Narrowing) -> Error {
        again(Attempt { narrowing, ..self.attempt.clone() })
    }
}

fn again(attempt: Attempt) -> Error {
    Error::host("the query starts again").with_payload(attempt)
}

fn size(node: &Placed) -> usize {
    NODE_BYTES + node.item.content.len()
}

impl Library for Projected {
    fn is_open_while_empty(&self, path: &DocumentPath) -> bool {
        self.session.service.is_open_while_empty(&self.session.identity, path)
    }

    fn open(
        &self,
        path: &DocumentPath,
        foreseen: Foreseen,
        meter: &Meter,
    ) -> Result<Option<Vec<Node>>> {
        self.start(meter)?;
        if foreseen == Foreseen::No {
            self.load_computed(path, meter)?;
        }
        let loaded = self.loaded.borrow();
        let documents: Vec<_> = below(&loaded.documents, path).map(|it| it.0.clone()).collect();
        meter.spend(1 + documents.len())?;
        let exists = !documents.is_empty() || loaded.exists.get(path) == Some(&true);
        Ok(exists.then_some(documents))
    }

    fn exists(&self, path: &DocumentPath, meter: &Meter) -> Result<bool> {
        self.start(meter)?;
        if let Some(&exists) = self.loaded.borrow().exists.get(path) {
            return Ok(exists);
        }
        let (source, xpath) = (Source::Computed, "true()".into());
        let any = selection::Selection { source, xpath, wanted: Wanted::Value };
        let exists = self.select([(path, &any)].into_iter())? != [Selected::Missing];
        self.loaded.borrow_mut().exists.insert(path.clone(), exists);
        Ok(exists)
    }

    fn is_selected(&self, mark: usize, node: &Node) -> bool {
        let loaded = self.loaded.borrow();
        let document = node.document_uri().and_then(|path| loaded.documents.get(&**path));
        let selections = self.projection.marks.get(mark).map_or(&[][..], Vec::as_slice);
        document.is_none_or(|(_, gaps)| gaps.lets_through(node.id(), selections))
    }

    fn answer(&self, number: usize, meter: &Meter) -> Result<Sequence> {
        self.start(meter)?;
        let index = self.projection.answers.get(number).copied().flatten();
        Ok(match index.and_then(|index| self.loaded.borrow().values.get(&index).cloned()) {
            Some(Answer::Number(count)) => (count as i64).into(),
            Some(Answer::Boolean(truth)) => truth.into(),
            _ => Sequence::EMPTY,
        })
    }
}

//! Several writes that are saved together or not at all.

use std::collections::BTreeMap;
use std::sync::Arc;

use xveil_rewriter::plan::{UpdatePlan, WritePlan};
use xveil_rewriter::{DocumentPath, Outcome};
use xveil_xml::Limits;

use crate::budget::Meter;
use crate::document::{Document, NO_FILES, Previous, Segment};
use crate::folder::{Folder, check_name};
use crate::snapshot::Snapshot;
use crate::{Budget, Change, Endings, Mode, Patch, Reader, Refusal, StoreError, update};

/// The most bytes that a document may be given as.
pub const MOST_DOCUMENT_BYTES: usize = 256 << 20;

/// Each path that was written, with the document if it was given whole.
pub(crate) type WrittenPaths = BTreeMap<String, Option<Arc<Document>>>;

/// A private copy of the store, while no other writer runs. It checks no privilege on whole
/// documents: the caller decides that, and can read what it needs through [`Self::reader`].
#[derive(Debug)]
pub struct Transaction<'a> {
    folder: Option<&'a mut Folder>,
    limits: Limits,
    scope: &'a [&'a DocumentPath],
    old: &'a Snapshot,
    new: Snapshot,
    written: WrittenPaths,
    /// An update that failed has left `new` half changed.
    failure: Option<StoreError>,
    /// Whether the documents are a database's, whose names need not be those of files.
    pub(crate) is_replica: bool,
}

impl<'a> Transaction<'a> {
    pub(crate) fn new(
        folder: Option<&'a mut Folder>,
        limits: Limits,
        scope: &'a [&'a DocumentPath],
        old: &'a Snapshot,
    ) -> Self {
        Self {
            folder,
            limits,
            scope,
            old,
            new: old.clone(),
            written: BTreeMap::new(),
            failure: None,
            is_replica: false,
        }
    }

    /// Sees the writes so far.
    pub fn reader(&self) -> Reader {
        Reader::new(Arc::new(self.new.clone()))
    }

    /// If it fails, so does the transaction.
    pub fn update(&mut self, plan: &UpdatePlan, budget: Budget) -> Result<Outcome, StoreError> {
        self.check_scope(plan.setting().path())?;
        let outcome =
            update::apply(&mut self.new, plan, &Meter::new(budget, None), self.limits.depth);
        let outcome = outcome.inspect_err(|error| self.failure = Some(error.clone()))?;
        self.note_edited(plan.setting().path());
        Ok(outcome)
    }

    /// For each change to the document at the plan's path, why it alone would be refused.
    pub fn refusals(
        &self,
        plan: &WritePlan,
        changes: &[Change],
        budget: Budget,
    ) -> Result<Vec<Option<Refusal>>, StoreError> {
        update::refusals(&self.new, plan, changes, &Meter::new(budget, None))
    }

    /// Judges the changes on the present state of the document at the plan's path, and makes them
    /// together. If it fails, so does the transaction.
    pub fn change(
        &mut self,
        plan: &WritePlan,
        changes: &[Change],
        mode: Mode,
        budget: Budget,
    ) -> Result<Result<Outcome, Refusal>, StoreError> {
        self.check_scope(plan.setting().path())?;
        let (meter, depth) = (Meter::new(budget, None), self.limits.depth);
        let outcome = update::change(&mut self.new, plan, (changes, mode), &meter, depth);
        self.note_edited(plan.setting().path());
        outcome.inspect_err(|error| self.failure = Some(error.clone()))
    }

    fn note_edited(&mut self, path: &DocumentPath) {
        for document in &self.new.documents[self.new.range(path)] {
            if document.is_edited() {
                self.written.entry(document.path.clone()).or_default();
            }
        }
    }

    /// Stores exactly these bytes as a new document. Whether the path is taken is checked last.
    pub fn create(&mut self, path: &DocumentPath, bytes: &[u8]) -> Result<(), StoreError> {
        self.check_scope(path)?;
        match &self.folder {
            Some(folder) => folder.check_name(path.as_str())?,
            None if self.is_replica => {}
            None => check_name(path.as_str(), &Endings::default())?,
        }
        let (document, name) = (self.load(path, bytes)?, path.as_str());
        let has_document_above =
            name.match_indices('/').any(|(end, _)| self.new.find(&name[..end]).is_ok());
        // The file of a document that this transaction has deleted is simply replaced.
        let is_taken_on_disk = || {
            self.old.find(name).is_err()
                && self.folder.as_ref().is_some_and(|folder| folder.is_taken(name))
        };
        match self.new.find(name) {
            Err(at)
                if self.new.range(path).is_empty()
                    && !has_document_above
                    && !is_taken_on_disk() =>
            {
                self.new.documents.insert(at, Arc::clone(&document));
                self.written.insert(name.to_owned(), Some(document));
                Ok(())
            }
            _ => Err(StoreError::Taken(name.to_owned())),
        }
    }

    /// Stores exactly these bytes in place of a document, hidden parts and all.
    pub fn replace(&mut self, path: &DocumentPath, bytes: &[u8]) -> Result<(), StoreError> {
        let (at, document) = (self.find(path)?, self.load(path, bytes)?);
        self.new.documents[at] = Arc::clone(&document);
        self.written.insert(path.to_string(), Some(document));
        Ok(())
    }

    /// Deletes one document. A collection goes with its last one.
    pub fn delete(&mut self, path: &DocumentPath) -> Result<(), StoreError> {
        self.new.documents.remove(self.find(path)?);
        self.written.insert(path.to_string(), None);
        Ok(())
    }

    fn check_scope(&self, path: &DocumentPath) -> Result<(), StoreError> {
        let outside = || StoreError::NotSaved(format!("{path} is outside the transaction's scope"));
        self.scope.iter().any(|top| top.covers(path.as_str())).then_some(()).ok_or_else(outside)
    }

    fn find(&self, path: &DocumentPath) -> Result<usize, StoreError> {
        self.check_scope(path)?;
        self.new.find(path.as_str()).map_err(|_| StoreError::NotFound)
    }

    /// The text must stand alone, so that it is what the caller has judged, and so that its author
    /// cannot read the folder's entity files through it.
    fn load(&mut self, path: &DocumentPath, bytes: &[u8]) -> Result<Arc<Document>, StoreError> {
        if bytes.len() > MOST_DOCUMENT_BYTES {
            let most = MOST_DOCUMENT_BYTES >> 20;
            return Err(StoreError::Unfit(format!("a document may have at most {most} MiB")));
        }
        let (path, limits) = (path.as_str(), &self.limits);
        let document = Document::load(path, bytes, (limits, NO_FILES), &mut self.new.vocabulary)
            .map_err(|error| StoreError::Unfit(error.to_string()))?;
        if document.uses_entities()
            && self.folder.as_ref().is_some_and(|folder| !folder.reads_alone(path, bytes, limits))
        {
            let cause =
                "the folder gives one of its entities another meaning; declare it in the document";
            return Err(StoreError::Unfit(cause.to_owned()));
        }
        document.hold_bytes(Some(bytes.into()));
        Ok(Arc::new(document))
    }

    pub(crate) fn into_patch(self) -> Result<Patch, StoreError> {
        let written = self.written.iter().map(|(path, given)| (path.as_str(), given.is_some()));
        self.failure.map_or_else(|| Ok(Patch::between(self.old, &self.new, written)), Err)
    }

    pub(crate) fn into_written(self) -> Result<(Snapshot, WrittenPaths), StoreError> {
        self.failure.map_or(Ok((self.new, self.written)), Err)
    }

    /// Saves the files, and gives the new state if there is one.
    pub(crate) fn commit(mut self) -> Result<Option<Snapshot>, StoreError> {
        if let Some(error) = self.failure {
            return Err(error);
        }
        let mut files = Vec::new();
        for (path, given) in std::mem::take(&mut self.written) {
            let old = self.old.find(&path).ok().map(|at| &self.old.documents[at]);
            match (self.new.find(&path), given.as_ref().or(old)) {
                (Ok(at), Some(base)) => files.push((path, Some(self.next_file(at, base)?))),
                (_, Some(_)) => files.push((path, None)),
                // It was created and deleted again.
                (_, None) => {}
            }
        }
        if files.is_empty() {
            return Ok(None);
        } else if let Some(folder) = self.folder {
            folder.save(&files)?;
        }
        Ok(Some(self.new))
    }

    /// `base` is the document before any update.
    fn next_file(&mut self, at: usize, base: &Document) -> Result<Vec<Segment>, StoreError> {
        let previous = match (base.held_bytes(), &self.folder) {
            (Some(bytes), _) => Previous::Held(bytes),
            (None, Some(folder)) => Previous::OnDisk(folder.open_file(&base.path)?),
            (None, None) => return Err(StoreError::NotFound),
        };
        let Snapshot { vocabulary, documents } = &mut self.new;
        let (segments, read_back) = match &previous {
            Previous::Held(bytes) if !documents[at].is_edited() => {
                (vec![Segment::New(Arc::clone(bytes))], None)
            }
            _ => documents[at].save((base, &previous), &self.limits, vocabulary)?,
        };
        if let Some(document) = read_back {
            documents[at] = Arc::new(document);
        }
        documents[at].hold_bytes(match &segments[..] {
            [Segment::New(bytes)] if self.folder.is_none() => Some(Arc::clone(bytes)),
            _ => None,
        });
        Ok(segments)
    }
}

//! The store: many readers, each on its snapshot, and one writer at a time.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use arc_swap::ArcSwap;
use xveil_rewriter::plan::{Plan, UpdatePlan};
use xveil_rewriter::{Answer, DocumentPath, Outcome, Page};
use xveil_xml::{Limits, XmlError};

use crate::budget::Meter;
use crate::document::{Document, Segment};
use crate::folder::Folder;
use crate::snapshot::Snapshot;
use crate::tree::Vocabulary;
use crate::{Budget, Endings, OpenError, Problem, Reader, StoreError, update};

/// Names that no document has any more are dropped once they may take this much, and an eighth of
/// the whole store.
const VOCABULARY_SLACK: usize = 256 << 10;

#[derive(Debug)]
pub struct Store {
    current: ArcSwap<Snapshot>,
    writer: Mutex<Writer>,
    limits: Limits,
    is_writable: bool,
}

#[derive(Debug)]
struct Writer {
    folder: Option<Folder>,
    /// The size of the vocabulary at which to compact it.
    compact_at: usize,
}

impl Store {
    /// Serves the XML files in a folder, at any depth, and keeps other processes from writing there.
    pub fn open(root: &Path, limits: Limits) -> Result<Self, OpenError> {
        Self::open_with(root, &Endings::default(), limits)
    }

    pub fn open_with(root: &Path, endings: &Endings, limits: Limits) -> Result<Self, OpenError> {
        Ok(Self::load(Folder::open(root, endings, true)?, limits, true))
    }

    /// Changes nothing, and works beside a process that has the folder open.
    pub fn open_read_only(root: &Path, limits: Limits) -> Result<Self, OpenError> {
        Self::open_read_only_with(root, &Endings::default(), limits)
    }

    pub fn open_read_only_with(
        root: &Path,
        endings: &Endings,
        limits: Limits,
    ) -> Result<Self, OpenError> {
        Ok(Self::load(Folder::open(root, endings, false)?, limits, false))
    }

    /// Serves one file as the document `path`, and saves updates in it.
    pub fn open_file(file: &Path, path: DocumentPath, limits: Limits) -> Result<Self, OpenError> {
        let store = Self::load(Folder::of_file(file, &path)?, limits, true);
        match store.problems().pop() {
            Some(problem) => {
                Err(OpenError::Invalid(Problem { path: file.display().to_string(), ..problem }))
            }
            None => Ok(store),
        }
    }

    /// Saves nothing.
    pub fn in_memory(
        files: impl IntoIterator<Item = (DocumentPath, impl AsRef<[u8]>)>,
        limits: Limits,
    ) -> Result<Self, XmlError> {
        let (empty, mut documents) = (Snapshot::empty(), BTreeMap::new());
        let mut vocabulary = Arc::clone(&empty.vocabulary);
        for (path, bytes) in files {
            let document = Document::load(path.as_str(), bytes.as_ref(), &limits, &mut vocabulary)?;
            documents.insert(path.to_string(), Some(Arc::new(document)));
        }
        Ok(Self::new(empty.with(vocabulary, documents), None, limits, true))
    }

    /// One document in memory.
    pub fn single(path: DocumentPath, bytes: &[u8], limits: Limits) -> Result<Self, XmlError> {
        Self::in_memory([(path, bytes)], limits)
    }

    fn load(mut folder: Folder, limits: Limits, is_writable: bool) -> Self {
        let empty = Snapshot::empty();
        let loaded = folder.refresh(&empty, &DocumentPath::default(), &limits);
        Self::new(loaded.unwrap_or(empty), Some(folder), limits, is_writable)
    }

    fn new(snapshot: Snapshot, folder: Option<Folder>, limits: Limits, is_writable: bool) -> Self {
        let writer = Mutex::new(Writer { folder, compact_at: compaction_point(&snapshot) });
        Self { current: ArcSwap::from_pointee(snapshot), writer, limits, is_writable }
    }

    /// The files that are not served.
    pub fn problems(&self) -> Vec<Problem> {
        self.writer().folder.as_ref().map(Folder::problems).unwrap_or_default()
    }

    /// What the documents take in memory, with the indexes built so far.
    pub fn memory_bytes(&self) -> usize {
        self.current.load().bytes()
    }

    pub fn reader(&self) -> Reader {
        Reader::new(self.current.load_full())
    }

    pub fn query(&self, plan: &Plan, page: Page, budget: Budget) -> Result<Answer, StoreError> {
        self.reader().query(plan, page, budget)
    }

    /// The whole source, as it would be saved.
    pub fn file_bytes(&self, path: &DocumentPath) -> Option<Vec<u8>> {
        let snapshot = self.current.load_full();
        let document = &snapshot.documents[snapshot.find(path.as_str()).ok()?];
        Some(document.file_bytes(&snapshot.vocabulary))
    }

    /// Takes up the files that were added, edited or removed since they were read.
    pub fn refresh(&self) -> Result<(), StoreError> {
        self.catch_up(&mut self.writer(), &DocumentPath::default())
    }

    /// When it returns, the change is on disk and new readers see it. Files that were edited since
    /// they were read are read again first.
    pub fn update(&self, plan: &UpdatePlan, budget: Budget) -> Result<Outcome, StoreError> {
        if !self.is_writable {
            return Err(StoreError::ReadOnly);
        }
        let mut writer = self.writer();
        self.catch_up(&mut writer, plan.setting().path())?;
        let (old, meter) = (self.current.load_full(), Meter::new(budget, None));
        let mut new = Snapshot::clone(&old);
        let outcome = update::apply(&mut new, plan, &meter, self.limits.depth)?;
        // `old` shares every document that has not changed.
        let range = old.range(plan.setting().path());
        if new.documents[range.clone()].iter().all(|document| Arc::strong_count(document) > 1) {
            return Ok(outcome);
        }
        let Snapshot { vocabulary, documents } = &mut new;
        let mut changed = documents[range].iter_mut().filter_map(Arc::get_mut);
        match &mut writer.folder {
            Some(folder) => folder.save(changed.map(|document| {
                let read_back =
                    self.read_back(document, vocabulary)?.map(|bytes| vec![Segment::New(bytes)]);
                Ok((document.path.clone(), read_back.unwrap_or_else(|| document.save(vocabulary))))
            }))?,
            None => {
                changed.try_for_each(|document| self.read_back(document, vocabulary).map(drop))?
            }
        }
        self.publish(&mut writer, new);
        Ok(outcome)
    }

    /// If its DOCTYPE may alter a document, makes it what a restart would read, and gives its file.
    fn read_back(
        &self,
        document: &mut Document,
        vocabulary: &mut Arc<Vocabulary>,
    ) -> Result<Option<Vec<u8>>, StoreError> {
        if !document.alters_attributes {
            return Ok(None);
        }
        let (path, bytes) = (&document.path, document.file_bytes(vocabulary));
        let unfit = |_| StoreError::NotSaved(format!("{path} would not load with its DOCTYPE"));
        *document = Document::load(path, &bytes, &self.limits, vocabulary).map_err(unfit)?;
        Ok(Some(bytes))
    }

    fn writer(&self) -> MutexGuard<'_, Writer> {
        // A writer changes only its private copy until the files are saved.
        self.writer.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn catch_up(&self, writer: &mut Writer, path: &DocumentPath) -> Result<(), StoreError> {
        let Some(folder) = &mut writer.folder else { return Ok(()) };
        let everything = DocumentPath::default();
        let path = if folder.finish_interrupted()? { &everything } else { path };
        if let Some(snapshot) = folder.refresh(&self.current.load_full(), path, &self.limits) {
            self.publish(writer, snapshot);
        }
        Ok(())
    }

    fn publish(&self, writer: &mut Writer, mut snapshot: Snapshot) {
        if snapshot.vocabulary.bytes() > writer.compact_at {
            snapshot = snapshot.compacted().unwrap_or(snapshot);
            writer.compact_at = compaction_point(&snapshot);
        }
        self.current.store(Arc::new(snapshot));
    }
}

fn compaction_point(snapshot: &Snapshot) -> usize {
    // Its tables grow by doubling.
    2 * snapshot.vocabulary.bytes() + VOCABULARY_SLACK.max(snapshot.bytes() / 8)
}

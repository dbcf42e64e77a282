//! The store: many readers, each on its snapshot, and one writer at a time.

use std::collections::BTreeMap;
use std::io::Read;
use std::path::Path;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use arc_swap::ArcSwap;
use xveil_rewriter::plan::{Plan, UpdatePlan};
use xveil_rewriter::{Answer, DocumentPath, Outcome, Page};
use xveil_xml::{Limits, XmlError};

use crate::document::{Document, NO_FILES};
use crate::folder::Folder;
use crate::snapshot::Snapshot;
use crate::{Budget, Endings, Files, OpenError, Problem, Reader, StoreError, Transaction};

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

    /// Reads one file as [`Self::open_file`] does, but saves nothing.
    pub fn copy_of_file(
        file: &Path,
        path: DocumentPath,
        limits: Limits,
    ) -> Result<Self, OpenError> {
        let mut snapshot = Snapshot::empty();
        let document = Files::single(file, &path)?.load(&path, &limits, &mut snapshot.vocabulary);
        let named =
            |problem| OpenError::Invalid(Problem { path: file.display().to_string(), ..problem });
        snapshot.documents.push(Arc::new(document.map_err(named)?));
        Ok(Self::new(snapshot, None, limits, true))
    }

    /// Saves nothing.
    pub fn in_memory(
        files: impl IntoIterator<Item = (DocumentPath, impl AsRef<[u8]>)>,
        limits: Limits,
    ) -> Result<Self, XmlError> {
        let (empty, mut documents) = (Snapshot::empty(), BTreeMap::new());
        let mut vocabulary = Arc::clone(&empty.vocabulary);
        for (path, bytes) in files {
            let document = Document::load(
                path.as_str(),
                bytes.as_ref(),
                (&limits, NO_FILES),
                &mut vocabulary,
            )?;
            document.hold_bytes(Some(bytes.as_ref().into()));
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

    /// The whole source as it is saved, unless someone has edited the file since.
    pub fn file_bytes(&self, path: &DocumentPath) -> Option<Vec<u8>> {
        let (writer, snapshot, mut bytes) = (self.writer(), self.current.load_full(), Vec::new());
        let document = &snapshot.documents[snapshot.find(path.as_str()).ok()?];
        match &writer.folder {
            Some(folder) => {
                folder.open_file(path.as_str()).ok()?.read_to_end(&mut bytes).ok().map(|_| bytes)
            }
            None => document.held_bytes().map(|held| held.to_vec()),
        }
    }

    /// Takes up the files that were added, edited or removed since they were read.
    pub fn refresh(&self) -> Result<(), StoreError> {
        let mut writer = self.writer();
        if let Some(folder) = &mut writer.folder {
            folder.doubt_entities(&self.current.load());
        }
        self.catch_up(&mut writer, &DocumentPath::default())
    }

    /// A transaction of one update.
    pub fn update(&self, plan: &UpdatePlan, budget: Budget) -> Result<Outcome, StoreError> {
        self.transact(&[plan.setting().path()], |transaction| transaction.update(plan, budget))
    }

    /// Saves all that `work` writes, or nothing if it fails. When this returns, the change is on
    /// disk and new readers see it. `work` must call nothing on the store itself that writes or
    /// looks at files.
    ///
    /// It may write at and below the paths in `scope`. Files there that were edited since they were
    /// read are read again first.
    pub fn transact<T, E: From<StoreError>>(
        &self,
        scope: &[&DocumentPath],
        work: impl FnOnce(&mut Transaction) -> Result<T, E>,
    ) -> Result<T, E> {
        if !self.is_writable {
            return Err(StoreError::ReadOnly.into());
        }
        let mut writer = self.writer();
        scope.iter().try_for_each(|path| self.catch_up(&mut writer, path))?;
        let old = self.current.load_full();
        let mut transaction = Transaction::new(writer.folder.as_mut(), self.limits, scope, &old);
        let result = work(&mut transaction)?;
        if let Some(new) = transaction.commit()? {
            self.publish(&mut writer, new);
        }
        Ok(result)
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

//! The files behind a store.

mod access;
mod commit;
mod endings;
mod entities;
mod files;
mod journal;
mod lock;
mod scan;
mod stamp;
mod vacancy;

use std::collections::{BTreeMap, BTreeSet};
use std::fs::{self, File, Metadata};
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use xveil_rewriter::DocumentPath;
use xveil_xml::{EntityFiles, Limits, Lookup};

use self::commit::Commit;
pub use self::endings::Endings;
use self::entities::{ENTITY_ENDINGS, EntityFolder, with_lookup, written_out};
pub use self::files::Files;
use self::journal::{Step, decided, roll_forward};
use self::lock::Lock;
use self::scan::Listing;
use self::stamp::{Stamp, is_settled};
pub(crate) use self::vacancy::check_name;
use crate::document::{Document, Segment};
use crate::error::unreadable;
use crate::snapshot::Snapshot;
use crate::{OpenError, Problem, StoreError};

/// What is known of one file.
#[derive(Debug, Default)]
struct Record {
    stamp: Option<Stamp>,
    /// Whether an edit is sure to change the stamp.
    is_settled: bool,
    /// Why it is not served.
    problem: Option<String>,
}

#[derive(Debug)]
pub(crate) struct Folder {
    /// With no symbolic link in it.
    root: PathBuf,
    /// For a store of one file: its document's path, and its name in the root.
    only: Option<(String, String)>,
    endings: Endings,
    /// The other endings that the log has named.
    logged_endings: BTreeSet<String>,
    records: BTreeMap<String, Record>,
    /// By path, the steps of a decided commit that a reader may not finish.
    pending: BTreeMap<String, Step>,
    /// Set while memory may lack a commit that the disk has.
    is_behind: bool,
    locks: Vec<Lock>,
}

impl Folder {
    pub fn open(root: &Path, endings: &Endings, is_writable: bool) -> Result<Self, OpenError> {
        let real = root.canonicalize().and_then(|real| fs::read_dir(&real).map(|_| real));
        let mut folder = Self::at(real.map_err(unreadable(root))?, None);
        folder.endings = endings.clone();
        if is_writable {
            folder.locks = Lock::take(&folder.root)?;
            roll_forward(&folder.root).map_err(unreadable(root))?;
        } else {
            let files = decided(&folder.root).map_err(unreadable(root))?.into_iter().flatten();
            let waiting = files.filter(|(_, waits)| *waits);
            folder.pending = waiting.map(|(step, _)| (step.path.clone(), step)).collect();
        }
        Ok(folder)
    }

    /// It takes no lock until it is updated, and then only for that long.
    pub fn of_file(file: &Path, path: &DocumentPath) -> Result<Self, OpenError> {
        let real = file.canonicalize().map_err(unreadable(file))?;
        let name = real.file_name().and_then(|name| name.to_str()).filter(|_| real.is_file());
        let (Some(root), Some(name)) = (real.parent(), name) else {
            return Err(unreadable(file)(io::Error::other("not a regular file with a UTF-8 name")));
        };
        Ok(Self::at(root.to_owned(), Some((path.to_string(), name.to_owned()))))
    }

    fn at(root: PathBuf, only: Option<(String, String)>) -> Self {
        let (endings, logged_endings, records, pending, locks) = Default::default();
        Self { root, only, endings, logged_endings, records, pending, is_behind: false, locks }
    }

    pub fn problems(&self) -> Vec<Problem> {
        let problem = |(path, record): (&String, &Record)| {
            Some(Problem { path: path.clone(), reason: record.problem.clone()? })
        };
        self.records.iter().filter_map(problem).collect()
    }

    fn file_name<'p>(&'p self, path: &'p str) -> &'p str {
        self.only.as_ref().map_or(path, |(_, name)| name)
    }

    fn list(&self, top: &DocumentPath) -> Listing {
        let Some((path, name)) = &self.only else {
            return self.list_folder(top);
        };
        let found = self.root.join(name).symlink_metadata().map_err(|error| error.to_string());
        let files = top.covers(path).then(|| (path.clone(), found)).into_iter().collect();
        Listing { files, ..Listing::default() }
    }

    fn list_folder(&self, top: &DocumentPath) -> Listing {
        let mut listing = scan::list(&self.root, top, &self.endings);
        for (path, step) in &self.pending {
            if !top.covers(path) || !self.endings.admit(path) {
                continue;
            }
            match step.temporary.symlink_metadata() {
                Ok(_) if step.deletes => drop(listing.files.remove(path)),
                Ok(found) => drop(listing.files.insert(path.clone(), Ok(found))),
                Err(_) => {}
            }
        }
        listing
    }

    fn entity_files(&self, limits: &Limits) -> EntityFiles<EntityFolder> {
        // A single file may lie in any folder, such as a home directory.
        let levels = if self.only.is_some() { 2 } else { usize::MAX };
        EntityFiles::new(EntityFolder { root: self.root.clone(), levels }, *limits)
    }

    /// Whether these bytes, saved at `path`, would read as they do without the folder.
    pub fn reads_alone(&self, path: &str, bytes: &[u8], limits: &Limits) -> bool {
        let (files, file) = (self.entity_files(limits), (self.file_name(path), bytes));
        with_lookup(&files, file, |lookup| written_out(bytes, limits, lookup)) == Ok(None)
    }

    /// Makes the next refresh read again the files that an entity file may bear on.
    pub fn doubt_entities(&mut self, current: &Snapshot) {
        for (path, record) in &mut self.records {
            let served = current.find(path).map(|at| &current.documents[at]);
            record.is_settled &= served.is_ok_and(|document| !document.uses_entities());
        }
    }

    pub fn check_name(&self, path: &str) -> Result<(), StoreError> {
        if self.only.is_some() {
            return Err(StoreError::Unfit("a store of one file has no other documents".to_owned()));
        }
        check_name(path, &self.endings)
    }

    pub fn is_taken(&self, path: &str) -> bool {
        vacancy::is_taken(&self.root, path)
    }

    /// One line for each ending that is met for the first time.
    fn log_ignored(&mut self, paths: &[String]) {
        let mut by_ending: BTreeMap<_, Vec<_>> = BTreeMap::new();
        for path in paths {
            let ending = Path::new(path).extension().unwrap_or_default().to_string_lossy();
            by_ending.entry(ending.to_lowercase()).or_default().push(path);
        }
        for (ending, paths) in by_ending {
            if !ENTITY_ENDINGS.contains(&&*ending) && self.logged_endings.insert(ending.clone()) {
                let (files, example) = (paths.len(), paths.into_iter().min());
                tracing::warn!(ending, files, example, "not served: not in `backend.endings`");
            }
        }
    }

    /// Finishes a commit that failed halfway. After one, the whole folder must be refreshed.
    pub fn finish_interrupted(&mut self) -> Result<bool, StoreError> {
        if self.is_behind && self.only.is_none() {
            roll_forward(&self.root).map_err(|error| StoreError::NotSaved(error.to_string()))?;
        }
        Ok(std::mem::take(&mut self.is_behind))
    }

    /// Reads what has changed at or below `top`. Gives the new state, if there is one.
    pub fn refresh(
        &mut self,
        current: &Snapshot,
        top: &DocumentPath,
        limits: &Limits,
    ) -> Option<Snapshot> {
        let Listing { files, temporaries, others } = self.list(top);
        self.log_ignored(&others);
        if !self.locks.is_empty() {
            temporaries.iter().for_each(|temporary| drop(fs::remove_file(temporary)));
        }
        let below = self.records.range(top.to_string()..).map(|(path, _)| path);
        let below = below.take_while(|path| path.starts_with(top.as_str()));
        let gone = below.filter(|path| top.covers(path) && !files.contains_key(*path));
        let mut changed: BTreeMap<_, _> = gone.map(|path| (path.clone(), None)).collect();
        changed.keys().for_each(|path| drop(self.records.remove(path)));
        let mut vocabulary = Arc::clone(&current.vocabulary);
        let entity_files = self.entity_files(limits);
        for (path, found) in files {
            let stamp = found.as_ref().ok().map(Stamp::of);
            let old = self.records.get(&path);
            if old.is_some_and(|old| old.is_settled && old.stamp == stamp) {
                continue;
            }
            let is_settled = found.as_ref().is_ok_and(is_settled);
            let document = found.and_then(|found| {
                let bytes = self.read(&path, &found).map_err(|error| error.to_string())?;
                let load = |lookup: Lookup| {
                    Document::load(&path, &bytes, (limits, lookup), &mut vocabulary)
                };
                with_lookup(&entity_files, (self.file_name(&path), &bytes), load)
                    .map_err(|e| e.to_string())
            });
            let problem = document.as_ref().err().cloned();
            if let Some(reason) =
                problem.as_ref().filter(|_| old.is_none_or(|old| old.problem != problem))
            {
                tracing::warn!(path, reason, "this file is not served");
            }
            self.records.insert(path.clone(), Record { stamp, is_settled, problem });
            changed.insert(path, document.ok().map(Arc::new));
        }
        (!changed.is_empty()).then(|| current.with(vocabulary, changed))
    }

    fn read(&self, path: &str, listed: &Metadata) -> io::Result<Vec<u8>> {
        if let Some(bytes) = self
            .pending
            .get(path)
            .filter(|step| !step.deletes)
            .and_then(|step| fs::read(&step.temporary).ok())
        {
            return Ok(bytes);
        }
        let location = self.root.join(self.file_name(path));
        let (mut file, mut bytes) = (File::open(&location)?, Vec::new());
        // A link may have taken the place of the file that was listed.
        if Stamp::of(&file.metadata()?) != Stamp::of(listed) && location.canonicalize()? != location
        {
            return Err(io::Error::other("a symbolic link is not followed"));
        }
        file.read_to_end(&mut bytes)?;
        Ok(bytes)
    }

    /// A document's file, if that is still the one that was read or saved.
    pub fn open_file(&self, path: &str) -> Result<File, StoreError> {
        let location = self.root.join(self.file_name(path));
        let stamp = self.records.get(path).and_then(|record| record.stamp);
        if stamp.is_none() || Stamp::at(&location) != stamp {
            return Err(StoreError::Edited(path.to_owned()));
        }
        File::open(location).map_err(|error| StoreError::NotSaved(format!("{path}: {error}")))
    }

    /// Saves all or none of the files, each given by its document's path. `None` deletes one.
    pub fn save(&mut self, files: &[(String, Option<Vec<Segment>>)]) -> Result<(), StoreError> {
        let locks = self.only.as_ref().map(|(_, name)| Lock::take(&self.root.join(name)));
        let _locks = locks.transpose().map_err(|error| StoreError::NotSaved(error.to_string()))?;
        let mut commit = Commit::new(&self.root);
        for (path, segments) in files {
            let old = self.records.get(path).and_then(|record| record.stamp);
            commit.add(self.file_name(path), old, segments.as_deref())?;
        }
        let stamps = commit.finish();
        self.is_behind = matches!(stamps, Err(StoreError::Unsettled(_)));
        for ((path, segments), stamp) in files.iter().zip(stamps?) {
            match segments {
                Some(_) => self
                    .records
                    .insert(path.clone(), Record { stamp, is_settled: true, problem: None }),
                None => self.records.remove(path),
            };
        }
        Ok(())
    }
}

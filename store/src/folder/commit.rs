//! Replaces files, all or none, so that no crash or full disk leaves anything between.
//!
//! Each new file is written and synced beside the old one, then renamed over it. For several, a
//! journal that names them is synced first: from then on they count as replaced, and whoever finds
//! the journal finishes the renames.

use std::collections::BTreeSet;
use std::fs::{self, File, OpenOptions};
use std::hash::{BuildHasher, RandomState};
use std::io::{self, ErrorKind, Read, Seek, SeekFrom, Write};
use std::os::unix::fs::{MetadataExt, OpenOptionsExt, PermissionsExt, fchown};
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use xveil_rewriter::DocumentPath;

use super::stamp::Stamp;
use crate::StoreError;
use crate::document::Segment;

pub(super) const TEMPORARY_PREFIX: &str = ".xveil-new-";
const JOURNAL: &str = ".xveil-journal";

/// A file that waits to replace another.
pub(super) struct Replacement {
    /// From the root.
    pub path: String,
    pub temporary: PathBuf,
    target: PathBuf,
    /// In the temporary file's name.
    number: u64,
}

impl Replacement {
    fn new(root: &Path, path: &str, number: u64) -> Self {
        let target = root.join(path);
        let temporary = target.with_file_name(format!("{TEMPORARY_PREFIX}{number}"));
        Self { path: path.to_owned(), temporary, target, number }
    }
}

/// Dropping it before [`Commit::finish`] leaves the old files.
pub(super) struct Commit<'a> {
    root: &'a Path,
    /// With the stamps of the old file and the new.
    files: Vec<(Replacement, Stamp, Stamp)>,
    /// To remove unless the commit is decided.
    temporaries: Vec<PathBuf>,
}

impl Drop for Commit<'_> {
    fn drop(&mut self) {
        for temporary in &self.temporaries {
            let _ = fs::remove_file(temporary);
        }
    }
}

impl<'a> Commit<'a> {
    pub fn new(root: &'a Path) -> Self {
        Self { root, files: Vec::new(), temporaries: Vec::new() }
    }

    pub fn add(&mut self, path: &str, old: Stamp, segments: &[Segment]) -> Result<(), StoreError> {
        // Processes that update different files of one folder must not meet.
        let number = RandomState::new().hash_one(path);
        let replacement = Replacement::new(self.root, path, number);
        let written = self.write(&replacement, segments);
        let new = written.map_err(|error| StoreError::NotSaved(format!("{path}: {error}")))?;
        self.files.push((replacement, old, new));
        Ok(())
    }

    fn write(&mut self, replacement: &Replacement, segments: &[Segment]) -> io::Result<Stamp> {
        let mut previous = File::open(&replacement.target)?;
        let (old, mut file) = (previous.metadata()?, self.create(&replacement.temporary)?);
        for segment in segments {
            match segment {
                Segment::New(bytes) => file.write_all(bytes)?,
                // Should someone have edited it, `finish` refuses whatever this gives.
                Segment::Old(bytes) => {
                    previous.seek(SeekFrom::Start(bytes.start))?;
                    io::copy(&mut (&previous).take(bytes.end - bytes.start), &mut file)?;
                }
            }
        }
        let mut permissions = old.permissions();
        // Only the superuser may give a file away. If the group cannot be kept either, another
        // group must not gain the old one's rights.
        if fchown(&file, Some(old.uid()), Some(old.gid())).is_err()
            && fchown(&file, None, Some(old.gid())).is_err()
        {
            permissions.set_mode(old.mode() & !0o070);
        }
        file.set_permissions(permissions)?;
        // This clock is finer than the kernel's, so an edit in the same tick gets another time.
        file.set_modified(SystemTime::now())?;
        file.sync_all()?;
        Ok(Stamp::of(&file.metadata()?))
    }

    fn create(&mut self, temporary: &Path) -> io::Result<File> {
        let _ = fs::remove_file(temporary);
        let file = OpenOptions::new().write(true).create_new(true).mode(0o600).open(temporary)?;
        self.temporaries.push(temporary.to_owned());
        Ok(file)
    }

    /// Gives each file's new stamp, in order; none for a file that someone has edited already.
    pub fn finish(mut self) -> Result<Vec<Option<Stamp>>, StoreError> {
        let not_saved = |error: io::Error| StoreError::NotSaved(error.to_string());
        let journal =
            if self.files.len() > 1 { Some(self.journal().map_err(not_saved)?) } else { None };
        for (file, old, _) in &self.files {
            if stamp(&file.target) != Some(*old) {
                return Err(StoreError::Edited(file.path.clone()));
            }
        }
        let settled = match (journal, self.files.first()) {
            (Some(journal), _) => {
                fs::rename(journal, self.root.join(JOURNAL)).map_err(not_saved)?;
                self.temporaries.clear();
                sync_folder(self.root).and_then(|()| roll_forward(self.root))
            }
            (None, Some((file, ..))) => {
                fs::rename(&file.temporary, &file.target).map_err(not_saved)?;
                self.temporaries.clear();
                sync_folders([file])
            }
            (None, None) => Ok(()),
        };
        settled.map_err(|error| StoreError::Unsettled(error.to_string()))?;
        let ours = |(file, _, new): &(Replacement, _, Stamp)| {
            stamp(&file.target).filter(|now| now.lasting() == new.lasting())
        };
        Ok(self.files.iter().map(ours).collect())
    }

    /// Writes the journal under a temporary name, once all that it names is on disk.
    fn journal(&mut self) -> io::Result<PathBuf> {
        sync_folders(self.files.iter().map(|(file, ..)| file))?;
        let lines = self
            .files
            .iter()
            .map(|(file, old, _)| format!("{} {} {}\n", file.number, old.lasting(), file.path));
        let (text, path) =
            (lines.collect::<String>(), self.root.join(format!("{TEMPORARY_PREFIX}journal")));
        let mut file = self.create(&path)?;
        file.write_all(text.as_bytes())?;
        file.sync_all()?;
        Ok(path)
    }
}

fn stamp(file: &Path) -> Option<Stamp> {
    file.symlink_metadata().ok().map(|found| Stamp::of(&found))
}

fn sync_folder(folder: &Path) -> io::Result<()> {
    File::open(folder)?.sync_all()
}

fn sync_folders<'f>(files: impl IntoIterator<Item = &'f Replacement>) -> io::Result<()> {
    let folders: BTreeSet<_> = files.into_iter().filter_map(|file| file.target.parent()).collect();
    folders.into_iter().try_for_each(sync_folder)
}

/// The temporary file's number, the old file's stamp, and its path.
fn journal_entry(line: &str) -> Option<(u64, &str, DocumentPath)> {
    let (number, rest) = line.split_once(' ')?;
    let (old, path) = rest.split_once(' ')?;
    let path = DocumentPath::parse(path).ok().filter(|path| !path.as_str().is_empty())?;
    Some((number.parse().ok()?, old, path))
}

/// The files of a decided commit, each with whether it still has to be renamed.
pub(super) fn decided(root: &Path) -> io::Result<Option<Vec<(Replacement, bool)>>> {
    let text = match fs::read_to_string(root.join(JOURNAL)) {
        Err(error) if error.kind() == ErrorKind::NotFound => return Ok(None),
        other => other?,
    };
    let files = text.lines().map(|line| {
        let (number, old, path) =
            journal_entry(line).ok_or_else(|| io::Error::other(format!("{JOURNAL} is damaged")))?;
        let file = Replacement::new(root, path.as_str(), number);
        // In this order, since a process that has the folder open may be renaming it just now.
        let differs = stamp(&file.target).is_none_or(|now| now.lasting() != old);
        // Not through a symbolic link.
        let waits = file.temporary.canonicalize().is_ok_and(|real| real == file.temporary);
        if waits && differs {
            return Err(io::Error::other(format!(
                "{path} was edited after an update of it was interrupted; move {} over it to \
                 take the update, or delete that file to keep the edit",
                file.temporary.display()
            )));
        }
        Ok((file, waits))
    });
    files.collect::<io::Result<_>>().map(Some)
}

/// Finishes a decided commit, if there is one.
pub(super) fn roll_forward(root: &Path) -> io::Result<()> {
    let Some(files) = decided(root)? else { return Ok(()) };
    for (file, _) in files.iter().filter(|(_, waits)| *waits) {
        fs::rename(&file.temporary, &file.target)?;
    }
    sync_folders(files.iter().map(|(file, _)| file).filter(|file| file.target.exists()))?;
    // Should this be lost in a crash, the journal comes back with nothing left to rename.
    fs::remove_file(root.join(JOURNAL))
}

#[cfg(test)]
mod tests;

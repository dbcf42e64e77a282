//! Creates, replaces and deletes files, all or none, so that no crash or full disk leaves anything
//! between.
//!
//! Each new file is written and synced beside its place, then renamed into it. For several, a
//! [journal](super::journal) that names them is synced first.

use std::fs::{self, DirBuilder, File, OpenOptions};
use std::hash::{BuildHasher, RandomState};
use std::io::{self, BufWriter, ErrorKind, Read, Seek, SeekFrom, Write};
use std::os::unix::fs::{DirBuilderExt, FileExt, MetadataExt, OpenOptionsExt};
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use super::access;
use super::journal::{JOURNAL, Step, TEMPORARY_PREFIX, roll_forward, sync_folder, sync_folders};
use super::stamp::Stamp;
use crate::StoreError;
use crate::document::Segment;

/// Shorter parts of the old file go through a buffer of this size. The system copies the others.
const BUFFER_BYTES: usize = 64 << 10;

/// Dropping it before [`Commit::finish`] leaves the old files.
pub(super) struct Commit<'a> {
    root: &'a Path,
    /// With the stamps of the old file and the new.
    steps: Vec<(Step, Option<Stamp>, Stamp)>,
    /// To remove unless the commit is decided.
    temporaries: Vec<PathBuf>,
    new_folders: Vec<PathBuf>,
}

impl Drop for Commit<'_> {
    fn drop(&mut self) {
        self.temporaries.iter().for_each(|temporary| drop(fs::remove_file(temporary)));
        self.new_folders.iter().rev().for_each(|folder| drop(fs::remove_dir(folder)));
    }
}

impl<'a> Commit<'a> {
    pub fn new(root: &'a Path) -> Self {
        Self { root, steps: Vec::new(), temporaries: Vec::new(), new_folders: Vec::new() }
    }

    /// Without `old` the file is new, and without `segments` it is deleted.
    pub fn add(
        &mut self,
        path: &str,
        old: Option<Stamp>,
        segments: Option<&[Segment]>,
    ) -> Result<(), StoreError> {
        // Processes that update different files of one folder must not meet.
        let step =
            Step::new(self.root, path, RandomState::new().hash_one(path), segments.is_none());
        let written = self.write(&step, old.is_none(), segments.unwrap_or_default());
        let new = written.map_err(|error| StoreError::NotSaved(format!("{path}: {error}")))?;
        self.steps.push((step, old, new));
        Ok(())
    }

    fn write(&mut self, step: &Step, is_new: bool, segments: &[Segment]) -> io::Result<Stamp> {
        self.enter_folders(&step.path, is_new)?;
        let previous = if is_new {
            make_way(&step.target)?;
            None
        } else {
            // A rename asks only the folder. Opening it so asks whether this file may be written.
            Some(OpenOptions::new().read(true).write(true).open(&step.target)?)
        };
        let file = self.create(&step.temporary)?;
        write_segments(&file, previous.as_ref(), segments)?;
        if let Some(previous) = previous.filter(|_| !step.deletes) {
            access::copy(&previous, &file)?;
        }
        // This clock is finer than the kernel's, so an edit in the same tick gets another time.
        file.set_modified(SystemTime::now())?;
        file.sync_all()?;
        Ok(Stamp::of(&file.metadata()?))
    }

    /// Checks that the way to a file has no link, and for a new file makes the folders it lacks.
    fn enter_folders(&mut self, path: &str, is_new: bool) -> io::Result<()> {
        let mut above = self.root.to_owned();
        for (end, _) in path.match_indices('/') {
            let folder = self.root.join(&path[..end]);
            match folder.symlink_metadata() {
                Ok(found) if found.is_dir() => {}
                Ok(_) => return Err(io::Error::other(format!("{} is no folder", &path[..end]))),
                Err(error) if is_new && error.kind() == ErrorKind::NotFound => {
                    DirBuilder::new().mode(above.metadata()?.mode() & 0o777).create(&folder)?;
                    self.new_folders.push(folder.clone());
                }
                Err(error) => return Err(error),
            }
            // Even an existing one may have been made by a process that died before it synced.
            if is_new {
                sync_folder(&above)?;
            }
            above = folder;
        }
        Ok(())
    }

    fn create(&mut self, temporary: &Path) -> io::Result<File> {
        let _ = fs::remove_file(temporary);
        let file = OpenOptions::new().write(true).create_new(true).mode(0o600).open(temporary)?;
        self.temporaries.push(temporary.to_owned());
        Ok(file)
    }

    /// Gives each file's new stamp, in order; none for one that is gone, or edited already.
    pub fn finish(mut self) -> Result<Vec<Option<Stamp>>, StoreError> {
        let not_saved = |error: io::Error| StoreError::NotSaved(error.to_string());
        let journal =
            if self.steps.len() > 1 { Some(self.journal().map_err(not_saved)?) } else { None };
        for (step, old, _) in &self.steps {
            if Stamp::at(&step.target) != *old {
                return Err(StoreError::Edited(step.path.clone()));
            }
        }
        let settled = match (journal, self.steps.first()) {
            (Some(journal), _) => {
                fs::rename(journal, self.root.join(JOURNAL)).map_err(not_saved)?;
                self.temporaries.clear();
                roll_forward(self.root)
            }
            (None, Some((step, ..))) => {
                step.carry_out().map_err(not_saved)?;
                self.temporaries.retain(|_| step.deletes);
                sync_folders([step])
            }
            (None, None) => Ok(()),
        };
        self.new_folders.clear();
        settled.map_err(|error| StoreError::Unsettled(error.to_string()))?;
        let ours = |(step, _, new): &(Step, _, Stamp)| {
            Stamp::at(&step.target).filter(|now| now.lasting() == new.lasting())
        };
        Ok(self.steps.iter().map(ours).collect())
    }

    /// Writes the journal under a temporary name, once all that it names is on disk.
    fn journal(&mut self) -> io::Result<PathBuf> {
        sync_folders(self.steps.iter().map(|(step, ..)| step))?;
        let text: String = self.steps.iter().map(|(step, old, _)| step.line(*old)).collect();
        let path = self.root.join(format!("{TEMPORARY_PREFIX}journal"));
        let mut file = self.create(&path)?;
        file.write_all(text.as_bytes())?;
        file.sync_all()?;
        Ok(path)
    }
}

/// Folders with no file in them are no collection, and give way to a document.
fn make_way(target: &Path) -> io::Result<()> {
    match target.symlink_metadata() {
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(()),
        Err(error) => Err(error),
        Ok(found) if found.is_dir() => {
            fs::read_dir(target)?.try_for_each(|entry| make_way(&entry?.path()))?;
            fs::remove_dir(target)
        }
        Ok(_) => Err(ErrorKind::AlreadyExists.into()),
    }
}

/// Should someone have edited the previous file, `finish` refuses whatever this gives.
fn write_segments(file: &File, previous: Option<&File>, segments: &[Segment]) -> io::Result<()> {
    let (mut out, mut short) = (BufWriter::with_capacity(BUFFER_BYTES, file), Vec::new());
    for segment in segments {
        match (segment, previous) {
            (Segment::New(bytes), _) => out.write_all(bytes)?,
            (Segment::Old(_), None) => return Err(ErrorKind::NotFound.into()),
            (Segment::Old(bytes), Some(previous))
                if bytes.end - bytes.start < BUFFER_BYTES as u64 =>
            {
                short.resize((bytes.end - bytes.start) as usize, 0);
                previous.read_exact_at(&mut short, bytes.start)?;
                out.write_all(&short)?;
            }
            (Segment::Old(bytes), Some(mut previous)) => {
                out.flush()?;
                previous.seek(SeekFrom::Start(bytes.start))?;
                io::copy(&mut previous.take(bytes.end - bytes.start), out.get_mut())?;
            }
        }
    }
    out.flush()
}

#[cfg(test)]
pub(super) mod tests;

//! The list of a commit's files. Once it is in place the commit is decided, and whoever finds it
//! carries it out.
//!
//! Each line is `NUMBER OLD PATH`. The number names the temporary file, and the step is still to be
//! done while that exists. `OLD` is the lasting stamp of the file to replace, `none` for a new
//! file, or `delete:` and the stamp.

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

use xveil_rewriter::DocumentPath;

use super::stamp::Stamp;

pub(super) const TEMPORARY_PREFIX: &str = ".xveil-new-";
pub(super) const JOURNAL: &str = ".xveil-journal";
const NO_FILE: &str = "none";
const DELETE: &str = "delete:";

/// What a commit does to one file.
#[derive(Debug)]
pub(super) struct Step {
    /// From the root.
    pub path: String,
    pub target: PathBuf,
    /// Takes the target's place. For a deletion it is empty.
    pub temporary: PathBuf,
    pub deletes: bool,
    number: u64,
}

impl Step {
    pub fn new(root: &Path, path: &str, number: u64, deletes: bool) -> Self {
        let target = root.join(path);
        let temporary = target.with_file_name(format!("{TEMPORARY_PREFIX}{number}"));
        Self { path: path.to_owned(), target, temporary, deletes, number }
    }

    pub fn line(&self, old: Option<Stamp>) -> String {
        let verb = if self.deletes { DELETE } else { "" };
        format!("{} {verb}{} {}\n", self.number, lasting(old), self.path)
    }

    /// With the old file's stamp.
    fn parse<'l>(root: &Path, line: &'l str) -> Option<(Self, &'l str)> {
        let (number, rest) = line.split_once(' ')?;
        let (old, path) = rest.split_once(' ')?;
        let path = DocumentPath::parse(path).ok().filter(|path| !path.as_str().is_empty())?;
        let step = Self::new(root, path.as_str(), number.parse().ok()?, old.starts_with(DELETE));
        Some((step, old.trim_start_matches(DELETE)))
    }

    pub fn carry_out(&self) -> io::Result<()> {
        if !self.deletes {
            return fs::rename(&self.temporary, &self.target);
        }
        fs::remove_file(&self.target)
            .or_else(|e| if e.kind() == ErrorKind::NotFound { Ok(()) } else { Err(e) })
    }
}

fn lasting(stamp: Option<Stamp>) -> String {
    stamp.map_or_else(|| NO_FILE.to_owned(), |stamp| stamp.lasting())
}

pub(super) fn sync_folder(folder: &Path) -> io::Result<()> {
    #[cfg(test)]
    super::commit::tests::note_sync(folder);
    File::open(folder)?.sync_all()
}

pub(super) fn sync_folders<'s>(steps: impl IntoIterator<Item = &'s Step>) -> io::Result<()> {
    let folders: BTreeSet<_> = steps.into_iter().filter_map(|step| step.target.parent()).collect();
    folders.into_iter().try_for_each(sync_folder)
}

/// The steps of a decided commit, each with whether it is still to be done.
pub(super) fn decided(root: &Path) -> io::Result<Option<Vec<(Step, bool)>>> {
    let text = match fs::read_to_string(root.join(JOURNAL)) {
        Err(error) if error.kind() == ErrorKind::NotFound => return Ok(None),
        other => other?,
    };
    let steps = text.lines().map(|line| {
        let (step, old) = Step::parse(root, line)
            .ok_or_else(|| io::Error::other(format!("{JOURNAL} is damaged")))?;
        // In this order, since a process that has the folder open may be renaming it just now.
        let now = Stamp::at(&step.target);
        // Not through a symbolic link.
        let waits = step.temporary.canonicalize().is_ok_and(|real| real == step.temporary);
        let (path, temporary) = (&step.path, step.temporary.display());
        if !waits || lasting(now) == old || (step.deletes && now.is_none()) {
            Ok((step, waits))
        } else if step.deletes {
            Err(io::Error::other(format!(
                "{path} was edited after its deletion was interrupted; delete it, or delete \
                 {temporary} to keep the edit"
            )))
        } else {
            Err(io::Error::other(format!(
                "{path} was edited after an update of it was interrupted; move {temporary} over it \
                 to take the update, or delete that file to keep the edit"
            )))
        }
    });
    steps.collect::<io::Result<_>>().map(Some)
}

/// Finishes a decided commit, if there is one.
pub(super) fn roll_forward(root: &Path) -> io::Result<()> {
    let Some(steps) = decided(root)? else { return Ok(()) };
    // Its writer may have died before this. A power cut must not keep a step and lose the journal.
    sync_folder(root)?;
    let waiting = || steps.iter().filter(|(_, waits)| *waits).map(|(step, _)| step);
    waiting().try_for_each(Step::carry_out)?;
    let all = steps.iter().map(|(step, _)| step);
    sync_folders(all.filter(|step| step.target.parent().is_some_and(Path::exists)))?;
    let deletions = || waiting().filter(|step| step.deletes);
    deletions().try_for_each(|step| fs::remove_file(&step.temporary))?;
    sync_folders(deletions())?;
    // Should this be lost in a crash, the journal comes back with nothing left to do.
    fs::remove_file(root.join(JOURNAL))
}

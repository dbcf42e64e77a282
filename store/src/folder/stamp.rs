//! Tells whether a file is still the one that was read.

use std::fs::Metadata;
use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::time::{Duration, SystemTime};

/// File times advance in ticks, so a second edit this soon after the first may leave them alone.
const TICK: Duration = Duration::from_millis(50);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Stamp {
    inode: u64,
    size: u64,
    modified: (i64, i64),
    changed: (i64, i64),
}

impl Stamp {
    pub fn of(file: &Metadata) -> Self {
        Self {
            inode: file.ino(),
            size: file.size(),
            modified: (file.mtime(), file.mtime_nsec()),
            changed: (file.ctime(), file.ctime_nsec()),
        }
    }

    /// Of whatever is there, without following a link.
    pub fn at(place: &Path) -> Option<Self> {
        place.symlink_metadata().ok().as_ref().map(Self::of)
    }

    /// The part that survives a rename, a restart and a faithful copy of the folder.
    pub fn lasting(&self) -> String {
        format!("{}:{}.{}", self.size, self.modified.0, self.modified.1)
    }
}

/// Whether any edit from now on will show in the file's stamp.
pub(super) fn is_settled(file: &Metadata) -> bool {
    // Times in whole seconds suggest a file system that keeps no finer ones.
    let tick = if file.ctime_nsec() == 0 { Duration::from_secs(2) } else { TICK };
    let changed = Duration::new(file.ctime().max(0) as u64, file.ctime_nsec() as u32);
    SystemTime::UNIX_EPOCH + changed + tick < SystemTime::now()
}

//! Whether a new document may have a path.

use std::fs;
use std::io::ErrorKind;
use std::path::Path;

use super::Endings;
use crate::StoreError;

const MOST_NAME_BYTES: usize = 255;
const MOST_PATH_BYTES: usize = 1024;
const MOST_NAMES: usize = 32;

/// Refuses a path that would not be served after a restart. This depends on no stored file.
pub(crate) fn check_name(path: &str, endings: &Endings) -> Result<(), StoreError> {
    let cause = if path.len() > MOST_PATH_BYTES {
        format!("a path may have at most {MOST_PATH_BYTES} bytes")
    } else if path.split('/').count() > MOST_NAMES {
        format!("a path may have at most {MOST_NAMES} names")
    } else if path.split('/').any(|name| name.len() > MOST_NAME_BYTES) {
        format!("a name may have at most {MOST_NAME_BYTES} bytes")
    } else if path.split('/').any(|name| name.starts_with('.')) {
        "a name that starts with a dot is not served".to_owned()
    } else if !endings.admit(path) {
        format!("a document's name must end in one of {endings}")
    } else {
        return Ok(());
    };
    Err(StoreError::Unfit(cause))
}

/// Whether a file or link is at the path, on the way to it or below it, even one that is not served.
pub(super) fn is_taken(root: &Path, path: &str) -> bool {
    let is_blocked =
        |(end, _)| root.join(&path[..end]).symlink_metadata().is_ok_and(|found| !found.is_dir());
    path.match_indices('/').any(is_blocked) || holds_a_file(&root.join(path))
}

fn holds_a_file(place: &Path) -> bool {
    match place.symlink_metadata() {
        Ok(found) if found.is_dir() => fs::read_dir(place).map_or(true, |mut entries| {
            entries.any(|entry| entry.map_or(true, |entry| holds_a_file(&entry.path())))
        }),
        Ok(_) => true,
        // Saving names any other trouble.
        Err(error) => error.kind() == ErrorKind::NotADirectory,
    }
}

//! Finds the documents in a folder, without ever leaving it.

use std::collections::BTreeMap;
use std::fs::{self, Metadata};
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

use xveil_rewriter::DocumentPath;

use super::Endings;
use super::journal::TEMPORARY_PREFIX;

#[derive(Default)]
pub(super) struct Listing {
    /// By document path: the file, or why it is left out.
    pub files: BTreeMap<String, Result<Metadata, String>>,
    /// What an interrupted update left behind.
    pub temporaries: Vec<PathBuf>,
    /// The paths of the files with other endings.
    pub others: Vec<String>,
}

/// `root` has no symbolic link in it.
pub(super) fn list(root: &Path, top: &DocumentPath, endings: &Endings) -> Listing {
    let (mut listing, top) = (Listing::default(), top.as_str());
    let parent = root.join(top.rsplit_once('/').unwrap_or_default().0);
    let is_hidden = top.split('/').any(|part| part.starts_with('.'));
    if is_hidden || !parent.canonicalize().is_ok_and(|real| real == parent) {
        return listing;
    }
    let mut pending = vec![top.to_owned()];
    while let Some(path) = pending.pop() {
        match listing.visit(root, &path, endings, &mut pending) {
            Ok(()) => {}
            // Clients choose paths, and one that names nothing is no problem with a file.
            Err(error)
                if matches!(
                    error.kind(),
                    ErrorKind::NotFound | ErrorKind::NotADirectory | ErrorKind::InvalidFilename
                ) => {}
            Err(error) => drop(listing.files.insert(path, Err(error.to_string()))),
        }
    }
    listing
}

impl Listing {
    fn visit(
        &mut self,
        root: &Path,
        path: &str,
        endings: &Endings,
        pending: &mut Vec<String>,
    ) -> io::Result<()> {
        let location = root.join(path);
        let found = location.symlink_metadata()?;
        if found.is_symlink() {
            return Err(io::Error::other("a symbolic link is not followed"));
        } else if found.is_file() && endings.admit(path) {
            self.files.insert(path.to_owned(), Ok(found));
        } else if found.is_file() {
            self.others.push(path.to_owned());
        } else if found.is_dir() {
            for entry in fs::read_dir(location)? {
                let entry = entry?;
                let name = entry.file_name();
                let text = name.to_string_lossy();
                let inner =
                    if path.is_empty() { text.to_string() } else { format!("{path}/{text}") };
                if text.starts_with(TEMPORARY_PREFIX) {
                    self.temporaries.push(entry.path());
                } else if text.starts_with('.') {
                    continue;
                } else if name.to_str().is_some() && DocumentPath::parse(&inner).is_ok() {
                    pending.push(inner);
                } else {
                    let reason = "the name is not UTF-8, or has a backslash or control character";
                    self.files.insert(inner.escape_debug().to_string(), Err(reason.to_owned()));
                }
            }
        }
        Ok(())
    }
}

//! A folder's documents as the store finds and reads them, for tools that need no store.

use std::path::Path;

use xveil_rewriter::DocumentPath;
use xveil_xml::Limits;

use super::{Endings, Folder};
use crate::{OpenError, Problem};

/// Changes nothing, and works beside a process that serves the folder.
#[derive(Debug)]
pub struct Files(Folder);

impl Files {
    pub fn in_folder(root: &Path, endings: &Endings) -> Result<Self, OpenError> {
        Folder::open(root, endings, false).map(Self)
    }

    /// One file, whatever its ending, as the document `path`.
    pub fn single(file: &Path, path: &DocumentPath) -> Result<Self, OpenError> {
        Folder::of_file(file, path).map(Self)
    }

    /// In path order: each file that the store would read, or why it would not, as for a link.
    pub fn list(&self) -> Vec<Result<DocumentPath, Problem>> {
        let files = self.0.list(&DocumentPath::default()).files.into_iter();
        let entry = |(path, found): (String, Result<_, String>)| {
            let parsed = found.and_then(|_| DocumentPath::parse(&path).map_err(|e| e.to_string()));
            parsed.map_err(|reason| Problem { path, reason })
        };
        files.map(entry).collect()
    }

    /// Bytes that need no other file to be read as the store reads this one: the file's own, unless
    /// it takes entities from the folder. They may be ill-formed.
    pub fn read(&self, path: &DocumentPath, _limits: &Limits) -> Result<Vec<u8>, Problem> {
        let found = self.0.list(path).files.remove(path.as_str());
        let found = found.unwrap_or_else(|| Err("no such document".to_owned()));
        found
            .and_then(|found| self.0.read(path.as_str(), &found).map_err(|e| e.to_string()))
            .map_err(|reason| Problem { path: path.to_string(), reason })
    }
}

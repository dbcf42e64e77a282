//! A folder's documents as the store finds and reads them, for tools that need no store.

use std::fmt;
use std::path::Path;
use std::sync::{Arc, Mutex, PoisonError};

use xveil_rewriter::DocumentPath;
use xveil_xml::{EntityFiles, Limits, Lookup, XmlError};

use super::entities::{EntityFolder, with_lookup, written_out};
use super::{Endings, Folder};
use crate::document::Document;
use crate::tree::Vocabulary;
use crate::{OpenError, Problem};

/// Changes nothing, and works beside a process that serves the folder.
pub struct Files {
    folder: Folder,
    /// Kept between reads with the same limits, since many documents share one DTD.
    entity_files: Mutex<Option<(Limits, EntityFiles<EntityFolder>)>>,
}

impl fmt::Debug for Files {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.folder.fmt(f)
    }
}

impl Files {
    pub fn in_folder(root: &Path, endings: &Endings) -> Result<Self, OpenError> {
        Folder::open(root, endings, false).map(Self::new)
    }

    /// One file, whatever its ending, as the document `path`.
    pub fn single(file: &Path, path: &DocumentPath) -> Result<Self, OpenError> {
        Folder::of_file(file, path).map(Self::new)
    }

    fn new(folder: Folder) -> Self {
        Self { folder, entity_files: Mutex::default() }
    }

    /// In path order: each file that the store would read, or why it would not, as for a link.
    pub fn list(&self) -> Vec<Result<DocumentPath, Problem>> {
        let files = self.folder.list(&DocumentPath::default()).files.into_iter();
        let entry = |(path, found): (String, Result<_, String>)| {
            let parsed = found.and_then(|_| DocumentPath::parse(&path).map_err(|e| e.to_string()));
            parsed.map_err(|reason| Problem { path, reason })
        };
        files.map(entry).collect()
    }

    /// In path order: the files that are passed over for their ending.
    pub fn ignored(&self) -> Vec<String> {
        let mut paths = self.folder.list(&DocumentPath::default()).others;
        paths.sort();
        paths
    }

    /// Bytes that need no other file to be read as the store reads this one: the file's own, unless
    /// it takes entities from the folder. They may be ill-formed.
    pub fn read(&self, path: &DocumentPath, limits: &Limits) -> Result<Vec<u8>, Problem> {
        self.with_file(path, limits, |bytes, lookup| {
            Ok(written_out(bytes, limits, lookup)?
                .map_or_else(|| bytes.to_vec(), String::into_bytes))
        })
    }

    /// A document that holds its file in memory.
    pub(crate) fn load(
        &self,
        path: &DocumentPath,
        limits: &Limits,
        vocabulary: &mut Arc<Vocabulary>,
    ) -> Result<Document, Problem> {
        self.with_file(path, limits, |bytes, lookup| {
            let document = Document::load(path.as_str(), bytes, (limits, lookup), vocabulary)?;
            document.hold_bytes(Some(bytes.into()));
            Ok(document)
        })
    }

    fn with_file<T>(
        &self,
        path: &DocumentPath,
        limits: &Limits,
        work: impl FnOnce(&[u8], Lookup) -> Result<T, XmlError>,
    ) -> Result<T, Problem> {
        let (folder, name) = (&self.folder, path.as_str());
        let problem = |reason| Problem { path: name.to_owned(), reason };
        let found = folder.list(path).files.remove(name);
        let found = found.unwrap_or_else(|| Err("no such document".to_owned())).map_err(problem)?;
        let bytes = folder.read(name, &found).map_err(|error| problem(error.to_string()))?;
        let mut kept = self.entity_files.lock().unwrap_or_else(PoisonError::into_inner);
        kept.take_if(|(other, _)| other != limits);
        let (_, files) = kept.get_or_insert_with(|| (*limits, folder.entity_files(limits)));
        with_lookup(files, (folder.file_name(name), &bytes), |lookup| work(&bytes, lookup))
            .map_err(|error| problem(error.to_string()))
    }
}

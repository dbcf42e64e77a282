//! Finds documents and reads them with the embedded store's own code, so that a command sees
//! exactly what the proxy would serve.

use std::collections::BTreeSet;
use std::path::{Component, Path, PathBuf};
use std::sync::Arc;

use miette::{IntoDiagnostic, Result, bail, miette};
use xveil_rewriter::DocumentPath;
use xveil_store::{Endings, Files};
use xveil_xml::Limits;

use super::file::{Input, is_standard_input};
use crate::terminal::{counted, listed, note, quoted};

/// Which files of a folder are documents, and where they would be in a backend.
#[derive(clap::Args, Debug, Default)]
pub struct Placing {
    /// The path in the backend of one document, or the collection of several
    #[arg(long)]
    pub path: Option<String>,
    /// The endings of a folder's documents, as the store's `endings` [default: the store's]
    #[arg(long, value_name = "ENDING,...", value_delimiter = ',')]
    pub endings: Vec<String>,
}

/// A file, and the path that it would have in a backend.
#[derive(Clone, Debug)]
pub struct Place {
    pub file: PathBuf,
    pub path: DocumentPath,
    /// The folder that it was found in, and its path there.
    folder: Option<(Arc<Files>, DocumentPath)>,
}

impl Placing {
    /// `given` are files and folders, relative to `base`.
    pub fn find(&self, base: &Path, given: &[PathBuf]) -> Result<Vec<Place>> {
        let endings = match self.endings.as_slice() {
            [] => Endings::default(),
            endings => Endings::new(endings).map_err(|reason| miette!("{reason}"))?,
        };
        let mut places = Vec::new();
        for written in given {
            let file = base.join(written);
            if file.is_dir() {
                places.extend(self.in_folder(&file, &endings)?);
                continue;
            }
            let path = match &self.path {
                None => default_path(written)?,
                Some(path) if given.len() == 1 && !path.ends_with('/') => {
                    DocumentPath::parse(path).into_diagnostic()?
                }
                Some(collection) => {
                    document_path(collection, file.file_name().map_or(&file, Path::new))?
                }
            };
            places.push(Place::new(file, path));
        }
        let mut seen = BTreeSet::new();
        places.retain(|place| seen.insert((place.file.clone(), place.path.clone())));
        Ok(places)
    }

    pub fn find_one(&self, file: &Path) -> Result<Place> {
        if file.is_dir() {
            bail!("{} is a folder: name one document in it", file.display());
        }
        let mut places = self.find(Path::new(""), &[file.to_owned()])?;
        places.pop().ok_or_else(|| miette!("cannot read {}", file.display()))
    }

    fn in_folder(&self, root: &Path, endings: &Endings) -> Result<Vec<Place>> {
        let files = Arc::new(Files::in_folder(root, endings).into_diagnostic()?);
        let (folder, mut places) = (root.display(), Vec::new());
        for entry in files.list() {
            match entry {
                Ok(below) => {
                    let collection = self.path.as_deref().unwrap_or_default();
                    let path = document_path(collection, Path::new(below.as_str()))?;
                    let (file, folder) =
                        (root.join(below.as_str()), Some((Arc::clone(&files), below)));
                    places.push(Place { file, path, folder });
                }
                Err(problem) => {
                    let (path, reason) = (quoted(&problem.path), problem.reason);
                    note(&format!("note: the store would not serve {path} in {folder}: {reason}"));
                }
            }
        }
        let ignored = Vec::from_iter(files.ignored().iter().map(|path| quoted(path)));
        if !ignored.is_empty() {
            let (count, names) = (counted(ignored.len(), "file"), listed(&ignored, 3));
            note(&format!("note: passed over {count} in {folder}, for want of `endings`: {names}"));
        }
        if places.is_empty() {
            bail!(help = format!("the endings are {endings}"), "{folder} holds no document");
        }
        Ok(places)
    }
}

impl Place {
    /// One file, whatever its ending.
    pub fn new(file: PathBuf, path: DocumentPath) -> Self {
        Self { file, path, folder: None }
    }

    pub fn read(&self) -> Result<Input> {
        let name = self.file.display().to_string();
        let read = match &self.folder {
            Some((files, below)) => files.read(below, &Limits::default()),
            // A pipe has no folder to take entities from.
            None if is_standard_input(&self.file) || !self.file.is_file() => {
                return Input::read(&self.file);
            }
            None => {
                let files = Files::single(&self.file, &self.path).into_diagnostic()?;
                files.read(&self.path, &Limits::default())
            }
        };
        let bytes = read.map_err(|problem| miette!("cannot read {name}: {}", problem.reason))?;
        Ok(Input { name, bytes })
    }
}

/// The path that `documents` patterns see when none is given: the file's own if it leads down
/// from here, else its name.
pub fn default_path(file: &Path) -> Result<DocumentPath> {
    let leads_down =
        file.components().all(|part| matches!(part, Component::Normal(_) | Component::CurDir));
    let path = if leads_down { file } else { file.file_name().map_or(file, Path::new) };
    document_path("", path)
}

fn document_path(collection: &str, below: &Path) -> Result<DocumentPath> {
    let parts = below.components().filter(|part| *part != Component::CurDir);
    let parts = Vec::from_iter(parts.map(|part| part.as_os_str().to_string_lossy()));
    let text = format!("{collection}/{}", parts.join("/"));
    DocumentPath::parse(&text).map_err(|error| miette!("{text:?} is no document path: {error}"))
}

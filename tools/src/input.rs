//! The arguments that the tools share: who is asking, and about which documents.

use std::collections::BTreeSet;
use std::path::{Component, Path, PathBuf};
use std::sync::Arc;

use miette::{IntoDiagnostic, Result, bail, miette};
use xveil_policy::reference::Tree;
use xveil_policy::{Identity, Policy, USER_VARIABLE, suggest};
use xveil_rewriter::DocumentPath;

/// What a token would say about a user.
#[derive(clap::Args, Clone, Debug, Default)]
pub struct Claims {
    /// A further subject that the user is, as a token's group would say
    #[arg(long = "role", value_name = "SUBJECT", requires = "user")]
    pub(crate) roles: Vec<String>,
    /// A rule variable, as a token's claim would give it
    #[arg(long = "var", value_name = "NAME=VALUE", value_parser = variable)]
    pub(crate) variables: Vec<(String, String)>,
}

impl Claims {
    pub fn identity(&self, name: &str) -> Identity {
        Identity {
            roles: self.roles.iter().cloned().collect(),
            variables: self.variables.iter().cloned().collect(),
            ..Identity::user(name)
        }
    }
}

pub(crate) fn variable(text: &str) -> Result<(String, String), String> {
    let (name, value) = text.split_once('=').ok_or("a variable is written NAME=VALUE")?;
    match name.trim().trim_start_matches('$') {
        USER_VARIABLE => Err("$USER is the user's name, and is not set as a variable".into()),
        name => Ok((name.to_owned(), value.to_owned())),
    }
}

/// A misspelt user sees nothing, which would pass for a safe policy.
pub fn require_known(policy: &Policy, identity: &Identity) -> Result<()> {
    let known = &policy.subjects.parents;
    let login = identity.roles.is_empty().then_some(&identity.name);
    match login.into_iter().chain(&identity.roles).find(|name| !known.contains_key(*name)) {
        None => Ok(()),
        Some(name) => {
            let help = suggest(name, known.keys().map(String::as_str))
                .unwrap_or_else(|| "give the roles of a user whom it does not list".to_owned());
            bail!(help = help, "{} has no subject `{name}`, who sees nothing", policy.file.name)
        }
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

/// A file, and the path that it would have in a backend.
#[derive(Clone, Debug)]
pub(crate) struct Place {
    pub file: PathBuf,
    pub path: DocumentPath,
}

/// `path` is the path of a single file, or else the collection that holds the documents.
/// `given` is relative to `base`.
pub(crate) fn find_documents(
    base: &Path,
    given: &[PathBuf],
    path: Option<&str>,
) -> Result<Vec<Place>> {
    let mut places = Vec::new();
    for written in given {
        let file = &base.join(written);
        if file.is_dir() {
            let before = places.len();
            walk(file, Path::new(""), path.unwrap_or_default(), &mut places)?;
            if places.len() == before {
                bail!("{} holds no .xml file", file.display());
            }
            continue;
        }
        let path = match path {
            None => default_path(written)?,
            Some(path) if given.len() == 1 && !path.ends_with('/') => {
                DocumentPath::parse(path).into_diagnostic()?
            }
            Some(collection) => {
                document_path(collection, file.file_name().map_or(file, Path::new))?
            }
        };
        places.push(Place { file: file.clone(), path });
    }
    let mut seen = BTreeSet::new();
    places.retain(|place| seen.insert((place.file.clone(), place.path.clone())));
    Ok(places)
}

fn walk(root: &Path, below: &Path, collection: &str, places: &mut Vec<Place>) -> Result<()> {
    let folder = root.join(below);
    let mut entries = std::fs::read_dir(&folder)
        .and_then(Iterator::collect::<std::io::Result<Vec<_>>>)
        .map_err(|error| miette!("cannot read {}: {error}", folder.display()))?;
    entries.retain(|entry| !entry.file_name().to_string_lossy().starts_with('.'));
    entries.sort_by_key(std::fs::DirEntry::file_name);
    for entry in entries {
        let below = below.join(entry.file_name());
        if entry.file_type().is_ok_and(|kind| kind.is_dir()) {
            walk(root, &below, collection, places)?;
        } else if below.extension().is_some_and(|ending| ending.eq_ignore_ascii_case("xml")) {
            places.push(Place { file: entry.path(), path: document_path(collection, &below)? });
        }
    }
    Ok(())
}

/// A source document.
#[derive(Clone)]
pub struct Sample {
    pub path: DocumentPath,
    pub bytes: Arc<[u8]>,
    pub tree: Arc<Tree>,
}

impl Sample {
    pub fn parse(path: &DocumentPath, bytes: &[u8]) -> Result<Self> {
        Self::within(path, bytes, &xveil_xml::Limits::default())
    }

    pub fn within(path: &DocumentPath, bytes: &[u8], limits: &xveil_xml::Limits) -> Result<Self> {
        let tree = Tree::load(path.as_str(), bytes, limits).map_err(|error| {
            miette!("line {}, column {}: {}", error.line, error.column, error.message)
        })?;
        Ok(Self { path: path.clone(), bytes: bytes.into(), tree })
    }

    pub(crate) fn load(place: &Place) -> Result<Self> {
        let bytes = std::fs::read(&place.file).into_diagnostic();
        (bytes.and_then(|bytes| Self::parse(&place.path, &bytes)))
            .map_err(|error| miette!("cannot read {}: {error}", place.file.display()))
    }

    pub fn load_all(given: &[PathBuf], path: Option<&str>) -> Result<Vec<Self>> {
        find_documents(Path::new(""), given, path)?.iter().map(Self::load).collect()
    }

    pub fn load_one(file: &Path, path: Option<&str>) -> Result<Self> {
        if file.is_dir() {
            bail!("{} is a folder: name one document in it", file.display());
        }
        let mut samples = Self::load_all(&[file.to_owned()], path)?;
        samples.pop().ok_or_else(|| miette!("cannot read {}", file.display()))
    }
}

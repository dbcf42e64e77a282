//! `xveil import`: stores the documents that the embedded store would serve from a folder.

use std::path::PathBuf;
use std::process::ExitCode;

use miette::{IntoDiagnostic, Result, bail, miette};
use xveil_backend::{BackendConfig, BackendError, Postgres};
use xveil_rewriter::DocumentPath;
use xveil_store::{Endings, Files, Problem};
use xveil_xml::Limits;

use super::{cause, settings};
use crate::terminal::{Progress, counted, listed, note, print, quoted};

/// A batch is one transaction.
const BATCH_DOCUMENTS: usize = 1000;
const BATCH_BYTES: usize = 8 << 20;

#[derive(clap::Args)]
pub struct Import {
    /// The proxy's configuration file
    #[arg(long, value_name = "FILE")]
    pub config: PathBuf,
    /// Its file hospital/patients.xml becomes the document hospital/patients.xml
    folder: PathBuf,
    /// The collection that the folder becomes [default: the root]
    #[arg(long, value_name = "COLLECTION")]
    path: Option<String>,
    /// The endings of the folder's documents [default: the embedded store's]
    #[arg(long, value_name = "ENDING,...", value_delimiter = ',')]
    endings: Vec<String>,
    /// Overwrite the stored documents that differ from their files
    #[arg(long)]
    replace: bool,
}

impl Import {
    pub async fn run(&self, backend: &BackendConfig, limits: &Limits) -> Result<ExitCode> {
        let database = Postgres::open(settings(backend, "import")?).into_diagnostic()?;
        let collection = DocumentPath::parse(self.path.as_deref().unwrap_or_default());
        let collection = collection.map_err(|error| miette!("`--path` is not valid: {error}"))?;
        let (files, entries) = self.files()?;
        let mut loader = Loader { database, replaces: self.replace, tally: Tally::default() };
        let mut progress = Progress::new("importing", entries.len());
        let (mut batch, mut bytes) = (Vec::new(), 0);
        let mut entries = entries.into_iter().peekable();
        let mut ended = Ok(());
        while ended.is_ok()
            && let Some(entry) = entries.next()
        {
            match entry.and_then(|file| read(&files, &file, &collection, limits)) {
                Ok(document) => {
                    bytes += document.1.len();
                    batch.push(document);
                }
                Err(problem) => loader.tally.left_out.push(problem),
            }
            if batch.len() >= BATCH_DOCUMENTS || bytes >= BATCH_BYTES || entries.peek().is_none() {
                ended = loader.store(&batch).await;
                (batch, bytes) = (Vec::new(), 0);
            }
            progress.step();
        }
        drop(progress);
        let code = loader.tally.report()?;
        let help = "`xveil setup` prepares the table. A second import takes up what is left";
        ended.map_err(|error| miette!(help = help, "the import stopped: {}", cause(&error)))?;
        Ok(code)
    }

    fn files(&self) -> Result<(Files, Vec<Result<DocumentPath, Problem>>)> {
        let endings = match self.endings.as_slice() {
            [] => Endings::default(),
            endings => Endings::new(endings).map_err(|reason| miette!("{reason}"))?,
        };
        let files = Files::in_folder(&self.folder, &endings).into_diagnostic()?;
        let ignored = Vec::from_iter(files.ignored().iter().map(|path| quoted(path)));
        if !ignored.is_empty() {
            let (count, names) = (counted(ignored.len(), "file"), listed(&ignored, 3));
            note(&format!("note: passed over {count}, for want of `--endings`: {names}"));
        }
        let entries = files.list();
        if entries.is_empty() {
            let folder = self.folder.display();
            bail!(help = format!("the endings are {endings}"), "{folder} holds no document");
        }
        Ok((files, entries))
    }
}

/// The document's path in the table, and its text.
fn read(
    files: &Files,
    file: &DocumentPath,
    collection: &DocumentPath,
    limits: &Limits,
) -> Result<(DocumentPath, String), Problem> {
    let problem = |reason: String| Problem { path: file.to_string(), reason };
    let text = Postgres::text_of(&files.read(file, limits)?).map_err(|e| problem(e.to_string()))?;
    let path = DocumentPath::parse(&format!("{collection}/{file}"));
    Ok((path.map_err(|error| problem(error.to_string()))?, text))
}

struct Loader {
    database: Postgres,
    replaces: bool,
    tally: Tally,
}

impl Loader {
    /// A document that the table refuses keeps no other out.
    async fn store(&mut self, batch: &[(DocumentPath, String)]) -> Result<(), BackendError> {
        let mut pending = vec![batch];
        while let Some(part) = pending.pop().filter(|part| !part.is_empty()) {
            match (self.database.import(part, self.replaces).await, part) {
                (Ok(imported), _) => {
                    self.tally.stored += imported.written;
                    self.tally.equal += part.len() - imported.written - imported.differing.len();
                    self.tally.left_out.extend(imported.differing.into_iter().map(|path| {
                        let reason = "another text is stored there; `--replace` overwrites it";
                        Problem { path, reason: reason.into() }
                    }));
                }
                (Err(error @ (BackendError::Unfit(_) | BackendError::Taken)), [(path, _)]) => {
                    let (path, reason) = (path.to_string(), error.to_string());
                    self.tally.left_out.push(Problem { path, reason });
                }
                (Err(BackendError::Unfit(_) | BackendError::Taken), _) => {
                    let (first, second) = part.split_at(part.len() / 2);
                    pending.extend([second, first]);
                }
                (Err(error), _) => return Err(error),
            }
        }
        Ok(())
    }
}

#[derive(Default)]
struct Tally {
    stored: usize,
    /// Already stored, with the same text.
    equal: usize,
    left_out: Vec<Problem>,
}

impl Tally {
    fn report(&self) -> Result<ExitCode> {
        let Self { stored, equal, left_out } = self;
        left_out.iter().for_each(|problem| note(&format!("left out: {problem}")));
        let stored = counted(*stored, "document");
        print(&format!("{stored} stored, {equal} already there, {} left out\n", left_out.len()))?;
        Ok(if left_out.is_empty() { ExitCode::SUCCESS } else { ExitCode::FAILURE })
    }
}

//! The commands on databases and whole documents. A database is a collection at the top.

use futures_util::TryStreamExt;
use hyper::StatusCode;
use xveil_backend::{BackendError, Fetched};
use xveil_rewriter::DocumentPath;
use xveil_service::{NewText, Precondition};

use super::command::quoted;
use super::decoder::escape;
use super::reply::{NO_TIME, Reply, bad_request};
use super::session::Session;
use super::table;
use crate::dialect::{Action, Problem, Write};
use crate::serve::{Done, Failure};

const MOST_PATH_BYTES: usize = 4096;

impl Session {
    pub async fn open(&mut self, name: &str) -> Result<Reply, Failure> {
        let database = database(name)?;
        self.database = None;
        self.documents(&database).await?;
        self.database = Some(database);
        Ok(Reply::info(format!("Database '{name}' was opened in {NO_TIME}.")))
    }

    pub fn close(&mut self) -> Reply {
        let closed = |name| Reply::info(format!("Database '{name}' was closed."));
        self.database.take().map(closed).unwrap_or_default()
    }

    /// Each write is durable when it is acknowledged, so there is nothing to do.
    pub fn flush(&self) -> Result<Reply, Failure> {
        Ok(Reply::info(format!("Database '{}' was flushed in {NO_TIME}.", self.opened()?)))
    }

    pub async fn describe(&mut self) -> Result<Reply, Failure> {
        let name = self.opened()?;
        let count = self.documents(&name).await?.len();
        Ok(Reply::result(format!("Database Properties\n NAME: {name}\n DOCUMENTS: {count}\n")))
    }

    pub async fn list_databases(&mut self) -> Result<Reply, Failure> {
        let documents = match self.ask(&DocumentPath::default(), Action::Fetch).await? {
            Some(Done::Fetched(Fetched::Collection(documents))) => documents,
            _ => Vec::new(),
        };
        Ok(Reply::result(table::databases(&documents)))
    }

    pub async fn list(&mut self, name: &str, path: &str) -> Result<Reply, Failure> {
        let database = database(name)?;
        let folder = below(&database, path)?;
        let documents = self.documents(&database).await?;
        Ok(Reply::result(table::documents(&folder, &documents)))
    }

    pub async fn dir(&mut self, path: &str) -> Result<Reply, Failure> {
        let database = self.opened()?;
        let folder = below(&database, path)?;
        let mut documents = self.documents(&database).await?;
        documents.retain(|document| folder.covers(document) && document != folder.as_str());
        Ok(Reply::result(table::level(&folder, &documents)))
    }

    pub async fn get(&mut self, path: &str) -> Result<Reply, Failure> {
        let document = self.document(path)?;
        let Some(Done::Fetched(Fetched::Document(mut view))) =
            self.ask(&document, Action::Fetch).await?
        else {
            return Err(not_found(format!("Resource \"{path}\" not found.")));
        };
        let mut reply = Reply::info(format!("Query executed in {NO_TIME}."));
        while let Some(chunk) = view.try_next().await? {
            escape(&chunk, &mut reply.result);
            if reply.result.len() > self.server.config.limits.result_bytes {
                return Err(BackendError::TooLarge.into());
            }
        }
        Ok(reply)
    }

    /// BaseX would keep two documents under one path.
    pub async fn add(&mut self, path: &str, text: NewText) -> Result<Reply, Failure> {
        let (document, call) = (self.document(path)?, self.call()?);
        call.precondition = Precondition::absent();
        match call.ask(&document, Action::Write(Write::Save(text))).await {
            Err(Failure::Request(problem)) if problem.status == StatusCode::PRECONDITION_FAILED => {
                let detail = format!("the path {document} is taken");
                Err(Problem::new(problem.status, detail).with_help("use PUT or REPLACE").into())
            }
            added => added.map(|_| Reply::info(format!("Resource(s) added in {NO_TIME}."))),
        }
    }

    pub async fn put(&mut self, path: &str, text: NewText) -> Result<Reply, Failure> {
        let document = self.document(path)?;
        let done = self.call()?.ask(&document, Action::Write(Write::Save(text))).await?;
        let count = usize::from(matches!(done, Done::Replaced));
        Ok(Reply::info(format!("{count} resource(s) replaced in {NO_TIME}.")))
    }

    pub async fn delete(&mut self, path: &str) -> Result<Reply, Failure> {
        let count = self.drop_documents(&below(&self.opened()?, path)?).await?;
        Ok(Reply::info(format!("{count} resource(s) deleted in {NO_TIME}.")))
    }

    pub async fn create(&mut self, name: &str, text: NewText) -> Result<Reply, Failure> {
        if self.options.wants_main_memory() {
            return Err(bad_request("a database in main memory is not offered: turn MAINMEM off"));
        }
        let database = database(name)?;
        let document = below(&database, &format!("{name}.xml"))?;
        let write = Write::Database((!text.bytes.is_empty()).then_some((document, text)));
        self.database = None;
        self.call()?.ask(&database, Action::Write(write)).await?;
        self.database = Some(database);
        Ok(Reply::info(format!("Database '{name}' created in {NO_TIME}.")))
    }

    pub async fn drop_database(&mut self, name: &str) -> Result<Reply, Failure> {
        if name.contains(['*', '?', ',']) {
            return Err(bad_request("a pattern is not offered: drop each database by its name"));
        }
        let database = database(name)?;
        let count = self.drop_documents(&database).await?;
        let was_open = self.database.take_if(|opened| *opened == database).is_some();
        Ok(Reply::info(match count > 0 || was_open {
            true => format!("Database '{name}' was dropped."),
            false => "No database was dropped.".to_owned(),
        }))
    }

    async fn drop_documents(&mut self, path: &DocumentPath) -> Result<usize, Failure> {
        match self.ask(path, Action::Write(Write::Delete)).await? {
            Some(Done::Deleted(count)) => Ok(count),
            _ => Ok(0),
        }
    }

    /// The full paths of those that are visible.
    async fn documents(&mut self, database: &DocumentPath) -> Result<Vec<String>, Failure> {
        match self.ask(database, Action::Fetch).await? {
            Some(Done::Fetched(Fetched::Collection(documents))) => Ok(documents),
            _ if self.database.as_ref() == Some(database) => Ok(Vec::new()),
            _ => Err(not_found(format!("Database '{database}' was not found."))),
        }
    }

    /// Gives nothing if no document is visible at the path.
    async fn ask(&mut self, path: &DocumentPath, action: Action) -> Result<Option<Done>, Failure> {
        match self.call()?.ask(path, action).await {
            Err(Failure::Backend(BackendError::NotFound)) => Ok(None),
            done => done.map(Some),
        }
    }

    fn opened(&self) -> Result<DocumentPath, Failure> {
        self.database.clone().ok_or_else(|| bad_request("No database opened."))
    }

    fn document(&self, path: &str) -> Result<DocumentPath, Failure> {
        let database = self.opened()?;
        let document = below(&database, path)?;
        if document == database || path.ends_with('/') {
            return Err(bad_request("a document needs a name"));
        }
        Ok(document)
    }
}

fn database(name: &str) -> Result<DocumentPath, Failure> {
    if name.is_empty() || name.contains(['/', ':', '<']) {
        let detail = format!("Name '{}' is invalid.", quoted(name));
        let help = "give a database's name: xveil reads no file and no URL";
        return Err(Problem::bad_request(detail).with_help(help).into());
    }
    below(&DocumentPath::default(), name)
}

fn below(folder: &DocumentPath, path: &str) -> Result<DocumentPath, Failure> {
    if path.len() > MOST_PATH_BYTES {
        return Err(bad_request(format!("a path may have {MOST_PATH_BYTES} bytes at most")));
    }
    DocumentPath::parse(&format!("{folder}/{path}")).map_err(|error| bad_request(error.to_string()))
}

fn not_found(detail: String) -> Failure {
    Problem::new(StatusCode::NOT_FOUND, detail).into()
}

//! What a client that has logged in keeps between its requests, and the way of each.

use std::net::IpAddr;
use std::sync::Arc;

use hyper::StatusCode;
use xveil_rewriter::DocumentPath;

use super::begin_call;
use super::command::{self, Command, not_offered};
use super::decoder::{Code, Fields, InputCode};
use super::options::Options;
use super::prepared::Prepared;
use super::reply::{Reply, bad_request};
use crate::auth::SessionLogin;
use crate::observe::Operation;
use crate::serve::{Call, Ended, Failure, Server};

/// None of it is from a document, so a reload leaves nothing behind but the login to check.
pub struct Session {
    pub server: Arc<Server>,
    pub database: Option<DocumentPath>,
    pub options: Options,
    pub prepared: Prepared,
    /// Whether the connection closes after this request.
    pub is_over: bool,
    login: SessionLogin,
    client: IpAddr,
    /// Of the request in progress. One that is small and only changes the session needs none.
    call: Option<Call>,
}

impl Session {
    pub fn new(server: Arc<Server>, login: SessionLogin, client: IpAddr) -> Self {
        Self {
            database: None,
            options: Options::default(),
            prepared: Prepared::new(&server.prepared_bytes, server.config.limits.body_bytes),
            is_over: false,
            call: None,
            server,
            login,
            client,
        }
    }

    /// Admitted, under the policy and the users that are in force now.
    pub fn call(&mut self) -> Result<&mut Call, Failure> {
        let is_new = self.call.is_none();
        let call = self.call.get_or_insert_with(|| begin_call(&self.server, self.client));
        if is_new || call.follows_reload() {
            let login = call.generation.authenticator.resume_session(&self.login);
            call.admit(login)?;
        }
        Ok(call)
    }

    pub async fn answer(&mut self, code: Code, fields: Fields) -> Result<Reply, Failure> {
        let login = self.server.generation.load().authenticator.resume_session(&self.login);
        login.map_err(Failure::Login)?;
        if let Some(call) = &mut self.call {
            // Unless it turns out to be more than a long text for the session to keep.
            call.record.asks(Operation::Upload, None);
        }
        let [first, second, third, fourth] = fields;
        match code {
            Code::Command => {
                let (text, limits) = (utf8(first)?, self.server.config.limits.text().xml);
                let parse = || command::parse(&text, &limits);
                let command = match &mut self.call {
                    Some(call) => call.parsing(text.len(), |_| parse()).await,
                    None => parse(),
                };
                self.command(command?).await
            }
            Code::Query(code) => {
                self.query(code, [utf8(first)?, utf8(second)?, utf8(third)?, utf8(fourth)?]).await
            }
            Code::Input(code) => {
                let (name, input) = (utf8(first)?, second);
                match code {
                    InputCode::Create => self.create(&name, input.into()).await,
                    InputCode::Add => self.add(&name, input.into()).await,
                    InputCode::Put => self.put(&name, input.into()).await,
                    InputCode::PutBinary => Err(not_offered("BINARY PUT").into()),
                }
            }
        }
    }

    async fn command(&mut self, command: Command) -> Result<Reply, Failure> {
        match command {
            Command::XQuery { text } => self.xquery(&text).await,
            Command::Open { name } => self.open(&name).await,
            Command::Close => Ok(self.close()),
            Command::List { name, .. } if name.is_empty() => self.list_databases().await,
            Command::List { name, path } => self.list(&name, &path).await,
            Command::Dir { path } => self.dir(&path).await,
            Command::Get { path } => match self.options.show(&path) {
                Ok(line) => Ok(Reply::result(line + "\n")),
                Err(_) => self.get(&path).await,
            },
            Command::Add { path, input } => self.add(&path, xml(input)?.into()).await,
            Command::Put { path, input } => self.put(&path, xml(input)?.into()).await,
            Command::Delete { path } => self.delete(&path).await,
            Command::CreateDatabase { name, input } => self.create(&name, xml(input)?.into()).await,
            Command::DropDatabase { name } => self.drop_database(&name).await,
            Command::Set { option, value } => {
                self.options.set(&option, &value)?;
                Ok(Reply::info(self.options.show(&option)?))
            }
            Command::ShowOption { option } => Ok(Reply::result(self.options.show(&option)? + "\n")),
            Command::Info => {
                let version = env!("CARGO_PKG_VERSION");
                Ok(Reply::result(format!("General Information\n Version: xveil {version}\n")))
            }
            Command::InfoDatabase => self.describe().await,
            Command::Flush => self.flush(),
            Command::Exit => {
                self.is_over = true;
                Ok(Reply::default())
            }
        }
    }

    /// Records every failure, and each success that had a call.
    pub fn finish(&mut self, result: Result<Reply, Failure>) -> (Ended<Reply>, Option<Call>) {
        self.is_over |= matches!(result, Err(Failure::Login(_) | Failure::Bug));
        let (mut call, result) = match (self.call.take(), result) {
            (Some(call), result) => (call, result),
            (None, Ok(reply)) => return (Ok(reply), None),
            (None, failed) => {
                let mut call = begin_call(&self.server, self.client);
                call.record.user = call.generation.authenticator.resume_session(&self.login).ok();
                (call, failed)
            }
        };
        (call.finish(result, StatusCode::OK), Some(call))
    }
}

fn utf8(field: Vec<u8>) -> Result<String, Failure> {
    String::from_utf8(field).map_err(|_| bad_request("the request's text is not UTF-8"))
}

/// BaseX would take any other text for a file or a URL.
fn xml(input: String) -> Result<String, Failure> {
    match input.is_empty() || input.trim_start_matches('\u{FEFF}').starts_with('<') {
        true => Ok(input),
        false => Err(bad_request("an input must be XML text: xveil reads no file and no URL")),
    }
}

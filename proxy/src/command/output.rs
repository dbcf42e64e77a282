//! What the commands print, and how they end.

use std::io::{ErrorKind, Write};
use std::process::ExitCode;

use hyper::StatusCode;
use miette::{Diagnostic, IntoDiagnostic, Report, Result, WrapErr};
use serde::Serialize;
use xveil_rewriter::RequestError;
use xveil_store::StoreError;

use crate::dialect::Problem;

#[derive(Debug, thiserror::Error, Diagnostic)]
#[error("no such document for this user: {reason}")]
pub struct Hidden {
    pub reason: String,
    #[help]
    pub help: Option<String>,
}

impl Hidden {
    pub fn root() -> Self {
        let help = "`xveil explain` with the query `/*` shows why; see also --path";
        Self { reason: "its root element is hidden".into(), help: Some(help.into()) }
    }
}

#[derive(clap::Args, Debug)]
pub struct Output {
    /// Print JSON, in the shapes that HTTP replies have
    #[arg(long)]
    pub json: bool,
}

impl Output {
    pub fn conclude(&self, result: Result<()>) -> Result<ExitCode> {
        let Err(error) = result else { return Ok(ExitCode::SUCCESS) };
        if self.json {
            // The error that is at hand matters more than one in printing it.
            let _ = print_json(&problem(&error).to_json());
        }
        if !error.is::<Hidden>() {
            return Err(error);
        }
        note(&format!("{error:?}"));
        Ok(ExitCode::FAILURE)
    }
}

fn problem(error: &Report) -> Problem {
    if let Some(mistake) = error.downcast_ref::<RequestError>() {
        return mistake.clone().into();
    }
    let status = match error.downcast_ref::<Stopped>() {
        _ if error.is::<Hidden>() => return Problem::not_found(),
        Some(_) => StatusCode::UNPROCESSABLE_ENTITY,
        None => StatusCode::BAD_REQUEST,
    };
    let help = error.help().map(|help| help.to_string());
    Problem { help, ..Problem::new(status, error.to_string()) }
}

/// A sound request that the store did not finish.
#[derive(Debug, thiserror::Error, Diagnostic)]
#[error(transparent)]
struct Stopped(StoreError);

pub fn store_failure(error: StoreError) -> Report {
    match error {
        StoreError::NotFound => Hidden::root().into(),
        other => Stopped(other).into(),
    }
}

/// Writes bytes as they are. A reader that has left is no error.
pub fn print(bytes: impl AsRef<[u8]>) -> Result<()> {
    let mut out = std::io::stdout().lock();
    match out.write_all(bytes.as_ref()).and_then(|()| out.flush()) {
        Err(error) if error.kind() == ErrorKind::BrokenPipe => Ok(()),
        result => result.into_diagnostic().wrap_err("cannot write to standard output"),
    }
}

pub fn print_json(value: &impl Serialize) -> Result<()> {
    print(serde_json::to_string(value).into_diagnostic()? + "\n")
}

/// A line on standard error, if that is open.
pub fn note(line: &str) {
    let _ = writeln!(std::io::stderr(), "{line}");
}

//! What the commands print, and how they end.

use std::process::ExitCode;

use hyper::StatusCode;
use miette::{Diagnostic, IntoDiagnostic, Report, Result};
use serde::Serialize;
use xveil_backend::json::Problem;
use xveil_rewriter::RequestError;
use xveil_service::{QueryError, ServiceError};

use crate::asking::Stopped;
use crate::terminal::{note, print_bytes};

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
            let _ = print_problem(&error);
        }
        if !error.is::<Hidden>() {
            return Err(error);
        }
        note(&format!("{error:?}"));
        Ok(ExitCode::FAILURE)
    }
}

fn print_problem(error: &Report) -> Result<()> {
    let (detail, help) = (error.to_string(), error.help().map(|help| help.to_string()));
    let summary;
    let mut problem = Problem::new(StatusCode::BAD_REQUEST, &detail);
    if error.is::<Hidden>() {
        return print_json(&Problem::new(StatusCode::NOT_FOUND, "no such document or collection"));
    } else if error.is::<Stopped>() || error.is::<ServiceError>() {
        problem = Problem::new(StatusCode::UNPROCESSABLE_ENTITY, &detail);
    } else if let Some(mistake) = error.downcast_ref::<RequestError>() {
        let status =
            if mistake.too_large { StatusCode::PAYLOAD_TOO_LARGE } else { StatusCode::BAD_REQUEST };
        problem = Problem::new(status, &mistake.message);
        (problem.line, problem.column) = (Some(mistake.line()), Some(mistake.column()));
    } else if let Some(mistake) = error.downcast_ref::<QueryError>() {
        let status = match mistake.is_over_limit {
            true => StatusCode::UNPROCESSABLE_ENTITY,
            false => StatusCode::BAD_REQUEST,
        };
        summary = mistake.summary();
        problem = Problem::new(status, &summary);
        (problem.line, problem.column) = mistake.position.unzip();
    }
    print_json(&Problem { help: help.as_deref(), ..problem })
}

/// On one line, as over HTTP.
pub fn print_json(value: &impl Serialize) -> Result<()> {
    print_bytes(serde_json::to_string(value).into_diagnostic()? + "\n")
}

//! A refusal or failure, and its form in each dialect.

use hyper::StatusCode;
use serde::Serialize;
use xveil_backend::json;
use xveil_rewriter::RequestError;
use xveil_service::{DocumentError, QueryError};
use xveil_xml::{XmlError, escape_text, is_xml_char};

/// All of it is shown to the client.
#[derive(Clone, Debug)]
pub struct Problem {
    pub status: StatusCode,
    pub detail: String,
    pub help: Option<String>,
    /// Line and column in the query or the body, from 1.
    pub position: Option<(usize, usize)>,
    pub request_id: Option<String>,
}

impl Problem {
    pub fn new(status: StatusCode, detail: impl Into<String>) -> Self {
        Self { status, detail: detail.into(), help: None, position: None, request_id: None }
    }

    pub fn bad_request(detail: impl Into<String>) -> Self {
        Self::new(StatusCode::BAD_REQUEST, detail)
    }

    /// For a hidden path and a missing one alike.
    pub fn not_found() -> Self {
        Self::new(StatusCode::NOT_FOUND, "no such document or collection")
    }

    pub fn with_help(self, help: impl Into<String>) -> Self {
        Self { help: Some(help.into()), ..self }
    }

    pub(super) fn at(self, line: usize, column: usize) -> Self {
        Self { position: Some((line, column)), ..self }
    }

    pub fn to_json(&self) -> impl Serialize + '_ {
        let (line, column) = self.position.unzip();
        json::Problem {
            help: self.help.as_deref(),
            line,
            column,
            request_id: self.request_id.as_deref(),
            ..json::Problem::new(self.status, &self.detail)
        }
    }

    pub fn to_text(&self) -> String {
        let mut text = self.detail.clone();
        if let Some((line, column)) = self.position {
            text += &format!(" at line {line}, column {column}");
        }
        if let Some(id) = &self.request_id {
            text += &format!(" (request {id})");
        }
        if let Some(help) = &self.help {
            text += &format!("\nhelp: {help}");
        }
        printable(&text)
    }

    /// eXist-db's `exception`. Its clients need the `path` element, if only empty.
    pub(super) fn to_exception(&self, path: &str, query: Option<&str>) -> String {
        let mut xml = String::from(r#"<?xml version="1.0" ?><exception><path>"#);
        escape_text(&mut xml, path);
        xml.push_str("</path><message>");
        escape_text(&mut xml, &self.to_text());
        xml.push_str("</message>");
        if let Some(query) = query {
            xml.push_str("<query>");
            escape_text(&mut xml, &printable(query));
            xml.push_str("</query>");
        }
        xml + "</exception>"
    }
}

fn printable(text: &str) -> String {
    text.replace(|c| !is_xml_char(c), "\u{FFFD}")
}

impl From<RequestError> for Problem {
    fn from(error: RequestError) -> Self {
        let status =
            if error.too_large { StatusCode::PAYLOAD_TOO_LARGE } else { StatusCode::BAD_REQUEST };
        let position = Some((error.line(), error.column()));
        Self { status, detail: error.message, help: error.help, position, request_id: None }
    }
}

impl From<QueryError> for Problem {
    fn from(error: QueryError) -> Self {
        let status = match error.is_over_limit {
            true => StatusCode::UNPROCESSABLE_ENTITY,
            false => StatusCode::BAD_REQUEST,
        };
        let (detail, QueryError { help, position, .. }) = (error.summary(), error);
        Self { status, detail, help, position, request_id: None }
    }
}

impl From<DocumentError> for Problem {
    fn from(error: DocumentError) -> Self {
        let status = match error {
            DocumentError::Malformed(_) | DocumentError::Unfit(_) => StatusCode::BAD_REQUEST,
            DocumentError::Forbidden { .. } => StatusCode::FORBIDDEN,
            DocumentError::Ambiguous { .. } | DocumentError::Taken(_) => StatusCode::CONFLICT,
            DocumentError::PreconditionFailed => StatusCode::PRECONDITION_FAILED,
        };
        let help = miette::Diagnostic::help(&error).map(|help| help.to_string());
        Self { help, ..Self::new(status, error.to_string()) }
    }
}

impl From<XmlError> for Problem {
    fn from(error: XmlError) -> Self {
        Self::bad_request(error.message).at(error.line as usize, error.column as usize)
    }
}

//! How an exchange with PostgreSQL fails. Its messages may quote data, so only the code is kept.

use tokio_postgres::Error;
use xveil_store::StoreError;

use crate::BackendError;
use crate::transport::fault::causes;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Fault {
    /// Another connection may do better: this one broke, or its server no longer takes writes.
    Lost(String),
    /// The table or a function is not as it was when the catalog was read.
    Outdated(String),
    /// Another write came in between.
    Conflict,
    Final(BackendError),
}

pub(super) const TIMEOUT: Fault = Fault::Final(BackendError::Timeout);

impl Fault {
    pub fn failed(detail: impl Into<String>) -> Self {
        Self::Final(BackendError::failed(detail))
    }

    /// For a statement that stores a client's text.
    pub fn of_write(error: Error) -> Self {
        let unfit = |cause: &str| Self::Final(BackendError::Unfit(cause.to_owned()));
        match code(&error) {
            Some("2200M" | "2200N") => unfit(
                "the table's column takes only XML that declares its entities, \
                 and nests at most 256 elements deep",
            ),
            Some("22P05") => unfit("the database's encoding lacks one of its characters"),
            Some("22001" | "54000") => unfit("its path or its text is too long for the table"),
            _ => error.into(),
        }
    }
}

pub(super) fn code(error: &Error) -> Option<&str> {
    error.code().map(|state| state.code())
}

pub(super) fn detail(error: &Error) -> String {
    let Some(code) = code(error) else { return format!("PostgreSQL: {}", causes(error)) };
    let meaning = match code {
        "22021" | "22P05" => "a path or a text does not convert from or to its encoding",
        "25006" => "the server is read-only",
        "28000" | "28P01" => "it refuses the login; check the user and `backend.password`",
        "3D000" => "it has no such database",
        "3F000" => "it has no such schema",
        "42501" => "the role lacks a privilege on the table or its schema",
        "42P01" | "42703" | "42883" => "the table or what `xveil setup` creates has changed",
        "53100" => "its disk is full",
        "53300" => "it takes no more connections",
        "57P01" | "57P02" | "57P03" => "it is shutting down or starting",
        "23505" => "a value that must be unique occurs twice",
        _ if code.starts_with("23") => "a constraint of the table refuses the row",
        _ => "see its own log",
    };
    format!("PostgreSQL raised {code}: {meaning}")
}

impl From<Error> for Fault {
    fn from(error: Error) -> Self {
        let detail = detail(&error);
        match code(&error) {
            None | Some("25006" | "57P01" | "57P02" | "57P03" | "57P05") => Self::Lost(detail),
            Some(code) if code.starts_with("08") => Self::Lost(detail),
            Some("42P01" | "42703" | "42883") => Self::Outdated(detail),
            Some("40001" | "40P01") => Self::Conflict,
            Some("57014" | "25P03" | "55P03") => TIMEOUT,
            Some(_) => Self::failed(detail),
        }
    }
}

impl From<StoreError> for Fault {
    fn from(error: StoreError) -> Self {
        Self::Final(error.into())
    }
}

impl From<BackendError> for Fault {
    fn from(error: BackendError) -> Self {
        Self::Final(error)
    }
}

impl From<Fault> for BackendError {
    fn from(fault: Fault) -> Self {
        match fault {
            Fault::Lost(detail) | Fault::Outdated(detail) => Self::Failed { detail },
            Fault::Conflict => Self::Busy,
            Fault::Final(error) => error,
        }
    }
}

//! How an exchange fails. A database's error message may quote data, so only its code is kept.

use std::error::Error;
use std::fmt;

use crate::BackendError;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Fault {
    /// The query was not run: no connection, or a refused login.
    NotRun(String),
    /// The connection failed, or the reply makes no sense.
    Broken(String),
    /// The query raised an error, with this code.
    Raised(Option<String>),
    /// The query ran to its end and gave this short result, but the database failed after that.
    AfterEnd(String),
    /// The deadline passed, or the database's own time limit.
    Timeout,
    /// Nobody waits for the reply any more.
    Abandoned,
}

/// Such as `XPTY0004`. Any other code could be made of data.
pub(crate) fn is_standard_code(code: &str) -> bool {
    code.split_at_checked(4).is_some_and(|(letters, digits)| {
        ["XP", "XQ", "XU", "FO", "SE"].iter().any(|family| letters.starts_with(family))
            && letters.bytes().all(|b| b.is_ascii_uppercase())
            && digits.len() == 4
            && digits.bytes().all(|b| b.is_ascii_digit())
    })
}

/// An error of the network or of TLS, with its causes.
pub(crate) fn causes(error: &(dyn Error + 'static)) -> String {
    let chain = std::iter::successors(Some(error), |&error| error.source());
    chain.map(ToString::to_string).collect::<Vec<_>>().join(": ")
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::NotRun(detail) | Self::Broken(detail) => f.write_str(detail),
            Self::Raised(Some(code)) => write!(f, "the database raised {code}"),
            Self::Raised(None) => f.write_str("the database raised an error; see its own log"),
            Self::AfterEnd(_) => f.write_str("the database failed after the end of the query"),
            Self::Timeout => f.write_str("the time limit passed"),
            Self::Abandoned => f.write_str("the request was abandoned"),
        }
    }
}

impl From<Fault> for BackendError {
    fn from(fault: Fault) -> Self {
        match fault {
            Fault::Timeout => Self::Timeout,
            Fault::Raised(_) => Self::Raised { detail: fault.to_string() },
            other => Self::failed(other.to_string()),
        }
    }
}

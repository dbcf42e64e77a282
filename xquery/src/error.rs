//! Errors, with their standard code and their place in the query.

use std::any::Any;
use std::fmt;
use std::rc::Rc;

use xveil_xml::{Name, QName};

use crate::Limit;

/// The namespace of the standard's error codes.
pub const ERROR_NAMESPACE: &str = "http://www.w3.org/2005/xqt-errors";

pub type Result<T, E = Error> = std::result::Result<T, E>;

/// A range of bytes in the text of the query.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Span {
    pub start: u32,
    pub end: u32,
}

impl Span {
    pub fn new(start: usize, end: usize) -> Self {
        let narrow = |offset| u32::try_from(offset).unwrap_or(u32::MAX);
        Self { start: narrow(start), end: narrow(end) }
    }

    /// Where it starts in `query`. Lines and columns count characters, from 1.
    pub fn line_and_column(self, query: &str) -> (usize, usize) {
        let before = &query[..query.floor_char_boundary(self.start as usize)];
        let last_line = before.rsplit('\n').next().unwrap_or_default();
        (before.matches('\n').count() + 1, last_line.chars().count() + 1)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Cause {
    /// The query is at fault. Only such an error can be caught by `try`.
    Query,
    Limit(Limit),
    /// The host could not do its part, as when a database does not answer.
    Host,
}

/// One pointer wide, so that a `Result` costs no more than its value.
#[derive(Clone, Debug)]
pub struct Error(Box<Details>);

#[derive(Clone, Debug)]
struct Details {
    cause: Cause,
    is_catchable: bool,
    code: QName,
    message: String,
    span: Option<Span>,
    help: Option<String>,
    payload: Option<Rc<dyn Any>>,
}

impl Error {
    /// An error with one of the standard's codes, such as `XPTY0004`.
    #[cold]
    pub fn new(code: &str, message: impl Into<String>) -> Self {
        Self::named(QName { prefix: "err".into(), name: Name::new(ERROR_NAMESPACE, code) }, message)
    }

    #[cold]
    pub fn named(code: QName, message: impl Into<String>) -> Self {
        let (cause, message) = (Cause::Query, message.into());
        let (span, help, payload) = (None, None, None);
        Self(Box::new(Details { cause, is_catchable: true, code, message, span, help, payload }))
    }

    #[cold]
    pub fn limit(limit: Limit, message: impl Into<String>) -> Self {
        Self::new("XPDY0130", message).caused_by(Cause::Limit(limit))
    }

    /// The host may attach its own error with [`with_payload`](Self::with_payload).
    #[cold]
    pub fn host(message: impl Into<String>) -> Self {
        Self::new("FOER0000", message).caused_by(Cause::Host)
    }

    fn caused_by(mut self, cause: Cause) -> Self {
        self.0.cause = cause;
        self.uncatchable()
    }

    pub(crate) fn uncatchable(mut self) -> Self {
        self.0.is_catchable = false;
        self
    }

    /// Places the error, unless it has a place already: the innermost one is the most useful.
    #[cold]
    pub fn at(mut self, span: Span) -> Self {
        self.0.span.get_or_insert(span);
        self
    }

    pub fn with_help(mut self, help: impl Into<String>) -> Self {
        self.0.help = Some(help.into());
        self
    }

    /// Attaches a host's own error, or the `Sequence` that `fn:error` was given.
    pub fn with_payload(mut self, payload: impl Any) -> Self {
        self.0.payload = Some(Rc::new(payload));
        self
    }

    /// The same error under another of the standard's codes. Only a query's fault changes.
    pub fn with_code(mut self, code: &str) -> Self {
        if self.is_catchable() {
            self.0.code = Self::new(code, "").0.code;
        }
        self
    }

    pub fn cause(&self) -> Cause {
        self.0.cause
    }

    pub fn is_catchable(&self) -> bool {
        self.0.is_catchable
    }

    pub fn code(&self) -> &QName {
        &self.0.code
    }

    /// Whether it has this one of the standard's codes.
    pub fn is(&self, code: &str) -> bool {
        self.0.code.name.local == code && self.0.code.name.namespace == ERROR_NAMESPACE
    }

    pub fn message(&self) -> &str {
        &self.0.message
    }

    pub fn span(&self) -> Option<Span> {
        self.0.span
    }

    pub fn help(&self) -> Option<&str> {
        self.0.help.as_deref()
    }

    pub fn payload<T: Any>(&self) -> Option<&T> {
        self.0.payload.as_ref()?.downcast_ref()
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {}", self.0.code, self.0.message)
    }
}

impl std::error::Error for Error {}

//! How a request fails.

use std::fmt::Display;
use std::sync::Arc;

use miette::{Diagnostic, LabeledSpan, SourceCode, SourceSpan};
use xveil_backend::BackendError;
use xveil_rewriter::RewriteError;
use xveil_xquery::serialize::TooLong;
use xveil_xquery::{Cause, ERROR_NAMESPACE, Error, Span};

use crate::DocumentError;

#[derive(Clone, Debug, thiserror::Error, Diagnostic)]
pub enum ServiceError {
    #[error(transparent)]
    #[diagnostic(transparent)]
    Query(#[from] QueryError),
    #[error(transparent)]
    #[diagnostic(transparent)]
    Rewrite(#[from] RewriteError),
    #[error(transparent)]
    Backend(#[from] BackendError),
    #[error(transparent)]
    #[diagnostic(transparent)]
    Document(#[from] DocumentError),
    #[error("the request's thread failed")]
    Bug,
}

/// An error of XQuery. It depends on the query and the view alone.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{code}: {message}{}", self.place())]
pub struct QueryError {
    /// Such as `err:XPTY0004`.
    pub code: String,
    pub message: String,
    pub help: Option<String>,
    /// Line and column, from 1.
    pub position: Option<(usize, usize)>,
    /// The query is over a limit, rather than wrong.
    pub is_over_limit: bool,
    /// The query, and the part of it that failed.
    excerpt: Arc<(String, Option<SourceSpan>)>,
}

impl Diagnostic for QueryError {
    fn help(&self) -> Option<Box<dyn Display + '_>> {
        Some(Box::new(self.help.as_ref()?))
    }

    fn source_code(&self) -> Option<&dyn SourceCode> {
        Some(&self.excerpt.0)
    }

    fn labels(&self) -> Option<Box<dyn Iterator<Item = LabeledSpan> + '_>> {
        Some(Box::new(std::iter::once(LabeledSpan::underline(self.excerpt.1?))))
    }
}

impl QueryError {
    /// Without its place.
    pub fn summary(&self) -> String {
        format!("{}: {}", self.code, self.message)
    }

    fn place(&self) -> String {
        let place = self.position.map(|(line, column)| format!(" (line {line}, column {column})"));
        place.unwrap_or_default()
    }
}

impl ServiceError {
    /// Carries it through the evaluator, past any `try`.
    pub(crate) fn raise(self) -> Error {
        Error::host(self.to_string()).with_payload(self)
    }

    pub(crate) fn of(error: &Error, query: &str) -> Self {
        if error.payload::<TooLong>().is_some() && !error.is_catchable() {
            return BackendError::TooLarge.into();
        }
        if error.cause() == Cause::Host {
            let backend = || error.payload::<BackendError>().cloned().map(Self::Backend);
            return error.payload::<Self>().cloned().or_else(backend).unwrap_or(Self::Bug);
        }
        let code = error.code();
        let code = match (&*code.name.namespace, &*code.prefix) {
            (ERROR_NAMESPACE, _) => format!("err:{}", code.name.local),
            (namespace, "") if !namespace.is_empty() => format!("Q{{{namespace}}}{code}"),
            _ => code.to_string(),
        };
        let bytes = |span: Span| (span.start as usize..span.end.max(span.start) as usize).into();
        Self::Query(QueryError {
            code,
            message: error.message().to_owned(),
            help: error.help().map(str::to_owned),
            position: error.span().map(|span| span.line_and_column(query)),
            is_over_limit: matches!(error.cause(), Cause::Limit(_)),
            excerpt: Arc::new((query.to_owned(), error.span().map(bytes))),
        })
    }
}

//! Why a request is refused. None of these depends on a document.

use std::ops::Range;
use std::sync::Arc;

use miette::{Diagnostic, SourceSpan};

/// A mistake in a query or an update.
#[derive(Clone, Debug, thiserror::Error, Diagnostic)]
#[error("{message} (line {}, column {})", self.line(), self.column())]
pub struct RequestError {
    pub message: String,
    #[help]
    pub help: Option<String>,
    /// The request is over a size limit, rather than wrong.
    pub too_large: bool,
    /// It is over the limit on nesting.
    pub too_deep: bool,
    #[source_code]
    text: Arc<str>,
    #[label]
    span: SourceSpan,
}

impl RequestError {
    pub fn line(&self) -> usize {
        self.before().matches('\n').count() + 1
    }

    /// In characters, from 1.
    pub fn column(&self) -> usize {
        self.before().chars().rev().take_while(|&c| c != '\n').count() + 1
    }

    fn before(&self) -> &str {
        self.text.get(..self.span.offset()).unwrap_or(&self.text)
    }
}

#[derive(Clone, Debug, thiserror::Error, Diagnostic)]
pub enum RewriteError {
    #[error(transparent)]
    #[diagnostic(transparent)]
    Request(#[from] RequestError),
    #[error("a rule needs `${0}`, for which this user has no usable value")]
    MissingVariable(String),
}

/// A mistake at some bytes of a text that the caller holds.
#[derive(Debug)]
pub(crate) struct Fault {
    pub span: Range<usize>,
    pub message: String,
    pub help: Option<String>,
    pub too_large: bool,
    pub too_deep: bool,
}

impl Fault {
    pub fn new(span: Range<usize>, message: impl Into<String>) -> Self {
        Self { span, message: message.into(), help: None, too_large: false, too_deep: false }
    }

    pub fn too_large(span: Range<usize>, message: impl Into<String>) -> Self {
        Self { too_large: true, ..Self::new(span, message) }
    }

    pub fn help(self, help: impl Into<String>) -> Self {
        Self { help: Some(help.into()), ..self }
    }

    /// Suggests the candidate that is nearest to `written`, if one is near.
    pub fn suggest<'a>(self, written: &str, candidates: impl Iterator<Item = &'a str>) -> Self {
        let near = candidates
            .filter(|candidate| candidate.len().abs_diff(written.len()) <= 2)
            .map(|candidate| (strsim::damerau_levenshtein(written, candidate), candidate))
            .filter(|&(distance, _)| distance <= 2 && distance < written.len());
        match near.min() {
            Some((_, candidate)) => self.help(format!("did you mean `{candidate}`?")),
            None => self,
        }
    }

    /// Moves a fault in `inner` to where that is quoted: the bytes `quoted` of `outer`.
    /// Escapes shift positions, so with any of them the whole quotation is marked.
    pub fn inside(self, inner: &str, outer: &str, quoted: Range<usize>) -> Self {
        let span = match outer.get(quoted.clone()).and_then(|raw| raw.find(inner)) {
            Some(at) => quoted.start + at + self.span.start..quoted.start + at + self.span.end,
            None => quoted,
        };
        Self { span, ..self }
    }

    pub fn in_request(self, text: &str) -> RequestError {
        let Self { span, message, help, too_large, too_deep } = self;
        RequestError { message, help, too_large, too_deep, text: text.into(), span: span.into() }
    }
}

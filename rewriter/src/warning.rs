//! What is accepted, but most likely a mistake. None of these depends on a document.

use crate::RequestError;

/// About a rule that orders text.
#[derive(Clone, Debug)]
pub struct RuleWarning {
    /// An index into the policy's rules.
    pub rule: usize,
    /// `file:line:column`
    pub location: String,
    pub message: String,
    pub help: String,
}

/// About an expression in an update, which may then change nothing.
#[derive(Clone, Debug)]
pub struct UpdateWarning {
    /// Plain ASCII that quotes nothing of the request, so it fits a header and the log.
    pub summary: &'static str,
    pub detail: RequestError,
}

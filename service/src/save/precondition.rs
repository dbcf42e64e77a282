//! Entity tags, and the conditions that a request puts on them.

use sha2::{Digest, Sha256};
use xveil_backend::BackendError;
use xveil_rewriter::DocumentPath;

use super::DocumentError;
use crate::{Draft, ServiceError};

/// A longer view has no tag: it would have to be held whole before its first byte is sent.
pub const MOST_TAGGED_BYTES: usize = 1 << 20;

/// For a view as the backends write it. It is without its quotes.
pub fn entity_tag(view: &[u8]) -> Option<String> {
    let hex = |byte: &u8| format!("{byte:02x}");
    (view.len() <= MOST_TAGGED_BYTES).then(|| Sha256::digest(view)[..16].iter().map(hex).collect())
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Precondition {
    pub if_match: Option<Tags>,
    pub if_none_match: Option<Tags>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Tags {
    Any,
    Listed(Vec<String>),
}

impl Tags {
    /// For something that exists.
    pub fn include(&self, tag: Option<&str>) -> bool {
        match self {
            Self::Any => true,
            Self::Listed(tags) => tags.iter().any(|listed| Some(listed.as_str()) == tag),
        }
    }
}

impl Precondition {
    /// Nothing is visible at the path.
    pub fn absent() -> Self {
        Self { if_match: None, if_none_match: Some(Tags::Any) }
    }

    pub fn lists_tags(&self) -> bool {
        [&self.if_match, &self.if_none_match].iter().any(|it| matches!(it, Some(Tags::Listed(_))))
    }
}

impl Draft<'_, '_> {
    pub(crate) fn require_existing(
        &mut self,
        path: &DocumentPath,
        precondition: &Precondition,
    ) -> Result<(), ServiceError> {
        if self.documents(path)?.is_empty() {
            return Err(BackendError::NotFound.into());
        }
        self.require(path, precondition)
    }

    pub(super) fn require(
        &mut self,
        path: &DocumentPath,
        precondition: &Precondition,
    ) -> Result<(), ServiceError> {
        if *precondition == Precondition::default() {
            return Ok(());
        }
        let first = self.documents(path)?.first().map(|view| view.path() == path.as_str());
        let tag = match first {
            Some(true) if precondition.lists_tags() => self.entity_tag(path)?,
            _ => None,
        };
        let matches = |tags: &Tags| first.is_some() && tags.include(tag.as_deref());
        let holds = precondition.if_match.as_ref().is_none_or(matches)
            && !precondition.if_none_match.as_ref().is_some_and(matches);
        if holds { Ok(()) } else { Err(DocumentError::PreconditionFailed.into()) }
    }

    fn entity_tag(&mut self, path: &DocumentPath) -> Result<Option<String>, ServiceError> {
        let (plan, budget) = (self.service.rewriter.documents(self.identity, path)?, self.budget());
        let mut view = String::new();
        let streamed = self.stored(path)?.reader().stream(&plan, budget, |chunk| {
            view.push_str(&chunk);
            view.len() <= MOST_TAGGED_BYTES
        });
        if view.len() <= MOST_TAGGED_BYTES {
            streamed?;
        }
        Ok(entity_tag(view.as_bytes()))
    }
}

//! A save tried out on a copy, as the proxy would make it.

use std::sync::Arc;

use miette::{IntoDiagnostic, Result, miette};
use xveil_backend::{Backend, Embedded};
use xveil_policy::Identity;
use xveil_rewriter::{Answer, DocumentPath, Page, Rewriter};
use xveil_service::{
    DocumentError, Limits, NewText, Precondition, Review, Saved, Service, ServiceError, Tags,
};
use xveil_store::{Budget, Store};

use crate::asking::{block_on, report};
use crate::engine::Engine;
use crate::input::Sample;

/// A user before a copy in memory.
pub struct Saving {
    service: Service,
    identity: Arc<Identity>,
    path: DocumentPath,
}

/// The number of changes and the new source, or why the proxy would refuse.
pub type Reply = Result<(usize, String), DocumentError>;

impl Saving {
    pub fn new(
        rewriter: Arc<Rewriter>,
        user: &Identity,
        store: Store,
        path: &DocumentPath,
    ) -> Self {
        let backend: Arc<dyn Backend> = Arc::new(Embedded::from(store));
        let budget = Budget { result_bytes: usize::MAX, ..Budget::default() };
        let service = Service::new(backend, rewriter, Limits { budget, ..Limits::default() });
        Self { service, identity: Arc::new(user.clone()), path: path.clone() }
    }

    /// `None` when the document does not exist for the user.
    pub fn save(&self, text: NewText) -> Result<Option<Reply>> {
        let exists = Precondition { if_match: Some(Tags::Any), if_none_match: None };
        let reply = self.put(text, exists)?;
        Ok(Some(reply).filter(|reply| *reply != Err(DocumentError::PreconditionFailed)))
    }

    /// Saves or creates.
    pub fn put(&self, text: NewText, precondition: Precondition) -> Result<Reply> {
        let Self { service, identity, path } = self;
        let saved = service.save(Arc::clone(identity), path.clone(), text, precondition);
        let count = match block_on(saved)?.map(Saved::outcome) {
            Ok(outcome) => outcome.changed,
            Err(ServiceError::Document(refusal)) => return Ok(Err(refusal)),
            Err(error) => return Err(report(error)),
        };
        let whole = Arc::new(Rewriter::unrestricted().documents(identity, path)?);
        let source = service.backend.query(whole, Page::ALL, service.limits.budget);
        let source = match block_on(source)?.into_diagnostic()? {
            Answer::Nodes { items, .. } => items.into_iter().next(),
            _ => None,
        };
        Ok(Ok((count, source.ok_or_else(|| miette!("the document is gone"))?.content)))
    }

    pub fn review(&self, text: NewText) -> Result<Result<Review, ServiceError>> {
        block_on(self.service.review(Arc::clone(&self.identity), self.path.clone(), text))
    }
}

impl Engine {
    /// `stored` is the document at the path, if there is one.
    pub fn saving(
        &self,
        identity: &Identity,
        path: &DocumentPath,
        stored: Option<&Sample>,
    ) -> Result<Saving> {
        let rewriter = Arc::new(Rewriter::new(Arc::clone(&self.policy), self.limits)?);
        let files = stored.map(|sample| (sample.path.clone(), &sample.bytes));
        let store = Store::in_memory(files, self.limits.xml).into_diagnostic()?;
        Ok(Saving::new(rewriter, identity, store, path))
    }
}

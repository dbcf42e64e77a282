//! A save tried out on a copy, as the proxy would make it.

use std::sync::Arc;

use miette::{IntoDiagnostic, Result, miette};
use xveil_backend::{Backend, Embedded};
use xveil_policy::Identity;
use xveil_rewriter::{Answer, DocumentPath, Page, Rewriter};
use xveil_service::{
    DocumentError, Limits, NewText, Precondition, Saved, Service, ServiceError, Tags,
};
use xveil_store::{Budget, Store};

use crate::asking::report;
use crate::engine::Engine;
use crate::input::Sample;

/// The number of changes and the new source. `None` when the document does not exist for the user.
pub fn rehearse(
    rewriter: Arc<Rewriter>,
    identity: &Identity,
    (store, path): (Store, &DocumentPath),
    text: impl Into<NewText>,
) -> Result<Option<(usize, String)>> {
    let backend: Arc<dyn Backend> = Arc::new(Embedded::from(store));
    let budget = Budget { result_bytes: usize::MAX, ..Budget::default() };
    let service =
        Service::new(Arc::clone(&backend), rewriter, Limits { budget, ..Limits::default() });
    let exists = Precondition { if_match: Some(Tags::Any), if_none_match: None };
    let runtime = tokio::runtime::Builder::new_current_thread().enable_time().build();
    runtime.into_diagnostic()?.block_on(async {
        let saved = service.save(Arc::new(identity.clone()), path.clone(), text.into(), exists);
        let count = match saved.await {
            Ok(Saved::Changed(outcome)) => outcome.changed,
            Ok(Saved::Created) | Err(ServiceError::Document(DocumentError::PreconditionFailed)) => {
                return Ok(None);
            }
            Err(error) => return Err(report(error)),
        };
        let whole = Rewriter::unrestricted().documents(identity, path)?;
        match backend.query(Arc::new(whole), Page::ALL, budget).await.into_diagnostic()? {
            Answer::Nodes { items, .. } => {
                Ok(items.into_iter().next().map(|it| (count, it.content)))
            }
            _ => Err(miette!("the document is gone")),
        }
    })
}

impl Engine {
    /// A refusal is an error, whose text is the proxy's.
    pub fn save(
        &self,
        identity: &Identity,
        sample: &Sample,
        text: &str,
    ) -> Result<Option<(usize, Sample)>> {
        let rewriter = Arc::new(Rewriter::new(Arc::clone(&self.policy), self.limits)?);
        let saved = rehearse(rewriter, identity, (sample.store()?, &sample.path), text.to_owned())?;
        let parsed =
            |(count, xml): (_, String)| Ok((count, Sample::parse(&sample.path, xml.as_bytes())?));
        saved.map(parsed).transpose()
    }
}

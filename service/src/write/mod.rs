//! Writes that the proxy computes on the user's views: a saved document, an update in XQuery.

mod draft;

use std::sync::Arc;
use std::time::Instant;

use tokio::runtime::Handle;
use xveil_backend::{BackendError, Scope};
use xveil_policy::Identity;
use xveil_rewriter::DocumentPath;

pub use draft::Draft;
pub(crate) use draft::Later;

use crate::{Service, ServiceError, workers};

/// A write that has found so many paths outside its scope gets their whole collections.
const SINGLE_WIDENINGS: usize = 3;
/// A write may read this many times `selection_bytes`, so that it is seldom hidden nodes that make it
/// too large.
const STORED_PER_VISIBLE: usize = 2;

impl Service {
    /// Commits all that `work` does to its draft, or nothing if it fails. It goes on to its end
    /// even if the future is dropped.
    ///
    /// `work` must have no other effect, since it runs again after a conflict, and after it has
    /// asked for a path outside `scope`.
    pub async fn write<T: Send + 'static, E: From<ServiceError> + Send + 'static>(
        &self,
        identity: Arc<Identity>,
        scope: Vec<DocumentPath>,
        work: impl FnMut(&mut Draft) -> Result<T, E> + Send + 'static,
    ) -> Result<T, E> {
        let (service, runtime, started) = (self.clone(), Handle::current(), Instant::now());
        workers::run(move || {
            service.write_here(&identity, Scope::of(scope), &runtime, started, work)
        })
        .await?
    }

    /// On a thread that may block. The time limit counts from `started`.
    pub(crate) fn write_here<T, E: From<ServiceError>>(
        &self,
        identity: &Identity,
        mut scope: Scope,
        runtime: &Handle,
        started: Instant,
        mut work: impl FnMut(&mut Draft) -> Result<T, E>,
    ) -> Result<T, E> {
        for widenings in 0.. {
            let (mut result, mut outside) = (None, Vec::new());
            let budget = xveil_backend::Budget {
                result_bytes: self.limits.selection_bytes.saturating_mul(STORED_PER_VISIBLE),
                ..self.left(started)
            };
            if budget.time.is_zero() {
                break;
            }
            let ended = self.backend.transact(&scope, budget, runtime, &mut |stored, excerpt| {
                let mut draft = Draft::new(self, identity, (&scope, excerpt), stored, started);
                let value = draft.check_size().map_err(E::from).and_then(|()| work(&mut draft));
                let value = draft.check().map_err(E::from).and(value);
                outside = draft.outside;
                result.insert(value).is_ok() && outside.is_empty()
            });
            ended.map_err(ServiceError::from)?;
            if outside.is_empty() {
                return result.unwrap_or_else(|| Err(ServiceError::Bug.into()));
            }
            scope.extract = None;
            for path in outside {
                scope.add(if widenings < SINGLE_WIDENINGS { path } else { collection_of(path) });
            }
        }
        Err(ServiceError::from(BackendError::Timeout).into())
    }
}

/// Never the root collection, which is all that the backend has.
fn collection_of(path: DocumentPath) -> DocumentPath {
    let above =
        path.as_str().rsplit_once('/').and_then(|(above, _)| DocumentPath::parse(above).ok());
    above.unwrap_or(path)
}

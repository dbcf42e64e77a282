//! The two ways of a read. A few documents come in one statement, and are evaluated as the embedded
//! store does. More are scanned in a transaction.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use tokio::runtime::Handle;
use tokio::time::{Instant, timeout_at};
use xveil_rewriter::plan::Setting;
use xveil_store::{Criterion, Parsed};

use super::connection::Connection;
use super::fault::{Fault, TIMEOUT};
use super::load::Load;
use super::rows::Server;
use super::scan::{FEW, Session, is_one_batch};
use super::search::Search;
use super::sql::Sql;
use super::{Postgres, Shared};
use crate::embedded::CancelOnDrop;
use crate::{BackendError, Budget};

/// So much is parsed or sifted on the runtime's thread.
const INLINE_BYTES: usize = 32 << 10;

pub(super) enum Found<T> {
    /// They are all that the request needs.
    Documents(Vec<Parsed>),
    Scanned(T),
}

/// It gets a search for each path, and may be run again.
pub(super) trait Scanner<T>:
    Fn(&mut Session, &[Search], Budget) -> Result<Found<T>, Fault> + Clone + Send + Sync + 'static
{
}

impl<T, F> Scanner<T> for F where
    F: Fn(&mut Session, &[Search], Budget) -> Result<Found<T>, Fault>
        + Clone
        + Send
        + Sync
        + 'static
{
}

impl Postgres {
    /// Each setting has another path.
    pub(super) async fn read<T: Send + 'static>(
        &self,
        asked: &[(Criterion, &Setting)],
        (budget, deadline): (Budget, Instant),
        scanner: impl Scanner<T>,
    ) -> Result<Found<T>, BackendError> {
        let mut outcome = self.attempt(asked, (budget, deadline), &scanner).await;
        if outcome.as_ref().is_err_and(|fault| self.0.may_try_again(fault)) {
            outcome = Box::pin(self.attempt(asked, (budget, deadline), &scanner)).await;
        }
        outcome.map_err(|fault| match fault {
            Fault::Conflict => BackendError::failed("the server ended a read for its recovery"),
            other => other.into(),
        })
    }

    async fn attempt<T: Send + 'static>(
        &self,
        asked: &[(Criterion, &Setting)],
        (budget, deadline): (Budget, Instant),
        scanner: &impl Scanner<T>,
    ) -> Result<Found<T>, Fault> {
        let (sql, mut searches) = (self.0.known_sql(deadline).await?, Vec::new());
        for (criterion, setting) in asked {
            searches.push(self.0.search(&sql, (criterion.clone(), setting), deadline).await?);
        }
        let searches = Arc::<[Search]>::from(searches);
        if searches.len() == 1
            && let Some(documents) = self.few(&sql, &searches, (budget, deadline)).await?
        {
            return Ok(Found::Documents(documents));
        }
        let (shared, scanner) = (Arc::clone(&self.0), scanner.clone());
        let (mut connection, cancel) =
            (shared.hosts.connect(deadline).await?, CancelOnDrop(Arc::default()));
        connection.begin("REPEATABLE READ READ ONLY").await?;
        let cancelled = Arc::clone(&cancel.0);
        elsewhere(deadline, move || {
            let runtime = Handle::current();
            scanner(&mut shared.session((connection, &sql), &runtime, cancelled), &searches, budget)
        })
        .await
    }

    /// `None` if the first rows are not enough.
    async fn few(
        &self,
        sql: &Sql,
        searches: &Arc<[Search]>,
        (budget, deadline): (Budget, Instant),
    ) -> Result<Option<Vec<Parsed>>, Fault> {
        let (search, mut connection) = (&searches[0], self.0.hosts.connect(deadline).await?);
        let most = if search.needs_no_document() { 1 } else { FEW };
        let mut head = search.wanted().head((&mut connection, sql), most).await?;
        if search.needs_no_document() && !head.is_document && !head.rows.is_empty() {
            head.first = head.rows.pop();
        } else if !head.is_complete {
            return Ok(None);
        }
        let (cache, is_sifted) = (&self.0.cache, search.sieve().is_some() && !head.is_document);
        let mut load = Load::new(head.rows, cache, head.server, false);
        if !load.fits(cache.batch_bytes()) || !load.fetch_texts((&mut connection, sql)).await? {
            return Ok(None);
        }
        drop(connection);
        let first = head.first.map(|row| Load::new(vec![row], cache, head.server, false));
        let effort = load.effort(is_sifted) + first.as_ref().map_or(0, |it| it.effort(is_sifted));
        let (shared, searches) = (Arc::clone(&self.0), Arc::clone(searches));
        let work = move || {
            let (cache, sieve) = (&shared.cache, searches[0].sieve().filter(|_| is_sifted));
            let documents = load.documents(cache, sieve, budget)?;
            Ok(match (first, sieve) {
                (Some(first), Some((_, setting))) if documents.is_empty() => {
                    let visible =
                        first.documents(cache, Some((&Criterion::ALWAYS, setting)), budget);
                    Some(visible?).filter(|witness| !witness.is_empty())
                }
                _ => is_one_batch(&documents, cache.batch_bytes()).then_some(documents),
            })
        };
        if effort <= INLINE_BYTES { work() } else { elsewhere(deadline, work).await }
    }
}

impl Shared {
    pub(super) fn session<'a>(
        &'a self,
        (connection, sql): (Connection, &'a Sql),
        runtime: &'a Handle,
        cancelled: Arc<AtomicBool>,
    ) -> Session<'a> {
        let (server, digests) = (Server::default(), None);
        Session {
            shared: self,
            sql,
            connection,
            runtime,
            cancelled,
            server,
            digests,
            has_cursor: false,
        }
    }
}

async fn elsewhere<T: Send + 'static>(
    deadline: Instant,
    work: impl FnOnce() -> Result<T, Fault> + Send + 'static,
) -> Result<T, Fault> {
    let done =
        timeout_at(deadline, tokio::task::spawn_blocking(work)).await.map_err(|_| TIMEOUT)?;
    done.map_err(|_| Fault::failed("the query's task died"))?
}

//! One connection, lent for one request. Nothing is left in its session: statements have no names
//! and settings end with their transaction, as a pooler in transaction mode needs.

use std::pin::Pin;
use std::sync::Arc;
use std::time::Duration;

use deadpool_postgres::Object;
use futures_util::FutureExt;
use futures_util::future::{BoxFuture, MaybeDone, maybe_done};
use tokio::runtime::Handle;
use tokio::time::{Instant, timeout, timeout_at};
use tokio_postgres::types::{ToSql, Type};
use tokio_postgres::{Client, Error, Row};
use tokio_postgres_rustls::MakeRustlsConnect;

use super::fault::{Fault, TIMEOUT, code, detail};
use crate::BackendError;

/// For what outlasts a request's own time: a rollback, a cancellation, the end of a commit.
const GRACE: Duration = Duration::from_secs(1);

pub(super) type Parameters<'a> = &'a [(&'a (dyn ToSql + Sync), Type)];

/// A statement that runs before its rows are wanted.
type Ahead = MaybeDone<BoxFuture<'static, Result<Vec<Row>, Error>>>;

pub(super) struct Connection {
    /// `None` only while it is dropped.
    client: Option<Arc<Object>>,
    ahead: Option<Ahead>,
    tls: MakeRustlsConnect,
    runtime: Handle,
    pub deadline: Instant,
    state: State,
    is_in_transaction: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum State {
    Idle,
    /// A statement was sent, and its reply has not come.
    Waiting,
    Lost,
}

impl Connection {
    pub fn new(client: Object, tls: MakeRustlsConnect, deadline: Instant) -> Self {
        let (client, runtime, state) = (Some(Arc::new(client)), Handle::current(), State::Idle);
        Self { client, ahead: None, tls, runtime, deadline, state, is_in_transaction: false }
    }

    pub fn time_left(&self) -> Duration {
        self.deadline.saturating_duration_since(Instant::now())
    }

    pub async fn rows(&mut self, sql: &str, values: Parameters<'_>) -> Result<Vec<Row>, Fault> {
        self.exchange(async |client| client.query_typed(sql, values).await, Fault::from).await
    }

    /// Lets the server work meanwhile. Only for a transaction that is never committed, since nobody
    /// may ask whether the statement has failed.
    pub fn send_ahead(&mut self, sql: String) {
        let Some(client) = self.client.clone() else { return };
        let mut rows = maybe_done(async move { client.query_typed(&sql, &[]).await }.boxed());
        let _ = (&mut rows).now_or_never();
        self.ahead = Some(rows);
    }

    /// `None` if nothing was sent ahead.
    pub async fn rows_ahead(&mut self) -> Result<Option<Vec<Row>>, Fault> {
        let Some(mut ahead) = self.ahead.take() else { return Ok(None) };
        let rows = async move |_: &Client| {
            (&mut ahead).await;
            Pin::new(&mut ahead).take_output().transpose()
        };
        self.exchange(rows, Fault::from).await
    }

    /// For a statement that stores a client's text.
    pub async fn write(&mut self, sql: &str, values: Parameters<'_>) -> Result<Vec<Row>, Fault> {
        self.exchange(async |client| client.query_typed(sql, values).await, Fault::of_write).await
    }

    pub async fn run(&mut self, sql: &str) -> Result<(), Fault> {
        self.exchange(async |client| client.batch_execute(sql).await, Fault::from).await
    }

    /// The server ends the transaction by itself if this process hangs. Compiling a plan never
    /// pays, and the cost of the index's function would make the server do it.
    pub async fn begin(&mut self, mode: &str) -> Result<(), Fault> {
        let most = self.time_left().as_millis().clamp(1, 1 << 30);
        let idle = most + GRACE.as_millis();
        self.is_in_transaction = true;
        let sql = format!(
            "BEGIN ISOLATION LEVEL {mode}; SET LOCAL jit = off; SET LOCAL statement_timeout = {most}; \
             SET LOCAL idle_in_transaction_session_timeout = {idle}"
        );
        self.run(&sql).await
    }

    pub async fn commit(mut self) -> Result<(), Fault> {
        let client = self.client.as_ref().filter(|client| !client.is_closed());
        let client =
            client.ok_or_else(|| Fault::Lost("PostgreSQL closed the connection".into()))?;
        // Never cancelled: that would end its wait for a standby, and keep the commit.
        self.state = State::Lost;
        let deadline = self.deadline.max(Instant::now() + GRACE);
        let unknown = |detail| Fault::Final(BackendError::OutcomeUnknown { detail });
        let reply = timeout_at(deadline, client.batch_execute("COMMIT")).await;
        let is_refusal =
            |code: &str| ["23", "40001", "40P01", "P0"].iter().any(|it| code.starts_with(it));
        let outcome =
            match reply.map_err(|_| unknown("the commit was not answered in time".into()))? {
                Ok(()) => Ok(()),
                Err(error) if code(&error).is_some_and(is_refusal) => Err(error.into()),
                Err(error) => return Err(unknown(detail(&error))),
            };
        (self.state, self.is_in_transaction) = (State::Idle, false);
        outcome
    }

    pub async fn exchange<T>(
        &mut self,
        send: impl AsyncFnOnce(&Client) -> Result<T, Error>,
        as_fault: fn(Error) -> Fault,
    ) -> Result<T, Fault> {
        let client: &Client = self.client.as_ref().ok_or(TIMEOUT)?;
        self.state = State::Waiting;
        let in_turn = async {
            if let Some(ahead) = &mut self.ahead {
                ahead.await;
            }
            send(client).await
        };
        let Ok(reply) = timeout_at(self.deadline, in_turn).await else {
            // The server may hang, and then so do the other connections to it.
            self.close_idle_connections();
            return Err(TIMEOUT);
        };
        let reply = reply.map_err(as_fault);
        self.state = if matches!(reply, Err(Fault::Lost(_))) { State::Lost } else { State::Idle };
        reply
    }

    fn close_idle_connections(&self) {
        if let Some(pool) = self.client.as_deref().and_then(Object::pool) {
            drop(pool.retain(|_, _| false));
        }
    }
}

impl Drop for Connection {
    fn drop(&mut self) {
        if self.state == State::Lost {
            self.close_idle_connections();
        }
        self.ahead = None;
        let Some(client) = self.client.take().and_then(Arc::into_inner) else { return };
        match self.state {
            State::Idle if !self.is_in_transaction => {}
            State::Idle => drop(self.runtime.spawn(roll_back(Unreturned(Some(client))))),
            State::Waiting => {
                let (client, tls) = (Object::take(client), self.tls.clone());
                // A pooler passes a cancellation on only while the connection is open.
                self.runtime.spawn(async move {
                    let _ = timeout(GRACE, client.cancel_token().cancel_query(tls)).await;
                    let _ = timeout(GRACE, client.check_connection()).await;
                });
            }
            State::Lost => drop(Object::take(client)),
        }
    }
}

/// Closes its connection, unless that is taken out.
struct Unreturned(Option<Object>);

impl Drop for Unreturned {
    fn drop(&mut self) {
        drop(self.0.take().map(Object::take));
    }
}

async fn roll_back(mut held: Unreturned) {
    if let Some(client) = &held.0
        && let Ok(Ok(())) = timeout(GRACE, client.batch_execute("ROLLBACK")).await
    {
        drop(held.0.take());
    }
}

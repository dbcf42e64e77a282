//! What all protocols share: deadlines, the end mark and the meaning of a fault.

use std::hash::{BuildHasher, RandomState};
use std::sync::Arc;
use std::time::Duration;

use crate::tree::Constant;
use arc_swap::ArcSwapOption;
use async_trait::async_trait;
use futures_util::{StreamExt, stream};
use tokio::sync::mpsc;
use tokio::time::{Instant, timeout_at};

use super::fault::Fault;
use super::sink::Sink;
use super::{Reply, Server, Transport, Vendor, XQuery};
use crate::BackendError;

pub(crate) const CONNECT_TIME: Duration = Duration::from_secs(3);
pub(crate) const IDLE_TIME: Duration = Duration::from_secs(20);
pub(crate) const IDLE_CONNECTIONS: usize = 32;
const CHUNKS_IN_FLIGHT: usize = 4;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Effect {
    /// The query may be sent again.
    Reads,
    Writes,
}

/// One way to send a query. Dropping the future closes its connection.
#[async_trait]
pub(crate) trait Protocol: Send + Sync + 'static {
    async fn run(&self, query: &Composed, effect: Effect, sink: &mut Sink) -> Result<(), Fault>;
}

/// A query as it is sent.
pub(crate) struct Composed {
    pub text: String,
    pub constants: Vec<Constant>,
    /// The name by which the database can be told to stop it, if it can.
    pub tag: Option<String>,
}

impl From<String> for Composed {
    fn from(text: String) -> Self {
        Self { text, constants: Vec::new(), tag: None }
    }
}

#[derive(Clone)]
pub(crate) struct Client(Arc<Shared>);

struct Shared {
    vendor: Box<dyn Vendor>,
    protocol: Box<dyn Protocol>,
    server: ArcSwapOption<Server>,
    /// Ends every result, since an HTTP reply that failed half way can look whole.
    /// It is random, so no document holds it.
    end_mark: String,
}

/// An updating query that gave no result.
pub(crate) struct FailedWrite {
    pub fault: Fault,
    may_have_changed: bool,
}

impl From<FailedWrite> for BackendError {
    fn from(FailedWrite { fault, may_have_changed }: FailedWrite) -> Self {
        match may_have_changed {
            true => Self::OutcomeUnknown { detail: fault.to_string() },
            false if fault == Fault::Timeout => Self::Timeout,
            false => Self::failed(fault.to_string()),
        }
    }
}

/// Sixteen digits that no other process has.
pub(crate) fn random_mark() -> String {
    format!("{:016x}", RandomState::new().hash_one(0))
}

impl Client {
    pub fn new(vendor: impl Vendor, protocol: impl Protocol) -> Self {
        Self(Arc::new(Shared {
            vendor: Box::new(vendor),
            protocol: Box::new(protocol),
            server: ArcSwapOption::empty(),
            end_mark: random_mark(),
        }))
    }

    pub fn vendor(&self) -> &dyn Vendor {
        &*self.0.vendor
    }

    /// Asks for the version, even if it is known.
    pub async fn identify(&self, deadline: Instant) -> Result<Server, BackendError> {
        let (query, mut sink) = (self.vendor().version_query().to_owned().into(), Sink::short());
        self.run(&query, Effect::Reads, &mut sink, deadline).await?;
        let server =
            Server::parse(self.vendor().product(), &sink.into_held()).ok_or_else(|| {
                BackendError::failed(
                    "the reply is no version; check the backend's kind and address",
                )
            })?;
        self.0.server.store(Some(Arc::new(server.clone())));
        Ok(server)
    }

    /// [`Transport::write`], for a caller that handles some faults itself.
    pub async fn try_write(
        &self,
        query: XQuery<'_>,
        deadline: Instant,
    ) -> Result<String, FailedWrite> {
        let (query, client) = (self.compose(query, deadline), self.clone());
        // A caller that goes away must not cut the query short.
        let task = tokio::spawn(async move {
            let mut sink = Sink::short();
            let Err(fault) = client.run(&query, Effect::Writes, &mut sink, deadline).await else {
                return Ok(sink.into_held());
            };
            client.recover(&fault, query.tag);
            let may_have_changed = sink.sent && !client.vendor().precedes_updates(&fault);
            Err(FailedWrite { fault, may_have_changed })
        });
        let fault = Fault::Broken("the update's task ended".into());
        task.await.unwrap_or(Err(FailedWrite { fault, may_have_changed: true }))
    }

    fn compose(&self, query: XQuery<'_>, deadline: Instant) -> Composed {
        self.vendor().compose(query, deadline.saturating_duration_since(Instant::now()))
    }

    /// Cleans up after a query that may still be running.
    fn recover(&self, fault: &Fault, tag: Option<String>) {
        let server = match fault {
            Fault::Timeout | Fault::Abandoned => self.0.server.load_full(),
            // The database may come back in another version.
            _ => self.0.server.swap(None),
        };
        let may_run = matches!(fault, Fault::Timeout | Fault::Abandoned | Fault::Broken(_));
        if let (true, Some(tag), Some(server)) = (may_run, tag, server) {
            let shared = Arc::clone(&self.0);
            tokio::spawn(async move { shared.vendor.stop(&*shared.protocol, &server, &tag).await });
        }
    }

    async fn run(
        &self,
        query: &Composed,
        effect: Effect,
        sink: &mut Sink,
        deadline: Instant,
    ) -> Result<(), Fault> {
        let run = self.0.protocol.run(query, effect, sink);
        timeout_at(deadline, run).await.unwrap_or(Err(Fault::Timeout))
    }
}

#[async_trait]
impl Transport for Client {
    async fn server(&self, deadline: Instant) -> Result<Server, BackendError> {
        match self.0.server.load_full() {
            Some(server) => Ok(Server::clone(&server)),
            None => self.identify(deadline).await,
        }
    }

    async fn read(&self, query: XQuery<'_>, deadline: Instant) -> Result<Reply, BackendError> {
        let body = format!("({}),\n'{}'", query.body, self.0.end_mark);
        let query = self.compose(XQuery { body: &body, ..query }, deadline);
        let (sender, mut receiver) = mpsc::channel(CHUNKS_IN_FLIGHT);
        let client = self.clone();
        // In a task of its own, the deadline frees the database's locks even if nobody reads on.
        let task = tokio::spawn(async move {
            let mut sink = Sink::streaming(sender.clone(), client.0.end_mark.len());
            let run = client.run(&query, Effect::Reads, &mut sink, deadline);
            let ended = tokio::select! {
                biased;
                ended = run => ended,
                () = sender.closed() => Err(Fault::Abandoned),
            };
            let ended = ended.and_then(|()| match sink.into_held() == client.0.end_mark {
                true => Ok(()),
                false => Err(Fault::Broken("the reply ended early".into())),
            });
            ended.inspect_err(|fault| client.recover(fault, query.tag))
        });
        let chunks = stream::poll_fn(move |context| receiver.poll_recv(context)).map(Ok);
        let failure = stream::once(task).filter_map(async |ended| match ended {
            Ok(ended) => ended.err().map(|fault| Err(fault.into())),
            Err(_) => Some(Err(BackendError::failed("the query's task ended"))),
        });
        Ok(chunks.chain(failure).boxed())
    }

    async fn write(&self, query: XQuery<'_>, deadline: Instant) -> Result<String, BackendError> {
        Ok(self.try_write(query, deadline).await?)
    }
}

//! What all protocols share: options, deadlines, the end mark and the meaning of a fault.

use std::hash::{BuildHasher, RandomState};
use std::sync::Arc;
use std::time::Duration;

use crate::emit::Constant;
use arc_swap::ArcSwapOption;
use async_trait::async_trait;
use futures_util::{StreamExt, stream};
use tokio::sync::mpsc;
use tokio::time::{Instant, timeout_at};

use super::fault::Fault;
use super::sink::Sink;
use super::stopper::Stopper;
use super::{Product, Reply, Server, Transport, XQuery};
use crate::BackendError;

pub(crate) const CONNECT_TIME: Duration = Duration::from_secs(3);
pub(crate) const IDLE_TIME: Duration = Duration::from_secs(20);
pub(crate) const IDLE_CONNECTIONS: usize = 32;
const CHUNKS_IN_FLIGHT: usize = 4;

const BASEX_OPTIONS: &str = "\
declare option Q{http://www.w3.org/2010/xslt-xquery-serialization}method 'xml';
declare option Q{http://www.w3.org/2010/xslt-xquery-serialization}indent 'no';
declare option Q{http://www.w3.org/2010/xslt-xquery-serialization}encoding 'UTF-8';
declare option Q{http://www.w3.org/2010/xslt-xquery-serialization}newline '\\n';
declare option Q{http://www.w3.org/2010/xslt-xquery-serialization}omit-xml-declaration 'yes';
declare option Q{http://www.w3.org/2010/xslt-xquery-serialization}item-separator '';";

const EXIST_OPTIONS: &str = "declare option exist:serialize 'method=xml indent=no \
expand-xincludes=no process-xsl-pi=no highlight-matches=none add-exist-id=none \
output-doctype=no omit-xml-declaration=yes';";

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Effect {
    /// The query may be sent again.
    Reads,
    Writes,
}

/// One way to send a query. Dropping the future closes its connection.
#[async_trait]
pub(crate) trait Protocol: Send + Sync + 'static {
    fn product(&self) -> Product;

    async fn run(&self, query: &Composed, effect: Effect, sink: &mut Sink) -> Result<(), Fault>;
}

/// A query as it is sent.
pub(crate) struct Composed {
    pub text: String,
    pub constants: Vec<Constant>,
}

impl From<String> for Composed {
    fn from(text: String) -> Self {
        Self { text, constants: Vec::new() }
    }
}

#[derive(Clone)]
pub(crate) struct Client(Arc<Shared>);

struct Shared {
    protocol: Box<dyn Protocol>,
    server: ArcSwapOption<Server>,
    /// Ends every result, since an HTTP reply that failed half way can look whole.
    /// It is random, so no document holds it.
    end_mark: String,
    stopper: Stopper,
}

impl Client {
    pub fn new(protocol: impl Protocol) -> Self {
        let random = || format!("{:016x}", RandomState::new().hash_one(0));
        Self(Arc::new(Shared {
            protocol: Box::new(protocol),
            server: ArcSwapOption::empty(),
            end_mark: random(),
            stopper: Stopper::new(random()),
        }))
    }

    /// The whole query, and the tag by which BaseX can be told to stop it.
    fn compose(&self, query: XQuery<'_>, deadline: Instant) -> (Composed, Option<String>) {
        let XQuery { prolog, body, constants } = query;
        let (text, tag) = match self.0.protocol.product() {
            Product::Basex => {
                let tag = self.0.stopper.next_tag();
                // BaseX lists a job with the start of its text, but one from REST only with its locks.
                let lock = format!("declare option basex:lock '{tag}';");
                (format!("(: {tag} :)\n{prolog}\n{BASEX_OPTIONS}\n{lock}\n{body}"), Some(tag))
            }
            Product::Exist => {
                // Whole seconds, because compiled queries are cached by their text.
                let left = deadline.saturating_duration_since(Instant::now());
                let limit = format!("declare option exist:timeout '{}000';", left.as_secs() + 1);
                (format!("{prolog}\n{EXIST_OPTIONS}\n{limit}\n{body}"), None)
            }
        };
        (Composed { text, constants: constants.to_vec() }, tag)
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
            tokio::spawn(
                async move { shared.stopper.stop(&*shared.protocol, &server, &tag).await },
            );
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
        if let Some(server) = self.0.server.load_full() {
            return Ok(Server::clone(&server));
        }
        let product = self.0.protocol.product();
        let text = match product {
            Product::Basex => "string(db:system()//version)",
            Product::Exist => "system:get-version()",
        };
        let mut sink = Sink::short();
        self.run(&text.to_owned().into(), Effect::Reads, &mut sink, deadline).await?;
        let server = Server::parse(product, &sink.into_held()).ok_or_else(|| {
            BackendError::failed("the reply is no version; check the backend's kind and address")
        })?;
        self.0.server.store(Some(Arc::new(server.clone())));
        Ok(server)
    }

    async fn read(&self, query: XQuery<'_>, deadline: Instant) -> Result<Reply, BackendError> {
        let body = format!("({}),\n'{}'", query.body, self.0.end_mark);
        let (query, tag) = self.compose(XQuery { body: &body, ..query }, deadline);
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
            ended.inspect_err(|fault| client.recover(fault, tag))
        });
        let chunks = stream::poll_fn(move |context| receiver.poll_recv(context)).map(Ok);
        let failure = stream::once(task).filter_map(async |ended| match ended {
            Ok(ended) => ended.err().map(|fault| Err(fault.into())),
            Err(_) => Some(Err(BackendError::failed("the query's task ended"))),
        });
        Ok(chunks.chain(failure).boxed())
    }

    async fn write(&self, query: XQuery<'_>, deadline: Instant) -> Result<String, BackendError> {
        let (query, tag) = self.compose(query, deadline);
        let client = self.clone();
        // A caller that goes away must not cut the query short.
        let task = tokio::spawn(async move {
            let mut sink = Sink::short();
            let Err(fault) = client.run(&query, Effect::Writes, &mut sink, deadline).await else {
                return Ok(sink.into_held());
            };
            client.recover(&fault, tag);
            let is_basex = client.0.protocol.product() == Product::Basex;
            if !sink.sent || (is_basex && fault.precedes_updates()) {
                return Err(fault.into());
            }
            Err(BackendError::OutcomeUnknown { detail: fault.to_string() })
        });
        let lost = BackendError::OutcomeUnknown { detail: "the update's task ended".into() };
        task.await.unwrap_or(Err(lost))
    }
}

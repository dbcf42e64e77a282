//! Reads on BaseX and eXist-db. The database selects the nodes and sends them as they are stored;
//! here they become the view's as they stream by.

mod decode;
mod lineage;
mod memory;
mod prune;
mod records;
#[cfg(test)]
mod tests;
mod tokens;

use crate::emit::{self, Dialect, Knowledge, Request, Unsupported};
use bytes::Bytes;
use futures_util::{StreamExt, TryStreamExt, stream};
use tokio::time::Instant;
use xveil_rewriter::plan::{Expr, Plan};
use xveil_rewriter::{Answer, Page};

use crate::transport::{Product, Reply, Transport};
use crate::{BackendError, Budget, Fetched};
use decode::Decoder;

pub(crate) use memory::Memory;

/// After so many, a read assumes nothing.
const MOST_REFUTATIONS: usize = 3;

/// What is wrong with a reply, without a word of it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Garbled(&'static str);

impl From<Garbled> for BackendError {
    fn from(Garbled(fault): Garbled) -> Self {
        Self::failed(format!("the reply cannot be used: {fault}"))
    }
}

impl From<Unsupported> for BackendError {
    fn from(unsupported: Unsupported) -> Self {
        Self::Unsupported(unsupported.to_string())
    }
}

pub(crate) async fn dialect(
    transport: &dyn Transport,
    deadline: Instant,
) -> Result<Dialect, BackendError> {
    let server = transport.server(deadline).await?;
    Ok(match server.product {
        Product::Basex => Dialect::basex(server.major),
        Product::Exist => Dialect::Exist,
    })
}

pub(crate) async fn query(
    transport: &dyn Transport,
    memory: &Memory,
    plan: &Plan,
    page: Page,
    budget: Budget,
) -> Result<Answer, BackendError> {
    let request = |dialect, known: Option<&_>| emit::query(plan, page, dialect, known);
    Reading::start(transport, memory, budget, request).await?.answer(plan.body(), page).await
}

pub(crate) async fn fetch(
    transport: &dyn Transport,
    memory: &Memory,
    plan: &Plan,
    budget: Budget,
) -> Result<Fetched, BackendError> {
    let request = |dialect, known: Option<&_>| emit::fetch(plan, dialect, known);
    let mut reading = Reading::start(transport, memory, budget, request).await?;
    while !reading.decoder.reply.is_in_tree() && reading.decoder.reply.items.is_empty() {
        reading.check_size()?;
        if !reading.advance().await? {
            break;
        }
    }
    let reply = &mut reading.decoder.reply;
    if reply.is_in_tree() || !reply.items.is_empty() {
        let chunks = stream::try_unfold(reading, Reading::next_of_document);
        return Ok(Fetched::Document(chunks.boxed()));
    }
    if reply.listed.is_empty() {
        return Err(Garbled("it is empty").into());
    }
    reply.listed.sort_unstable();
    reply.listed.dedup();
    Ok(Fetched::Collection(std::mem::take(&mut reply.listed)))
}

pub(crate) struct Reading {
    /// `None` after its end.
    chunks: Option<Reply>,
    decoder: Decoder,
    result_bytes: usize,
}

impl Reading {
    /// Sends the query until its reply begins with something else than a refutation.
    pub async fn start(
        transport: &dyn Transport,
        memory: &Memory,
        budget: Budget,
        request: impl Fn(Dialect, Option<&Knowledge>) -> Result<Request, Unsupported>,
    ) -> Result<Self, BackendError> {
        let deadline = Instant::now() + budget.time;
        let dialect = dialect(transport, deadline).await?;
        for refutations in 0..=MOST_REFUTATIONS {
            let Request { module, sieve, assumptions } = match refutations {
                MOST_REFUTATIONS => request(dialect, None)?,
                _ => memory.recall(|knowledge| request(dialect, Some(knowledge)))?,
            };
            let mut reading = Self {
                chunks: Some(transport.read((&module).into(), deadline).await?),
                decoder: Decoder::new(sieve, dialect),
                result_bytes: budget.result_bytes,
            };
            while reading.decoder.reply.may_be_refuted() && reading.advance().await? {}
            if let Some(stamp) = reading.decoder.reply.stamp.take() {
                memory.learn(|knowledge| knowledge.confirm(&assumptions, stamp));
            }
            let Some(failed) = reading.decoder.reply.refuted.take() else { return Ok(reading) };
            // To its end, so that the connection can be used again.
            while reading.advance().await? {}
            memory.learn(|knowledge| knowledge.refute(&assumptions, &failed));
        }
        Err(Garbled("it refutes what was not assumed").into())
    }

    /// Decodes a chunk, or the end of the reply. `false` if that is past.
    async fn advance(&mut self) -> Result<bool, BackendError> {
        let Some(chunks) = &mut self.chunks else { return Ok(false) };
        match chunks.try_next().await? {
            Some(chunk) => self.decoder.push(&chunk)?,
            None => {
                self.chunks = None;
                self.decoder.finish()?;
                if self.decoder.reply.is_missing {
                    return Err(BackendError::NotFound);
                }
            }
        }
        Ok(true)
    }

    fn check_size(&self) -> Result<(), BackendError> {
        let fits = self.decoder.reply.view_bytes() <= self.result_bytes;
        if fits { Ok(()) } else { Err(BackendError::TooLarge) }
    }

    pub async fn answer(mut self, body: &Expr, page: Page) -> Result<Answer, BackendError> {
        self.check_size()?;
        while self.advance().await? {
            self.check_size()?;
        }
        let reply = self.decoder.reply;
        let answer = match (body, reply.scalar) {
            (Expr::Nodes(..), None) if reply.hits.is_some() == page.count_hits => {
                Some(Answer::Nodes { hits: reply.hits, items: reply.items })
            }
            (Expr::Str(_), Some(text)) => Some(Answer::String(text)),
            (Expr::Num(_), Some(text)) => text.parse().ok().map(Answer::Number),
            (Expr::Bool(_), Some(text)) => text.parse().ok().map(Answer::Boolean),
            _ => None,
        };
        Ok(answer.ok_or(Garbled("it is not of the query's type"))?)
    }

    async fn next_of_document(mut self) -> Result<Option<(Bytes, Self)>, BackendError> {
        loop {
            let reply = &mut self.decoder.reply;
            let written = reply.items.pop().map_or_else(|| reply.take_written(), |end| end.content);
            if !written.is_empty() {
                return Ok(Some((written.into(), self)));
            }
            if !self.advance().await? {
                return Ok(None);
            }
        }
    }
}

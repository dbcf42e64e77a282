//! Reads on BaseX and eXist-db. The database selects the nodes and sends them as they are stored;
//! here they become the view's as they stream by.

mod decode;
mod lineage;
mod probe;
mod prune;
mod records;
#[cfg(test)]
mod tests;
mod tokens;

use bytes::Bytes;
use futures_util::{StreamExt, TryStreamExt, stream};
use tokio::time::Instant;
use xveil_rewriter::plan::{Expr, Plan};
use xveil_rewriter::xquery::{self, Dialect, Request, Unsupported};
use xveil_rewriter::{Answer, Page};

use crate::transport::{Product, Reply, Transport, XQuery};
use crate::{BackendError, Budget, Fetched};
use decode::Decoder;

pub(crate) use probe::probe;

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
    plan: &Plan,
    page: Page,
    budget: Budget,
) -> Result<Answer, BackendError> {
    let request = |dialect| xquery::query(plan, page, dialect);
    Reading::start(transport, budget, request).await?.answer(plan.body(), page).await
}

pub(crate) async fn fetch(
    transport: &dyn Transport,
    plan: &Plan,
    budget: Budget,
) -> Result<Fetched, BackendError> {
    let request = |dialect| xquery::fetch(plan, dialect);
    let mut reading = Reading::start(transport, budget, request).await?;
    while !reading.decoder.reply.is_in_tree() && reading.advance().await? {
        if !reading.decoder.reply.is_in_tree() && reading.decoder.reply.items.is_empty() {
            reading.check_size()?;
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

struct Reading {
    /// `None` after its end.
    chunks: Option<Reply>,
    decoder: Decoder,
    result_bytes: usize,
}

impl Reading {
    async fn start(
        transport: &dyn Transport,
        budget: Budget,
        request: impl FnOnce(Dialect) -> Result<Request, Unsupported>,
    ) -> Result<Self, BackendError> {
        let deadline = Instant::now() + budget.time;
        let dialect = dialect(transport, deadline).await?;
        let Request { module, sieve } = request(dialect)?;
        let query = XQuery { prolog: &module.prolog, body: &module.body };
        let chunks = Some(transport.read(query, deadline).await?);
        Ok(Self {
            chunks,
            decoder: Decoder::new(sieve, dialect),
            result_bytes: budget.result_bytes,
        })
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

    async fn answer(mut self, body: &Expr, page: Page) -> Result<Answer, BackendError> {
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

//! Reads on a database: send the query, again if its assumptions are refuted, and read its reply.

mod memory;
#[cfg(test)]
mod tests;

use bytes::Bytes;
use futures_util::{StreamExt, TryStreamExt, stream};
use tokio::time::Instant;
use xveil_rewriter::plan::{Expr, Plan};
use xveil_rewriter::{Answer, Page};

use crate::database::Database;
use crate::emit::{Read, Request};
use crate::reply::{Decoder, Garbled, Part};
use crate::selection::{Selected, Selection};
use crate::transport::{Product, Reply, Transport};
use crate::tree::Unsupported;
use crate::{BackendError, Budget, Fetched};

pub(crate) use memory::Memory;

/// After so many, a read assumes nothing.
const MOST_REFUTATIONS: usize = 3;

const MISTYPED: Garbled = Garbled("it is not of the query's type");

impl From<Garbled> for BackendError {
    fn from(Garbled(fault): Garbled) -> Self {
        Self::Raised { detail: format!("the reply cannot be used: {fault}") }
    }
}

impl From<Unsupported> for BackendError {
    fn from(unsupported: Unsupported) -> Self {
        Self::Unsupported(unsupported.to_string())
    }
}

pub(crate) async fn database(
    transport: &dyn Transport,
    deadline: Instant,
) -> Result<Database, BackendError> {
    let server = transport.server(deadline).await?;
    Ok(match server.product {
        Product::Basex => Database::basex(server.major),
        Product::Exist => Database::Exist,
    })
}

pub(crate) async fn query(
    transport: &dyn Transport,
    memory: &Memory,
    plan: &Plan,
    page: Page,
    budget: Budget,
) -> Result<Answer, BackendError> {
    Reading::start(transport, Some(memory), Read::Query(plan, page), budget)
        .await?
        .answer(plan, page)
}

/// Answers the plan on a document that the query brings along, so that nothing need be stored.
pub(crate) async fn sample(
    transport: &dyn Transport,
    plan: &Plan,
    xml: &str,
) -> Result<Answer, BackendError> {
    let reading = Reading::start(transport, None, Read::Probe(plan, xml), Budget::default());
    reading.await?.answer(plan, Page::ALL)
}

pub(crate) async fn select(
    transport: &dyn Transport,
    memory: &Memory,
    selections: &[Selection],
    budget: Budget,
) -> Result<Vec<Selected>, BackendError> {
    let Some(first) = selections.first() else { return Ok(Vec::new()) };
    let reading = Reading::start(transport, Some(memory), Read::Select(first, selections), budget);
    let mut selected = vec![Selected::Missing; selections.len()];
    for Part { number, scalar: text, nodes } in reading.await?.decoder.reply.parts {
        selected[number] = match (selections[number].plan.body(), text) {
            (Expr::Nodes(..), None) => Selected::Nodes(nodes),
            (body, text) => Selected::Scalar(scalar(body, text).ok_or(MISTYPED)?),
        };
    }
    Ok(selected)
}

pub(crate) async fn fetch(
    transport: &dyn Transport,
    memory: &Memory,
    plan: &Plan,
    budget: Budget,
) -> Result<Fetched, BackendError> {
    let mut reading = Reading::start(transport, Some(memory), Read::Fetch(plan), budget).await?;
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

fn scalar(body: &Expr, text: Option<String>) -> Option<Answer> {
    match body {
        Expr::Nodes(..) => None,
        Expr::Str(_) => text.map(Answer::String),
        Expr::Num(_) => text?.parse().ok().map(Answer::Number),
        Expr::Bool(_) => text?.parse().ok().map(Answer::Boolean),
    }
}

struct Reading {
    /// `None` after its end.
    chunks: Option<Reply>,
    decoder: Decoder,
    result_bytes: usize,
}

impl Reading {
    /// Sends the query until its reply refutes nothing. Only a fetch has more to read then.
    /// Without a `memory`, nothing is assumed.
    async fn start(
        transport: &dyn Transport,
        memory: Option<&Memory>,
        read: Read<'_>,
        budget: Budget,
    ) -> Result<Self, BackendError> {
        let deadline = Instant::now() + budget.time;
        let database = database(transport, deadline).await?;
        for refutations in 0..=MOST_REFUTATIONS {
            let memory = memory.filter(|_| refutations < MOST_REFUTATIONS);
            let Request { module, form, assumptions } = match memory {
                Some(memory) => memory.recall(|knowledge| database.write(read, Some(knowledge)))?,
                None => database.write(read, None)?,
            };
            let mut reading = Self {
                chunks: Some(transport.read((&module).into(), deadline).await?),
                decoder: Decoder::new(form),
                result_bytes: budget.result_bytes,
            };
            let outcome = match read {
                Read::Fetch(_) => reading.read_first_record().await,
                _ => reading.read_all().await,
            };
            if let Some((memory, stamp)) = memory.zip(reading.decoder.reply.stamp.take()) {
                memory.learn(|knowledge| knowledge.confirm(&assumptions, stamp));
            }
            // What was read under a wrong assumption must decide nothing, not even an error.
            let Some(refutation) = reading.decoder.reply.take_refutation() else {
                return outcome.map(|()| reading);
            };
            // To its end, so that the connection can be used again.
            while outcome.is_ok() && reading.advance().await? {}
            if let Some(memory) = memory {
                memory.learn(|knowledge| knowledge.refute(&assumptions, refutation));
            }
        }
        Err(Garbled("it refutes what was not assumed").into())
    }

    async fn read_first_record(&mut self) -> Result<(), BackendError> {
        while self.decoder.reply.may_be_refuted() && self.advance().await? {}
        Ok(())
    }

    async fn read_all(&mut self) -> Result<(), BackendError> {
        while self.advance().await? {
            self.check_size()?;
        }
        Ok(())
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

    fn answer(self, plan: &Plan, page: Page) -> Result<Answer, BackendError> {
        let reply = self.decoder.reply;
        if !matches!(plan.body(), Expr::Nodes(..)) || reply.scalar.is_some() {
            return Ok(scalar(plan.body(), reply.scalar).ok_or(MISTYPED)?);
        }
        let is_all = page.skip == 0 && page.take.is_none();
        let hits = if is_all { Some(reply.items.len()) } else { reply.hits };
        let hits = if page.count_hits { Some(hits.ok_or(MISTYPED)?) } else { None };
        Ok(Answer::Nodes { hits, items: reply.items })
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

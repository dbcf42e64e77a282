//! Sends a reply's body in pieces, as fast as the client takes them.

use std::pin::Pin;
use std::task::{Context, Poll, ready};

use bytes::Bytes;
use futures_util::{StreamExt, stream};
use http_body_util::{BodyExt, BodyStream, StreamBody};
use hyper::body::{Body, Frame, SizeHint};
use hyper::header::CONTENT_LENGTH;
use xveil_backend::BackendError;

use super::activity::Exchange;
use super::admission::Permit;
use super::readiness::reason;
use crate::dialect::{self, Response, full};
use crate::observe::Record;

const PIECE_BYTES: usize = 64 << 10;

pub struct ReplyBody {
    source: dialect::Body,
    unsent: Bytes,
    exchange: Exchange,
    /// Of a data request.
    record: Option<Record>,
    /// Held until the reply is sent.
    _permit: Option<Permit>,
}

impl ReplyBody {
    pub fn attach(
        response: Response,
        exchange: Exchange,
        record: Option<Record>,
        permit: Option<Permit>,
    ) -> hyper::Response<Self> {
        exchange.waits_for_client(true);
        response.map(|source| Self {
            source,
            unsent: Bytes::new(),
            exchange,
            record,
            _permit: permit,
        })
    }
}

impl Body for ReplyBody {
    type Data = Bytes;
    type Error = BackendError;

    fn poll_frame(
        self: Pin<&mut Self>,
        context: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, BackendError>>> {
        let this = self.get_mut();
        while this.unsent.is_empty() {
            let polled = Pin::new(&mut this.source).poll_frame(context);
            if polled.is_pending() {
                this.exchange.waits_for_client(false);
            }
            match ready!(polled) {
                Some(Ok(frame)) => this.unsent = frame.into_data().unwrap_or_default(),
                Some(Err(error)) => {
                    this.record.iter().for_each(|record| record.cut(&reason(&error)));
                    return Poll::Ready(Some(Err(error)));
                }
                None => return Poll::Ready(None),
            }
        }
        this.exchange.waits_for_client(true);
        let piece = this.unsent.split_to(this.unsent.len().min(PIECE_BYTES));
        Poll::Ready(Some(Ok(Frame::data(piece))))
    }

    fn is_end_stream(&self) -> bool {
        self.unsent.is_empty() && self.source.is_end_stream()
    }

    fn size_hint(&self) -> SizeHint {
        let rest = self.source.size_hint().exact();
        rest.map_or_else(SizeHint::new, |rest| {
            SizeHint::with_exact(rest + self.unsent.len() as u64)
        })
    }
}

/// Reads the first frame before the status is sent, so that an early fault gets its own status.
pub async fn started(response: Response) -> Result<Response, BackendError> {
    let (head, mut body) = response.into_parts();
    let Some(first) = body.frame().await.transpose()? else {
        return Ok(Response::from_parts(head, dialect::Body::default()));
    };
    let frames = stream::iter([Ok(first)]).chain(BodyStream::new(body));
    Ok(Response::from_parts(head, StreamBody::new(frames).boxed_unsync()))
}

/// For HTTP/1.0, in which only a length tells a whole reply from one that broke off.
pub async fn with_length(response: Response, most_bytes: usize) -> Result<Response, BackendError> {
    let (mut head, mut body) = response.into_parts();
    let mut bytes = Vec::new();
    while let Some(frame) = body.frame().await {
        bytes.extend_from_slice(&frame?.into_data().unwrap_or_default());
        if bytes.len() > most_bytes {
            return Err(BackendError::TooLarge);
        }
    }
    head.headers.insert(CONTENT_LENGTH, bytes.len().into());
    Ok(Response::from_parts(head, full(bytes)))
}

//! Receives a session's requests within the limits, and sends their replies.

use std::time::Duration;

use hyper::StatusCode;
use tokio::sync::watch;
use tokio::time::Instant;

use super::decoder::{Decoder, Fields};
use super::link::{Broken, Link};
use super::reply::{self, bad_request, too_large};
use super::session::Session;
use crate::dialect::Problem;
use crate::serve::{Failure, Pace, catching_bugs, stopped};

/// A longer request takes its place among those in progress while it is still arriving.
const SMALL_REQUEST_BYTES: usize = 4096;
const IDLE: &str = "The session was idle for too long, and has been closed.";
const STOPPING: &str = "The server has stopped, and closed the session.";

pub async fn converse(mut session: Session, mut link: Link, stopping: &mut watch::Receiver<bool>) {
    let config = &session.server.config;
    let idle_time = config.basex_protocol.as_ref().map_or(Duration::ZERO, |it| it.idle_time);
    let farewell = loop {
        let first_byte = tokio::select! {
            biased;
            () = stopped(stopping) => break STOPPING,
            bytes = link.peek(Instant::now() + idle_time) => match bytes {
                Ok(bytes) => bytes[0],
                Err(Broken::TooSlow) => break IDLE,
                Err(Broken::Closed) => return,
            },
        };
        link.consume(1);
        if exchange(&mut session, &mut link, Decoder::new(first_byte)).await.is_err() {
            return link.reset();
        }
        if session.is_over {
            return;
        }
    };
    let _ = link.send(&reply::farewell(farewell)).await;
}

async fn exchange(
    session: &mut Session,
    link: &mut Link,
    mut decoder: Decoder,
) -> Result<(), Broken> {
    let code = decoder.code();
    let result = match receive(session, link, &mut decoder).await {
        Ok(fields) => catching_bugs(session.answer(code, fields)).await,
        Err(failure) => Err(failure),
    };
    drop(decoder.take_fields());
    // The call keeps its place until the reply has gone.
    let (ended, call) = session.finish(result);
    let bytes = ended.map_or_else(|problem| reply::error(code, &problem), |it| it.encode(code));
    let sent = link.send(&bytes).await;
    if let (Some(call), Err(Broken::TooSlow)) = (call, &sent) {
        call.record.cut("the client did not take the reply in time");
    }
    sent?;
    skip_rest(link, decoder).await
}

async fn receive(
    session: &mut Session,
    link: &mut Link,
    decoder: &mut Decoder,
) -> Result<Fields, Failure> {
    let limits = &session.server.config.limits;
    let (mut pace, most_bytes) = (Pace::new(limits.client_time), limits.body_bytes);
    let (mut received, mut reserved) = (0, 0);
    while !decoder.is_whole() {
        let bytes = match link.peek(pace.deadline).await {
            Ok(bytes) => decoder.feed(bytes),
            Err(Broken::Closed) => return Err(bad_request("the request broke off")),
            Err(Broken::TooSlow) => {
                session.is_over = true;
                let detail = "the request did not arrive in time";
                return Err(Problem::new(StatusCode::REQUEST_TIMEOUT, detail).into());
            }
        };
        link.consume(bytes);
        received += bytes;
        if received > most_bytes {
            return Err(too_large(format!("the request is larger than {most_bytes} bytes")));
        }
        if received > SMALL_REQUEST_BYTES {
            session.call()?.reserve(received - reserved)?;
            reserved = received;
        }
        pace.count(bytes);
    }
    Ok(decoder.take_fields())
}

/// Clients read nothing until they have sent everything. If the end of a refused request comes
/// soon, they get the refusal, and the session goes on.
async fn skip_rest(link: &mut Link, mut decoder: Decoder) -> Result<(), Broken> {
    let deadline = Instant::now() + Pace::LINGER;
    while !decoder.is_whole() {
        if Instant::now() >= deadline {
            return Err(Broken::TooSlow);
        }
        let bytes = decoder.feed(link.peek(deadline).await?);
        link.consume(bytes);
        drop(decoder.take_fields());
    }
    Ok(())
}

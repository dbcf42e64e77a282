//! BaseX's client/server protocol, over a pool of sessions.

use std::io;
use std::sync::{Mutex, MutexGuard, PoisonError};

use async_trait::async_trait;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::time::Instant;

use super::frame::{Decoder, Status, encode};
use super::login::Account;
use crate::OpenError;
use crate::transport::Login;
use crate::transport::client::{Composed, Effect, IDLE_CONNECTIONS, IDLE_TIME, Protocol};
use crate::transport::fault::Fault;
use crate::transport::sink::Sink;

const READ_BYTES: usize = 64 << 10;

pub(crate) struct BasexSessions {
    address: String,
    account: Account,
    /// Each with the time of its last use, the latest last.
    idle: Mutex<Vec<(Session, Instant)>>,
}

impl BasexSessions {
    pub fn new(address: String, login: Login) -> Result<Self, OpenError> {
        let has_port =
            address.rsplit_once(':').is_some_and(|(_, port)| port.parse::<u16>().is_ok());
        if !has_port || address.contains(['/', '@']) {
            return Err(OpenError::setting(
                "address",
                "expected `HOST:PORT`, such as `127.0.0.1:1984`",
            ));
        }
        Ok(Self { address, account: Account::new(login), idle: Mutex::default() })
    }

    fn idle(&self) -> MutexGuard<'_, Vec<(Session, Instant)>> {
        self.idle.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn take_idle(&self) -> Option<Session> {
        let mut idle = self.idle();
        idle.retain(|(_, since)| since.elapsed() < IDLE_TIME);
        idle.pop().map(|(session, _)| session)
    }

    async fn connect(&self) -> Result<Session, Fault> {
        let stream = self.account.log_in(&self.address).await.map_err(|error| {
            Fault::NotRun(format!("cannot log in to BaseX at {}: {error}", self.address))
        })?;
        Ok(Session { stream, buffer: Vec::with_capacity(READ_BYTES) })
    }

    async fn run_on(
        &self,
        mut session: Session,
        text: &str,
        sink: &mut Sink,
    ) -> Result<(), Interruption> {
        sink.sent = true;
        let status = session.query(text, sink).await?;
        let mut idle = self.idle();
        if idle.len() < IDLE_CONNECTIONS {
            idle.push((session, Instant::now()));
        }
        match status {
            Status::Success => Ok(()),
            Status::Failure(message) => Err(Interruption::Other(super::fault::parse(&message))),
        }
    }
}

#[async_trait]
impl Protocol for BasexSessions {
    async fn run(&self, query: &Composed, effect: Effect, sink: &mut Sink) -> Result<(), Fault> {
        let text = query.text.as_str();
        // An idle session may have died with its server. A read finds out by trying; a write,
        // which is never sent twice, asks first.
        if let Some(mut session) = self.take_idle() {
            if effect == Effect::Reads || session.query("()", &mut Sink::short()).await.is_ok() {
                match self.run_on(session, text, sink).await {
                    Err(Interruption::Unanswered(_)) if effect == Effect::Reads => {}
                    ended => return ended.map_err(Fault::from),
                }
            }
            self.idle().clear();
        }
        Ok(self.run_on(self.connect().await?, text, sink).await?)
    }
}

enum Interruption {
    /// The connection ended before the first byte of the reply.
    Unanswered(io::Error),
    Other(Fault),
}

impl From<Interruption> for Fault {
    fn from(interruption: Interruption) -> Self {
        match interruption {
            Interruption::Unanswered(error) => Self::Broken(format!("no reply: {error}")),
            Interruption::Other(fault) => fault,
        }
    }
}

struct Session {
    stream: TcpStream,
    buffer: Vec<u8>,
}

impl Session {
    async fn query(&mut self, text: &str, sink: &mut Sink) -> Result<Status, Interruption> {
        let mut command = b"XQUERY ".to_vec();
        encode(text.as_bytes(), &mut command);
        self.stream.write_all(&command).await.map_err(Interruption::Unanswered)?;
        self.receive().await.map_err(Interruption::Unanswered)?;

        let broken = |detail: String| Interruption::Other(Fault::Broken(detail));
        let (mut decoder, mut result) = (Decoder::default(), Vec::new());
        loop {
            result.clear();
            let status = decoder.feed(&self.buffer, &mut result);
            let status = status.map_err(|error| broken(error.to_string()))?;
            if !matches!(status, Some(Status::Failure(_))) {
                sink.push(&result).await.map_err(Interruption::Other)?;
            }
            if let Some(status) = status {
                return Ok(status);
            }
            self.receive().await.map_err(|error| broken(format!("the reply was cut: {error}")))?;
        }
    }

    async fn receive(&mut self) -> io::Result<()> {
        self.buffer.clear();
        match self.stream.read_buf(&mut self.buffer).await? {
            0 => Err(io::ErrorKind::UnexpectedEof.into()),
            _ => Ok(()),
        }
    }
}

//! A session's socket, with a limit on each wait for the client.

use std::time::Duration;

use tokio::io::{AsyncBufReadExt, AsyncWriteExt, BufReader};
use tokio::net::TcpStream;
use tokio::time::{Instant, timeout, timeout_at};

const READ_BYTES: usize = 8 << 10;
/// A client has its full time for taking each so many.
const WRITE_BYTES: usize = 64 << 10;

pub enum Broken {
    Closed,
    TooSlow,
}

pub struct Link {
    stream: BufReader<TcpStream>,
    patience: Duration,
}

impl Link {
    pub fn new(stream: TcpStream, patience: Duration) -> Self {
        Self { stream: BufReader::with_capacity(READ_BYTES, stream), patience }
    }

    /// At least one byte. They stay until they are consumed.
    pub async fn peek(&mut self, deadline: Instant) -> Result<&[u8], Broken> {
        match timeout_at(deadline, self.stream.fill_buf()).await {
            Ok(Ok(bytes)) if !bytes.is_empty() => Ok(bytes),
            Ok(_) => Err(Broken::Closed),
            Err(_) => Err(Broken::TooSlow),
        }
    }

    pub fn consume(&mut self, bytes: usize) {
        self.stream.consume(bytes);
    }

    pub async fn send(&mut self, bytes: &[u8]) -> Result<(), Broken> {
        for piece in bytes.chunks(WRITE_BYTES) {
            let written = timeout(self.patience, self.stream.write_all(piece)).await;
            written.map_err(|_| Broken::TooSlow)?.map_err(|_| Broken::Closed)?;
        }
        Ok(())
    }

    pub fn reset(self) {
        reset(self.stream.get_ref());
    }
}

/// Makes the connection end with an error. Some clients wait for ever on one that merely ends.
pub fn reset(stream: &TcpStream) {
    let _ = stream.set_zero_linger();
}

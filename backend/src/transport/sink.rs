//! Where a protocol puts the result as it arrives.

use bytes::Bytes;
use tokio::sync::mpsc;

use super::fault::Fault;

/// Results that are not streamed are a version or a few counts.
const SHORT_BYTES: usize = 4096;

pub(crate) struct Sink {
    /// Whether the query may have reached the database.
    pub sent: bool,
    /// A short result, or the tail of a stream, which may turn out to be its end mark.
    held: Vec<u8>,
    stream: Option<(mpsc::Sender<Bytes>, usize)>,
}

impl Sink {
    pub fn short() -> Self {
        Self { sent: false, held: Vec::new(), stream: None }
    }

    /// Passes on everything but the last `mark_bytes`.
    pub fn streaming(sender: mpsc::Sender<Bytes>, mark_bytes: usize) -> Self {
        Self { stream: Some((sender, mark_bytes)), ..Self::short() }
    }

    pub async fn push(&mut self, bytes: &[u8]) -> Result<(), Fault> {
        self.held.extend_from_slice(bytes);
        match &self.stream {
            Some((sender, mark_bytes)) if self.held.len() > *mark_bytes => {
                let tail = self.held.split_off(self.held.len() - mark_bytes);
                let chunk = std::mem::replace(&mut self.held, tail);
                sender.send(chunk.into()).await.map_err(|_| Fault::Abandoned)
            }
            None if self.held.len() > SHORT_BYTES => {
                Err(Fault::Broken("the reply is longer than expected".into()))
            }
            _ => Ok(()),
        }
    }

    pub fn into_held(self) -> String {
        String::from_utf8_lossy(&self.held).into_owned()
    }
}

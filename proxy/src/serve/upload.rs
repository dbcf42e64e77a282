//! Reads a request's body within the limits.

use std::time::Duration;

use http_body_util::BodyExt;
use hyper::body::{Body, Incoming};
use hyper::{HeaderMap, StatusCode, header};
use tokio::time::{Instant, timeout, timeout_at};

use super::call::Call;
use super::failure::Failure;
use crate::dialect::Problem;

/// Each so many bytes earn a client another second.
const SLOWEST_BYTES_PER_SECOND: f64 = 16_384.0;

/// How long a client may take for a request's input, in any protocol.
pub struct Pace {
    patience: Duration,
    pub deadline: Instant,
}

impl Pace {
    /// How long a client may go on sending what has been refused.
    pub const LINGER: Duration = Duration::from_secs(5);

    pub fn new(patience: Duration) -> Self {
        Self { patience, deadline: Instant::now() + patience }
    }

    pub fn count(&mut self, bytes: usize) {
        let earned = Duration::from_secs_f64(bytes as f64 / SLOWEST_BYTES_PER_SECOND);
        self.deadline = (self.deadline + earned).min(Instant::now() + self.patience);
    }
}

pub struct Upload {
    body: Incoming,
    /// Whether the client sends without being told to.
    is_flowing: bool,
}

impl Upload {
    pub fn new(body: Incoming, headers: &HeaderMap) -> Self {
        let is_flowing = !body.is_end_stream() && !headers.contains_key(header::EXPECT);
        Self { body, is_flowing }
    }

    pub async fn read(&mut self, call: &mut Call) -> Result<Vec<u8>, Failure> {
        if self.body.is_end_stream() {
            return Ok(Vec::new());
        }
        Box::pin(self.receive(call)).await
    }

    async fn receive(&mut self, call: &mut Call) -> Result<Vec<u8>, Failure> {
        let (limits, mut bytes) = (call.server.config.limits, Vec::new());
        let too_large = || {
            let detail = format!("the body is larger than {} bytes", limits.body_bytes);
            Problem::new(StatusCode::PAYLOAD_TOO_LARGE, detail)
        };
        if self.body.size_hint().lower() > limits.body_bytes as u64 {
            return Err(too_large().into());
        }
        self.is_flowing = true;
        let mut pace = Pace::new(limits.client_time);
        loop {
            let Ok(frame) = timeout_at(pace.deadline, self.body.frame()).await else {
                self.is_flowing = false;
                let detail = "the body did not arrive in time";
                return Err(Problem::new(StatusCode::REQUEST_TIMEOUT, detail).into());
            };
            let Some(frame) = frame else { break };
            let frame = frame.map_err(|_| Problem::bad_request("the body broke off"))?;
            let data = frame.into_data().unwrap_or_default();
            if bytes.len() + data.len() > limits.body_bytes {
                return Err(too_large().into());
            }
            call.reserve(data.len())?;
            bytes.extend_from_slice(&data);
            pace.count(data.len());
        }
        self.is_flowing = false;
        Ok(bytes)
    }

    /// Many clients read nothing until they have sent everything. Closing on them now would give
    /// them a broken pipe in place of the refusal.
    pub fn discard(mut self) {
        if self.is_flowing {
            let drain = async move { while let Some(Ok(_)) = self.body.frame().await {} };
            tokio::spawn(timeout(Pace::LINGER, drain));
        }
    }
}

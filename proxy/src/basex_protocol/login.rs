//! The start of a session: a challenge, the client's response, and the verdict.

use std::net::IpAddr;
use std::sync::Arc;

use hyper::StatusCode;
use ring::rand::{SystemRandom, generate};
use tokio::time::Instant;

use super::begin_call;
use super::link::Link;
use super::reply::{FAILURE, SUCCESS};
use crate::auth::{Proof, Refusal, SessionLogin, htdigest};
use crate::serve::Server;

const MOST_FIELD_BYTES: usize = 1024;
const MALFORMED: Refusal = Refusal::Invalid("the login is malformed");

enum Denied {
    /// It has left or said nothing, as a load balancer's port check does.
    Gone,
    Refused(Refusal),
}

/// The protocol has no way to tell a client why it is refused. The log has the reason.
pub async fn log_in(server: &Arc<Server>, link: &mut Link, client: IpAddr) -> Option<SessionLogin> {
    match converse(server, link, client).await {
        Ok(login) => link.send(&[SUCCESS]).await.ok().map(|()| login),
        Err(Denied::Gone) => None,
        Err(Denied::Refused(refusal)) => {
            let mut call = begin_call(server, client);
            let refused = call.admit(Err(refusal));
            let _ = call.finish(refused, StatusCode::OK);
            let _ = link.send(&[FAILURE]).await;
            None
        }
    }
}

async fn converse(
    server: &Server,
    link: &mut Link,
    client: IpAddr,
) -> Result<SessionLogin, Denied> {
    let deadline = Instant::now() + server.config.limits.client_time;
    let random = generate::<[u8; 16]>(&SystemRandom::new()).map_err(|_| Denied::Gone)?;
    let nonce = u128::from_le_bytes(random.expose()).to_string();
    send(link, &format!("{}:{nonce}", htdigest::REALM)).await?;
    let name = receive(link, deadline).await?;
    let mut response = receive(link, deadline).await?;
    // So BaseX 13 asks for the salt.
    let is_salted = response.is_empty();
    if is_salted {
        send(link, &format!("salted-sha256:{}", htdigest::salt(&name))).await?;
        response = receive(link, deadline).await?;
    }
    let proof = Proof { name: &name, nonce: &nonce, response: &response, is_salted };
    server.generation.load().authenticator.open_session(&proof, client).map_err(Denied::Refused)
}

async fn send(link: &mut Link, field: &str) -> Result<(), Denied> {
    link.send(&[field.as_bytes(), b"\0"].concat()).await.map_err(|_| Denied::Gone)
}

/// A client of another protocol is found out by its first line end.
async fn receive(link: &mut Link, deadline: Instant) -> Result<String, Denied> {
    let mut field = Vec::new();
    loop {
        let bytes = link.peek(deadline).await.map_err(|_| Denied::Gone)?;
        let length = bytes.iter().position(u8::is_ascii_control).unwrap_or(bytes.len());
        field.extend_from_slice(&bytes[..length]);
        match bytes.get(length) {
            None if field.len() <= MOST_FIELD_BYTES => link.consume(length),
            Some(0) if field.len() <= MOST_FIELD_BYTES => {
                link.consume(length + 1);
                return String::from_utf8(field).map_err(|_| Denied::Refused(MALFORMED));
            }
            _ => return Err(Denied::Refused(MALFORMED)),
        }
    }
}

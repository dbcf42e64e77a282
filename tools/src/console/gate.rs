//! Who may ask the console for data.
//!
//! The printed link holds a token that is good for one session key. The page keeps that key for
//! its own origin and sends it in a header. A cookie would go to every port of this host.

use std::net::SocketAddr;
use std::sync::{Mutex, PoisonError};

use hyper::http::uri::Authority;
use miette::{Result, miette};

use crate::terminal::print;

const LOOPBACK_NAMES: [&str; 3] = ["127.0.0.1", "localhost", "[::1]"];

pub struct Gate {
    address: SocketAddr,
    json: bool,
    token: Mutex<String>,
    session: String,
}

impl Gate {
    /// Prints the first link.
    pub fn open(address: SocketAddr, json: bool) -> Result<Self> {
        let token = secret()?;
        let gate = Self { address, json, token: Mutex::new(token.clone()), session: secret()? };
        gate.announce(
            "The console shows the source. Ctrl-C stops it. This link works once:",
            &token,
        )?;
        Ok(gate)
    }

    /// Gives the session key for the token, and prints the next link.
    pub fn redeem(&self, offered: &[u8]) -> Result<Option<&str>> {
        let mut token = self.token.lock().unwrap_or_else(PoisonError::into_inner);
        if !is_same(offered, token.as_bytes()) {
            return Ok(None);
        }
        *token = secret()?;
        self.announce("The link has been used. For another tab:", &token)?;
        Ok(Some(&self.session))
    }

    pub fn admits(&self, session: &[u8]) -> bool {
        is_same(session, self.session.as_bytes())
    }

    fn announce(&self, lead: &str, token: &str) -> Result<()> {
        let url = format!("http://{}/#{token}", self.address);
        match self.json {
            true => print(&format!("{}\n", serde_json::json!({ "url": url }))),
            false => print(&format!("{lead}\n  {url}\n")),
        }
    }
}

/// Another site can point its own name at 127.0.0.1. The port is free, for the sake of tunnels.
pub fn is_loopback(host: &[u8]) -> bool {
    Authority::try_from(host).is_ok_and(|authority| {
        !host.contains(&b'@')
            && LOOPBACK_NAMES.iter().any(|name| authority.host().eq_ignore_ascii_case(name))
    })
}

fn secret() -> Result<String> {
    let mut bytes = [0; 16];
    getrandom::fill(&mut bytes).map_err(|error| miette!("cannot make a token: {error}"))?;
    Ok(format!("{:032x}", u128::from_be_bytes(bytes)))
}

/// Takes as long wherever the two differ.
fn is_same(offered: &[u8], secret: &[u8]) -> bool {
    let differing = offered.iter().zip(secret).fold(0, |bits, (a, b)| bits | (a ^ b));
    offered.len() == secret.len() && std::hint::black_box(differing) == 0
}

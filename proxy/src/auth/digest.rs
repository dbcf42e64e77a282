//! The logins of BaseX's client protocol: a hash of the stored hash and a nonce.

use std::collections::HashMap;
use std::net::IpAddr;
use std::num::NonZeroU32;
use std::sync::Arc;

use xveil_policy::Identity;

use super::fingerprint::fingerprint;
use super::htdigest::{self, Hashes, md5, sha256};
use super::refusal::WRONG;
use super::throttle::FAILURES_PER_MINUTE;
use super::{Refusal, Throttle};
use crate::config::DigestConfig;

const REVOKED: Refusal = Refusal::Invalid("the user was removed, or the password has changed");

pub struct Digest {
    users: HashMap<String, Hashes>,
    throttle: Throttle,
    failures_per_minute: NonZeroU32,
}

/// What a client has sent to log in.
pub struct Proof<'a> {
    pub name: &'a str,
    pub nonce: &'a str,
    pub response: &'a str,
    /// Whether it is BaseX 13's salted SHA-256, and not MD5.
    pub is_salted: bool,
}

/// A login that was right. It holds for as long as the user's password stays the same.
pub struct SessionLogin {
    identity: Arc<Identity>,
    digest: String,
    /// The hash that a salted login has proved.
    salted: Option<String>,
}

impl Digest {
    pub fn new(config: &DigestConfig, throttle: Throttle) -> miette::Result<Self> {
        let failures_per_minute = config.failures_per_minute.unwrap_or(FAILURES_PER_MINUTE);
        Ok(Self { users: htdigest::load(&config.file)?, throttle, failures_per_minute })
    }

    pub fn verify(&self, proof: &Proof, client: IpAddr) -> Result<SessionLogin, Refusal> {
        let &Proof { name, nonce, response, is_salted } = proof;
        let attempt = self.throttle.attempt(client, name, self.failures_per_minute);
        attempt.check()?;
        let user = self.users.get(name);
        let stored = user.and_then(|user| match is_salted {
            true => user.salted.as_deref(),
            false => Some(user.digest.as_str()),
        });
        // An unknown name takes the same steps.
        let hash = if is_salted { sha256 } else { md5 };
        let expected = hash(&format!("{}{nonce}", stored.unwrap_or_default()));
        // Of fingerprints, so that the time of a comparison tells nothing of the right response.
        let is_equal = fingerprint(expected.as_bytes()) == fingerprint(response.as_bytes());
        match user.filter(|_| is_equal && stored.is_some()) {
            Some(user) => Ok(SessionLogin {
                identity: Arc::new(Identity::user(name)),
                digest: user.digest.clone(),
                salted: user.salted.clone().filter(|_| is_salted),
            }),
            None => {
                attempt.failed();
                Err(WRONG)
            }
        }
    }

    pub fn resume(&self, login: &SessionLogin) -> Result<Arc<Identity>, Refusal> {
        let is_same = self.users.get(&login.identity.name).is_some_and(|user| {
            user.digest == login.digest && (login.salted.is_none() || user.salted == login.salted)
        });
        is_same.then(|| Arc::clone(&login.identity)).ok_or(REVOKED)
    }
}

//! HTTP Basic authentication against a password file.

use std::net::IpAddr;
use std::num::NonZeroU32;
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::time::{Duration, Instant};

use base64::prelude::{BASE64_STANDARD, Engine};
use xveil_policy::Identity;

use super::fingerprint::fingerprint;
use super::htpasswd::{self, Users};
use super::refusal::WRONG;
use super::throttle::FAILURES_PER_MINUTE;
use super::{Refusal, Throttle};
use crate::cache::CacheByHash;
use crate::config::BasicConfig;

const CACHED_LOGINS: usize = 1 << 15;
const CACHE_SECONDS: u32 = 60;

pub struct Basic {
    users: Users,
    throttle: Throttle,
    failures_per_minute: NonZeroU32,
    cache_time: Duration,
    /// By a secret hash of the client's address and the name.
    verified: CacheByHash<Arc<Login>>,
}

struct Login {
    identity: Arc<Identity>,
    /// Of the name and the password together, with a salt.
    fingerprint: [u8; 32],
    expires: Instant,
    /// The cache answers before the throttle does, so it counts wrong guesses itself.
    wrong_guesses: AtomicU32,
}

impl Basic {
    pub fn new(config: &BasicConfig, throttle: Throttle) -> miette::Result<Self> {
        Ok(Self {
            users: Users::load(&config.file)?,
            throttle,
            failures_per_minute: config.failures_per_minute.unwrap_or(FAILURES_PER_MINUTE),
            cache_time: Duration::from_secs(config.cache_seconds.unwrap_or(CACHE_SECONDS).into()),
            verified: CacheByHash::new(CACHED_LOGINS),
        })
    }

    pub async fn identify(&self, encoded: &str, client: IpAddr) -> Result<Arc<Identity>, Refusal> {
        let malformed = || Refusal::Invalid("the Basic credentials are malformed");
        let credentials = decode(encoded).ok_or_else(malformed)?;
        let (name, password) = credentials.split_once(':').ok_or_else(malformed)?;
        let key = self.throttle.secret_hash((client, name));
        let fingerprint = fingerprint(&[&key.to_le_bytes(), credentials.as_bytes()].concat());
        if let Some(identity) = self.recall(key, &fingerprint) {
            return Ok(identity);
        }
        // Boxed, as are the other rare waits, so that every request's future stays small.
        Box::pin(self.verify((name, password), client, key, fingerprint)).await
    }

    async fn verify(
        &self,
        (name, password): (&str, &str),
        client: IpAddr,
        key: u64,
        fingerprint: [u8; 32],
    ) -> Result<Arc<Identity>, Refusal> {
        let attempt = self.throttle.attempt(client, name, self.failures_per_minute);
        let turn = attempt.turn().await?;
        // Another connection of this user's may have had its turn meanwhile.
        if let Some(identity) = self.recall(key, &fingerprint) {
            return Ok(identity);
        }
        let known = self.users.hash_of(name);
        let hash = known.or_else(|| self.users.decoy(self.throttle.secret_hash(name)));
        let (is_known, hash, password) =
            (known.is_some(), hash.map(str::to_owned), password.to_owned());
        // The turn goes with the work, which runs on if the client hangs up.
        let check = tokio::task::spawn_blocking(move || {
            let is_right = hash.is_some_and(|hash| htpasswd::verify(&password, &hash)) && is_known;
            if !is_right {
                attempt.failed();
            }
            is_right.then_some(turn)
        });
        let _turn = check.await.ok().flatten().ok_or(WRONG)?;

        let identity = Arc::new(Identity::user(name));
        let login = Login {
            identity: Arc::clone(&identity),
            fingerprint,
            expires: Instant::now() + self.cache_time,
            wrong_guesses: AtomicU32::new(0),
        };
        self.verified.insert(key, Arc::new(login), 1);
        Ok(identity)
    }

    fn recall(&self, key: u64, fingerprint: &[u8; 32]) -> Option<Arc<Identity>> {
        let login = self.verified.get(&key).filter(|login| {
            Instant::now() < login.expires
                && login.wrong_guesses.load(Relaxed) < self.failures_per_minute.get()
        })?;
        if login.fingerprint != *fingerprint {
            login.wrong_guesses.fetch_add(1, Relaxed);
            return None;
        }
        Some(Arc::clone(&login.identity))
    }
}

/// Some clients send UTF-8, others Latin-1.
fn decode(encoded: &str) -> Option<String> {
    let text = String::from_utf8(BASE64_STANDARD.decode(encoded).ok()?);
    Some(text.unwrap_or_else(|error| error.as_bytes().iter().copied().map(char::from).collect()))
}

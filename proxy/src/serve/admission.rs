//! Counts what is in progress, and refuses at once what would be too much.

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::hash::{BuildHasher, BuildHasherDefault, RandomState};
use std::net::IpAddr;
use std::sync::{Arc, Mutex};

use super::failure::Failure;
use crate::auth::{Authenticated, site};
use crate::cache::{Unchanged, lock};
use crate::config::Limits;

pub struct Admission {
    limits: Limits,
    hasher: RandomState,
    load: Mutex<Load>,
}

#[derive(Default)]
struct Load {
    requests: usize,
    body_bytes: usize,
    /// By the hash of the name. A user with nothing in progress has no entry.
    by_user: HashMap<u64, usize, BuildHasherDefault<Unchanged>>,
}

/// Held until the reply's last byte is handed over.
pub struct Permit {
    admission: Arc<Admission>,
    user: u64,
    body_bytes: usize,
}

impl Admission {
    pub fn new(limits: Limits) -> Self {
        Self { limits, hasher: RandomState::new(), load: Mutex::default() }
    }

    pub fn admit(
        self: &Arc<Self>,
        user: &Authenticated,
        client: IpAddr,
    ) -> Result<Permit, Failure> {
        // All who have no login share one name, so each address counts as a user.
        let site = user.is_anonymous().then(|| site(client));
        let user = self.hasher.hash_one((&user.identity().name, site));
        let mut load = lock(&self.load);
        if load.requests >= self.limits.requests {
            return Err(Failure::Unavailable("too many requests are in progress"));
        }
        let own = load.by_user.entry(user).or_default();
        if *own >= self.limits.requests_per_user {
            return Err(Failure::UserBusy);
        }
        *own += 1;
        load.requests += 1;
        Ok(Permit { admission: Arc::clone(self), user, body_bytes: 0 })
    }

    pub fn requests(&self) -> usize {
        lock(&self.load).requests
    }
}

impl Permit {
    pub fn reserve(&mut self, bytes: usize) -> Result<(), Failure> {
        let mut load = lock(&self.admission.load);
        if load.body_bytes + bytes > self.admission.limits.all_bodies_bytes {
            return Err(Failure::Unavailable("too many large requests are in progress"));
        }
        load.body_bytes += bytes;
        self.body_bytes += bytes;
        Ok(())
    }
}

impl Drop for Permit {
    fn drop(&mut self) {
        let mut load = lock(&self.admission.load);
        load.requests -= 1;
        load.body_bytes -= self.body_bytes;
        if let Entry::Occupied(mut own) = load.by_user.entry(self.user) {
            *own.get_mut() -= 1;
            if *own.get() == 0 {
                own.remove();
            }
        }
    }
}

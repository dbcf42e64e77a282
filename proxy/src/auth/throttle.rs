//! Bounds how many passwords are hashed at once, and how often a client may guess wrong.

use std::hash::{BuildHasher, Hash, RandomState};
use std::net::{IpAddr, Ipv6Addr};
use std::num::NonZeroU32;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use super::Refusal;

/// Unless the configuration says otherwise.
pub const FAILURES_PER_MINUTE: NonZeroU32 = NonZeroU32::new(10).unwrap();
const BUCKETS: usize = 1 << 15;
const MINUTE_MICROS: u64 = 60_000_000;
const LONGEST_WAIT: Duration = Duration::from_secs(10);
/// An address may fail this many times as often over all names as on one.
const NAMES_PER_ADDRESS: u64 = 10;

/// It outlives reloads, so that they give a guesser no fresh start.
#[derive(Clone)]
pub struct Throttle(Arc<Shared>);

struct Shared {
    hashing: Arc<Semaphore>,
    /// When each leaky bucket will be empty. Keys share a fixed number of buckets by a secret
    /// hash, so a flood of names can neither grow the table nor push a guesser out of it.
    empty_at: Box<[AtomicU64]>,
    hasher: RandomState,
    began: Instant,
}

/// One client's try at one name.
pub struct Attempt {
    throttle: Throttle,
    /// Each bucket, and how long one failure takes to leak from it.
    buckets: [(usize, u64); 2],
}

/// What counts as one address: an IPv6 host commonly has a whole /64.
pub fn site(client: IpAddr) -> IpAddr {
    match client {
        IpAddr::V6(address) => Ipv6Addr::from_bits(address.to_bits() >> 64 << 64).into(),
        IpAddr::V4(_) => client,
    }
}

impl Throttle {
    pub fn new() -> Self {
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        Self(Arc::new(Shared {
            hashing: Arc::new(Semaphore::new(cores.div_ceil(2))),
            empty_at: (0..BUCKETS).map(|_| AtomicU64::new(0)).collect(),
            hasher: RandomState::new(),
            began: Instant::now(),
        }))
    }

    pub(super) fn secret_hash(&self, key: impl Hash) -> u64 {
        self.0.hasher.hash_one(key)
    }

    pub(super) fn attempt(&self, client: IpAddr, name: &str, per_minute: NonZeroU32) -> Attempt {
        let site = site(client);
        let bucket = |name: Option<&str>| self.secret_hash((site, name)) as usize % BUCKETS;
        let leak = MINUTE_MICROS / u64::from(per_minute.get());
        let buckets = [(bucket(Some(name)), leak), (bucket(None), leak / NAMES_PER_ADDRESS)];
        Attempt { throttle: self.clone(), buckets }
    }

    fn now(&self) -> u64 {
        self.0.began.elapsed().as_micros() as u64
    }
}

impl Attempt {
    /// Waits for a turn to hash the password.
    pub async fn turn(&self) -> Result<OwnedSemaphorePermit, Refusal> {
        self.check()?;
        let turn = Arc::clone(&self.throttle.0.hashing).acquire_owned();
        let Ok(Ok(turn)) = tokio::time::timeout(LONGEST_WAIT, turn).await else {
            return Err(Refusal::Unavailable("too many passwords are waiting to be checked"));
        };
        // Guesses that waited together must not all get through.
        self.check().map(|()| turn)
    }

    pub fn failed(&self) {
        let now = self.throttle.now();
        for (bucket, leak) in self.buckets {
            let empty_at = &self.throttle.0.empty_at[bucket];
            empty_at.fetch_max(now, Relaxed);
            empty_at.fetch_add(leak, Relaxed);
        }
    }

    /// In place of a turn, for a password that takes no time to check.
    pub fn check(&self) -> Result<(), Refusal> {
        let horizon = self.throttle.now() + MINUTE_MICROS;
        let has_room = |&(bucket, leak): &(usize, u64)| {
            self.throttle.0.empty_at[bucket].load(Relaxed) + leak <= horizon
        };
        if self.buckets.iter().all(has_room) { Ok(()) } else { Err(Refusal::Throttled) }
    }
}

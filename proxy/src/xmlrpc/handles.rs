//! What is kept for a user between calls. It belongs to a generation, and so goes at a reload.
//!
//! Programs seldom release anything. So nothing is refused for want of room: what was used longest
//! ago gives way, of the same user or else of the user who holds most.

use std::collections::{BTreeMap, HashMap};
use std::net::IpAddr;
use std::sync::{Arc, Mutex, Weak};
use std::time::{Duration, Instant};

use bytes::Bytes;
use hyper::StatusCode;
use ring::rand::{SecureRandom, SystemRandom};
use xveil_policy::Identity;
use xveil_rewriter::DocumentPath;

use super::results::Found;
use crate::cache::lock;
use crate::config::Limits;
use crate::dialect::Problem;
use crate::serve::Failure;

pub const WHY_UNKNOWN: &str = "a handle works for its user on the proxy that gave it, until it \
                               expires, gives way to newer ones, or the proxy reloads";
/// Counted for each, so that the limits on bytes bound the number of all handles too.
const HANDLE_BYTES: usize = 4096;

pub struct Handles(Arc<Mutex<Table>>);

/// One user's access to them.
pub struct OwnHandles {
    table: Arc<Mutex<Table>>,
    account: Account,
    identity: Arc<Identity>,
}

pub struct Owner {
    pub identity: Arc<Identity>,
    /// For a user with no login.
    pub site: Option<IpAddr>,
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Key {
    /// The protocol has only an `int` for a result.
    Number(i32),
    Token(u128),
    Collection(DocumentPath),
}

pub enum Held {
    Result(Arc<Found>),
    Download(Bytes),
    Upload(Vec<u8>),
    /// One that the user has created, and that may have no document yet.
    Collection,
}

/// Whom the limits count for.
type Account = (String, Option<IpAddr>);

struct Table {
    shelves: HashMap<Account, Shelf>,
    bytes: usize,
    most_per_user: usize,
    most_bytes_per_user: usize,
    most_bytes: usize,
    lifetime: Duration,
    is_being_swept: bool,
}

/// One account's handles. It is never empty.
#[derive(Default)]
struct Shelf {
    entries: HashMap<Key, Entry>,
    /// The keys in the order of their last use.
    by_turn: BTreeMap<u64, Key>,
    turns: u64,
    bytes: usize,
}

struct Entry {
    held: Held,
    /// One name may come with other roles or claims, and so with another view.
    identity: Arc<Identity>,
    bytes: usize,
    turn: u64,
    used: Instant,
}

pub fn random() -> Result<u128, Failure> {
    let mut bytes = [0; 16];
    SystemRandom::new().fill(&mut bytes).map_err(|_| Failure::Bug)?;
    Ok(u128::from_ne_bytes(bytes))
}

impl Handles {
    pub fn new(limits: &Limits) -> Self {
        Self(Arc::new(Mutex::new(Table {
            shelves: HashMap::new(),
            bytes: 0,
            most_per_user: limits.handles_per_user,
            most_bytes_per_user: limits.handle_bytes_per_user.min(limits.all_handles_bytes),
            most_bytes: limits.all_handles_bytes,
            lifetime: limits.handle_time,
            is_being_swept: false,
        })))
    }

    pub(super) fn of(&self, Owner { identity, site }: Owner) -> OwnHandles {
        OwnHandles { table: Arc::clone(&self.0), account: (identity.name.clone(), site), identity }
    }
}

impl OwnHandles {
    pub fn keep_result(&self, found: Found) -> Result<i32, Failure> {
        let held = Held::Result(Arc::new(found));
        let bytes = held.bytes();
        loop {
            // Drivers take a negative number for no handle.
            let number = random()? as i32 & i32::MAX;
            let (key, table) = (Key::Number(number), &mut lock(&self.table));
            if table.shelves.get(&self.account).is_none_or(|own| !own.entries.contains_key(&key)) {
                return self.insert(table, key, held, bytes).map(|()| number);
            }
        }
    }

    pub fn put(&self, key: Key, held: Held) -> Result<(), Failure> {
        let name = if let Key::Collection(path) = &key { path.as_str() } else { "" };
        let bytes = held.bytes() + 2 * name.len();
        self.insert(&mut lock(&self.table), key, held, bytes)
    }

    fn insert(&self, table: &mut Table, key: Key, held: Held, bytes: usize) -> Result<(), Failure> {
        if bytes > table.most_bytes_per_user {
            let detail = format!("a user's handles may hold {} bytes", table.most_bytes_per_user);
            return Err(Problem::new(StatusCode::PAYLOAD_TOO_LARGE, detail).into());
        }
        table.remove(&self.account, &key);
        table.make_room(&self.account, bytes);
        table.bytes += bytes;
        let shelf = table.shelves.entry(self.account.clone()).or_default();
        shelf.bytes += bytes;
        shelf.turns += 1;
        let (identity, turn) = (Arc::clone(&self.identity), shelf.turns);
        shelf.by_turn.insert(turn, key.clone());
        shelf.entries.insert(key, Entry { held, identity, bytes, turn, used: Instant::now() });
        if !std::mem::replace(&mut table.is_being_swept, true) {
            tokio::spawn(sweep(Arc::downgrade(&self.table), table.lifetime));
        }
        Ok(())
    }

    /// Counts as a use.
    pub fn read<T>(&self, key: &Key, read: impl FnOnce(&Held) -> Option<T>) -> Option<T> {
        let table = &mut *lock(&self.table);
        let shelf = table.shelves.get_mut(&self.account)?;
        let entry = shelf.entries.get_mut(key).filter(|it| self.may_use(it, table.lifetime))?;
        shelf.turns += 1;
        shelf.by_turn.remove(&entry.turn);
        shelf.by_turn.insert(shelf.turns, key.clone());
        (entry.turn, entry.used) = (shelf.turns, Instant::now());
        read(&entry.held)
    }

    pub fn take(&self, key: &Key) -> Option<Held> {
        let mut table = lock(&self.table);
        let entry = table.shelves.get(&self.account)?.entries.get(key)?;
        self.may_use(entry, table.lifetime).then(|| table.remove(&self.account, key))?
    }

    /// The collections that the user has created at or below the path.
    pub fn collections_at(&self, path: &DocumentPath) -> Vec<DocumentPath> {
        self.find(|key, _| match key {
            Key::Collection(own) if path.covers(own.as_str()) => Some(own.clone()),
            _ => None,
        })
    }

    pub fn has_hit_in(&self, collection: &DocumentPath) -> bool {
        let holding = self.find(|_, held| match held {
            Held::Result(found) => found.collections.contains(collection.as_str()).then_some(()),
            _ => None,
        });
        !holding.is_empty()
    }

    fn find<T>(&self, pick: impl Fn(&Key, &Held) -> Option<T>) -> Vec<T> {
        let table = lock(&self.table);
        let entries = table.shelves.get(&self.account).into_iter().flat_map(|own| &own.entries);
        let picked = entries.filter_map(|(key, entry)| {
            pick(key, &entry.held).filter(|_| self.may_use(entry, table.lifetime))
        });
        picked.collect()
    }

    /// Midnight does not make the user another.
    fn may_use(&self, entry: &Entry, lifetime: Duration) -> bool {
        let Identity { name: _, today: _, roles, variables, roles_only } = &*entry.identity;
        let own = &self.identity;
        (roles, variables, roles_only) == (&own.roles, &own.variables, &own.roles_only)
            && entry.used.elapsed() < lifetime
    }
}

impl Held {
    fn bytes(&self) -> usize {
        HANDLE_BYTES
            + match self {
                Self::Result(found) => found.bytes(),
                Self::Download(bytes) => bytes.len(),
                Self::Upload(bytes) => bytes.capacity(),
                Self::Collection => 0,
            }
    }
}

impl Table {
    fn remove(&mut self, account: &Account, key: &Key) -> Option<Held> {
        let shelf = self.shelves.get_mut(account)?;
        let entry = shelf.entries.remove(key)?;
        shelf.by_turn.remove(&entry.turn);
        shelf.bytes -= entry.bytes;
        self.bytes -= entry.bytes;
        if shelf.entries.is_empty() {
            self.shelves.remove(account);
        }
        Some(entry.held)
    }

    fn oldest(&self, account: &Account) -> Option<(&Key, &Entry)> {
        let shelf = self.shelves.get(account)?;
        shelf.entries.get_key_value(shelf.by_turn.first_key_value()?.1)
    }

    fn remove_oldest(&mut self, account: &Account) {
        if let Some(key) = self.oldest(account).map(|(key, _)| key.clone()) {
            self.remove(account, &key);
        }
    }

    fn make_room(&mut self, account: &Account, bytes: usize) {
        while self.shelves.get(account).is_some_and(|own| {
            own.entries.len() >= self.most_per_user || own.bytes + bytes > self.most_bytes_per_user
        }) {
            self.remove_oldest(account);
        }
        while self.bytes + bytes > self.most_bytes
            && let Some((largest, _)) = self.shelves.iter().max_by_key(|(holder, shelf)| {
                shelf.bytes + if *holder == account { bytes } else { 0 }
            })
        {
            self.remove_oldest(&largest.clone());
        }
    }

    fn remove_expired(&mut self) {
        for account in Vec::from_iter(self.shelves.keys().cloned()) {
            while self.oldest(&account).is_some_and(|(_, it)| it.used.elapsed() >= self.lifetime) {
                self.remove_oldest(&account);
            }
        }
    }
}

/// Frees expired handles even if no more calls come. It ends when there are none.
async fn sweep(table: Weak<Mutex<Table>>, lifetime: Duration) {
    loop {
        tokio::time::sleep(lifetime).await;
        let Some(table) = table.upgrade() else { return };
        let mut table = lock(&table);
        table.remove_expired();
        table.is_being_swept = !table.shelves.is_empty();
        if !table.is_being_swept {
            return;
        }
    }
}

//! Maps. A changed copy shares all but a few nodes with the original.

use std::fmt;
use std::rc::Rc;

use rpds::HashTrieMap;

use super::Sequence;
use super::nested::drop_content;
use crate::Held;
use crate::atomic::{Atomic, MapKey};

/// What an entry costs in the trie.
const ENTRY_BYTES: usize = 256;

/// Entries keep the order in which their keys were first put. The caller meters: each operation
/// costs a few steps and a scan of the key, and [`entries`](Self::entries) sorts.
#[derive(Clone, Default)]
pub struct Map(Rc<Version>);

#[derive(Clone, Default)]
struct Version {
    entries: HashTrieMap<MapKey, Entry>,
    next_rank: u64,
    /// For the nodes of the trie that this version does not share.
    held: Held,
}

struct Entry {
    value: Sequence,
    rank: u64,
    _held: Held,
}

impl Drop for Entry {
    fn drop(&mut self) {
        drop_content(std::mem::take(&mut self.value));
    }
}

impl Map {
    pub fn new() -> Self {
        Self::default()
    }

    pub fn len(&self) -> usize {
        self.0.entries.size()
    }

    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    pub fn get(&self, key: &Atomic) -> Option<&Sequence> {
        self.0.entries.get(&MapKey(key.clone())).map(|entry| &entry.value)
    }

    /// Changes this map alone, and none of its clones. Tells whether the key is new.
    pub fn insert(&mut self, key: Atomic, value: Sequence) -> bool {
        let (version, key) = (self.own_version(), MapKey(key));
        let known = version.entries.get(&key).map(|entry| entry.rank);
        let rank = known.unwrap_or(version.next_rank);
        version.next_rank += 1;
        version.entries.insert_mut(key, Entry { value, rank, _held: Held::new(ENTRY_BYTES) });
        known.is_none()
    }

    /// Changes this map alone, and none of its clones.
    pub fn remove(&mut self, key: &Atomic) {
        self.own_version().entries.remove_mut(&MapKey(key.clone()));
    }

    fn own_version(&mut self) -> &mut Version {
        let version = Rc::make_mut(&mut self.0);
        version.held.set(ENTRY_BYTES + 8 * version.entries.size().min(256));
        version
    }

    pub fn entries(&self) -> impl ExactSizeIterator<Item = (&Atomic, &Sequence)> {
        let mut entries: Vec<_> = self.0.entries.iter().collect();
        entries.sort_unstable_by_key(|(_, entry)| entry.rank);
        entries.into_iter().map(|(key, entry)| (&key.0, &entry.value))
    }
}

impl fmt::Debug for Map {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Map({} entries)", self.len())
    }
}

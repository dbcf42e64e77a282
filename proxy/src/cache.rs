//! A bounded map that keeps what is in use.

use std::borrow::Borrow;
use std::collections::{HashMap, hash_map};
use std::hash::{BuildHasher, BuildHasherDefault, Hash, Hasher, RandomState};
use std::mem::replace;
use std::sync::{Mutex, MutexGuard, PoisonError};

/// No lock here guards state that a panic could leave half changed.
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// When the young half is full it becomes the old one, and the old one is retired. An entry that
/// is read moves back to the young half.
pub struct Cache<K, V, S = RandomState>(Mutex<Halves<K, V, S>>);

/// For keys that are secret hashes already.
pub type CacheByHash<V> = Cache<u64, V, BuildHasherDefault<Unchanged>>;

#[derive(Default)]
pub struct Unchanged(u64);

impl Hasher for Unchanged {
    fn write(&mut self, bytes: &[u8]) {
        self.0 = bytes.iter().fold(self.0, |hash, &byte| hash.rotate_left(8) ^ u64::from(byte));
    }

    fn write_u64(&mut self, hash: u64) {
        self.0 = hash;
    }

    fn finish(&self) -> u64 {
        self.0
    }
}

struct Halves<K, V, S> {
    young: HashMap<K, Weighed<V>, S>,
    old: HashMap<K, Weighed<V>, S>,
    /// Freed as new entries come, which the allocator takes much better than all at once.
    retired: hash_map::IntoIter<K, Weighed<V>>,
    young_weight: usize,
    most_weight: usize,
}

struct Weighed<V> {
    value: V,
    weight: usize,
}

impl<K: Hash + Eq, V: Clone, S: BuildHasher + Default> Cache<K, V, S> {
    pub fn new(total_weight: usize) -> Self {
        let (young, old, retired) = Default::default();
        let most_weight = total_weight / 2;
        Self(Mutex::new(Halves { young, old, retired, young_weight: 0, most_weight }))
    }

    pub fn get<Q: Hash + Eq + ?Sized>(&self, key: &Q) -> Option<V>
    where
        K: Borrow<Q>,
    {
        let mut halves = lock(&self.0);
        if let Some(entry) = halves.young.get(key) {
            return Some(entry.value.clone());
        }
        let (key, entry) = halves.old.remove_entry(key)?;
        let value = entry.value.clone();
        let dropped = halves.insert(key, entry);
        drop((halves, dropped));
        Some(value)
    }

    pub fn insert(&self, key: K, value: V, weight: usize) {
        // Freed once the lock is released.
        let _dropped = lock(&self.0).insert(key, Weighed { value, weight });
    }
}

impl<K: Hash + Eq, V, S: BuildHasher + Default> Halves<K, V, S> {
    /// Gives what is to be freed: retired entries of at least the new one's weight, or all.
    fn insert(&mut self, key: K, entry: Weighed<V>) -> Option<impl Sized + use<K, V, S>> {
        if entry.weight > self.most_weight {
            return None;
        }
        let leftovers = (self.young_weight + entry.weight > self.most_weight).then(|| {
            self.young_weight = 0;
            let fresh = HashMap::with_capacity_and_hasher(self.young.len(), S::default());
            let old = replace(&mut self.old, replace(&mut self.young, fresh));
            replace(&mut self.retired, old.into_iter())
        });
        let first = self.retired.next();
        let more = Vec::from_iter(self.retired.by_ref().take(entry.weight.saturating_sub(1)));
        self.young_weight += entry.weight;
        self.young.insert(key, entry);
        Some((leftovers, first, more))
    }
}

#[cfg(test)]
mod tests {
    use super::Cache;

    #[test]
    fn keeps_what_is_used_within_its_bound() {
        let cache: Cache<i32, i32> = Cache::new(20);
        for key in 0..1000 {
            cache.insert(key, key, 2);
            assert_eq!(cache.get(&0), Some(0));
        }
        cache.insert(1000, 1000, 11);
        assert_eq!(cache.get(&1000), None);
        let halves = super::lock(&cache.0);
        assert!(halves.young.len() + halves.old.len() + halves.retired.len() <= 10);
    }
}

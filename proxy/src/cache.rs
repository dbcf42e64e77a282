//! A bounded map that keeps what is in use.

use std::borrow::Borrow;
use std::collections::HashMap;
use std::hash::Hash;
use std::sync::{Mutex, MutexGuard, PoisonError};

/// No lock here guards state that a panic could leave half changed.
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// When the young half is full it becomes the old one, and the old one is dropped. An entry that
/// is read moves back to the young half.
pub struct Cache<K, V>(Mutex<Halves<K, V>>);

struct Halves<K, V> {
    young: HashMap<K, Weighed<V>>,
    old: HashMap<K, Weighed<V>>,
    young_weight: usize,
    most_weight: usize,
}

struct Weighed<V> {
    value: V,
    weight: usize,
}

impl<K: Hash + Eq, V: Clone> Cache<K, V> {
    pub fn new(total_weight: usize) -> Self {
        let (young, old) = Default::default();
        Self(Mutex::new(Halves { young, old, young_weight: 0, most_weight: total_weight / 2 }))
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

impl<K: Hash + Eq, V> Halves<K, V> {
    fn insert(&mut self, key: K, entry: Weighed<V>) -> Option<HashMap<K, Weighed<V>>> {
        if entry.weight > self.most_weight {
            return None;
        }
        let dropped = (self.young_weight + entry.weight > self.most_weight).then(|| {
            self.young_weight = 0;
            std::mem::replace(&mut self.old, std::mem::take(&mut self.young))
        });
        self.young_weight += entry.weight;
        self.young.insert(key, entry);
        dropped
    }
}

#[cfg(test)]
mod tests {
    use super::Cache;

    #[test]
    fn keeps_what_is_used_within_its_bound() {
        let cache = Cache::new(20);
        for key in 0..1000 {
            cache.insert(key, key, 2);
            assert_eq!(cache.get(&0), Some(0));
        }
        cache.insert(1000, 1000, 11);
        assert_eq!(cache.get(&1000), None);
        let halves = super::lock(&cache.0);
        assert!(halves.young.len() + halves.old.len() <= 10);
    }
}

//! Sets that number their members.

use std::hash::{BuildHasher, Hash};

use hashbrown::HashTable;
use rustc_hash::FxBuildHasher;

#[derive(Clone, Debug)]
pub(super) struct Interner<T> {
    items: Vec<T>,
    table: HashTable<u32>,
}

impl<T> Default for Interner<T> {
    fn default() -> Self {
        Self { items: Vec::new(), table: HashTable::new() }
    }
}

impl<T: Eq + Hash> Interner<T> {
    #[inline]
    pub fn get(&self, id: u32) -> &T {
        &self.items[id as usize]
    }

    #[inline]
    pub fn find(&self, item: &T) -> Option<u32> {
        self.table.find(FxBuildHasher.hash_one(item), |&id| self.get(id) == item).copied()
    }

    pub fn intern(&mut self, item: T) -> u32 {
        self.find(&item).unwrap_or_else(|| {
            let id = self.items.len() as u32;
            self.items.push(item);
            let hash = |id: &u32| FxBuildHasher.hash_one(&self.items[*id as usize]);
            self.table.insert_unique(hash(&id), id, hash);
            id
        })
    }

    pub fn bytes(&self) -> usize {
        self.items.capacity() * size_of::<T>() + self.table.allocation_size()
    }

    pub fn shrink(&mut self) {
        self.items.shrink_to_fit();
    }
}

/// Strings, end to end. The empty one is number 0.
#[derive(Clone, Debug)]
pub(super) struct Symbols {
    text: String,
    bounds: Vec<u32>,
    table: HashTable<u32>,
}

impl Default for Symbols {
    fn default() -> Self {
        Self { text: String::new(), bounds: vec![0, 0], table: HashTable::new() }
    }
}

#[inline]
fn slice<'a>(text: &'a str, bounds: &[u32], id: u32) -> &'a str {
    &text[bounds[id as usize] as usize..bounds[id as usize + 1] as usize]
}

impl Symbols {
    #[inline]
    pub fn get(&self, id: u32) -> &str {
        slice(&self.text, &self.bounds, id)
    }

    #[inline]
    pub fn find(&self, symbol: &str) -> Option<u32> {
        if symbol.is_empty() {
            return Some(0);
        }
        self.table.find(FxBuildHasher.hash_one(symbol), |&id| self.get(id) == symbol).copied()
    }

    pub fn intern(&mut self, symbol: &str) -> u32 {
        self.find(symbol).unwrap_or_else(|| {
            let id = self.bounds.len() as u32 - 1;
            self.text.push_str(symbol);
            self.bounds.push(self.text.len() as u32);
            let hash = |id: &u32| FxBuildHasher.hash_one(slice(&self.text, &self.bounds, *id));
            self.table.insert_unique(hash(&id), id, hash);
            id
        })
    }

    pub fn text_bytes(&self) -> usize {
        self.text.len()
    }

    pub fn bytes(&self) -> usize {
        self.text.capacity() + 4 * self.bounds.capacity() + self.table.allocation_size()
    }

    pub fn shrink(&mut self) {
        self.text.shrink_to_fit();
        self.bounds.shrink_to_fit();
    }
}

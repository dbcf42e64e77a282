//! Finds the members of a list by their hashes.

use rustc_hash::FxHashMap;

use crate::atomic::{Atomic, Collation, hash_equal};
use crate::{Held, Meter, Result};

const END: u32 = u32::MAX;

/// A hash that equal values share.
#[inline]
pub(crate) fn hash_of(value: &Atomic, collation: &Collation, meter: &Meter) -> Result<u64> {
    match value.as_str() {
        Some(text) => collation.charge_key(text, meter)?,
        None => meter.scan(value.heap_size())?,
    }
    Ok(hash_equal(value, collation))
}

/// The hashes must be keyed, so that a query cannot make them collide.
#[derive(Default)]
pub(crate) struct Buckets {
    /// For each hash, the index of its last member.
    last: FxHashMap<u64, u32>,
    /// For each member, the one before it with the same hash.
    previous: Vec<u32>,
    held: Held,
}

impl Buckets {
    /// Adds the next member, and gives its index.
    pub fn push(&mut self, hash: u64) -> usize {
        let index = self.previous.len();
        self.previous.push(self.last.insert(hash, index as u32).unwrap_or(END));
        self.held.set(20 * self.last.capacity() + 4 * self.previous.capacity());
        index
    }

    /// The indexes of the members with this hash, the last first.
    pub fn with_hash(&self, hash: u64) -> impl Iterator<Item = usize> {
        let previous =
            |&index: &u32| Some(self.previous[index as usize]).filter(|&index| index != END);
        std::iter::successors(self.last.get(&hash).copied(), previous).map(|index| index as usize)
    }
}

impl FromIterator<u64> for Buckets {
    fn from_iter<I: IntoIterator<Item = u64>>(hashes: I) -> Self {
        let mut buckets = Self::default();
        hashes.into_iter().for_each(|hash| _ = buckets.push(hash));
        buckets
    }
}

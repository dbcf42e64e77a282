//! The elements or attributes of one name, by the hash of their value.

use std::hash::BuildHasher;

use rustc_hash::FxBuildHasher;

use super::index::Groups;
use super::{Class, Id, Moves, Tree, parse_number};

/// The group of the elements with markup in them, whose value depends on the view.
const COMPLEX: u32 = 0;
/// A shelf with more nodes than this for each bucket is built anew after an update.
const MOST_PER_BUCKET: usize = 8;

#[derive(Debug)]
pub(crate) struct ValueIndex {
    /// Ordered by class.
    shelves: Box<[Shelf]>,
    groups: Groups,
}

/// The buckets for the values of one class of attributes or text nodes. Classes are kept apart,
/// so that a look-up need not touch those that a view hides.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Shelf {
    pub class: Class,
    first: u32,
    buckets: u32,
}

impl Shelf {
    /// Where the values with this [`value_key`] are.
    pub fn bucket(&self, key: u64) -> u32 {
        // The product's high bits depend on all of the key.
        let mixed = (key ^ key >> 32).wrapping_mul(0x9E37_79B9_7F4A_7C15) >> 32;
        self.first + ((mixed * u64::from(self.buckets)) >> 32) as u32
    }
}

/// The same for values that are equal as strings or as numbers.
pub(crate) fn value_key(value: &str) -> u64 {
    let number = parse_number(value);
    if number.is_nan() { FxBuildHasher.hash_one(value) } else { number_key(number) }
}

pub(crate) fn number_key(number: f64) -> u64 {
    // Adding zero turns a negative zero into the positive one.
    FxBuildHasher.hash_one((number + 0.0).to_bits().swap_bytes())
}

impl Tree {
    /// Of a node in a bucket: the attribute itself, or the element's one text node.
    #[inline]
    pub fn value_holder(&self, id: Id) -> Id {
        self.end(id) - 1
    }
}

/// Each node with its group. An empty value is never looked up, so it is left out.
/// `None` if a class has no shelf.
fn members(
    tree: &Tree,
    shelves: &[Shelf],
    ids: impl Iterator<Item = Id>,
) -> Option<Vec<(u32, Id)>> {
    let member = |id| match tree.simple_value(id) {
        None => Some(Some((COMPLEX, id))),
        Some("") => None,
        Some(value) => {
            let class = tree.class(tree.value_holder(id));
            let at = shelves.binary_search_by_key(&class, |shelf| shelf.class).ok();
            Some(at.map(|at| (shelves[at].bucket(value_key(value)), id)))
        }
    };
    ids.filter_map(member).collect()
}

impl ValueIndex {
    pub(super) fn new(tree: &Tree, ids: &[Id]) -> Self {
        let simple = ids.iter().filter(|&&id| tree.simple_value(id).is_some_and(|v| !v.is_empty()));
        let mut classes: Vec<_> = simple.map(|&id| tree.class(tree.value_holder(id))).collect();
        classes.sort_unstable();
        let mut count = COMPLEX + 1;
        let shelf = |same: &[Class]| {
            let shelf = Shelf { class: same[0], first: count, buckets: same.len() as u32 / 2 + 1 };
            count += shelf.buckets;
            shelf
        };
        let shelves: Box<[_]> = classes.chunk_by(|a, b| a == b).map(shelf).collect();
        let members = members(tree, &shelves, ids.iter().copied()).unwrap_or_default();
        Self { groups: Groups::new(count as usize, &members), shelves }
    }

    /// The index of a rebuilt tree, in which `fresh` nodes have this name. `None` if it needs other
    /// shelves.
    pub(super) fn moved(
        &self,
        tree: &Tree,
        moves: &Moves,
        fresh: impl Iterator<Item = Id>,
    ) -> Option<Self> {
        let mut fresh = members(tree, &self.shelves, fresh)?;
        let groups = self.groups.moved(self.groups.len(), moves, &mut fresh);
        let has_room = |&Shelf { first, buckets, .. }: &Shelf| {
            groups.count(first..first + buckets) <= MOST_PER_BUCKET * buckets as usize
        };
        self.shelves.iter().all(has_room).then(|| Self { shelves: self.shelves.clone(), groups })
    }

    pub fn shelves(&self) -> &[Shelf] {
        &self.shelves
    }

    pub fn nodes(&self, bucket: u32) -> &[Id] {
        self.groups.get(bucket as usize)
    }

    pub fn complex(&self) -> &[Id] {
        self.nodes(COMPLEX)
    }

    pub(super) fn bytes(&self) -> usize {
        self.groups.bytes() + size_of_val(&*self.shelves)
    }
}

//! The children of one element in the view and in the new text, but for text, and which of them
//! are taken for the same. A position is an index into one of these two lists.

use rustc_hash::FxHashMap;
use xveil_rewriter::Kind;

use super::{Index, Outline, Sides};

pub(super) struct Pairs<'a> {
    sides: Sides<'a>,
    pub old: Vec<Index>,
    pub new: Vec<Index>,
    pub partner_of_old: Vec<Option<usize>>,
    pub partner_of_new: Vec<Option<usize>>,
    /// Decides which siblings stay, where there is a choice.
    is_mirrored: bool,
}

/// The positions without a partner between two pairs that stay in their places.
#[derive(Default)]
pub(super) struct Gap {
    pub old: Vec<usize>,
    pub new: Vec<usize>,
}

impl<'a> Pairs<'a> {
    pub fn new(sides: Sides<'a>, old: &[Index], new: &[Index], is_mirrored: bool) -> Self {
        let markup = |outline: &Outline, nodes: &[Index]| {
            Vec::from_iter(nodes.iter().copied().filter(|&it| outline.kind(it) != Kind::Text))
        };
        let (old, new) = (markup(sides.old, old), markup(sides.new, new));
        let (partner_of_old, partner_of_new) = (vec![None; old.len()], vec![None; new.len()]);
        Self { sides, old, new, partner_of_old, partner_of_new, is_mirrored }
    }

    /// Whether the two lists have the same keys in the same order.
    pub fn all(&self, key: impl Fn(&Outline, Index) -> u64) -> bool {
        let old = self.old.iter().map(|&node| key(self.sides.old, node));
        old.eq(self.new.iter().map(|&node| key(self.sides.new, node)))
    }

    pub fn join(&mut self, old: usize, new: usize) {
        (self.partner_of_old[old], self.partner_of_new[new]) = (Some(new), Some(old));
    }

    pub fn nodes(&self) -> impl DoubleEndedIterator<Item = (Index, Index)> {
        let pairs = self.old.iter().zip(&self.partner_of_old);
        pairs.filter_map(|(&old, &partner)| Some((old, self.new[partner?])))
    }

    /// All positions without a partner.
    pub fn single(&self) -> Gap {
        let single = |partners: &[Option<usize>]| {
            Vec::from_iter((0..partners.len()).filter(|&at| partners[at].is_none()))
        };
        Gap { old: single(&self.partner_of_old), new: single(&self.partner_of_new) }
    }

    pub fn still_single(&self, gap: &Gap) -> Gap {
        let single = |positions: &[usize], partners: &[Option<usize>]| {
            Vec::from_iter(positions.iter().copied().filter(|&at| partners[at].is_none()))
        };
        let old = single(&gap.old, &self.partner_of_old);
        Gap { old, new: single(&gap.new, &self.partner_of_new) }
    }

    /// Those of `among` that have the same key, in the order of the first of each in the view.
    pub fn grouped(&self, among: &Gap, key: impl Fn(&Outline, Index) -> u64) -> Vec<Gap> {
        let (mut numbers, mut groups) = (FxHashMap::default(), Vec::<Gap>::new());
        for &at in &among.old {
            let number = *numbers.entry(key(self.sides.old, self.old[at])).or_insert(groups.len());
            groups.resize_with(groups.len().max(number + 1), Gap::default);
            groups[number].old.push(at);
        }
        for &at in &among.new {
            if let Some(&number) = numbers.get(&key(self.sides.new, self.new[at])) {
                groups[number].new.push(at);
            }
        }
        groups.retain(|group| !group.new.is_empty());
        groups
    }

    /// Pairs the single nodes whose key no other single node has on either side.
    pub fn join_unique(&mut self, key: impl Fn(&Outline, Index) -> Option<u64>) {
        let (single, mut owners) = (self.single(), FxHashMap::<u64, [Owner; 2]>::default());
        for at in single.old {
            if let Some(key) = key(self.sides.old, self.old[at]) {
                owners.entry(key).or_default()[0].add(at);
            }
        }
        for at in single.new {
            if let Some(own) = key(self.sides.new, self.new[at]).and_then(|it| owners.get_mut(&it))
            {
                own[1].add(at);
            }
        }
        for owners in owners.into_values() {
            if let [Owner::One(old), Owner::One(new)] = owners {
                self.join(old, new);
            }
        }
    }

    /// The most pairs that can stay in their places, in order. The others have been moved.
    pub fn staying(&self) -> Vec<(usize, usize)> {
        let partners = self.partner_of_old.iter().enumerate();
        let mut pairs = Vec::from_iter(partners.filter_map(|(old, &new)| Some((old, new?))));
        if pairs.is_sorted_by_key(|&(_, new)| new) {
            return pairs;
        } else if !self.is_mirrored {
            return longest_rising(&pairs, |new| new);
        }
        pairs.reverse();
        longest_rising(&pairs, |new| usize::MAX - new).into_iter().rev().collect()
    }

    /// Those that have something on both sides.
    pub fn gaps(&self) -> Vec<Gap> {
        let (mut gaps, mut from) = (Vec::new(), (0, 0));
        for (old, new) in self.staying().into_iter().chain([(self.old.len(), self.new.len())]) {
            let gap = Gap {
                old: (from.0..old).filter(|&at| self.partner_of_old[at].is_none()).collect(),
                new: (from.1..new).filter(|&at| self.partner_of_new[at].is_none()).collect(),
            };
            gaps.extend((!gap.old.is_empty() && !gap.new.is_empty()).then_some(gap));
            from = (old + 1, new + 1);
        }
        gaps
    }
}

/// Which of a list of siblings have something.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) enum Owner {
    #[default]
    None,
    One(usize),
    Several,
}

impl Owner {
    pub fn add(&mut self, position: usize) {
        let is_only = [Self::None, Self::One(position)].contains(self);
        *self = if is_only { Self::One(position) } else { Self::Several };
    }
}

/// A longest subsequence in which the ranks of the second positions rise.
fn longest_rising(pairs: &[(usize, usize)], rank: impl Fn(usize) -> usize) -> Vec<(usize, usize)> {
    // For each length, the best end of a subsequence that long.
    let (mut ends, mut before) = (Vec::<usize>::new(), Vec::new());
    for (at, &(_, new)) in pairs.iter().enumerate() {
        let length = ends.partition_point(|&end| rank(pairs[end].1) < rank(new));
        before.push(length.checked_sub(1).map(|shorter| ends[shorter]));
        ends.resize(ends.len().max(length + 1), at);
        ends[length] = at;
    }
    let backward = std::iter::successors(ends.last().copied(), |&at| before[at]);
    Vec::from_iter(backward).into_iter().rev().map(|at| pairs[at]).collect()
}

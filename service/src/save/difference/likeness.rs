//! How much speaks for taking a node of the view and one of the new text for the same.
//!
//! A node's features are its name and the words of the values in it. A feature is evidence only if
//! no sibling has it too: that all patients are `active` does not tell which is which.

use std::collections::BTreeMap;

use rustc_hash::{FxHashMap, FxHashSet};
use xveil_rewriter::Kind;

use super::outline::{hash, mix};
use super::pairs::{Gap, Owner, Pairs};
use super::{Index, Outline, Sides, Stop};

/// What a whole value weighs. Its words share that.
pub(super) const VALUE: u64 = 1 << 20;
/// A name that no sibling has outweighs a value that has wandered to another.
const NAME: u64 = 2 * VALUE;
/// A value with fewer words is lost altogether when one of them is.
const WORDS_OF_PROSE: usize = 5;

pub(super) struct Likeness<'a> {
    sides: Sides<'a>,
    /// For each feature of a single old node, who has it in the view and in the new text.
    owners: FxHashMap<u64, [Owner; 2]>,
    /// By old and by new position, the two single nodes with the most evidence, and its weight.
    pub of_old: Vec<Favourites>,
    pub of_new: Vec<Favourites>,
    /// By old position, the weight of the values that no sibling in the view has.
    pub distinction: Vec<u64>,
    /// How much of that the single new nodes have.
    pub surviving: Vec<u64>,
}

#[derive(Clone, Copy, Default)]
pub(super) struct Favourites([(usize, u64); 2]);

impl Favourites {
    fn offer(&mut self, position: usize, weight: u64) {
        let [first, second] = self.0;
        if weight > first.1 {
            self.0 = [(position, weight), first];
        } else if weight > second.1 {
            self.0[1] = (position, weight);
        }
    }

    pub fn first(self) -> Option<(usize, u64)> {
        Some(self.0[0]).filter(|&(_, weight)| weight > 0)
    }

    /// Whether another is about as good as this one, or better.
    pub fn has_rival_to(self, position: usize) -> bool {
        let own = self.0.iter().find(|it| it.0 == position).map_or(0, |it| it.1);
        self.0.iter().any(|&(other, weight)| other != position && 2 * weight > own.max(VALUE / 2))
    }
}

/// A field is an attribute, an element's own text, or the name of the node that is compared.
#[derive(Default)]
pub(super) struct Comparison {
    /// The weight of the values that only these two have.
    pub kept: u64,
    /// The weight of the old one's values that the new one lacks.
    pub lost: u64,
    pub changed_fields: usize,
    pub gained_fields: usize,
    pub has_own_name: bool,
    pub shares_a_value: bool,
}

impl<'a> Likeness<'a> {
    pub fn new(sides: Sides<'a>, pairs: &Pairs, single: &Gap) -> Result<Self, Stop> {
        let mut owners = FxHashMap::<u64, [Owner; 2]>::default();
        for &at in &single.old {
            values(sides, sides.old, pairs.old[at], |_, words| {
                words.iter().for_each(|&word| owners.entry(word).or_default()[0].add(at));
            })?;
        }
        let paired = (0..pairs.old.len()).filter(|&at| pairs.partner_of_old[at].is_some());
        let paired = paired.map(|at| (0, sides.old, pairs.old[at], at));
        let new = single.new.iter().map(|&at| (1, sides.new, pairs.new[at], at));
        for (side, outline, node, at) in paired.chain(new) {
            values(sides, outline, node, |_, words| {
                for word in words {
                    owners.get_mut(word).into_iter().for_each(|owners| owners[side].add(at));
                }
            })?;
        }
        let mut of_old = vec![Favourites::default(); pairs.old.len()];
        let mut of_new = vec![Favourites::default(); pairs.new.len()];
        let mut distinction = vec![0; pairs.old.len()];
        let mut surviving = distinction.clone();
        for &old in &single.old {
            let mut evidence = BTreeMap::<usize, u64>::new();
            values(sides, sides.old, pairs.old[old], |field, words| {
                let weight = if field.is_some() { share(words) } else { NAME };
                for word in words {
                    if let Some(&[Owner::One(_), new]) = owners.get(word) {
                        if field.is_some() {
                            distinction[old] += weight;
                            surviving[old] += if new == Owner::None { 0 } else { weight };
                        }
                        if let Owner::One(new) = new {
                            *evidence.entry(new).or_default() += weight;
                        }
                    }
                }
            })?;
            for (new, weight) in evidence {
                of_old[old].offer(new, weight);
                of_new[new].offer(old, weight);
            }
        }
        Ok(Self { sides, owners, of_old, of_new, distinction, surviving })
    }

    pub fn compare(&self, old: Index, new: Index) -> Result<Comparison, Stop> {
        let (sides, mut found) = (self.sides, Comparison::default());
        let (mut before, mut after) = (FxHashSet::<u64>::default(), FxHashSet::<u64>::default());
        let (mut changed, mut gained) = (FxHashSet::default(), FxHashSet::default());
        values(sides, sides.new, new, |_, words| after.extend(words))?;
        values(sides, sides.old, old, |field, words| {
            before.extend(words);
            let mut lost = 0;
            for word in words {
                let owners = self.owners.get(word).copied().unwrap_or_default();
                let is_evidence = matches!(owners, [Owner::One(_), Owner::One(_)]);
                if !after.contains(word) {
                    changed.insert(field);
                    let weight = if words.len() < WORDS_OF_PROSE { VALUE } else { share(words) };
                    lost += if owners[0] == Owner::Several { weight / 4 } else { weight };
                } else if field.is_none() {
                    found.has_own_name = is_evidence;
                } else {
                    found.shares_a_value = true;
                    found.kept += if is_evidence { share(words) } else { 0 };
                }
            }
            found.lost += lost.min(VALUE);
        })?;
        values(sides, sides.new, new, |field, words| {
            gained.extend(words.iter().any(|word| !before.contains(word)).then_some(field));
        })?;
        Ok(Comparison { changed_fields: changed.len(), gained_fields: gained.len(), ..found })
    }
}

fn share(words: &[u64]) -> u64 {
    (VALUE / words.len().max(1) as u64).max(1)
}

/// Gives the features of each value in the node, with its field. The node's name has none.
fn values(
    sides: Sides,
    outline: &Outline,
    top: Index,
    mut visit: impl FnMut(Option<Index>, &[u64]),
) -> Result<(), Stop> {
    sides.spend(outline.subtree(top).len() + outline.value(top).len() / 8)?;
    visit(None, &[outline.label(top)]);
    let mut words = Vec::new();
    for node in outline.subtree(top) {
        let field = match outline.kind(node) {
            Kind::Text => outline.parent(node),
            Kind::Element if node == top || outline.subtree(node).len() > 1 => continue,
            Kind::Element | Kind::Attribute => {
                visit(Some(node), &[mix(outline.content(node), 1)]);
                continue;
            }
            _ => node,
        };
        // So that a renamed node keeps its own words.
        let label = if field == top { 0 } else { outline.label(field) };
        words.clear();
        words.extend(outline.value(node).split_ascii_whitespace().map(|it| mix(label, hash(it))));
        visit(Some(field), &words);
    }
    Ok(())
}

/// Whether the two differ in one value at most, or by one run of nodes that only one of them has.
/// It is much cheaper to tell than all the rest.
pub(super) fn is_one_edit(sides: Sides, old: Index, new: Index) -> Result<bool, Stop> {
    let (view, text) = (sides.old, sides.new);
    let nodes = |outline: &Outline, top| {
        Vec::from_iter(outline.subtree(top).filter(|&node| !outline.is_blank(node)))
    };
    let own = |outline: &Outline, node| match outline.kind(node) {
        Kind::Element => outline.label(node),
        _ => outline.content(node),
    };
    let is_same = |&(&a, &b): &(&Index, &Index)| own(view, a) == own(text, b);
    sides.spend((view.subtree(old).len() + text.subtree(new).len()) / 4)?;
    let (before, after) = (nodes(view, old), nodes(text, new));
    let head = before.iter().zip(&after).take_while(is_same).count();
    let (before, after) = (&before[head..], &after[head..]);
    let tail = before.iter().rev().zip(after.iter().rev()).take_while(is_same).count();
    Ok(match (&before[..before.len() - tail], &after[..after.len() - tail]) {
        ([] | [_], _) | (_, []) => true,
        (gone, &[joined]) => has_run_together(sides, gone, joined),
        _ => false,
    })
}

/// Whether a text is what these nodes leave when their markup is taken out, with or without what
/// it enclosed.
fn has_run_together(
    Sides { old: view, new: text, .. }: Sides,
    gone: &[Index],
    joined: Index,
) -> bool {
    let letters =
        |value: &'_ str| Vec::from_iter(value.bytes().filter(|it| !it.is_ascii_whitespace()));
    let texts = || gone.iter().filter(|&&node| view.kind(node) == Kind::Text);
    let outermost = gone.iter().map(|&node| view.parent(node)).min();
    let is_joined = |texts: &mut dyn Iterator<Item = &Index>| {
        texts.flat_map(|&node| letters(view.value(node))).eq(letters(text.value(joined)))
    };
    text.kind(joined) == Kind::Text
        && (is_joined(&mut texts())
            || is_joined(&mut texts().filter(|&&node| Some(view.parent(node)) == outermost)))
}

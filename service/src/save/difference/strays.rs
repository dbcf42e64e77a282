//! Records that may have moved to another parent. No edit takes their hidden parts along, so those
//! would be lost, or pass to whatever has come in their place.

use rustc_hash::{FxHashMap, FxHashSet};
use xveil_rewriter::Kind;

use super::{Action, DOCUMENT, Edit, Index, Outline, Sides};

/// `guessed` are the pairs that have neither an id nor all their content in common.
pub(super) fn find(sides: Sides, edits: &[Edit], guessed: &[(Index, Index)]) -> Vec<Index> {
    let Sides { old: view, new: text, .. } = sides;
    let (mut removed, mut inserted) = (Vec::new(), Vec::new());
    for edit in edits.iter().filter(|edit| !edit.is_layout) {
        match edit.action {
            Action::Delete => removed.push(edit.node),
            Action::Insert(_, node) => inserted.push(node),
            Action::Fill(parent) => inserted.extend(text.children(parent)),
            _ => {}
        }
    }
    removed.retain(|&node| view.kind(node) != Kind::Attribute);
    let contents = |nodes: &mut dyn Iterator<Item = Index>| {
        FxHashSet::from_iter(nodes.map(|node| text.content(node)))
    };
    let inserted_whole = contents(&mut inserted.iter().copied());
    let mut arrived = contents(&mut inserted.iter().flat_map(|&top| text.subtree(top)));
    arrived.extend(guessed.iter().map(|&(_, new)| text.content(new)));
    let has_arrived = |node: &Index| arrived.contains(&view.content(*node));

    let in_removed = || removed.iter().flat_map(|&top| view.subtree(top));
    let edited = Vec::from_iter(guessed.iter().map(|&(old, _)| old).filter(has_arrived));
    if edited.is_empty() && !in_removed().any(|node| has_arrived(&node) && !view.is_blank(node)) {
        return Vec::new();
    }
    let counts = counts(view, in_removed().chain(edited.iter().copied()));
    let is_unique = |node: &Index| counts.get(&view.content(*node)) == Some(&1);
    let mut strays = Vec::from_iter(edited.into_iter().filter(is_unique));
    for &top in &removed {
        // Up to each node: the values that occur once in the view, and those that have arrived.
        let mut sums = vec![(0, 0)];
        for node in view.subtree(top) {
            let (own, moved) = sums[sums.len() - 1];
            let counts =
                view.kind(node) != Kind::Element && !view.is_blank(node) && is_unique(&node);
            sums.push((own + u32::from(counts), moved + u32::from(counts && has_arrived(&node))));
        }
        strays.extend(view.subtree(top).filter(|&node| {
            let [start, end] = [node, view.subtree(node).end].map(|it| sums[(it - top) as usize]);
            let (own, moved) = (end.0 - start.0, end.1 - start.1);
            let is_whole = inserted_whole.contains(&view.content(node));
            match view.kind(node) {
                Kind::Attribute => false,
                _ if node == top => has_arrived(&node) || moved > 0 && 2 * moved >= own,
                Kind::Element => is_whole || moved > 1 && 2 * moved >= own,
                _ => is_whole,
            }
        }));
    }
    strays
}

/// How often the content of each of these nodes occurs in the view.
fn counts(view: &Outline, nodes: impl Iterator<Item = Index>) -> FxHashMap<u64, u32> {
    let mut counts = FxHashMap::from_iter(nodes.map(|node| (view.content(node), 0)));
    for node in view.subtree(DOCUMENT) {
        counts.get_mut(&view.content(node)).into_iter().for_each(|count| *count += 1);
    }
    counts
}

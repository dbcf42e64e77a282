//! Which node of a document became which, told from its two states alone.

use std::collections::{HashMap, VecDeque};

use xveil_policy::reference::{NodeId, Tree};

use crate::nodes::{is_element, kind};

/// For each old node, the new one that it has become, if any.
pub fn align(old: &Tree, new: &Tree) -> Vec<Option<NodeId>> {
    let mut partners = vec![None; old.nodes().len()];
    let mut pending = vec![(NodeId::DOCUMENT, NodeId::DOCUMENT)];
    while let Some((before, after)) = pending.pop() {
        partners[before.index()] = Some(after);
        let mut single = (Vec::from_iter(old.below(before)), Vec::from_iter(new.below(after)));
        for (before, after) in pair((old, new), &mut single, Tree::xml) {
            for (before, after) in old.subtree(before).zip(new.subtree(after)) {
                partners[before.index()] = Some(after);
            }
        }
        // From the most telling likeness to the least.
        for key in [start_tag, content, name] {
            pending.extend(pair((old, new), &mut single, key));
        }
        if let ([before], [after]) = (&single.0[..], &single.1[..])
            && kind(old.label(*before)) == kind(new.label(*after))
            && old.parent(*before) == Some(NodeId::DOCUMENT)
        {
            pending.push((*before, *after));
        }
    }
    partners
}

/// Takes the nodes with equal keys out of the two lists, in order. An empty key pairs nothing.
fn pair(
    (old, new): (&Tree, &Tree),
    (before, after): &mut (Vec<NodeId>, Vec<NodeId>),
    key: fn(&Tree, NodeId) -> String,
) -> Vec<(NodeId, NodeId)> {
    let mut waiting = HashMap::<_, VecDeque<_>>::new();
    for &node in after.iter() {
        waiting.entry((kind(new.label(node)), key(new, node))).or_default().push_back(node);
    }
    let mut pairs = Vec::new();
    before.retain(|&node| {
        let own = Some((kind(old.label(node)), key(old, node))).filter(|(_, key)| !key.is_empty());
        let partner = own.and_then(|own| waiting.get_mut(&own)?.pop_front());
        pairs.extend(partner.map(|partner| (node, partner)));
        partner.is_none()
    });
    *after = waiting.into_values().flatten().collect();
    after.sort_unstable();
    pairs
}

fn start_tag(tree: &Tree, node: NodeId) -> String {
    let attributes = String::from_iter(tree.attributes(node).iter().map(|&it| tree.xml(it)));
    if attributes.is_empty() { attributes } else { name(tree, node) + " " + &attributes }
}

fn content(tree: &Tree, node: NodeId) -> String {
    match is_element(tree, node) {
        true => tree.children(node).iter().map(|&child| tree.xml(child)).collect(),
        false => tree.string_value(node),
    }
}

fn name(tree: &Tree, node: NodeId) -> String {
    match tree.name(node) {
        Some(name) => name.to_string(),
        None if tree.string_value(node).trim_ascii().is_empty() => String::new(),
        None => kind(tree.label(node)).to_owned(),
    }
}

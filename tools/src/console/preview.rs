//! What an update would do. It runs on a copy.

use miette::{Result, bail};
use serde::Serialize;
use xveil_policy::Identity;
use xveil_policy::reference::{NodeId, Tree, View};

use crate::engine::Engine;
use crate::input::Sample;
use crate::nodes::{is_element, locate, own_value};
use crate::rehearsal::{Rehearsal, counterpart};
use crate::terminal::shortened;

const MOST_CHANGES: usize = 100;
const LONGEST_XML: usize = 600;

#[derive(Serialize)]
pub struct Preview {
    /// All that the user would be told.
    changed: usize,
    skipped: usize,
    dropped_attributes: usize,
    /// Stored nodes that the user would see more of.
    uncovered: usize,
    changes: Vec<Change>,
    more_changes: usize,
}

#[derive(Serialize)]
struct Change {
    path: String,
    before: Option<String>,
    after: Option<String>,
}

pub fn preview(
    engine: &Engine,
    identity: &Identity,
    sample: &Sample,
    view: &View,
    text: &str,
) -> Result<Option<Preview>> {
    if is_edited_view(view, text) {
        return preview_save(engine, identity, sample, text);
    }
    let request = engine.modifications(text);
    let Some((outcome, updated)) = engine.update(identity, sample, &request)? else {
        return Ok(None);
    };
    let rehearsal = Rehearsal::new(&engine.policy, identity, view, &request)?;
    let (old, new) = (&**view.source(), &**rehearsal.after.source());
    if new.xml(NodeId::DOCUMENT) != updated.tree.xml(NodeId::DOCUMENT) {
        bail!("xveil has a bug: rewriting and the reference disagree on this update");
    }
    let mut pairs = differing(old, new);
    // Indentation comes and goes with what it indents.
    pairs.retain(|&(before, after)| {
        !(before.is_some_and(|node| view.is_indentation(node))
            && after.is_none_or(|node| rehearsal.after.is_indentation(node)))
    });
    let change = |&(before, after): &(Option<NodeId>, Option<NodeId>)| {
        let is_whole = before.is_none() || after.is_none();
        let shown = |tree: &Tree, node| match tree.name(node) {
            Some(name) if !is_whole && is_element(tree, node) => format!("<{name}>"),
            _ => shortened(&tree.xml(node), LONGEST_XML),
        };
        let (tree, node) = before.map_or((new, after), |node| (old, Some(node)));
        Change {
            path: locate(&engine.policy, tree, node.unwrap_or(NodeId::DOCUMENT)),
            before: before.map(|node| shown(old, node)),
            after: after.map(|node| shown(new, node)),
        }
    };
    Ok(Some(Preview {
        changed: outcome.changed,
        skipped: outcome.skipped,
        dropped_attributes: outcome.dropped_attributes,
        uncovered: rehearsal.uncovered().len(),
        changes: pairs.iter().take(MOST_CHANGES).map(change).collect(),
        more_changes: pairs.len().saturating_sub(MOST_CHANGES),
    }))
}

/// It is one if it has the view's root element.
fn is_edited_view(view: &View, text: &str) -> bool {
    let root = |tree: &Tree| Some(tree.name(tree.root_element()?)?.name.clone());
    let edited = Tree::load("", text.as_bytes(), &xveil_xml::Limits::default());
    edited.is_ok_and(|edited| root(&edited) == root(view.tree()))
}

/// Shows the source from the first tag that changes to the last.
fn preview_save(
    engine: &Engine,
    identity: &Identity,
    sample: &Sample,
    text: &str,
) -> Result<Option<Preview>> {
    let Some((changed, saved)) = engine.save(identity, sample, text)? else { return Ok(None) };
    let [old, new] = [sample, &saved].map(|sample| sample.tree.xml(NodeId::DOCUMENT));
    let [old, new] = [&old, &new].map(|xml| Vec::from_iter(xml.split_inclusive('>')));
    let head = old.iter().zip(&new).take_while(|(a, b)| a == b).count().saturating_sub(1);
    let (old, new) = (&old[head..], &new[head..]);
    let tail = old.iter().rev().zip(new.iter().rev()).take_while(|(a, b)| a == b).count();
    let [before, after] =
        [old, new].map(|tags| Some(shortened(&tags[..tags.len() - tail].concat(), LONGEST_XML)));
    let changes = Vec::from_iter((old != new).then(|| Change { path: "/".into(), before, after }));
    let (skipped, dropped_attributes, uncovered, more_changes) = Default::default();
    Ok(Some(Preview { changed, skipped, dropped_attributes, uncovered, changes, more_changes }))
}

/// Each node that is relabelled, and the top of each subtree that goes or comes.
fn differing(old: &Tree, new: &Tree) -> Vec<(Option<NodeId>, Option<NodeId>)> {
    let mut pairs = Vec::new();
    let mut pending = vec![(NodeId::DOCUMENT, NodeId::DOCUMENT)];
    while let Some((before, after)) = pending.pop() {
        if old.name(before) != new.name(after)
            || own_value(old.label(before)) != own_value(new.label(after))
        {
            pairs.push((Some(before), Some(after)));
        }
        let mut kept = Vec::new();
        for node in old.below(before) {
            match counterpart(old, node, new) {
                Some(next) => kept.push((node, next)),
                None => pairs.push((Some(node), None)),
            }
        }
        let added = new.below(after).filter(|&node| counterpart(new, node, old).is_none());
        pairs.extend(added.map(|node| (None, Some(node))));
        pending.extend(kept.into_iter().rev());
    }
    pairs
}

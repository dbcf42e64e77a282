//! What an update or a save would do. It runs on a copy.

use std::collections::HashSet;

use miette::{Result, bail};
use serde::Serialize;
use xveil_policy::Identity;
use xveil_policy::reference::{NodeId, Tree, View};
use xveil_rewriter::Outcome;
use xveil_service::Language;

use crate::asking::{Updated, is_xquery};
use crate::engine::{Engine, XUPDATE};
use crate::explain::ExplainedSave;
use crate::input::Sample;
use crate::nodes::{is_element, locate, own_value};
use crate::rehearsal::Rehearsal;
use crate::terminal::shortened;

const MOST_CHANGES: usize = 100;
const LONGEST_XML: usize = 600;

#[derive(Default, Serialize)]
pub struct Preview {
    /// All that the user would be told.
    changed: usize,
    skipped: usize,
    dropped_attributes: usize,
    /// Stored nodes that the user would see more of.
    uncovered: usize,
    changes: Vec<Change>,
    more_changes: usize,
    save: Option<ExplainedSave>,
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
        let text = text.to_owned().into();
        let Some(save) = ExplainedSave::new(engine, identity, sample, &text, MOST_CHANGES)? else {
            return Ok(None);
        };
        let after = engine.view(identity, save.saved.as_ref().unwrap_or(sample))?;
        let effect = effect(engine, &Rehearsal::ending_in(view, after));
        return Ok(Some(Preview { changed: save.count, save: Some(save), ..effect }));
    }
    let updated = engine.any_update(identity, sample, text, Language::Auto)?;
    let Some(Updated { outcome, sample: updated, in_xpath }) = updated else { return Ok(None) };
    let effect = match (updated, in_xpath) {
        (Some(updated), Some(request)) => {
            let rehearsal = Rehearsal::new(&engine.policy, identity, view, &request)?;
            if rehearsal.after.source().xml(NodeId::DOCUMENT) != updated.tree.xml(NodeId::DOCUMENT)
            {
                bail!("xveil has a bug: rewriting and the reference disagree on this update");
            }
            effect(engine, &rehearsal)
        }
        (Some(updated), None) => {
            effect(engine, &Rehearsal::ending_in(view, engine.view(identity, &updated)?))
        }
        (None, _) => {
            let before = Some(shortened(&sample.tree.xml(NodeId::DOCUMENT), LONGEST_XML));
            let changes = vec![Change { path: "/".into(), before, after: None }];
            Preview { changes, ..Preview::default() }
        }
    };
    let Outcome { changed, skipped, dropped_attributes } = outcome;
    Ok(Some(Preview { changed, skipped, dropped_attributes, ..effect }))
}

/// It is one if it has the view's root element, or is XML without XUpdate in it.
fn is_edited_view(view: &View, text: &str) -> bool {
    let root = |tree: &Tree| Some(tree.name(tree.root_element()?)?.name.clone());
    let edited = Tree::load("", text.as_bytes(), &xveil_xml::Limits::default());
    let has_xupdate = [XUPDATE, "<x:", "<xupdate:"].iter().any(|it| text.contains(it));
    !is_xquery(text) && !has_xupdate || edited.is_ok_and(|it| root(&it) == root(view.tree()))
}

/// On the source, and on what the user sees of it.
fn effect(engine: &Engine, rehearsal: &Rehearsal) -> Preview {
    let (old, new) = (&**rehearsal.before.source(), &**rehearsal.after.source());
    let mut pairs = differing(rehearsal);
    // Indentation comes and goes with what it indents.
    pairs.retain(|&(before, after)| {
        !(before.is_none_or(|node| rehearsal.before.is_indentation(node))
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
    Preview {
        uncovered: rehearsal.uncovered().len(),
        changes: pairs.iter().take(MOST_CHANGES).map(change).collect(),
        more_changes: pairs.len().saturating_sub(MOST_CHANGES),
        ..Preview::default()
    }
}

/// Each node that is relabelled, and the top of each subtree that goes or comes. An element that
/// has changed its place does both.
fn differing(rehearsal: &Rehearsal) -> Vec<(Option<NodeId>, Option<NodeId>)> {
    let (old, new) = (rehearsal.before.source(), rehearsal.after.source());
    let mut pairs = Vec::new();
    let mut pending = vec![(NodeId::DOCUMENT, NodeId::DOCUMENT)];
    while let Some((before, after)) = pending.pop() {
        if old.name(before) != new.name(after)
            || own_value(old.label(before)) != own_value(new.label(after))
        {
            pairs.push((Some(before), Some(after)));
        }
        let (mut kept, mut latest) = (Vec::new(), NodeId::DOCUMENT);
        for node in old.below(before) {
            let has_order = is_element(old, node);
            match rehearsal.counterpart(node).filter(|&next| !has_order || next > latest) {
                Some(next) => {
                    latest = if has_order { next } else { latest };
                    kept.push((node, next));
                }
                None => pairs.push((Some(node), None)),
            }
        }
        let known = HashSet::<_>::from_iter(kept.iter().map(|&(_, next)| next));
        let added = new.below(after).filter(|node| !known.contains(node));
        pairs.extend(added.map(|node| (None, Some(node))));
        pending.extend(kept.into_iter().rev());
    }
    pairs
}

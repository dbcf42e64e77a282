//! Writes that uncover hidden nodes.
//!
//! A rule's path suggests writes that could change what it matches. Each that the user may make is
//! tried on the reference, and one that uncovers something is then run by rewriting, as the proxy
//! would run it. So a finding is never a guess, but finding nothing is no proof.

mod suspects;
mod write;

use std::collections::HashSet;

use miette::{Result, bail};
use xveil_policy::reference::{Label, NodeId};
use xveil_policy::{FindingKind, Privilege};
use xveil_rewriter::{Answer, Page};

use super::report::{Detail, Findings, Proof};
use super::scene::{Scene, is_reading};
use crate::nodes::{in_view, is_readable, locate, unreadable_within};
use crate::rehearsal::Rehearsal;
use crate::terminal::counted;

const KIND: FindingKind = FindingKind::UncoveringWrite;

pub fn find(scene: &Scene, findings: &mut Findings) -> Result<()> {
    let privileges = || scene.rules.iter().flat_map(|applied| &applied.rule.privileges);
    if privileges().all(|&privilege| is_reading(privilege))
        || unreadable_within(&scene.view, NodeId::DOCUMENT).is_none()
    {
        return Ok(());
    }
    let mut tried = HashSet::new();
    for applied in &scene.rules {
        if findings.has(applied.index, KIND)
            || !applied.rule.privileges.iter().any(|&p| is_reading(p))
        {
            continue;
        }
        for write in suspects::against(scene, applied)? {
            let operation = write.operation(scene);
            if !findings.has(applied.index, KIND) && tried.insert(operation.clone()) {
                attempt(scene, &operation, findings)?;
            }
        }
    }
    Ok(())
}

fn attempt(scene: &Scene, operation: &str, findings: &mut Findings) -> Result<()> {
    let (engine, identity) = (scene.survey.engine, &scene.persona.identity);
    let update = engine.modifications(&format!("\n  {operation}\n"));
    // Such as a path too deep for a request: the user could not send it either.
    if engine.rewriter.update(identity, &scene.survey.sample.path, &update).is_err() {
        return Ok(());
    }
    let rehearsal = Rehearsal::new(scene.policy, identity, &scene.view, &update)?;
    let uncovered = rehearsal.uncovered();
    let Some(&outermost) = uncovered.first() else { return Ok(()) };
    let Some(rule) = blame(&rehearsal, outermost) else { return Ok(()) };
    let dullness = |&&(old, new): &&(NodeId, NodeId)| match scene.tree.label(old) {
        _ if !is_readable(&rehearsal.after, new) => 3,
        Label::Text(_) => 0,
        Label::Attribute(name, _) if name.prefix.is_empty() => 1,
        _ => 2,
    };
    let &(old, new) = uncovered.iter().min_by_key(dullness).unwrap_or(&outermost);
    let Some(shown) = in_view(&rehearsal.after, new) else { return Ok(()) };
    let query = locate(scene.policy, rehearsal.after.tree(), shown);
    let detail = Detail {
        message: format!(
            "{} can uncover {} with a write",
            scene.persona.name(),
            counted(uncovered.len(), "hidden node")
        ),
        help: "deny this write, or rest the rule on data that the user cannot change".into(),
        example: Some(scene.witness(old)),
        proof: Some(prove(scene, update, query)?),
    };
    findings.add(rule, KIND, detail);
    Ok(())
}

/// The deny that no longer matches, or the accept that now does: whichever ranks higher.
pub fn blame(
    Rehearsal { before, after, .. }: &Rehearsal,
    (old, new): (NodeId, NodeId),
) -> Option<usize> {
    let gained = if is_readable(after, new) { Privilege::Read } else { Privilege::Position };
    let deny = before.permissions().deciding_rule(old, gained);
    deny.max(after.permissions().deciding_rule(new, gained))
}

fn prove(scene: &Scene, update: String, query: String) -> Result<Proof> {
    let (engine, identity) = (scene.survey.engine, &scene.persona.identity);
    if let Some((_, changed)) = engine.update(identity, scene.survey.sample, &update)?
        && let Some(Answer::Nodes { mut items, .. }) =
            engine.query(identity, &changed, &query, Page::ALL)?
        && let Some(item) = items.pop()
    {
        return Ok(Proof { update, query, answer: item.content });
    }
    bail!("xveil has a bug: rewriting and the reference disagree on {query} after\n{update}")
}

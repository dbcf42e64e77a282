//! A rehearsed save: each change that the proxy reads from the text, and the rules that judge it.

use std::fmt;
use std::path::Path;

use miette::{Diagnostic, Result, bail, miette};
use serde::Serialize;
use xveil_policy::reference::NodeId;
use xveil_policy::{Identity, Privilege};
use xveil_service::{DocumentError, NewText, Review, ReviewedChange};

use super::reasons::Decision;
use super::{Explainer, write_decision};
use crate::engine::Engine;
use crate::input::{Input, Sample};
use crate::nodes::{hidden_ancestor, locate, unreadable_within};
use crate::terminal::{BAD, BOLD, GOOD, Report, counted, paint, quoted};

#[derive(Serialize)]
pub struct ExplainedSave {
    /// Of the proxy's reply.
    pub status: u16,
    /// The changes that are made, those to layout too.
    pub count: usize,
    pub refusal: Option<String>,
    help: Vec<String>,
    /// The refused ones first, and none that is only layout.
    changes: Vec<Change>,
    more_changes: usize,
    /// The source as an accepted save leaves it.
    #[serde(skip)]
    pub saved: Option<Sample>,
}

#[derive(Serialize)]
struct Change {
    action: &'static str,
    /// An XPath on the view.
    node: String,
    new: Option<String>,
    allowed: bool,
    privileges: Vec<Decision>,
}

/// The file of `--save`, and the one document that it is saved over.
pub fn edited_view<'a>(file: &Path, samples: &'a [Sample]) -> Result<(NewText, &'a Sample)> {
    let [sample] = samples else { bail!("--save needs just one document") };
    let input = Input::read(file)?;
    Ok((input.bytes.into(), sample))
}

impl ExplainedSave {
    /// `None` when the document does not exist for the user.
    pub fn new(
        engine: &Engine,
        identity: &Identity,
        sample: &Sample,
        text: &NewText,
        most_changes: usize,
    ) -> Result<Option<Self>> {
        let explainer = Explainer::new(engine, identity, sample)?;
        let saving = engine.saving(identity, &sample.path, Some(sample))?;
        let review = saving.review(text.clone())?;
        let Some(reply) = saving.save(text.clone())? else { return Ok(None) };
        let status = match &reply {
            Ok(_) => 201,
            Err(DocumentError::Forbidden { .. }) => 403,
            Err(DocumentError::Ambiguous { .. }) => 409,
            Err(DocumentError::Malformed(why)) => bail!("the edited view is not XML: {why}"),
            Err(_) => 400,
        };
        let refusal = reply.as_ref().err();
        let mut help = Vec::from_iter(refusal.and_then(|it| Some(it.help()?.to_string())));
        let mut changes = match review {
            Ok(Review::Changes(changes)) => changes,
            Ok(Review::Ambiguous(place)) => {
                help.push(at_stake(engine, &explainer, stored(&explainer, place)?[0]));
                Vec::new()
            }
            Err(_) => Vec::new(),
        };
        changes.sort_by_key(|change| change.refusal.is_none());
        let more_changes = changes.len().saturating_sub(most_changes);
        let changes = changes.into_iter().take(most_changes).map(|it| explained(it, &explainer));
        let (count, source) = reply.as_ref().ok().map(|(count, xml)| (*count, xml)).unzip();
        Ok(Some(Self {
            status,
            count: count.unwrap_or(0),
            refusal: refusal.map(ToString::to_string),
            help,
            changes: changes.collect::<Result<_>>()?,
            more_changes,
            saved: source.map(|xml| Sample::parse(&sample.path, xml.as_bytes())).transpose()?,
        }))
    }
}

/// The source nodes that the view's node at this place stands for.
fn stored(explainer: &Explainer, place: usize) -> Result<&[NodeId]> {
    let view = &explainer.view;
    let pieces = view.tree().nodes().nth(place).map(|node| view.pieces(node));
    let bug = || miette!("xveil has a bug: rewriting and the reference disagree on the view");
    pieces.filter(|pieces| !pieces.is_empty()).ok_or_else(bug)
}

fn explained(change: ReviewedChange, explainer: &Explainer) -> Result<Change> {
    let ReviewedChange { action, node, new, needs, refusal } = change;
    let decision = |(privilege, place): (Privilege, usize)| {
        let (pieces, permissions) = (stored(explainer, place)?, explainer.view.permissions());
        let denied = pieces.iter().find(|&&piece| !permissions.holds(piece, privilege));
        Ok(explainer.decide(*denied.unwrap_or(&pieces[0]), privilege))
    };
    let privileges = needs.into_iter().map(decision).collect::<Result<_>>()?;
    Ok(Change { action, node, new, allowed: refusal.is_none(), privileges })
}

/// What could get lost or pass to another record. The proxy's reply does not depend on it.
fn at_stake(engine: &Engine, explainer: &Explainer, doubted: NodeId) -> String {
    let view = &explainer.view;
    let Some(secret) = unreadable_within(view, doubted) else {
        return "nothing is hidden in it here, but a rule could hide something in such a node: \
                narrow the rule's path, or declare `id_attributes`"
            .into();
    };
    let secret = hidden_ancestor(view, secret).unwrap_or(secret);
    let path = locate(&engine.policy, view.source(), secret);
    match explainer.decide(secret, Privilege::Read).rule {
        Some(rule) => format!("it holds {path}, which {rule} keeps the user from reading"),
        None => format!("it holds {path}, which no rule lets the user read"),
    }
}

impl Report for ExplainedSave {
    fn is_clean(&self) -> bool {
        self.refusal.is_none()
    }
}

impl fmt::Display for ExplainedSave {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for Change { action, node, new, allowed, privileges } in &self.changes {
            let what = match (*action, new) {
                ("insert", Some(new)) => format!("insert {} into {node}", quoted(new)),
                (_, Some(new)) => format!("{action} {node} to {}", quoted(new)),
                (_, None) => format!("{action} {node}"),
            };
            let verdict = if *allowed { paint(GOOD, "allowed") } else { paint(BAD, "refused") };
            writeln!(f, "{}: {verdict}", paint(BOLD, what))?;
            privileges.iter().try_for_each(|decision| write_decision(f, decision))?;
            writeln!(f)?;
        }
        if self.more_changes > 0 && !self.changes.is_empty() {
            writeln!(f, "And {} more.", self.more_changes)?;
        }
        match &self.refusal {
            None => {
                let changes = counted(self.count, "change");
                writeln!(f, "The save is {}, with {changes}.", paint(GOOD, "accepted"))
            }
            Some(why) => {
                writeln!(f, "The save is {} with {}: {why}.", paint(BAD, "refused"), self.status)?;
                self.help.iter().try_for_each(|help| writeln!(f, "  help: {help}"))
            }
        }
    }
}

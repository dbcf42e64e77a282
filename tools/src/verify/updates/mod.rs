//! `verify --updates`: generated updates, by rewriting on a copy in the backend and by the
//! reference. Both must count the same targets and leave the same document, hidden parts included.

mod generate;
mod scratch;

use std::sync::Arc;
use std::sync::atomic::Ordering;

use miette::{IntoDiagnostic, Result, bail};
use xveil_backend::BackendError;
use xveil_policy::Identity;
use xveil_policy::reference::{self, NodeId, Tree, View};
use xveil_rewriter::Outcome;

use self::generate::Operations;
pub use self::scratch::Scratch;
use super::compare::{Mismatch, NOT_FOUND, mismatch};
use super::database::{Database, explained};
use super::report::Difference;
use super::{MOST_DIFFERENCES, Run};
use crate::engine::{Engine, refusal};
use crate::input::Sample;
use crate::persona::{Cast, Persona};

impl Run {
    /// Each user starts from a new copy of each document.
    pub(super) fn updates(
        &mut self,
        database: &Database,
        scratch: &Scratch,
        engine: &Engine,
        samples: &[Sample],
        personas: &[Persona],
    ) -> Result<()> {
        let everyone = Cast::default().personas(&[engine], samples)?;
        let interrupted = database.watch_for_interrupt();
        let is_interrupted = || interrupted.load(Ordering::Relaxed);
        for sample in samples {
            let xml = sample.tree.xml(NodeId::DOCUMENT);
            let copy = database.sample(&scratch.path, xml.as_bytes())?;
            if scratch.is_stored() {
                require_no_exposure(engine, everyone.iter().chain(personas), sample, &copy)?;
            }
            let engine = engine.for_copy_of(sample)?;
            for persona in personas {
                if self.report.differences.len() >= MOST_DIFFERENCES {
                    return Ok(());
                }
                scratch.with_copy(&xml, |database| {
                    let trial = Trial { database, engine: &engine, identity: &persona.identity };
                    let found = self.update_copy(&trial, &copy, is_interrupted)?;
                    self.report.differences.extend(found.map(|(operations, mismatch)| {
                        Difference {
                            update: Some(operations),
                            ..Difference::new(persona, &sample.path, mismatch)
                        }
                    }));
                    Ok(())
                })?;
                if is_interrupted() {
                    bail!("interrupted; the copy was deleted");
                }
            }
        }
        Ok(())
    }

    /// Stops at the first difference, and gives the operations that led to it, one request a line.
    fn update_copy(
        &mut self,
        trial: &Trial,
        copy: &Sample,
        is_interrupted: impl Fn() -> bool,
    ) -> Result<Option<(Vec<String>, Mismatch)>> {
        let (mut tree, mut history) = (Arc::clone(&copy.tree), Vec::new());
        for _ in (0..self.changes).take_while(|_| !is_interrupted()) {
            self.progress.step();
            let view = View::new(&trial.engine.policy, trial.identity, &tree).into_diagnostic()?;
            let mut operations = Operations::new(&trial.engine.policy, &view, self.random.fork());
            let request = operations.request().concat();
            match trial.compare(&view, copy, &request)? {
                Verdict::Same { after, has_changed } => {
                    self.report.updates_compared += 1;
                    self.report.updates_with_effect += usize::from(has_changed);
                    history.extend(has_changed.then_some(request));
                    tree = after;
                }
                // What the copy holds is no longer known.
                Verdict::Declined(reason) => {
                    self.skip(reason);
                    break;
                }
                Verdict::Differs(mismatch) => {
                    self.report.updates_compared += 1;
                    history.push(request);
                    return Ok(Some((history, mismatch)));
                }
            }
            // Where nothing exists for the user, every update has the same answer.
            if !view.exists() {
                break;
            }
        }
        Ok(None)
    }
}

/// A proxy that runs meanwhile serves the copy too, under the rules for the copy's path.
fn require_no_exposure<'a>(
    engine: &Engine,
    personas: impl Iterator<Item = &'a Persona>,
    original: &Sample,
    copy: &Sample,
) -> Result<()> {
    let shown = |view: View| view.exists().then(|| view.tree().xml(NodeId::DOCUMENT));
    for persona @ Persona { identity, .. } in personas {
        if engine.rules_for(identity, original) == engine.rules_for(identity, copy) {
            continue;
        }
        let in_copy = shown(engine.view(identity, copy)?);
        if in_copy.is_some() && in_copy != shown(engine.view(identity, original)?) {
            bail!(
                help =
                    "add a rule that denies `read` and `position` in that collection to everyone",
                "the policy would show {} a copy at /{} otherwise than /{}",
                persona.name(),
                copy.path,
                original.path
            );
        }
    }
    Ok(())
}

/// One user on one copy.
struct Trial<'a> {
    database: &'a Database,
    engine: &'a Engine,
    identity: &'a Identity,
}

enum Verdict {
    Same { after: Arc<Tree>, has_changed: bool },
    Declined(String),
    Differs(Mismatch),
}

impl Trial<'_> {
    fn compare(&self, before: &View, copy: &Sample, operations: &str) -> Result<Verdict> {
        let Self { database, engine, identity } = *self;
        let request = engine.modifications(operations);
        let plan = match engine.rewriter.update(identity, &copy.path, &request) {
            Ok(plan) => plan,
            Err(error) => return Ok(Verdict::Declined(refusal(error).to_string())),
        };
        let sources = [Arc::clone(before.source())];
        let (trees, counts) =
            reference::update(&engine.policy, identity, &sources, &request).into_diagnostic()?;
        let after = Arc::clone(trees.first().unwrap_or(before.source()));
        let expected = match before.exists() {
            true => counted(counts.changed, counts.skipped, counts.dropped_attributes),
            false => NOT_FOUND.to_owned(),
        };
        let actual = match database.update(plan) {
            Ok(Outcome { changed, skipped, dropped_attributes }) => {
                counted(changed, skipped, dropped_attributes)
            }
            Err(BackendError::NotFound) => NOT_FOUND.to_owned(),
            Err(
                error @ (BackendError::Failed { .. }
                | BackendError::Raised { .. }
                | BackendError::OutcomeUnknown { .. }),
            ) => explained(&error),
            Err(declined) => return Ok(Verdict::Declined(declined.to_string())),
        };
        let stored = database.source(&copy.path)?;
        let stored = stored.map_or(NOT_FOUND.to_owned(), |it| it.tree.xml(NodeId::DOCUMENT));
        let differs = mismatch(&[expected], &[actual])
            .or_else(|| mismatch(&[after.xml(NodeId::DOCUMENT)], &[stored]));
        Ok(differs
            .map_or(Verdict::Same { after, has_changed: counts.changed > 0 }, Verdict::Differs))
    }
}

fn counted(changed: usize, skipped: usize, dropped: usize) -> String {
    format!("{changed} changed, {skipped} skipped, {dropped} attributes dropped")
}

impl Engine {
    /// The rules for a document, made to hold at any path.
    fn for_copy_of(&self, original: &Sample) -> Result<Self> {
        let mut policy = xveil_policy::Policy::clone(&self.policy);
        policy.rules.retain_mut(|rule| {
            rule.documents.take().is_none_or(|glob| glob.matches(original.path.as_str()))
        });
        Self::new(policy, self.limits)
    }
}

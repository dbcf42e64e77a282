//! Runs one case on a backend, and compares.

use std::fmt;
use std::mem::{Discriminant, discriminant};

use xveil_backend::BackendError;
use xveil_rewriter::Rewriter;

use crate::case::{Case, Documents, Step};
use crate::model::{self, Actor, Model};
use crate::reply::Reply;
use crate::site::Site;
use crate::tally::Tally;
use crate::{judge, limits};

pub enum Failure {
    /// The reference cannot run it. Shrinking makes many such cases.
    Invalid(String),
    Differs(Box<Difference>),
}

pub struct Difference {
    pub step: usize,
    /// Who gave each of the two replies.
    sides: [&'static str; 2],
    replies: [Reply; 2],
}

impl Difference {
    /// The two replies around the place where they part.
    pub fn excerpt(&self) -> String {
        let texts = self.replies.each_ref().map(ToString::to_string);
        let shared = texts[0].chars().zip(texts[1].chars()).take_while(|(a, b)| a == b).count();
        let around = |text: &str| {
            text.chars().skip(shared.saturating_sub(200)).take(500).collect::<String>()
        };
        self.sides
            .iter()
            .zip(&texts)
            .map(|(side, text)| format!("--- {side}\n{}\n", around(text)))
            .collect()
    }

    /// What shrinking must keep, so that it does not slide to another bug.
    pub fn symptom(&self) -> ([&'static str; 2], bool, Option<Discriminant<BackendError>>) {
        match &self.replies[1] {
            Reply::Failed(error) => (self.sides, false, Some(discriminant(error))),
            other => (self.sides, matches!(other, Reply::Refused(_)), None),
        }
    }
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Invalid(reason) => writeln!(f, "--- the reference cannot run it: {reason}"),
            Self::Differs(difference) => (difference.sides.iter().zip(&difference.replies))
                .try_for_each(|(side, reply)| writeln!(f, "--- {side}\n{reply}")),
        }
    }
}

fn invalid(reason: impl ToString) -> Failure {
    Failure::Invalid(reason.to_string())
}

fn same(step: usize, sides: [&'static str; 2], replies: [Reply; 2]) -> Result<(), Failure> {
    if replies[0] == replies[1] {
        return Ok(());
    }
    Err(Failure::Differs(Box::new(Difference { step, sides, replies })))
}

/// The steps in a row that share a policy and a user share a rewriter too, as in a running proxy.
struct Session {
    actor: Actor,
    open: Actor,
    rewriter: Result<Rewriter, String>,
}

impl Session {
    fn resume<'a>(
        last: &'a mut Option<Self>,
        site: &Site,
        step: &Step,
    ) -> Result<&'a Self, Failure> {
        let fits = |Self { actor, .. }: &Self| {
            actor.identity.name == step.user && *actor.policy.file.text == step.policy.to_string()
        };
        if let Some(session) = last.take().filter(fits) {
            return Ok(last.insert(session));
        }
        let mut actor = Actor::new(&step.policy, &step.user).map_err(invalid)?;
        let (rewriter, open) = (site.rewriter(&actor.policy), actor.unrestricted());
        limits::restrict(site.kind(), &mut actor);
        Ok(last.insert(Self { actor, open, rewriter }))
    }

    fn reply(&self, site: &Site, step: &Step) -> Reply {
        match &self.rewriter {
            Ok(rewriter) => site.reply(rewriter, step),
            Err(reason) => Reply::Refused(reason.clone()),
        }
    }
}

pub struct Checker<'a> {
    pub site: &'a mut Site,
    /// What the site holds, if no update has touched it. Storing is the slow part of shrinking.
    holds: Option<Vec<(String, String)>>,
}

impl<'a> Checker<'a> {
    pub fn new(site: &'a mut Site) -> Self {
        Self { site, holds: None }
    }

    /// Without a tally, the work that only the tally needs is left out.
    pub fn check(&mut self, case: &Case, tally: Option<&mut Tally>) -> Result<(), Failure> {
        match &case.twins {
            None => self.against_reference(case, tally),
            Some(twins) => self.against_twins(case, twins, tally),
        }
    }

    fn store(&mut self, documents: &Documents, steps: &[Step]) {
        let texts =
            Some(documents.iter().map(|(path, xml)| (path.clone(), xml.to_string())).collect());
        if self.holds != texts {
            self.site.store(documents);
        }
        self.holds = texts.filter(|_| !steps.iter().any(Step::is_update));
    }

    fn against_reference(
        &mut self,
        case: &Case,
        mut tally: Option<&mut Tally>,
    ) -> Result<(), Failure> {
        let mut model = Model::load(&case.documents).map_err(invalid)?;
        let loaded = model.clone();
        // Once a step is shrunk or refused, a later update may multiply the document.
        model.most_nodes = 4 * model.largest() + 200;
        let mut last = None;
        for (at, step) in case.steps.iter().enumerate() {
            let session = Session::resume(&mut last, self.site, step)?;
            let before = model.clone();
            let expected = match model.reply(&session.actor, step) {
                Err(error) if at > 0 && model::is_too_large(&error) => break,
                reply => reply.map_err(invalid)?,
            };
            if at == 0 {
                self.store(&case.documents, &case.steps);
            }
            let reply = session.reply(self.site, step);
            if self.may_refuse(step, &reply) {
                model = before;
                tally.iter_mut().for_each(|tally| tally.refused += 1);
                continue;
            }
            let views = before.views_at(&session.actor, &step.path).map_err(invalid)?;
            let second = judge::reply(&session.actor, step, &views);
            if let Some(tally) = &mut tally {
                tally.count(&session.open, step, &expected, &before, &model);
                tally.judged_twice += usize::from(second.is_some());
            }
            if let Some(second) = second {
                same(at, ["the reference", "sxd-xpath"], [judge::outline(&expected), second])?;
            }
            same(at, ["the reference", "the backend"], [expected, reply])?;
            if step.is_update() {
                if limits::cannot_keep(self.site.kind(), &loaded, &model) {
                    tally.iter_mut().for_each(|tally| tally.cut_short += 1);
                    break;
                }
                for (path, xml) in model.stored() {
                    let stored = [xml, self.site.stored(&path)].map(Reply::Document);
                    same(at, ["stored by the reference", "stored by the backend"], stored)?;
                }
            }
        }
        Ok(())
    }

    /// XQuery has no namespace axis. An update that has one is computed, and eXist-db then refuses
    /// the changes beside the root element that it otherwise skips.
    fn may_refuse(&self, step: &Step, reply: &Reply) -> bool {
        self.site.kind().is_some_and(|kind| kind.is_exist() || kind.is_basex() && !step.is_update())
            && matches!(reply, Reply::Failed(BackendError::Unsupported(_)))
            && step.to_string().contains("namespace::")
    }

    fn against_twins(
        &mut self,
        case: &Case,
        twins: &Documents,
        mut tally: Option<&mut Tally>,
    ) -> Result<(), Failure> {
        let mut model = Model::load(&case.documents).map_err(invalid)?;
        let other = Model::load(twins).map_err(invalid)?;
        let mut last = None;
        for step in &case.steps {
            let actor = &Session::resume(&mut last, self.site, step)?.actor;
            if model.views(actor).map_err(invalid)? != other.views(actor).map_err(invalid)? {
                return Err(invalid("the twins have different views"));
            }
        }
        let replies = self.replies(&case.documents, &case.steps)?;
        let twin_replies = self.replies(twins, &case.steps)?;
        for (at, (step, pair)) in
            case.steps.iter().zip(replies.into_iter().zip(twin_replies)).enumerate()
        {
            let Session { actor, open, .. } = Session::resume(&mut last, self.site, step)?;
            let before = model.clone();
            let expected = model.reply(actor, step).map_err(invalid)?;
            if let Some(tally) = &mut tally {
                tally.count(open, step, &expected, &before, &model);
            }
            // Failing alike on both would prove nothing.
            if pair.0.is_breakdown() && !self.may_refuse(step, &pair.0) {
                same(at, ["the reference", "the backend"], [expected, pair.0.clone()])?;
            }
            same(at, ["on the documents", "on their twins"], pair.into())?;
        }
        Ok(())
    }

    fn replies(&mut self, documents: &Documents, steps: &[Step]) -> Result<Vec<Reply>, Failure> {
        self.store(documents, steps);
        let mut last = None;
        let reply = |step| {
            Ok(Session::resume(&mut last, self.site, step)?.reply(self.site, step).for_client())
        };
        steps.iter().map(reply).collect()
    }
}

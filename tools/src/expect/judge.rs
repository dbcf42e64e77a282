//! Runs one test.

use std::borrow::Cow;
use std::fmt;

use miette::{Result, bail};
use xveil_policy::reference::{Label, NodeId, Tree};
use xveil_policy::{Identity, Privilege};
use xveil_rewriter::scalar::normalize_space;
use xveil_rewriter::{Answer, Item, Page};
use xveil_service::{Body, Entry, Language, Precondition, Results};
use xveil_store::Budget;

use super::suite::{Case, Expectation, Expected};
use crate::asking::Question;
use crate::engine::{Engine, one_line};
use crate::explain::Explainer;
use crate::input::{Claims, Sample};
use crate::nodes::{locate, own_value};
use crate::persona::{Cast, describe, group};
use crate::terminal::{listed, quoted};

const MOST_ITEMS_SHOWN: usize = 8;

/// What went wrong, if anything.
pub fn failures(engine: &Engine, samples: &[Sample], case: &Case) -> Vec<String> {
    let samples = case.document.map_or(samples, |at| &samples[at..=at]);
    let samples = if case.new_path.is_some() { &[] } else { samples };
    let mut failures = Vec::new();
    for user in &case.users {
        let found = run(engine, samples, case, user).unwrap_or_else(|error| vec![one_line(&error)]);
        failures.extend(found.iter().map(|failure| format!("as {}: {failure}", describe(user))));
    }
    failures
}

fn run(engine: &Engine, originals: &[Sample], case: &Case, user: &Identity) -> Result<Vec<String>> {
    let mut failures = Vec::new();
    let mut samples = Cow::Borrowed(originals);
    if let (Some(update), [sample]) = (&case.update, originals) {
        let done = engine.any_update(user, sample, update, case.language)?;
        let outcome = done.as_ref().map(|done| done.outcome).unwrap_or_default();
        if let Some(count) = case.count.filter(|&count| count.try_into() != Ok(outcome.changed)) {
            failures.push(format!(
                "the update's count is {}, not {count}; {} skipped",
                outcome.changed, outcome.skipped
            ));
        }
        if let Some(done) = done {
            samples = Cow::Owned(Vec::from_iter(done.sample));
        }
    }
    let path = case.new_path.as_ref().or(originals.first().map(|sample| &sample.path));
    if let (Some(text), Some(path)) = (&case.save, path) {
        let saving = engine.saving(user, path, samples.first())?;
        match (saving.put(text.clone().into(), Precondition::default())?, &case.refused) {
            (Ok((_, xml)), None) => samples = vec![Sample::parse(path, xml.as_bytes())?].into(),
            (Ok(_), Some(_)) => failures.push("the save is accepted".into()),
            (Err(error), Some(words)) if error.to_string().contains(words) => {}
            (Err(error), _) => failures.push(format!("the save is refused: {error}")),
        }
    }
    let user = case.then_as.as_ref().unwrap_or(user);
    let judge = Judge { engine, user, samples: &samples, originals, language: case.language };
    for expectation in &case.expectations {
        failures.extend(judge.failure(expectation)?);
    }
    Ok(failures)
}

struct Judge<'a> {
    engine: &'a Engine,
    user: &'a Identity,
    samples: &'a [Sample],
    /// The samples before the update.
    originals: &'a [Sample],
    language: Language,
}

impl Judge<'_> {
    fn failure(&self, expectation: &Expectation) -> Result<Option<String>> {
        match expectation {
            Expectation::Answer { query, answer } => self.answer(query, answer),
            Expectation::Exists(wanted) => {
                let exists = self.ask("true()")?.is_some();
                let failure = if exists { "the document exists" } else { "the document is hidden" };
                Ok((exists != *wanted).then(|| failure.to_owned()))
            }
            Expectation::Sees(text) => {
                let seen = self.sighting(self.user, text)?;
                Ok(seen.is_none().then(|| format!("{} is not visible", quoted(text))))
            }
            Expectation::NeverSees(text) => self.never_sees(text),
            Expectation::Holds { nodes, privilege, is_held } => {
                self.holds(nodes, *privilege, *is_held)
            }
        }
    }

    fn ask(&self, query: &str) -> Result<Option<Results>> {
        let sample = match self.samples {
            [] => return Ok(None),
            [sample] => sample,
            _ => bail!("name one document with `document`"),
        };
        let question = self.engine.question(self.user, sample, query)?;
        Question { language: self.language, ..question }.answer(sample.store()?, Budget::default())
    }

    fn answer(&self, query: &str, wanted: &Expected) -> Result<Option<String>> {
        let found = match self.ask(query)?.map(|results| results.body) {
            None => return Ok(Some("the document is hidden, so the query has no answer".into())),
            Some(Body::Text { text, .. }) => Expected::One(text),
            Some(Body::Items(items)) => {
                let texts = items.into_iter().map(|item| match item {
                    Entry::Node(Item { content: text, .. }) | Entry::Value { text, .. } => text,
                });
                match (wanted, Vec::from_iter(texts)) {
                    (Expected::One(_), mut texts) if texts.len() == 1 => {
                        Expected::One(texts.remove(0))
                    }
                    (_, texts) => Expected::Nodes(texts),
                }
            }
        };
        let query = normalize_space(query);
        Ok((found != *wanted).then(|| format!("{query}\n  expected {wanted}\n  got      {found}")))
    }

    /// For a role, this holds for everyone who has it.
    fn never_sees(&self, text: &str) -> Result<Option<String>> {
        let mut sources = self.originals.iter().chain(self.samples);
        if sources.all(|sample| find_text(&sample.tree, text).is_none()) {
            return Ok(Some(format!("{} is in no document, so this tests nothing", quoted(text))));
        }
        let subjects = &self.engine.policy.subjects;
        let variables = Vec::from_iter(self.user.variables.clone());
        let cast = |user, roles| Cast {
            user,
            claims: Claims { roles, variables: variables.clone(), today: self.user.today },
        };
        let own = cast(Some(self.user.name.clone()), Vec::from_iter(self.user.roles.clone()));
        let mut users = own.identities(&[self.engine], self.samples)?;
        let others = cast(None, Vec::new()).identities(&[self.engine], self.samples)?;
        let is_member = |other: &Identity| subjects.of(other).contains(self.user.name.as_str());
        users.extend(others.into_iter().filter(is_member));
        for persona in group(&[self.engine], users) {
            if let Some(place) = self.sighting(&persona.identity, text)? {
                let user = describe(&persona.identity);
                return Ok(Some(format!("{user} sees {} at {place}", quoted(text))));
            }
        }
        Ok(None)
    }

    /// Where the view that the proxy would serve holds the text.
    fn sighting(&self, user: &Identity, text: &str) -> Result<Option<String>> {
        for sample in self.samples {
            if let Some(Answer::Nodes { items, .. }) =
                self.engine.query(user, sample, "/", Page::ALL)?
                && let Some(document) = items.first()
                && let view = Sample::parse(&sample.path, document.content.as_bytes())?.tree
                && let Some(node) = find_text(&view, text)
            {
                let path = locate(&self.engine.policy, &view, node);
                return Ok(Some(format!("{path} in {}", sample.path)));
            }
        }
        Ok(None)
    }

    fn holds(&self, nodes: &str, privilege: Privilege, is_held: bool) -> Result<Option<String>> {
        let mut any = false;
        for sample in self.samples {
            let selected = self.engine.select(self.user, sample, nodes)?;
            any |= !selected.is_empty();
            let is_root = |&node: &NodeId| sample.tree.root_element() == Some(node);
            if privilege.is_on_documents() && !selected.iter().all(is_root) {
                bail!("`{}` is held on root elements alone", privilege.name());
            }
            let explainer = Explainer::new(self.engine, self.user, sample)?;
            let permissions = explainer.view.permissions();
            if let Some(node) =
                selected.into_iter().find(|&n| permissions.holds(n, privilege) != is_held)
            {
                let rule = explainer.decide(node, privilege).rule;
                return Ok(Some(format!(
                    "`{}` is {} on {} in {}, by {}",
                    privilege.name(),
                    if is_held { "denied" } else { "granted" },
                    locate(&self.engine.policy, &sample.tree, node),
                    sample.path,
                    rule.map_or("default".to_owned(), |rule| rule.to_string()),
                )));
            }
        }
        Ok((!any).then(|| format!("{nodes} selects no source node, so this tests nothing")))
    }
}

/// A node with the text in its name or value, else the innermost whose children spell it out.
fn find_text(tree: &Tree, text: &str) -> Option<NodeId> {
    let holds = |&node: &NodeId| {
        let label = tree.label(node);
        own_value(label).is_some_and(|value| value.contains(text))
            || tree.name(node).is_some_and(|name| name.to_string().contains(text))
            || matches!(label, Label::Instruction(target, _) if target.contains(text))
            || tree.bindings(node).values().any(|namespace| namespace.contains(text))
    };
    let spells = |&node: &NodeId| tree.string_value(node).contains(text);
    tree.nodes().find(holds).or_else(|| {
        let inward = |&outer: &NodeId| tree.children(outer).iter().copied().find(spells);
        std::iter::successors(tree.root_element().filter(spells), inward).last()
    })
}

impl fmt::Display for Expected {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::One(text) => write!(f, "{text:?}"),
            Self::Nodes(items) => {
                let items = Vec::from_iter(items.iter().map(|item| format!("{item:?}")));
                write!(f, "[{}]", listed(&items, MOST_ITEMS_SHOWN))
            }
        }
    }
}

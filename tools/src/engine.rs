//! A validated policy, with the two ways to apply it: the reference, and rewriting.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;

use miette::{IntoDiagnostic, Result, bail, miette};
use xveil_policy::reference::{self, Context, NodeId, View};
use xveil_policy::{Identity, Policy};
use xveil_rewriter::plan::Plan;
use xveil_rewriter::{Answer, Bindings, Limits, Outcome, Page, RewriteError, Rewriter};
use xveil_store::{Budget, Store, StoreError};
use xveil_xml::escape_attribute;

use crate::anatomy::Anatomy;
use crate::input::{Sample, load_policy};

pub const XUPDATE: &str = "http://www.xmldb.org/xupdate";

pub struct Engine {
    pub policy: Arc<Policy>,
    pub rewriter: Rewriter,
    /// Of each rule's path.
    pub(crate) anatomy: Vec<Anatomy>,
    pub(crate) limits: Limits,
}

impl Engine {
    pub fn load(file: &Path) -> Result<Self> {
        Self::around(load_policy(file, Limits::default())?, Limits::default())
    }

    pub fn new(policy: Policy, limits: Limits) -> Result<Self> {
        Self::around(Rewriter::new(Arc::new(policy), limits)?, limits)
    }

    pub fn around(rewriter: Rewriter, limits: Limits) -> Result<Self> {
        let policy = Arc::clone(rewriter.policy());
        let anatomy = policy.rules.iter().map(|rule| Anatomy::of(&rule.path));
        Ok(Self { anatomy: anatomy.collect::<Result<_>>()?, policy, rewriter, limits })
    }

    /// The same policy with only the rules at these indexes.
    pub fn keeping(&self, rules: impl IntoIterator<Item = usize>) -> Result<Self> {
        let rules = rules.into_iter().map(|at| self.policy.rules[at].clone()).collect();
        Self::new(Policy { rules, ..Policy::clone(&self.policy) }, self.limits)
    }

    /// The indexes of the rules about this user and document, in rising priority.
    pub fn rules_for(&self, identity: &Identity, sample: &Sample) -> Vec<usize> {
        let applies = |rule| reference::applies(&self.policy, rule, identity, sample.path.as_str());
        (0..self.policy.rules.len()).filter(|&at| applies(&self.policy.rules[at])).collect()
    }

    /// The materialized view.
    pub fn view(&self, identity: &Identity, sample: &Sample) -> Result<View> {
        let rules = self.rules_for(identity, sample);
        let mut needed = rules.iter().flat_map(|&at| &self.anatomy[at].variables);
        if let Some(name) = needed.find(|name| identity.variable(name).is_none()) {
            return Err(refusal(RewriteError::MissingVariable(name.clone())));
        }
        View::new(&self.policy, identity, &sample.tree).into_diagnostic()
    }

    pub fn plan(&self, identity: &Identity, sample: &Sample, xpath: &str) -> Result<Plan> {
        let query = self.rewriter.parse(xpath, &Bindings::default())?;
        if query.named_context().is_some() {
            bail!("the document is given already: leave out `doc()` and `collection()`");
        }
        self.rewriter.query(identity, &sample.path, &query).map_err(refusal)
    }

    /// The source nodes that a path selects, whoever may see them.
    pub fn select(&self, identity: &Identity, sample: &Sample, xpath: &str) -> Result<Vec<NodeId>> {
        // The rewriter's errors have a position, and it bounds the depth for the reference.
        self.plan(identity, sample, xpath)?;
        Context::new(&self.policy, identity).select(xpath, &sample.tree).into_diagnostic()
    }

    /// Answers by rewriting. `None` when the document does not exist for the user.
    pub fn query(
        &self,
        identity: &Identity,
        sample: &Sample,
        xpath: &str,
        page: Page,
    ) -> Result<Option<Answer>> {
        let plan = self.plan(identity, sample, xpath)?;
        found(sample.store()?.query(&plan, page, Budget::default()))
    }

    /// Updates a copy by rewriting. `None` when the document does not exist for the user.
    pub fn update(
        &self,
        identity: &Identity,
        sample: &Sample,
        modifications: &str,
    ) -> Result<Option<(Outcome, Sample)>> {
        let plan = self.rewriter.update(identity, &sample.path, modifications).map_err(refusal)?;
        let store = sample.store()?;
        let Some(outcome) = found(store.update(&plan, Budget::default()))? else { return Ok(None) };
        Ok(sample.as_in(&store)?.map(|sample| (outcome, sample)))
    }

    /// A whole request. Bare operations are wrapped and stay on their lines. They may use the
    /// policy's prefixes, and `xupdate` or `x` for XUpdate's namespace.
    pub fn modifications(&self, text: &str) -> String {
        if text.contains(XUPDATE) && text.contains("modifications") {
            return text.to_owned();
        }
        let mut prefixes = BTreeMap::from([("x", XUPDATE)]);
        prefixes.extend(self.policy.namespaces.iter().map(|(prefix, uri)| (&**prefix, &**uri)));
        prefixes.retain(|prefix, _| *prefix != "xml" && text.contains(&format!("{prefix}:")));
        prefixes.insert("xupdate", XUPDATE);
        let mut request = String::from("<xupdate:modifications version=\"1.0\"");
        for (prefix, uri) in prefixes {
            request.push_str(&format!(" xmlns:{prefix}=\""));
            escape_attribute(&mut request, uri);
            request.push('"');
        }
        format!("{request}>{text}</xupdate:modifications>")
    }
}

impl Sample {
    /// A copy in memory.
    pub fn store(&self) -> Result<Store> {
        Store::single(self.path.clone(), &self.bytes, xveil_xml::Limits::default())
            .into_diagnostic()
    }

    /// What has become of it in that copy, unless it is gone.
    pub fn as_in(&self, store: &Store) -> Result<Option<Self>> {
        store.file_bytes(&self.path).map(|bytes| Self::parse(&self.path, &bytes)).transpose()
    }
}

fn found<T>(result: Result<T, StoreError>) -> Result<Option<T>> {
    match result {
        Err(StoreError::NotFound) => Ok(None),
        other => other.map(Some).into_diagnostic(),
    }
}

pub fn refusal(error: RewriteError) -> miette::Report {
    match error {
        RewriteError::Request(error) => error.into(),
        RewriteError::MissingVariable(name) => miette!(
            help = format!("give it among the user's variables, as in --var {name}=VALUE"),
            "a rule for this user needs ${name}"
        ),
    }
}

/// An error and its help, for a report that goes on after it.
pub fn one_line(error: &miette::Report) -> String {
    match error.help() {
        Some(help) => format!("{error} ({help})"),
        None => error.to_string(),
    }
}

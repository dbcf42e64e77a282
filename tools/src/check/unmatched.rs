//! Rules that match nothing, and what their author may have meant.

use std::collections::BTreeSet;

use miette::Result;
use xveil_policy::{FindingKind, Policy, nearest};
use xveil_xml::{Name, QName, XML_NAMESPACE};

use super::effect::Effects;
use super::report::{Detail, Findings};
use super::scene::is_about;
use crate::anatomy::{Anatomy, Evaluator, Stage, TestedName};
use crate::engine::Engine;
use crate::input::Sample;
use crate::nodes::{is_element, policy_name};
use crate::terminal::{listed, quoted};

const MOST_TYPOS: usize = 2;

/// The names that a document holds, each marked if it is an attribute's.
type Names = BTreeSet<(bool, Name)>;

pub fn find(
    engine: &Engine,
    samples: &[Sample],
    effects: &Effects,
    findings: &mut Findings,
) -> Result<()> {
    let present: Names = (samples.iter().map(|sample| &sample.tree))
        .flat_map(|tree| {
            tree.nodes().filter_map(|id| Some((!is_element(tree, id), tree.name(id)?.name.clone())))
        })
        .collect();
    let policy = &*engine.policy;
    for (index, rule) in policy.rules.iter().enumerate().filter(|_| !samples.is_empty()) {
        // That finding gives the cause, where this one would suggest another date.
        if findings.has(index, FindingKind::ComparesText) {
            continue;
        }
        let own = Vec::from_iter(samples.iter().filter(|sample| is_about(rule, sample)));
        let found = match rule.documents.as_ref().filter(|_| own.is_empty()) {
            Some(glob) => {
                let paths = Vec::from_iter(samples.iter().map(|sample| sample.path.as_str()));
                let paths = listed(&paths, 3);
                Some((
                    format!("no document's path matches `{glob}`"),
                    format!("the samples are at {paths}; --path gives their place in the backend"),
                ))
            }
            None => {
                let anatomy = &engine.anatomy[index];
                Search { policy, anatomy, samples: own, present: &present }
                    .run(effects.matched[index])?
            }
        };
        if let Some((message, help)) = found {
            let detail = Detail { message, help, ..Detail::default() };
            findings.add(index, FindingKind::MatchesNothing, detail);
        }
    }
    Ok(())
}

struct Search<'a> {
    policy: &'a Policy,
    anatomy: &'a Anatomy,
    samples: Vec<&'a Sample>,
    present: &'a Names,
}

impl Search<'_> {
    /// A message and its help. `matched` tells how the rule did for the users who were tried.
    fn run(&self, matched: Option<bool>) -> Result<Option<(String, String)>> {
        let absent = Vec::from_iter(self.anatomy.names.iter().filter(|name| !self.occurs(name)));
        let (names, helps): (Vec<&TestedName>, Vec<_>) =
            absent.iter().filter_map(|&name| Some((name, self.meant(name)?))).unzip();
        let misspelt = names.first().map(|name| (name, helps.join("\n")));
        let mut dead_ends = Vec::new();
        for branch in self.anatomy.branches.iter().filter(|_| matched != Some(true)) {
            dead_ends.extend(self.dead_end(branch)?);
        }
        // With a variable, the rule may match for a user who was not tried.
        let is_dead = dead_ends.len() == self.anatomy.branches.len()
            || matched == Some(false) && !absent.is_empty();
        if !is_dead {
            // Samples lack some names by chance, so a part counts only if it looks like a slip.
            return Ok(misspelt.map(|(name, help)| (format!("`{name}` matches nothing"), help)));
        }
        let help = match (misspelt, absent.first(), dead_ends.pop()) {
            (Some((_, help)), ..) => help,
            (_, Some(name), _) => format!("no document has `{name}`: is a sample missing?"),
            (.., dead_end) => self.near_value()?.or(dead_end).unwrap_or_default(),
        };
        Ok(Some(("this rule matches nothing".into(), help)))
    }

    fn evaluators(&self) -> impl Iterator<Item = Evaluator<'_>> {
        self.samples.iter().map(|sample| Evaluator::new(self.policy, self.anatomy, &sample.tree))
    }

    /// Tells where a path stops selecting anything, if it does.
    fn dead_end(&self, stages: &[Stage]) -> Result<Option<String>> {
        let mut reached = "/";
        for Stage { path, added } in stages {
            let mut is_empty = true;
            for evaluator in self.evaluators() {
                is_empty = is_empty && evaluator.select(path)?.is_empty();
            }
            if is_empty {
                let reached = reached.replace("/descendant-or-self::node()", "//");
                return Ok(Some(format!(
                    "the path gets as far as `{reached}`; `{added}` leaves nothing"
                )));
            }
            reached = path;
        }
        Ok(None)
    }

    /// A value in the documents that is nearly one that a condition asks for.
    fn near_value(&self) -> Result<Option<String>> {
        for condition in self.anatomy.conditions.iter().filter(|c| !c.constants.is_empty()) {
            let mut values = BTreeSet::new();
            for (sample, mut evaluator) in self.samples.iter().zip(self.evaluators()) {
                let read =
                    evaluator.trials(condition)?.into_iter().flat_map(|t| t.operands).flatten();
                values.extend(read.map(|node| sample.tree.string_value(node)));
            }
            for wanted in condition.constants.iter().filter(|wanted| !values.contains(*wanted)) {
                let alike = values.iter().filter(|value| value.len() <= 2 * wanted.len());
                if let Some(near) = nearest(wanted, alike.map(String::as_str)) {
                    let (wanted, near) = (quoted(wanted), quoted(near));
                    return Ok(Some(format!(
                        "the value is nowhere {wanted}: did you mean {near}?"
                    )));
                }
            }
        }
        Ok(None)
    }

    fn resolve(&self, tested: &TestedName) -> Name {
        match tested.written.split_once(':') {
            None => Name::new("", &tested.written),
            Some(("xml", local)) => Name::new(XML_NAMESPACE, local),
            Some((prefix, local)) => {
                Name::new(self.policy.namespaces.get(prefix).map_or("", String::as_str), local)
            }
        }
    }

    fn occurs(&self, tested: &TestedName) -> bool {
        self.present.contains(&(tested.is_attribute, self.resolve(tested)))
    }

    /// The same name in another namespace, else a near name, else the same on the other axis.
    fn meant(&self, tested: &TestedName) -> Option<String> {
        let wanted = self.resolve(tested);
        let like = || self.present.iter().filter(|(axis, _)| *axis == tested.is_attribute);
        let is_slip = |local: &&str| {
            // In `//line1 | //line2`, neither is a slip for the other.
            let is_in_rule =
                self.anatomy.names.iter().any(|name| self.resolve(name).local == *local);
            let typos = strsim::osa_distance(&local.to_lowercase(), &wanted.local.to_lowercase());
            *local == wanted.local || typos <= MOST_TYPOS && !is_in_rule
        };
        let local =
            nearest(&wanted.local, like().map(|(_, name)| name.local.as_str()).filter(is_slip));
        let near = like().filter(|(_, name)| Some(name.local.as_str()) == local);
        let (is_attribute, name) = (near
            .min_by_key(|(_, name)| name.namespace != wanted.namespace))
        .or_else(|| self.present.iter().find(|(_, name)| name.local == wanted.local))?;
        let qualified = QName { prefix: String::new(), name: name.clone() };
        Some(match policy_name(self.policy, &qualified) {
            Some(written) => {
                let meant = TestedName { is_attribute: *is_attribute, written };
                format!("no document has `{tested}`: did you mean `{meant}`?")
            }
            None => format!(
                "the documents have `{}` in the namespace {:?}: bind a prefix to it under \
                 [namespaces], and use that in the path",
                name.local, name.namespace
            ),
        })
    }
}

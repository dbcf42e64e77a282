//! A policy's rules, parsed once and indexed by subject.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::sync::Arc;

use xveil_policy::{Glob, Identity, Policy, PolicyError, Privilege, USER_VARIABLE};
use xveil_xml::{Name, is_xml_char};

use crate::error::{Fault, RewriteError};
use crate::guards::{Access, Branch, Place, branches};
use crate::limits::Limits;
use crate::lower::Lowering;
use crate::plan::{Guard, Nodes};
use crate::xpath::{self, Environment, Form, pitfalls};
use crate::{DocumentPath, RuleWarning};

/// The index of `$USER` among a plan's parameters.
pub(crate) const USER_PARAMETER: usize = 0;

#[derive(Debug)]
pub(crate) struct Rules {
    pub policy: Arc<Policy>,
    pub warnings: Vec<RuleWarning>,
    /// For each rule, the alternatives of its path.
    patterns: Vec<Vec<Guard>>,
    /// The names of the parameters.
    variables: Vec<String>,
    by_subject: BTreeMap<String, usize>,
    subjects: Vec<SubjectRules>,
}

#[derive(Debug, Default)]
struct SubjectRules {
    rules: Vec<usize>,
    variables: BTreeSet<usize>,
    globs: Vec<Glob>,
}

/// All that a view depends on. Users who have the same roles have the same key.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct ViewKey {
    subjects: Vec<usize>,
    /// For each glob of those subjects, whether the request's path decides it.
    globs: Vec<Option<bool>>,
    /// `create` or `drop`, if that is to decide alone which documents are in the view.
    pub in_place_of_read: Option<Privilege>,
}

impl Rules {
    pub fn new(policy: Arc<Policy>) -> Result<Self, PolicyError> {
        let source = Place::document(Arc::new(Access::unrestricted()));
        let mut rules = Self::empty(Arc::clone(&policy));
        for (index, rule) in policy.rules.iter().enumerate() {
            let mut names =
                RuleNames { policy: &policy, variables: &mut rules.variables, used: Vec::new() };
            let in_file = |fault: Fault| {
                let fault = fault.inside(&rule.path, &policy.file.text, rule.path_span.clone());
                policy.file.error(fault.span, fault.message, fault.help)
            };
            let (pattern, pitfall) = pattern(&rule.path, &mut names, &source).map_err(in_file)?;
            rules.warnings.extend(pitfall.map(in_file).map(|pitfall| RuleWarning {
                rule: index,
                location: pitfall.location(),
                message: pitfall.message,
                help: pitfall.help.unwrap_or_default(),
            }));
            let used = names.used;
            rules.patterns.push(pattern);
            for subject in &rule.subjects {
                let own = rules.of_subject(subject);
                own.rules.push(index);
                own.variables.extend(&used);
                let glob = rule.documents.clone().filter(|glob| !own.globs.contains(glob));
                own.globs.extend(glob);
            }
        }
        Ok(rules)
    }

    /// As if `policy` had no rules.
    pub fn empty(policy: Arc<Policy>) -> Self {
        Self {
            policy,
            warnings: Vec::new(),
            patterns: Vec::new(),
            variables: vec![USER_VARIABLE.to_owned()],
            by_subject: BTreeMap::new(),
            subjects: Vec::new(),
        }
    }

    fn of_subject(&mut self, subject: &str) -> &mut SubjectRules {
        let index = *self.by_subject.entry(subject.to_owned()).or_insert(self.subjects.len());
        self.subjects.resize_with(self.subjects.len().max(index + 1), SubjectRules::default);
        &mut self.subjects[index]
    }

    pub fn key(&self, identity: &Identity, path: &DocumentPath) -> ViewKey {
        let names = self.policy.subjects.of(identity).into_iter();
        let subjects: Vec<_> =
            names.filter_map(|name| self.by_subject.get(name).copied()).collect();
        let globs = self.globs(&subjects).map(|glob| glob.decide_below(path.as_str())).collect();
        ViewKey { subjects, globs, in_place_of_read: None }
    }

    fn globs<'a>(&'a self, subjects: &'a [usize]) -> impl Iterator<Item = &'a Glob> {
        subjects.iter().flat_map(|&subject| &self.subjects[subject].globs)
    }

    /// The user's value for each variable that their rules use.
    pub fn parameters(
        &self,
        key: &ViewKey,
        identity: &Identity,
    ) -> Result<Vec<String>, RewriteError> {
        let mut values = vec![String::new(); self.variables.len()];
        let used = key.subjects.iter().flat_map(|&subject| &self.subjects[subject].variables);
        for &index in used.chain([&USER_PARAMETER]) {
            let name = &self.variables[index];
            let value = identity.variable(name).filter(|value| value.chars().all(is_xml_char));
            let value = value.ok_or_else(|| RewriteError::MissingVariable(name.clone()))?;
            values[index] = value.into_owned();
        }
        Ok(values)
    }

    pub fn access(&self, key: &ViewKey) -> Access {
        let decided: HashMap<_, _> = self.globs(&key.subjects).zip(&key.globs).collect();
        let own = key.subjects.iter().flat_map(|&subject| &self.subjects[subject].rules);
        let own: BTreeSet<usize> = own.copied().collect();
        let branches = |privilege: Privilege| {
            let mut branches = Vec::new();
            for &index in &own {
                let rule = &self.policy.rules[index];
                let document =
                    rule.documents.as_ref().map_or(Guard::TRUE, |glob| match decided.get(glob) {
                        Some(Some(matches)) => Guard::Always(*matches),
                        _ => Guard::InDocument(Arc::new(glob.clone())),
                    });
                if rule.privileges.contains(&privilege) && !document.is(false) {
                    branches.extend(self.patterns[index].iter().map(|pattern| Branch {
                        effect: rule.effect,
                        scope: rule.scope,
                        pattern: pattern.clone(),
                        document: document.clone(),
                    }));
                }
            }
            branches
        };
        let branches = |privilege| match (key.in_place_of_read, privilege) {
            (None, _) => branches(privilege),
            (Some(other), Privilege::Read) => branches(other),
            (Some(_), _) => Vec::new(),
        };
        Access::new(branches, self.policy.indentation)
    }
}

/// The alternatives of a rule's path, and its likely mistake if it has one.
fn pattern(
    path: &str,
    names: &mut RuleNames,
    source: &Arc<Place>,
) -> Result<(Vec<Guard>, Option<Fault>), Fault> {
    // The operator wrote it, so only its depth is bounded.
    let limits = Limits { query_bytes: usize::MAX, ..Limits::default() };
    let ast = xpath::parse(path, names, &limits)?.ast;
    ast.require_nodes("a rule's path")?;
    let selection = Lowering::new(source, &names.policy.id_attributes, Nodes::Root).nodes(&ast)?;
    Ok((branches(&selection.nodes), pitfalls::ordered_text(&ast, path)))
}

struct RuleNames<'a> {
    policy: &'a Policy,
    variables: &'a mut Vec<String>,
    used: Vec<usize>,
}

impl Environment for RuleNames<'_> {
    fn namespace(&self, prefix: &str) -> Option<&str> {
        self.policy.namespaces.get(prefix).map(String::as_str)
    }

    fn variable(&mut self, name: &Name) -> Option<Form> {
        if !name.namespace.is_empty() {
            return None;
        }
        let known = self.variables.iter().position(|known| *known == name.local);
        let index = known.unwrap_or_else(|| {
            self.variables.push(name.local.clone());
            self.variables.len() - 1
        });
        self.used.push(index);
        Some(Form::Parameter(index))
    }
}

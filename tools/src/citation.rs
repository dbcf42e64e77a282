//! A rule, as reports refer to it.

use std::fmt;

use serde::Serialize;
use xveil_policy::{Policy, Scope};
use xveil_rewriter::scalar::normalize_space;

#[derive(Clone, Debug, Serialize)]
pub struct Citation {
    /// Its place in the file, from 1.
    pub number: usize,
    pub name: Option<String>,
    pub file: String,
    pub line: usize,
    /// The rule in one line.
    pub summary: String,
    /// The rule as it is written.
    pub text: String,
}

impl Citation {
    pub fn new(policy: &Policy, index: usize) -> Self {
        let rule = &policy.rules[index];
        let privileges = Vec::from_iter(rule.privileges.iter().map(|privilege| privilege.name()));
        let summary = format!(
            "{} {} on {}{}{} for {}",
            rule.effect.name(),
            privileges.join(", "),
            normalize_space(&rule.path),
            if rule.scope == Scope::Subtree { " and below" } else { "" },
            rule.documents.as_ref().map(|glob| format!(" in {glob}")).unwrap_or_default(),
            rule.subjects.join(", "),
        );
        Self {
            number: policy.rules.iter().filter(|other| other.span.start <= rule.span.start).count(),
            name: rule.name.clone(),
            file: policy.file.name.clone(),
            line: policy.file.line(rule.span.start),
            summary,
            text: policy.file.text.get(rule.span.clone()).unwrap_or_default().to_owned(),
        }
    }
}

impl fmt::Display for Citation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.name {
            Some(name) => write!(f, "rule {name:?} (line {})", self.line),
            None => write!(f, "rule {} (line {})", self.number, self.line),
        }
    }
}

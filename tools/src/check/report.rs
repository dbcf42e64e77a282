//! Findings, their waivers, and how they are shown.

use std::collections::BTreeMap;
use std::fmt;

use serde::{Serialize, Serializer};
use xveil_policy::{FindingKind, Policy, PolicyError};

use crate::citation::Citation;
use crate::explain::ExplainedSave;
use crate::terminal::{BOLD, DIM, GOOD, NOTICE, Report, counted, indented, paint, quoted};

/// Where a finding was seen.
#[derive(Clone, Serialize)]
pub struct Witness {
    pub user: String,
    pub document: String,
    pub node: String,
}

/// An update that was run on a copy, and what the user could read after it.
#[derive(Serialize)]
pub struct Proof {
    pub update: String,
    pub query: String,
    pub answer: String,
}

#[derive(Default, Serialize)]
pub struct Detail {
    pub message: String,
    pub help: String,
    pub example: Option<Witness>,
    pub proof: Option<Proof>,
}

#[derive(Serialize)]
struct Finding {
    #[serde(serialize_with = "by_name")]
    kind: FindingKind,
    rule: Citation,
    #[serde(flatten)]
    detail: Detail,
}

#[derive(Serialize)]
struct Waived {
    #[serde(serialize_with = "by_name")]
    kind: FindingKind,
    rule: Citation,
    reason: String,
}

fn by_name<S: Serializer>(kind: &FindingKind, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.serialize_str(kind.name())
}

/// At most one finding of each kind on each rule: the first.
pub struct Findings<'a> {
    policy: &'a Policy,
    found: BTreeMap<(usize, FindingKind), Detail>,
}

impl<'a> Findings<'a> {
    pub fn new(policy: &'a Policy) -> Self {
        Self { policy, found: BTreeMap::new() }
    }

    pub fn has(&self, rule: usize, kind: FindingKind) -> bool {
        self.found.contains_key(&(rule, kind))
    }

    pub fn add(&mut self, rule: usize, kind: FindingKind, detail: Detail) {
        self.found.entry((rule, kind)).or_insert(detail);
    }

    /// A waiver counts as unused only if every finding was looked for.
    pub fn into_report(mut self, documents: usize, users: usize, is_complete: bool) -> Checked {
        let (mut waived, mut unused_waivers) = (Vec::new(), Vec::new());
        for (index, rule) in self.policy.rules.iter().enumerate() {
            for waiver in &rule.waivers {
                let (kind, reason) = (waiver.kind, waiver.reason.clone());
                let entry = Waived { kind, rule: Citation::new(self.policy, index), reason };
                match self.found.remove(&(index, kind)) {
                    Some(_) => waived.push(entry),
                    None if is_complete => unused_waivers.push(entry),
                    None => {}
                }
            }
        }
        let mut findings = Vec::from_iter(self.found.into_iter().map(|((index, kind), detail)| {
            Finding { kind, rule: Citation::new(self.policy, index), detail }
        }));
        findings.sort_by_key(|finding| finding.rule.number);
        let rules = self.policy.rules.len();
        Checked { rules, documents, users, findings, waived, unused_waivers, save: None }
    }
}

#[derive(Serialize)]
pub struct Checked {
    rules: usize,
    documents: usize,
    /// Those whom the rules tell apart.
    users: usize,
    findings: Vec<Finding>,
    waived: Vec<Waived>,
    unused_waivers: Vec<Waived>,
    #[serde(skip_serializing_if = "Option::is_none")]
    save: Option<ExplainedSave>,
}

impl Checked {
    /// Its samples were one document, before and after the save.
    pub fn with(self, save: ExplainedSave) -> Self {
        Self { save: Some(save), documents: 1, ..self }
    }
}

impl Report for Checked {
    fn is_clean(&self) -> bool {
        self.findings.is_empty() && self.save.as_ref().is_none_or(Report::is_clean)
    }
}

impl fmt::Display for Checked {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.findings.iter().try_for_each(|finding| writeln!(f, "{finding}"))?;
        for Waived { kind, rule, reason } in &self.waived {
            writeln!(f, "{}", paint(DIM, format!("waived {kind} on {rule}: {reason}")))?;
        }
        for Waived { kind, rule, .. } in &self.unused_waivers {
            writeln!(f, "note: {rule} waives {kind}, which these documents do not show")?;
        }
        self.save.iter().try_for_each(|save| save.fmt(f))?;
        let verdict = match self.findings.len() {
            0 => paint(GOOD, "No findings"),
            some => paint(NOTICE, counted(some, "finding")),
        };
        write!(f, "{verdict} in {}", counted(self.rules, "rule"))?;
        if self.documents == 0 {
            return writeln!(f, ". The policy is valid; most findings need sample documents.");
        }
        let documents = counted(self.documents, "document");
        writeln!(f, ", tried for {} on {documents}.", counted(self.users, "distinct user"))
    }
}

impl fmt::Display for Finding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { kind, rule, detail } = self;
        writeln!(f, "{}: {}", paint(NOTICE.bold(), kind), paint(BOLD, &detail.message))?;
        writeln!(f, "  {}", paint(DIM, format!("--> {}:{}", rule.file, rule.line)))?;
        for (number, line) in (rule.line..).zip(rule.text.lines()) {
            writeln!(f, "{} {line}", paint(DIM, format!("{number:4} |")))?;
        }
        if let Some(Witness { user, document, node }) = &detail.example {
            writeln!(f, "  example: {node} in {document}, for {user}")?;
        }
        if let Some(Proof { update, query, answer }) = &detail.proof {
            write!(f, "  after this update, run on a copy:\n{}", indented(update, 4))?;
            writeln!(f, "  the query {query} answers {}", quoted(answer))?;
        }
        detail.help.lines().try_for_each(|help| writeln!(f, "  help: {help}"))?;
        writeln!(f, "  {}", paint(DIM, format!("if it is meant: waive.{kind} = \"the reason\"")))
    }
}

/// A policy that does not load, for `--json`.
#[derive(Serialize)]
pub struct Invalid {
    errors: [Mistake; 1],
}

#[derive(Serialize)]
struct Mistake {
    message: String,
    help: Option<String>,
    /// `file:line:column`
    location: String,
    offset: usize,
    length: usize,
}

impl Invalid {
    pub fn new(error: &PolicyError) -> Self {
        let (message, help) = (error.message.clone(), error.help.clone());
        let (offset, length) = (error.span.offset(), error.span.len());
        Self { errors: [Mistake { message, help, location: error.location(), offset, length }] }
    }
}

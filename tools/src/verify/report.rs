//! What a run of `verify` compared and found.

use std::collections::BTreeMap;
use std::fmt;

use serde::Serialize;
use xveil_rewriter::DocumentPath;

use super::compare::Mismatch;
use crate::citation::Citation;
use crate::persona::Persona;
use crate::terminal::{BAD, DIM, GOOD, Report, counted, paint};

#[derive(Serialize)]
pub struct Difference {
    pub user: String,
    pub path: String,
    /// `None` for reading the path itself.
    pub query: Option<String>,
    /// In place of a query: the requests that changed a copy, and last the one that differs.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub update: Option<Vec<String>>,
    /// Of the first node that differs.
    pub position: Option<usize>,
    pub expected: String,
    pub actual: String,
    /// With only these rules, there is still a difference.
    pub rules: Vec<Citation>,
}

impl Difference {
    /// In reading the path itself, with no rules named.
    pub fn new(persona: &Persona, path: &DocumentPath, mismatch: Mismatch) -> Self {
        let (Mismatch { position, expected, actual }, user) = (mismatch, persona.name());
        let path = path.to_string();
        Self {
            user,
            path,
            query: None,
            update: None,
            position,
            expected,
            actual,
            rules: Vec::new(),
        }
    }
}

#[derive(Default, Serialize)]
pub struct Verified {
    pub backend: String,
    pub seed: u64,
    pub documents: usize,
    /// More than `documents` if only some were chosen.
    pub documents_stored: usize,
    pub users: usize,
    pub compared: usize,
    pub updates_compared: usize,
    /// Those of them that changed something.
    pub updates_with_effect: usize,
    /// The requests that could not be compared, by reason.
    pub skipped: BTreeMap<String, usize>,
    pub differences: Vec<Difference>,
}

impl Report for Verified {
    fn is_clean(&self) -> bool {
        self.differences.is_empty()
    }
}

impl fmt::Display for Verified {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.differences.iter().try_for_each(|difference| writeln!(f, "{difference}"))?;
        for (reason, count) in &self.skipped {
            writeln!(f, "note: {} not compared: {reason}", counted(*count, "request"))?;
        }
        let verdict = match self.differences.len() {
            0 => paint(GOOD, "No difference"),
            some => paint(BAD, counted(some, "difference")),
        };
        let (answers, users) =
            (counted(self.compared, "answer"), counted(self.users, "distinct user"));
        write!(f, "{verdict} in {answers} ")?;
        if self.updates_compared > 0 {
            let updates = counted(self.updates_compared, "update");
            write!(f, "and {updates} ({} with an effect) ", self.updates_with_effect)?;
        }
        write!(f, "for {users} on ")?;
        if self.documents < self.documents_stored {
            write!(f, "{} of ", self.documents)?;
        }
        writeln!(f, "{}.", counted(self.documents_stored, "document"))?;
        let origin = format!("Backend: {}. To repeat this run: --seed {}", self.backend, self.seed);
        writeln!(f, "{}", paint(DIM, origin))
    }
}

impl fmt::Display for Difference {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "{} for {} on /{}", paint(BAD, "difference"), self.user, self.path)?;
        match (&self.query, &self.update) {
            (Some(query), _) => writeln!(f, "  query    {query:?}")?,
            (_, Some(all)) => all.iter().try_for_each(|it| writeln!(f, "  update   {it:?}"))?,
            _ => writeln!(f, "  request  the whole of it")?,
        }
        self.position.iter().try_for_each(|position| writeln!(f, "  node     {position}"))?;
        let right = if self.update.is_some() { "right" } else { "view" };
        writeln!(f, "  {right:9}{:?}\n  backend  {:?}", self.expected, self.actual)?;
        self.rules.iter().try_for_each(|rule| writeln!(f, "  needs    {rule}: {}", rule.summary))
    }
}

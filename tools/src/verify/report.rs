//! What a run of `verify` compared and found.

use std::collections::BTreeMap;
use std::fmt;

use serde::Serialize;

use crate::citation::Citation;
use crate::terminal::{BAD, DIM, GOOD, Report, counted, paint};

#[derive(Serialize)]
pub struct Difference {
    pub user: String,
    pub path: String,
    /// `None` for reading the path itself.
    pub query: Option<String>,
    /// Of the first node that differs.
    pub position: Option<usize>,
    pub expected: String,
    pub actual: String,
    /// With only these rules, there is still a difference.
    pub rules: Vec<Citation>,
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
        write!(f, "{verdict} in {answers} for {users} on ")?;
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
        match &self.query {
            Some(query) => writeln!(f, "  query    {query:?}")?,
            None => writeln!(f, "  request  the whole of it")?,
        }
        self.position.iter().try_for_each(|position| writeln!(f, "  node     {position}"))?;
        writeln!(f, "  view     {:?}\n  backend  {:?}", self.expected, self.actual)?;
        self.rules.iter().try_for_each(|rule| writeln!(f, "  needs    {rule}: {}", rule.summary))
    }
}

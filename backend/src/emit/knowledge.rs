//! A read is written for documents of a simple shape, and first checks that they have it.
//! If they do not, it answers only which assumptions failed, and is written again without them.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use super::emitter::{Emitter, FALSE, TRUE, literal};
use super::reply::Record;
use super::vocabulary::Vocabulary;

/// What replies have shown. It changes how long a read takes, never what is hidden.
#[derive(Debug, Default)]
pub struct Knowledge {
    refuted: HashSet<String>,
    /// For costly conditions, the stamp of the documents on which they last held.
    stamps: HashMap<String, String>,
    /// By database.
    vocabularies: HashMap<String, Arc<Vocabulary>>,
}

/// What one read assumes.
#[derive(Debug, Default)]
pub struct Assumptions {
    all: Vec<Assumption>,
    /// The database whose names are assumed.
    database: Option<String>,
    /// Set once the checks are written.
    is_closed: bool,
}

#[derive(Debug)]
struct Assumption {
    key: String,
    condition: String,
    is_costly: bool,
}

impl Knowledge {
    pub fn entries(&self) -> usize {
        self.refuted.len() + self.stamps.len() + self.vocabularies.len()
    }

    /// Takes the fields of a [`Record::Refuted`].
    pub fn refute(&mut self, assumptions: &Assumptions, fields: &[String]) {
        for field in fields {
            if let (Some(names), Some(database)) = (field.strip_prefix('='), &assumptions.database)
            {
                self.vocabularies.insert(database.clone(), Arc::new(Vocabulary::parse(names)));
            } else if let Some(failed) =
                field.parse().ok().and_then(|at: usize| assumptions.all.get(at))
            {
                self.refuted.insert(failed.key.clone());
            }
        }
    }

    /// Takes the field of a [`Record::Stamp`].
    pub fn confirm(&mut self, assumptions: &Assumptions, stamp: String) {
        self.stamps.insert(assumptions.costly_keys(), stamp);
    }

    /// One that is not known yet is taken to be empty, so that the first reply tells it.
    pub(crate) fn vocabulary(&self, database: &str) -> Arc<Vocabulary> {
        self.vocabularies.get(database).cloned().unwrap_or_default()
    }
}

impl Assumptions {
    fn costly_keys(&self) -> String {
        self.all.iter().filter(|it| it.is_costly).map(|it| &*it.key).collect()
    }
}

impl Emitter<'_> {
    /// `true()`, unless the condition is known to fail. It may read `$stored`, and cannot fail.
    pub(crate) fn assume(&mut self, condition: String) -> String {
        self.add_assumption(condition, false)
    }

    /// As [`Self::assume`], for a condition that takes a scan and so is checked again only when
    /// the documents' dates have changed. Dates can be forged: no guard may rest on it.
    pub(crate) fn assume_costly(&mut self, condition: String) -> String {
        self.add_assumption(condition, true)
    }

    fn add_assumption(&mut self, condition: String, is_costly: bool) -> String {
        let path = if condition.contains("$stored") { self.setting.path().as_str() } else { "" };
        let namespaces =
            if condition.contains("xveil") { self.namespaces.join(" ") } else { String::new() };
        let key = format!("{path}\0{condition}\0{namespaces}\0");
        if self.assumptions.all.iter().any(|known| known.condition == condition) {
            return TRUE.to_owned();
        }
        if self.assumptions.is_closed || self.knowledge.is_none_or(|it| it.refuted.contains(&key)) {
            return FALSE.to_owned();
        }
        self.assumptions.all.push(Assumption { key, condition, is_costly });
        TRUE.to_owned()
    }

    /// Keeps what `attempt` assumes only if it gives something.
    pub(crate) fn tentatively<T>(
        &mut self,
        attempt: impl FnOnce(&mut Self) -> Option<T>,
    ) -> Option<T> {
        let count = self.assumptions.all.len();
        let result = attempt(self);
        if result.is_none() {
            self.assumptions.all.truncate(count);
        }
        result
    }

    pub(crate) fn assume_vocabulary(&mut self, database: &str, vocabulary: Arc<Vocabulary>) {
        self.assumptions.database = Some(database.to_owned());
        self.vocabulary = Some(vocabulary);
    }

    /// `answer`, if all that it assumes is so.
    pub(crate) fn checked(&mut self, answer: &str) -> String {
        self.assumptions.is_closed = true;
        let each = self.assumptions.all.iter().enumerate().map(|(at, it)| {
            let check = format!("if ({}) then () else '{at}'", it.condition);
            if it.is_costly { format!("if ($unchanged) then () else {check}") } else { check }
        });
        let mut checks: Vec<String> = each.collect();
        if let (Some(database), Some(vocabulary)) = (&self.assumptions.database, &self.vocabulary) {
            let (name, known) = (literal(database), literal(vocabulary.as_reported()));
            checks.push(format!(
                "for $names in string-join((index:element-names({name}), \
                 index:attribute-names({name})), ' ') \
                 return if ($names eq {known}) then () else concat('=', $names)"
            ));
        }
        if checks.is_empty() {
            return answer.to_owned();
        }
        let refuted = self.record(Record::Refuted, &["$failed".to_owned()]);
        let test = format!(
            "let $failed := (\n  {})\nreturn if (exists($failed)) then {refuted} else",
            checks.join(",\n  ")
        );
        let costly = self.assumptions.costly_keys();
        if costly.is_empty() {
            return format!("{test}\n{answer}");
        }
        let known = self.knowledge.and_then(|knowledge| knowledge.stamps.get(&costly));
        let known = self.text(known.map_or("none", String::as_str));
        let (unchanged, stamp) =
            (self.call("unchanged", &["$stored", &known]), self.call("stamp", &["$stored"]));
        let stamp = self.record(Record::Stamp, &[stamp]);
        format!(
            "let $unchanged := {unchanged}\n{test} (if ($unchanged) then () else {stamp},\n{answer})"
        )
    }
}

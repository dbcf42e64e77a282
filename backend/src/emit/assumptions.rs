//! Making assumptions, and the part of a read that checks them.

use std::sync::Arc;

use super::emitter::Emitter;
use super::knowledge::Assumption;
use super::records::Field::{Text, Word};
use crate::reply::Record;
use crate::tree::{
    Clause, Form, Xq, any, call, choice, empty, flwor, library, sequence, string, truth, variable,
};

/// That a database has just the names that it is known to have.
pub(super) struct NamesCheck {
    database: String,
    stored: Xq,
    actual: Xq,
    known: Xq,
}

impl Emitter<'_> {
    /// True unless the condition is known to fail. It may read `$stored`, and cannot fail itself.
    pub fn assume(&mut self, condition: Xq) -> bool {
        self.add_assumption(condition, false)
    }

    /// As [`Self::assume`], for a condition that takes a scan and so is checked again only when
    /// the documents' dates have changed. Dates can be forged: nothing hidden may rest on it.
    pub fn assume_costly(&mut self, condition: Xq) -> bool {
        self.add_assumption(condition, true)
    }

    pub fn is_assumed(&self, condition: &Xq) -> bool {
        self.checks.iter().any(|(_, known)| known == condition)
    }

    fn add_assumption(&mut self, condition: Xq, is_costly: bool) -> bool {
        let Some(knowledge) = self.knowledge else { return false };
        if self.is_assumed(&condition) {
            return true;
        }
        let stored = &self.scope.stored;
        let path = if condition.may_read(stored) { self.scope.setting.path().as_str() } else { "" };
        let namespaces = self.prolog.namespaces.join(" ");
        let has_prefix = condition.has(&mut |it| it.has_prefixed_name());
        let namespaces = if has_prefix { &namespaces } else { "" };
        let key = format!("{path}\0{}\0{namespaces}\0", condition.print_operand());
        if knowledge.is_refuted(&key) {
            return false;
        }
        self.checks.push((stored.clone(), condition));
        self.assumptions.all.push(Assumption { key, is_costly });
        true
    }

    /// Keeps what `attempt` assumes only if it gives something.
    pub fn tentatively<T>(&mut self, attempt: impl FnOnce(&mut Self) -> Option<T>) -> Option<T> {
        let (count, has_named_roots) = (self.checks.len(), self.scope.has_named_roots);
        let result = attempt(self);
        if result.is_none() {
            self.checks.truncate(count);
            self.assumptions.all.truncate(count);
            self.scope.has_named_roots = has_named_roots;
        }
        result
    }

    /// Where rules have many names, leaves out those that the documents are not known to have.
    pub(super) fn assume_names(&mut self) -> Option<NamesCheck> {
        let knowledge = self.knowledge.filter(|_| self.scope.view.has_many_names())?;
        let path = self.scope.setting.path();
        let database = path.as_str().split('/').next().unwrap_or_default().to_owned();
        let names = knowledge.names(&database);
        let narrowed = names.narrow(&self.scope.view);
        let Some(actual) = self.engine.stored_names(path) else {
            self.assumptions.databases.push(database);
            self.scope.narrowed = Some(narrowed);
            return None;
        };
        self.scope.view = Arc::clone(&narrowed.view);
        let known = string(names.as_reported());
        self.scope.stored_names = Some(names);
        Some(NamesCheck { database, stored: self.scope.stored.clone(), actual, known })
    }

    /// `answer`, if all that it assumes is so. `stored` has the documents of each scope. If there
    /// is just one, they must be known to exist.
    pub(super) fn checked(&mut self, mut answer: Xq, stored: &[Xq], names: Vec<NamesCheck>) -> Xq {
        let unless_missing = |documents: &Xq, value: &Xq, otherwise: &Xq| match stored {
            [_] => value.clone(),
            _ => choice(&documents.pipe("empty"), otherwise, value),
        };
        let (unchanged, checks) = (variable("unchanged"), variable("checks"));
        let mut clauses = Vec::new();
        if self.assumptions.all.iter().any(|it| it.is_costly) {
            let all = sequence(stored.iter().cloned());
            let known = self.knowledge.and_then(|knowledge| knowledge.stamp(&self.assumptions));
            let known = self.text(known.unwrap_or("none"));
            clauses.push(Clause::Let(unchanged.clone(), library("unchanged", &[&all, &known])));
            let stamp = self.record(Record::Stamp, [Text(library("stamp", &[&all]))]);
            answer = sequence([choice(&unchanged, &empty(), &stamp), answer]);
        }
        if self.assumptions.may_meet_names {
            let met = self.record(Record::Met, [Word(variable("err:description"))]);
            answer = Form::Try(answer, vec![("local:unmet", met)]).into();
        }
        let each = self.checks.iter().zip(&self.assumptions.all).map(|((documents, holds), it)| {
            let holds =
                any([if it.is_costly { unchanged.clone() } else { truth(false) }, holds.clone()]);
            Word(unless_missing(documents, &holds, &empty()))
        });
        let each: Vec<_> = each.collect();
        if !each.is_empty() {
            clauses.push(Clause::Let(checks.clone(), self.record(Record::Refuted, each)));
            answer = choice(&call("contains", &[&checks, &string("false")]), &checks, &answer);
        }
        names.into_iter().fold(flwor(clauses, &answer), |answer, check| {
            self.with(
                &unless_missing(&check.stored, &check.actual, &check.known),
                |this, actual| {
                    let fields = [Text(string(&check.database)), Text(actual.clone())];
                    choice(
                        &actual.equals(&check.known),
                        &answer,
                        &this.record(Record::Names, fields),
                    )
                },
            )
        })
    }
}

//! Makes a failing case small, one greedy change at a time.

use crate::case::Case;
use crate::check::{Checker, Failure};

/// Each attempt may store documents on a server.
const MOST_ATTEMPTS: usize = 600;

struct Shrinker<'a, 'b> {
    checker: &'a mut Checker<'b>,
    case: Case,
    failure: Failure,
    attempts: usize,
}

pub fn shrink(checker: &mut Checker<'_>, case: Case, failure: Failure) -> (Case, Failure) {
    let mut shrinker = Shrinker { checker, case, failure, attempts: 0 };
    shrinker.drop_steps();
    loop {
        let size = shrinker.case.to_string().len();
        shrinker.drop_documents();
        shrinker.shorten_texts();
        shrinker.drop_steps();
        if shrinker.case.to_string().len() >= size {
            return (shrinker.case, shrinker.failure);
        }
    }
}

impl Shrinker<'_, '_> {
    /// Keeps the change if the case still fails in the same way.
    fn attempt(&mut self, change: impl FnOnce(&mut Case)) -> bool {
        let Failure::Differs(known) = &self.failure else { return false };
        if self.attempts == MOST_ATTEMPTS {
            return false;
        }
        let mut smaller = self.case.clone();
        change(&mut smaller);
        let result = self.checker.check(&smaller, None);
        self.attempts += usize::from(!matches!(result, Err(Failure::Invalid(_))));
        match result {
            Err(Failure::Differs(found)) if found.symptom() == known.symptom() => {
                (self.case, self.failure) = (smaller, Failure::Differs(found));
                true
            }
            _ => false,
        }
    }

    fn drop_steps(&mut self) {
        let Failure::Differs(known) = &self.failure else { return };
        let last = known.step;
        self.case.steps.truncate(last + 1);
        if last > 0 && !self.attempt(|case| drop(case.steps.drain(..last))) {
            for at in (0..last).rev() {
                self.attempt(|case| drop(case.steps.remove(at)));
            }
        }
    }

    fn drop_documents(&mut self) {
        for (path, _) in self.case.documents.clone() {
            if self.case.documents.len() > 1 {
                self.attempt(|case| {
                    case.documents.retain(|(other, _)| *other != path);
                    case.twins
                        .iter_mut()
                        .for_each(|twins| twins.retain(|(other, _)| *other != path));
                });
            }
        }
    }

    fn shorten_texts(&mut self) {
        for text in 0..self.case.texts().len() {
            let mut place = 0;
            while let Some(part) = self.case.texts()[text].part(&mut { place }) {
                let shortened = part.replacements().into_iter().any(|shorter| {
                    self.attempt(|case| *case.texts()[text].part(&mut { place }).unwrap() = shorter)
                });
                place += usize::from(!shortened);
            }
        }
    }
}

//! Makes a failing case small, one greedy change at a time.

use super::case::Case;
use super::check::{Checker, Failure};

/// Each attempt may store documents on a server.
const MOST_ATTEMPTS: usize = 500;

pub fn shrink(checker: &mut Checker<'_>, mut case: Case, mut failure: Failure) -> (Case, Failure) {
    let Failure::Differs { request, sides, .. } = failure else { return (case, failure) };
    let mut attempts = 0;
    let mut attempt = |case: &mut Case, change: &dyn Fn(&mut Case)| {
        if attempts == MOST_ATTEMPTS {
            return false;
        }
        let mut smaller = case.clone();
        change(&mut smaller);
        let found = checker.check(&smaller, None).err();
        attempts += usize::from(!matches!(found, Some(Failure::Invalid)));
        let is_same =
            |found: &Failure| matches!(found, Failure::Differs { sides: now, .. } if *now == sides);
        found.filter(is_same).map(|found| (*case, failure) = (smaller, found)).is_some()
    };
    attempt(&mut case, &|case| case.requests = vec![case.requests[request].clone()]);
    let mut size = usize::MAX;
    while case.to_string().len() < std::mem::replace(&mut size, case.to_string().len()) {
        for (path, _) in case.documents.clone() {
            attempt(&mut case, &|case| {
                let lists = std::iter::once(&mut case.documents).chain(&mut case.twins);
                lists.for_each(|documents| documents.retain(|(other, _)| *other != path));
            });
        }
        for text in 0..case.texts().len() {
            let mut place = 0;
            while let Some(part) = case.texts()[text].part(&mut { place }) {
                let shortened = part.replacements().into_iter().any(|shorter| {
                    attempt(&mut case, &|case| {
                        *case.texts()[text].part(&mut { place }).unwrap() = shorter.clone();
                    })
                });
                place += usize::from(!shortened);
            }
        }
    }
    (case, failure)
}

//! The names that a database is known to have, so that rules on others are left out of a query.

use std::collections::{BTreeSet, HashSet};
use std::sync::{Arc, Mutex, PoisonError};

use xveil_rewriter::plan::{ByKind, Guard, NodeTest, View};

/// About one for each set of roles that is in use.
const MOST_VIEWS: usize = 32;

#[derive(Debug, Default)]
pub(crate) struct StoredNames {
    reported: String,
    /// Of elements and attributes.
    local_names: HashSet<String>,
    /// Narrowing a view reads all its rules, so the last few are kept.
    views: Mutex<Vec<(Arc<View>, Arc<Narrowed>)>>,
}

/// A view without the rules on some names.
#[derive(Debug)]
pub(crate) struct Narrowed {
    pub view: Arc<View>,
    /// Those local names.
    pub unmet: Arc<HashSet<String>>,
}

impl Narrowed {
    pub fn lacks(&self, test: &NodeTest) -> bool {
        test.exact_name().is_some_and(|name| self.unmet.contains(&name.local))
    }

    /// The names, each between spaces.
    pub fn listed(&self) -> String {
        let sorted: BTreeSet<&str> = self.unmet.iter().map(String::as_str).collect();
        sorted.into_iter().fold(String::from(" "), |list, name| list + name + " ")
    }
}

impl StoredNames {
    /// From qualified names with spaces between them.
    pub fn parse(reported: &str) -> Self {
        let locals = reported.split(' ').filter_map(|name| name.rsplit(':').next());
        let local_names = locals.map(String::from).collect();
        Self { reported: reported.to_owned(), local_names, views: Mutex::default() }
    }

    pub fn as_reported(&self) -> &str {
        &self.reported
    }

    fn lacks(&self, test: &NodeTest) -> bool {
        test.exact_name().is_some_and(|name| !self.local_names.contains(&name.local))
    }

    pub fn narrow(&self, view: &Arc<View>) -> Arc<Narrowed> {
        let mut views = self.views.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some((_, known)) = views.iter().find(|(own, _)| Arc::ptr_eq(own, view)) {
            return Arc::clone(known);
        }
        let mut unmet = HashSet::new();
        for (_, guard) in [&view.shown, &view.readable].into_iter().flat_map(ByKind::cases) {
            self.note_lacking(guard, &mut unmet);
        }
        let narrowed = Arc::new(Narrowed { view: self.view(view).into(), unmet: unmet.into() });
        views.truncate(MOST_VIEWS - 1);
        views.insert(0, (Arc::clone(view), Arc::clone(&narrowed)));
        narrowed
    }

    /// Adds the local name of each test that [`Self::guard`] takes out.
    fn note_lacking(&self, guard: &Guard, names: &mut HashSet<String>) {
        let lacking = |test: &NodeTest| {
            test.exact_name().filter(|_| self.lacks(test)).map(|name| name.local.clone())
        };
        match guard {
            Guard::Is(test) => names.extend(lacking(test)),
            Guard::Not(inner)
            | Guard::Parent(inner)
            | Guard::Within(inner)
            | Guard::EveryPiece(inner) => self.note_lacking(inner, names),
            Guard::All(parts) | Guard::Any(parts) => {
                parts.iter().for_each(|part| self.note_lacking(part, names));
            }
            Guard::ByName(switch) => {
                names.extend(switch.cases.keys().filter_map(lacking));
                let cases = switch.cases.values().chain([&switch.otherwise]);
                cases.for_each(|case| self.note_lacking(case, names));
            }
            _ => {}
        }
    }

    /// The same on every node that has one of these names, or none.
    pub fn guard(&self, guard: &Guard) -> Guard {
        match guard {
            Guard::Is(test) if self.lacks(test) => Guard::FALSE,
            Guard::Not(inner) => self.guard(inner).negated(),
            Guard::All(parts) => Guard::all_of(parts.iter().map(|part| self.guard(part))),
            Guard::Any(parts) => Guard::any_of(parts.iter().map(|part| self.guard(part))),
            Guard::Parent(inner) => self.guard(inner).on_parent(),
            Guard::Within(inner) => self.guard(inner).within(),
            Guard::EveryPiece(inner) => Guard::EveryPiece(Arc::new(self.guard(inner))),
            Guard::ByName(switch) => {
                let present = switch.cases.iter().filter(|(test, _)| !self.lacks(test));
                let cases: Vec<_> =
                    present.map(|(test, case)| (test.clone(), self.guard(case))).collect();
                let otherwise = self.guard(&switch.otherwise);
                if cases.len() > Guard::MOST_NAME_TESTS {
                    return Guard::by_name(cases.into_iter().collect(), otherwise);
                }
                let choice = |rest, (test, case)| Guard::choice(Guard::Is(test), case, rest);
                match otherwise {
                    Guard::Always(false) => Guard::any_of(
                        cases
                            .into_iter()
                            .map(|(test, case)| Guard::all_of([Guard::Is(test), case])),
                    ),
                    _ => cases.into_iter().fold(otherwise, choice),
                }
            }
            other => other.clone(),
        }
    }

    fn view(&self, view: &View) -> View {
        let by_kind = |guards: &ByKind| ByKind {
            element: self.guard(&guards.element),
            attribute: self.guard(&guards.attribute),
            text: self.guard(&guards.text),
            comment: self.guard(&guards.comment),
            instruction: self.guard(&guards.instruction),
        };
        let (shown, mut readable) = (by_kind(&view.shown), by_kind(&view.readable));
        // Only a shown node is asked whether it is readable.
        let ByKind { element, attribute, text, comment, instruction } = &mut readable;
        for (own, (_, shown)) in
            [element, text, attribute, comment, instruction].into_iter().zip(shown.cases())
        {
            if own == shown {
                *own = Guard::TRUE;
            }
        }
        View { shown, readable, root: self.guard(&view.root), layout: view.layout }
    }
}

//! The names that a BaseX database has, so that rules on other names are left out of a query.

use std::collections::HashSet;
use std::sync::Arc;

use xveil_rewriter::plan::{ByKind, Guard, NodeTest, View};

#[derive(Debug, Default)]
pub(crate) struct Vocabulary {
    reported: String,
    /// Of elements and attributes.
    local_names: HashSet<String>,
}

impl Vocabulary {
    /// From qualified names with spaces between them.
    pub fn parse(reported: &str) -> Self {
        let locals = reported.split(' ').filter_map(|name| name.rsplit(':').next());
        Self { reported: reported.to_owned(), local_names: locals.map(String::from).collect() }
    }

    pub fn as_reported(&self) -> &str {
        &self.reported
    }

    fn lacks(&self, test: &NodeTest) -> bool {
        test.exact_name().is_some_and(|name| !self.local_names.contains(&name.local))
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

    pub fn view(&self, view: &View) -> View {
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

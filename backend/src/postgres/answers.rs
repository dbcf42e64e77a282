//! Queries, selections and listings, from the documents that a read finds.

use std::collections::BTreeMap;
use std::sync::Arc;

use tokio::time::Instant;
use xveil_rewriter::plan::{Expr, Plan};
use xveil_rewriter::{Answer, Page};
use xveil_store::{Contents, Criterion, Parsed, Reader, Split, StoreError, Tally};

use super::Postgres;
use super::fault::Fault;
use super::read::Found;
use super::scan::{Batches, Session};
use super::search::Search;
use crate::embedded::{self, select_within};
use crate::{BackendError, Budget, Fetched, Selected, Selection};

/// A query may keep so much for what it cannot compute batch by batch, or the cache's size.
const KEPT_BYTES: usize = 64 << 20;

impl Postgres {
    pub(super) async fn answer(
        &self,
        plan: Arc<Plan>,
        page: Page,
        budget: Budget,
    ) -> Result<Answer, BackendError> {
        let (split, deadline) = (Arc::new(Split::of_query(&plan)), Instant::now() + budget.time);
        let asked = [(split.criterion(), plan.setting())];
        let scanner = move |session: &mut Session, searches: &[Search], mut budget: Budget| {
            let mut tally = tally(session, &split, page);
            let only = scan(session, &searches[0], &mut budget, |batch, budget| {
                tally.add(batch, budget).map(|()| !tally.is_settled())
            })?;
            Ok(match only {
                Some(documents) => Found::Documents(documents),
                None => Found::Scanned(tally.answer(&mut session.timed(budget)?)?),
            })
        };
        match self.read(&asked, (budget, deadline), scanner).await? {
            Found::Scanned(answer) => Ok(answer),
            Found::Documents(documents) => {
                let query = move |reader: &Reader, budget| reader.query(&plan, page, budget);
                let answer = embedded::read(Reader::of(&documents)?, left(budget, deadline), query);
                self.weighing(&documents, answer.await)
            }
        }
    }

    pub(super) async fn contents(
        &self,
        plan: Arc<Plan>,
        budget: Budget,
    ) -> Result<Fetched, BackendError> {
        let (listed, deadline) = (Arc::clone(&plan), Instant::now() + budget.time);
        let scanner = move |session: &mut Session, searches: &[Search], mut budget: Budget| {
            let mut paths = Vec::new();
            let only = scan(session, &searches[0], &mut budget, |batch, budget| {
                match Reader::of(batch)?.contents(&listed, *budget) {
                    Ok(Contents::Collection(more)) => {
                        let left =
                            budget.result_bytes.checked_sub(more.iter().map(String::len).sum());
                        budget.result_bytes = left.ok_or(StoreError::TooLarge)?;
                        paths.extend(more);
                    }
                    Ok(Contents::Document) | Err(StoreError::NotFound) => {}
                    Err(error) => return Err(error),
                }
                Ok(true)
            })?;
            Ok(only.map_or(Found::Scanned(paths), Found::Documents))
        };
        match self.read(&[(Criterion::ALWAYS, plan.setting())], (budget, deadline), scanner).await?
        {
            Found::Scanned(paths) if paths.is_empty() => Err(BackendError::NotFound),
            Found::Scanned(paths) => Ok(Fetched::Collection(paths)),
            Found::Documents(documents) => {
                let fetched =
                    embedded::fetch(Reader::of(&documents)?, plan, left(budget, deadline));
                self.weighing(&documents, fetched.await)
            }
        }
    }

    pub(super) async fn selected(
        &self,
        selections: Vec<Selection>,
        budget: Budget,
    ) -> Result<Vec<Selected>, BackendError> {
        let mut by_path = BTreeMap::<_, Vec<_>>::new();
        for (index, selection) in selections.iter().enumerate() {
            let (split, selection) = (Split::of_query(&selection.plan), selection.clone());
            let path = split.setting().path().clone();
            by_path.entry(path).or_default().push(Asked { index, selection, split });
        }
        let groups = Arc::<[Vec<Asked>]>::from_iter(by_path.into_values());
        let asked = Vec::from_iter(groups.iter().map(|group| {
            (Criterion::any(group.iter().map(|it| it.split.criterion())), group[0].split.setting())
        }));
        let (all, count, deadline) =
            (Arc::clone(&groups), selections.len(), Instant::now() + budget.time);
        let scanner = move |session: &mut Session, searches: &[Search], mut budget: Budget| {
            let mut selected = vec![Selected::Missing; count];
            for (group, search) in all.iter().zip(searches) {
                let found = select_at(session, (group, search), &mut budget)?;
                group.iter().zip(found).for_each(|(asked, found)| selected[asked.index] = found);
            }
            Ok(Found::Scanned(selected))
        };
        match self.read(&asked, (budget, deadline), scanner).await? {
            Found::Scanned(selected) => Ok(selected),
            Found::Documents(documents) => {
                let select = move |reader: &Reader, mut budget| {
                    select_within(reader, &selections, &mut budget)
                };
                let selected =
                    embedded::read(Reader::of(&documents)?, left(budget, deadline), select);
                self.weighing(&documents, selected.await)
            }
        }
    }

    fn weighing<T>(&self, documents: &[Parsed], value: T) -> T {
        self.0.cache.weigh(documents);
        value
    }
}

struct Asked {
    index: usize,
    selection: Selection,
    split: Split,
}

/// The selections at one path.
fn select_at(
    session: &mut Session,
    (group, search): (&[Asked], &Search),
    budget: &mut Budget,
) -> Result<Vec<Selected>, Fault> {
    let on = |documents: &[Parsed], asked: &Asked, budget: &mut Budget| {
        let selection = std::slice::from_ref(&asked.selection);
        Ok::<_, StoreError>(select_within(&Reader::of(documents)?, selection, budget)?.pop())
    };
    let mut tallies = Vec::from_iter(group.iter().map(|it| tally(session, &it.split, Page::ALL)));
    let mut selected = vec![Selected::Missing; group.len()];
    let only = scan(session, search, budget, |batch, budget| {
        for ((asked, tally), selected) in group.iter().zip(&mut tallies).zip(&mut selected) {
            if !asked.split.is_local() {
                tally.add(batch, budget)?;
            } else if let Some(Selected::Nodes(more)) = on(batch, asked, budget)? {
                match selected {
                    Selected::Nodes(nodes) => nodes.extend(more),
                    missing => *missing = Selected::Nodes(more),
                }
            }
        }
        Ok(!tallies.iter().all(Tally::is_settled))
    })?;
    *budget = session.timed(*budget)?;
    if let Some(documents) = only {
        let selections = Vec::from_iter(group.iter().map(|asked| asked.selection.clone()));
        let selected = select_within(&Reader::of(&documents)?, &selections, budget);
        session.shared.cache.weigh(&documents);
        return Ok(selected?);
    }
    for ((asked, tally), selected) in group.iter().zip(tallies).zip(&mut selected) {
        let found = match asked.selection.plan.body() {
            _ if asked.split.is_local() => None,
            Expr::Nodes(..) => on(&tally.into_kept(), asked, budget)?,
            _ => match tally.answer(budget) {
                Err(StoreError::NotFound) => None,
                answer => Some(Selected::Scalar(answer?)),
            },
        };
        found.into_iter().for_each(|found| *selected = found);
    }
    Ok(selected)
}

fn tally<'a>(session: &Session, split: &'a Split, page: Page) -> Tally<'a> {
    Tally::new(split, page, session.shared.cache.most_bytes.max(KEPT_BYTES))
}

/// Gives the documents if they are one batch. Else `take` gets each batch, until it gives false.
fn scan(
    session: &mut Session,
    search: &Search,
    budget: &mut Budget,
    mut take: impl FnMut(&[Parsed], &mut Budget) -> Result<bool, StoreError>,
) -> Result<Option<Vec<Parsed>>, Fault> {
    let mut batches = Batches::open(session, search, 0, *budget)?;
    let mut batch = batches.next(session)?;
    if batches.is_finished(session)? {
        return Ok(Some(batch));
    }
    while !batch.is_empty() {
        *budget = session.timed(*budget)?;
        let goes_on = take(&batch, budget);
        session.shared.cache.weigh(&std::mem::take(&mut batch));
        if goes_on? {
            batch = batches.next(session)?;
        }
    }
    Ok(None)
}

fn left(budget: Budget, deadline: Instant) -> Budget {
    Budget { time: deadline.saturating_duration_since(Instant::now()), ..budget }
}

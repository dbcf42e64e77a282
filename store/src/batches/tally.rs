//! What the parts of a plan have found in the batches so far.

use std::collections::BTreeMap;

use xveil_rewriter::plan::{Expr, Nodes};
use xveil_rewriter::{Answer, Item, Page};

use super::parsed::snapshot;
use super::split::{Part, Reach};
use super::{Parsed, Split};
use crate::budget::{GO, Meter, STOP, stop_if};
use crate::eval::{Focus, Need, Run, Shared, Value};
use crate::tree::parse_number;
use crate::{Budget, StoreError};

/// Batches come in the order of their paths.
pub struct Tally<'a> {
    split: &'a Split,
    page: Page,
    found: Vec<Found>,
    items: Vec<Item>,
    item_bytes: usize,
    /// With the first visible document, which tells that the path exists.
    kept: BTreeMap<String, Parsed>,
    kept_bytes: usize,
    most_kept_bytes: usize,
}

/// Of one part.
#[derive(Clone, Default)]
struct Found {
    /// No later batch can change its value.
    is_settled: bool,
    nodes: usize,
    number: f64,
    text: String,
    last: Option<Parsed>,
}

impl<'a> Tally<'a> {
    pub fn new(split: &'a Split, page: Page, most_kept_bytes: usize) -> Self {
        let (items, item_bytes, kept, kept_bytes) = Default::default();
        let found = vec![Found::default(); split.parts.len()];
        Self { split, page, found, items, item_bytes, kept, kept_bytes, most_kept_bytes }
    }

    pub fn is_settled(&self) -> bool {
        !self.kept.is_empty() && self.found.iter().all(|found| found.is_settled)
    }

    /// Takes its work out of the budget.
    pub fn add(&mut self, batch: &[Parsed], budget: &mut Budget) -> Result<(), StoreError> {
        let result_bytes = budget.result_bytes.saturating_sub(self.item_bytes);
        let meter = Meter::new(Budget { result_bytes, ..*budget }, None);
        let (snapshot, split) = (snapshot(batch)?, self.split);
        let batch = &batch[snapshot.range(split.setting.path())];
        let run = Run::new(&snapshot, &split.setting, &meter, None);
        let added = run.admit().and_then(|()| {
            let _ = run.visible_documents(false, &mut |node| {
                if self.kept.is_empty() {
                    self.keep(&batch[node.document as usize]);
                }
                STOP
            });
            let mut parts = split.parts.iter().enumerate();
            parts.try_for_each(|(at, part)| meter.statement(|| self.part(&run, (at, part), batch)))
        });
        budget.work = budget.work.saturating_sub(meter.used());
        match added {
            // Which nodes an update's variable selects is known only when it runs.
            Err(StoreError::Unbound) if split.rest.is_none() && !split.is_local() => {
                batch.iter().for_each(|document| self.keep(document));
            }
            Err(StoreError::NotFound) => {}
            other => other?,
        }
        let most_items =
            self.most_kept_bytes.saturating_add(budget.result_bytes) / size_of::<Item>();
        let fits = self.kept_bytes <= self.most_kept_bytes && self.items.len() <= most_items;
        if fits { Ok(()) } else { Err(StoreError::OverBudget) }
    }

    fn part<'r>(
        &mut self,
        run: &Run<'r>,
        (at, part): (usize, &'r Part),
        batch: &[Parsed],
    ) -> Result<(), StoreError> {
        let (found, top) = (&mut self.found[at], &Focus::default());
        match part {
            _ if found.is_settled => {}
            Part::Page(body) => self.page(run, body)?,
            Part::Count(count) => found.number += run.number(count)(run, top),
            Part::Sum(strings) => {
                let _ = run.strings(strings, Need::ALL).each(run, top, |text| {
                    found.number += parse_number(&text);
                    GO
                });
            }
            Part::Test(test) => found.is_settled = run.boolean(test)(run, top),
            Part::First(nodes, text) => {
                if run.nodes(nodes, Need::Any).first(run, top).is_some() {
                    (found.text, found.is_settled) = (run.string(text)(run, top).into(), true);
                }
            }
            Part::Kept(nodes, reach) => self.keep_those_with(run, at, (nodes, *reach), batch),
        }
        run.meter.check()
    }

    fn page<'r>(&mut self, run: &Run<'r>, body: &'r Expr) -> Result<(), StoreError> {
        let skip = self.page.skip.saturating_sub(self.found[0].nodes);
        let take = self.page.take.map(|take| take - self.items.len());
        let page = Page { skip, take, count_hits: self.page.count_hits || skip > 0 };
        if let Answer::Nodes { hits, items } = run.answer(body, page)? {
            self.found[0].nodes += hits.unwrap_or(items.len());
            self.item_bytes += items.iter().map(|item| item.content.len()).sum::<usize>();
            self.items.extend(items);
        }
        self.found[0].is_settled =
            !self.page.count_hits && self.page.take == Some(self.items.len());
        Ok(())
    }

    fn keep_those_with<'r>(
        &mut self,
        run: &Run<'r>,
        at: usize,
        (nodes, reach): (&'r Nodes, Reach),
        batch: &[Parsed],
    ) {
        let most = if let Reach::First(most) = reach { most } else { usize::MAX };
        let (mut count, mut documents) = (self.found[at].nodes, Vec::new());
        let _ = run.nodes(nodes, Need::ALL).each(run, &Focus::default(), &mut |node| {
            documents.extend(Some(node.document).filter(|own| documents.last() != Some(own)));
            count += 1;
            stop_if(count >= most)
        });
        let found = &mut self.found[at];
        (found.nodes, found.is_settled) = (count, count >= most);
        let mut documents = documents.into_iter().map(|at| &batch[at as usize]);
        match reach {
            Reach::First(_) => documents.for_each(|document| self.keep(document)),
            Reach::Last => found.last = documents.next_back().cloned().or(found.last.take()),
        }
    }

    fn keep(&mut self, document: &Parsed) {
        if self.kept.insert(document.path().to_owned(), document.clone()).is_none() {
            self.kept_bytes += document.weight();
        }
    }

    /// In order. For a write, or a plan for nodes that is not local, they stand for all.
    pub fn into_kept(mut self) -> Vec<Parsed> {
        self.take_kept()
    }

    fn take_kept(&mut self) -> Vec<Parsed> {
        let last = Vec::from_iter(self.found.iter_mut().filter_map(|found| found.last.take()));
        last.iter().for_each(|document| self.keep(document));
        std::mem::take(&mut self.kept).into_values().collect()
    }

    /// Takes its work out of the budget.
    pub fn answer(mut self, budget: &mut Budget) -> Result<Answer, StoreError> {
        let kept = self.take_kept();
        let Some(rest) = &self.split.rest else {
            let hits = self.found.first().filter(|_| self.page.count_hits).map(|it| it.nodes);
            let answer = Answer::Nodes { hits, items: self.items };
            return if kept.is_empty() { Err(StoreError::NotFound) } else { Ok(answer) };
        };
        let values = self.split.parts.iter().zip(self.found).map(|(part, found)| match part {
            Part::Test(_) => Value::Boolean(found.is_settled),
            Part::First(..) => Value::Strings(vec![found.text]),
            _ => Value::Number(found.number),
        });
        let shared = Shared { variables: values.enumerate().collect(), ..Shared::default() };
        let (snapshot, meter) = (snapshot(&kept)?, Meter::new(*budget, None));
        let run = Run::new(&snapshot, &self.split.setting, &meter, Some(&shared));
        let answer = run.admit().and_then(|()| run.answer(rest, self.page));
        budget.work = budget.work.saturating_sub(meter.used());
        answer
    }
}

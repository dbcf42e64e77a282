//! Decides which documents at a path a request must read.

use std::collections::{BTreeMap, BTreeSet};

use tokio::time::Instant;
use xveil_rewriter::DocumentPath;
use xveil_rewriter::plan::{Setting, View};
use xveil_store::{Criterion, LookUp};

use super::fault::Fault;
use super::load::Sieve;
use super::rows::Wanted;
use super::sql::Sql;
use super::{Shared, keys};

/// With more, reading all documents is cheaper than asking the index.
const MOST_LOOK_UPS: usize = 512;
const MOST_NAMES: usize = 16;

pub(super) struct Search {
    pub path: DocumentPath,
    /// What a view must meet, and whose it is. `None` for all documents.
    sieve: Option<(Criterion, Setting)>,
    keys: Option<String>,
    /// For all visible documents.
    rule_keys: Option<String>,
}

impl Search {
    pub fn of_all(path: DocumentPath) -> Self {
        Self { path, sieve: None, keys: None, rule_keys: None }
    }

    pub fn wanted(&self) -> Wanted<'_> {
        let keys = self.keys.as_deref().or(self.rule_keys.as_deref());
        Wanted { path: &self.path, keys, takes_exact: true }
    }

    pub fn sieve(&self) -> Sieve<'_> {
        self.sieve.as_ref().map(|(criterion, setting)| (criterion, setting))
    }

    /// Whether it only matters that some document is visible.
    pub fn needs_no_document(&self) -> bool {
        self.sieve.as_ref().is_some_and(|(criterion, _)| *criterion == Criterion::NEVER)
    }

    /// For the visible documents. Where no other is found, the first tells that the path exists.
    pub fn for_witness(&self) -> Option<Self> {
        let sieve = Some((Criterion::ALWAYS, self.sieve.as_ref()?.1.clone()));
        Some(Self { path: self.path.clone(), sieve, keys: None, rule_keys: self.rule_keys.clone() })
    }
}

impl Shared {
    /// For the documents whose view may meet the criterion.
    pub(super) async fn search(
        &self,
        sql: &Sql,
        (criterion, setting): (Criterion, &Setting),
        deadline: Instant,
    ) -> Result<Search, Fault> {
        let path = setting.path().clone();
        let narrows = sql.has_keys && !self.is_document(&path);
        let usable = |criterion: Criterion| {
            let is_small = criterion.look_ups().len() <= MOST_LOOK_UPS;
            criterion.with_only(&|look_up| narrows && is_small && keys::can_find(look_up))
        };
        let mut criterion = usable(criterion);
        if hides_anything(setting.view()) {
            criterion = self.without_hidden(sql, (criterion, setting), deadline).await?;
        }
        let (keys, rule_keys) =
            (keys::query(&criterion), keys::query(&usable(Criterion::of_rules(setting))));
        let sieve = (criterion != Criterion::ALWAYS).then(|| (criterion, setting.clone()));
        Ok(Search { path, sieve, keys, rule_keys })
    }

    /// A guess. If it is wrong, the request is only slower.
    pub(super) fn is_document(&self, path: &DocumentPath) -> bool {
        self.cache.has_seen(path.as_str())
    }

    /// Drops the look-ups that would search values which rules on names hide.
    async fn without_hidden(
        &self,
        sql: &Sql,
        (criterion, setting): (Criterion, &Setting),
        deadline: Instant,
    ) -> Result<Criterion, Fault> {
        let names = criterion.look_ups().into_iter().filter_map(|it| it.names.first().cloned());
        let (mut surveys, mut opened) = (BTreeMap::new(), None);
        for name in BTreeSet::from_iter(names).into_iter().take(MOST_NAMES) {
            let survey = match (self.surveys.fresh(&name), &mut opened) {
                (Some(survey), _) => survey,
                (None, Some(connection)) => self.surveys.renew(&name, (connection, sql)).await?,
                (None, None) => {
                    let connection = opened.insert(self.hosts.connect(deadline).await?);
                    connection.begin("READ COMMITTED READ ONLY").await?;
                    connection.run("SET LOCAL enable_seqscan = off").await?;
                    self.surveys.renew(&name, (connection, sql)).await?
                }
            };
            surveys.insert(name, survey);
        }
        Ok(criterion.with_only(&|look_up: &LookUp| {
            let survey = look_up.names.first().and_then(|name| surveys.get(name));
            survey.and_then(|it| it.places()).is_some_and(|it| !it.has_hidden(look_up, setting))
        }))
    }
}

fn hides_anything(view: &View) -> bool {
    let of_values = [&view.shown, &view.readable].map(|it| [&it.element, &it.attribute, &it.text]);
    !(view.root.is(true) && of_values.iter().flatten().all(|guard| guard.is(true)))
}

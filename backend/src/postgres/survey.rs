//! Finds the places at which a name stands in the table.
//!
//! A look-up such as `//name[. = 'Ada']` searches all of them. If rules on names hide one, it must
//! not be made. A survey involves no value, and decides only that: no answer depends on it.

use std::collections::{BTreeSet, HashMap};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use tokio::time::Instant;
use tokio_postgres::types::Type;
use xveil_store::Places;

use super::connection::Connection;
use super::fault::Fault;
use super::keys;
use super::sql::Sql;

const MOST_PLACES: usize = 128;
const MOST_NAMES: usize = 1024;
/// New places are looked for this often, unless that would take over a hundredth of the time.
const FRESH: Duration = Duration::from_secs(1);
const STALEST: Duration = Duration::from_secs(30);
/// Then one with several places starts anew, which forgets those that are gone.
const LIFETIME: Duration = Duration::from_secs(600);

#[derive(Default)]
pub(super) struct Surveys(Mutex<HashMap<String, Arc<Survey>>>);

#[derive(Clone)]
pub(super) struct Survey {
    places: Places,
    hashes: BTreeSet<String>,
    started: Instant,
    due: Instant,
    /// When it last had all places.
    ended: Option<Instant>,
}

impl Survey {
    /// `None` if there are too many.
    pub fn places(&self) -> Option<&Places> {
        (self.hashes.len() <= MOST_PLACES).then_some(&self.places)
    }
}

impl Surveys {
    pub fn fresh(&self, name: &str) -> Option<Arc<Survey>> {
        self.lock().get(name).filter(|survey| Instant::now() < survey.due).cloned()
    }

    /// In a transaction. What a first one finds is kept even if it does not get to the end.
    pub async fn renew(
        &self,
        name: &str,
        (connection, sql): (&mut Connection, &Sql),
    ) -> Result<Arc<Survey>, Fault> {
        let (old, now) = (self.lock().get(name).cloned(), Instant::now());
        let whole = old.as_deref().filter(|old| old.ended.is_some_and(|it| now < it + 2 * STALEST));
        // Other requests go on with that one meanwhile.
        let is_replacing =
            whole.map(|old| self.keep(name, Survey { due: now + FRESH, ..old.clone() })).is_some();
        let mut survey =
            match old.filter(|old| now < old.started + LIFETIME || old.hashes.len() == 1) {
                Some(old) => Arc::unwrap_or_clone(old),
                None => {
                    let (places, hashes) = (Places::of(name), BTreeSet::new());
                    Survey { places, hashes, started: now, due: now, ended: None }
                }
            };
        loop {
            let (began, known) = (Instant::now(), survey.hashes.len());
            if known > MOST_PLACES {
                (survey.due, survey.ended) = (survey.started + LIFETIME, Some(began));
                return Ok(self.keep(name, survey));
            }
            let others = keys::other_places(name, &survey.hashes);
            let rows = connection.rows(&sql.sample, &[(&others, Type::TEXT)]).await?;
            let Some(row) = rows.first() else {
                survey.due = began + (100 * began.elapsed()).clamp(FRESH, STALEST);
                survey.ended = Some(began);
                return Ok(self.keep(name, survey));
            };
            let is_parsed = survey.places.add_document(row.try_get(1)?);
            let all: Vec<&str> = row.try_get(0)?;
            for (hash, place) in all.into_iter().filter_map(|key| keys::occurrence(key, name)) {
                if survey.hashes.insert(hash.to_owned()) && !is_parsed {
                    survey.places.add_names(place.split_terminator('/'));
                }
            }
            if survey.hashes.len() == known {
                return Err(Fault::failed("the index of keys is damaged; REINDEX it"));
            }
            if !is_replacing {
                self.keep(name, survey.clone());
            }
        }
    }

    fn keep(&self, name: &str, survey: Survey) -> Arc<Survey> {
        let (mut all, survey) = (self.lock(), Arc::new(survey));
        if all.len() >= MOST_NAMES {
            // Names that clients have made up go first.
            all.retain(|_, survey| !survey.hashes.is_empty());
        }
        if all.len() >= MOST_NAMES {
            all.clear();
        }
        all.insert(name.to_owned(), Arc::clone(&survey));
        survey
    }

    fn lock(&self) -> MutexGuard<'_, HashMap<String, Arc<Survey>>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

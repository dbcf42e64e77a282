//! The policy and the documents as they now are on disk.

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::SystemTime;

use miette::{GraphicalReportHandler, GraphicalTheme, Result, miette};
use xveil_policy::{Day, Identity, PolicyFile};

use crate::engine::Engine;
use crate::explain::Explainer;
use crate::input::{Claims, Place, Sample};
use crate::persona::Cast;

pub struct Workspace {
    policy: PathBuf,
    places: Vec<Place>,
    /// Every subject, on the day that was asked for.
    pub cast: Cast,
    state: Mutex<State>,
}

struct State {
    stamp: Stamp,
    snapshot: Arc<Snapshot>,
    /// Why the files as they are do not load. The snapshot is then the last one that did.
    problem: Option<String>,
}

/// The policy is compared by its text, since edits can follow each other within a clock tick.
#[derive(PartialEq)]
struct Stamp {
    policy: Option<Arc<str>>,
    documents: Vec<Option<(SystemTime, u64)>>,
}

pub struct Snapshot {
    pub revision: u64,
    pub engine: Engine,
    pub samples: Vec<Sample>,
    pub users: Vec<Identity>,
    last_explainer: Mutex<Option<(usize, Identity, Arc<Explainer>)>>,
}

impl Workspace {
    pub fn open(policy: PathBuf, places: Vec<Place>, today: Option<Day>) -> Result<Self> {
        let cast = Cast { user: None, claims: Claims { today, ..Claims::default() } };
        let stamp = Stamp::take(&policy, &places);
        let snapshot = Arc::new(Snapshot::load(&policy, &cast, Sample::load_all(&places)?, 0)?);
        Ok(Self {
            policy,
            places,
            cast,
            state: Mutex::new(State { stamp, snapshot, problem: None }),
        })
    }

    pub fn snapshot(&self) -> Arc<Snapshot> {
        Arc::clone(&locked(&self.state).snapshot)
    }

    /// Reads what has changed. Also gives the reason, if that does not load.
    pub fn refresh(&self) -> (Arc<Snapshot>, Option<String>) {
        let mut state = locked(&self.state);
        let stamp = Stamp::take(&self.policy, &self.places);
        if stamp != state.stamp {
            let are_current = stamp.documents == state.stamp.documents && state.problem.is_none();
            let samples = if are_current {
                Ok(state.snapshot.samples.clone())
            } else {
                Sample::load_all(&self.places)
            };
            let revision = state.snapshot.revision + 1;
            let loaded = samples
                .and_then(|samples| Snapshot::load(&self.policy, &self.cast, samples, revision));
            state.problem =
                loaded.map(|new| state.snapshot = Arc::new(new)).err().map(|e| drawn(&e));
            state.stamp = stamp;
        }
        (Arc::clone(&state.snapshot), state.problem.clone())
    }
}

impl Stamp {
    fn take(policy: &Path, places: &[Place]) -> Self {
        let stamp = |place: &Place| {
            let metadata = std::fs::metadata(&place.file).ok()?;
            Some((metadata.modified().ok()?, metadata.len()))
        };
        let policy = PolicyFile::read(policy).ok().map(|file| file.text);
        Self { policy, documents: places.iter().map(stamp).collect() }
    }
}

impl Snapshot {
    fn load(policy: &Path, cast: &Cast, samples: Vec<Sample>, revision: u64) -> Result<Self> {
        let engine = Engine::load(policy)?;
        let users = cast.identities(&[&engine], &samples)?;
        Ok(Self { revision, engine, samples, users, last_explainer: Mutex::default() })
    }

    pub fn sample(&self, document: usize) -> Result<&Sample> {
        self.samples.get(document).ok_or_else(|| miette!("there is no document {document}"))
    }

    /// Kept from one call to the next, so that a click evaluates no rule again.
    pub fn explainer(&self, document: usize, identity: &Identity) -> Result<Arc<Explainer>> {
        let mut last = locked(&self.last_explainer);
        if let Some((.., known)) =
            last.as_ref().filter(|(at, user, _)| (*at, user) == (document, identity))
        {
            return Ok(Arc::clone(known));
        }
        let explainer = Arc::new(Explainer::new(&self.engine, identity, self.sample(document)?)?);
        *last = Some((document, identity.clone(), Arc::clone(&explainer)));
        Ok(explainer)
    }
}

fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// With the lines of the file that it points to.
fn drawn(error: &miette::Report) -> String {
    let mut text = String::new();
    let handler = GraphicalReportHandler::new_themed(GraphicalTheme::unicode_nocolor());
    handler.render_report(&mut text, error.as_ref()).map_or_else(|_| error.to_string(), |()| text)
}

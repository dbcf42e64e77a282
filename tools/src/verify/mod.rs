//! `xveil verify`: rewriting against materialized views, on a deployment's own data and backend.

mod compare;
mod database;
mod generate;
mod report;
mod shrink;
#[cfg(test)]
mod tests;
mod updates;
mod xquery;

use std::collections::BTreeSet;
use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::process::ExitCode;
use std::sync::Arc;
use std::time::Duration;

use fastrand::Rng;
use miette::{IntoDiagnostic, Result, bail};
use xveil_backend::{Backend, Budget};
use xveil_policy::Policy;
use xveil_rewriter::{DocumentPath, Limits};
use xveil_service::ClientQuery;

use self::compare::{Comparer, Comparison, Request};
use self::database::Database;
use self::generate::Generator;
use self::report::{Difference, Verified};
use self::shrink::Case;
use self::updates::Scratch;
use crate::citation::Citation;
use crate::engine::Engine;
use crate::input::Sample;
use crate::on_deep_stack;
use crate::persona::{Cast, Persona};
use crate::terminal::{Progress, Report};

/// A broken backend differs everywhere, and a few cases tell as much as all.
const MOST_DIFFERENCES: usize = 5;

#[derive(clap::Args, Debug)]
pub struct Verify {
    /// The proxy's configuration file
    #[arg(long, value_name = "FILE")]
    pub config: PathBuf,
    #[command(flatten)]
    cast: Cast,
    /// Only this document or collection
    #[arg(long, default_value = "", hide_default_value = true)]
    path: String,
    /// Queries for each user and document
    #[arg(long, value_name = "N", default_value_t = 50)]
    queries: usize,
    /// Also compare the results of this XQuery; may be repeated
    #[arg(long, value_name = "FILE")]
    xquery: Vec<PathBuf>,
    /// Also check updates, on copies in this empty collection, which is left empty
    #[arg(long, value_name = "COLLECTION")]
    updates: Option<String>,
    /// Updates for each user and document
    #[arg(long, value_name = "N", default_value_t = 10, requires = "updates")]
    changes: usize,
    /// Of more documents than this, so many are chosen at random
    #[arg(long, value_name = "N", default_value = "20")]
    documents: NonZeroUsize,
    /// The seconds that the backend has for each request
    #[arg(long, value_name = "SECONDS", default_value_t = 60)]
    timeout: u32,
    /// Repeats an earlier run's choices [default: random]
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

impl Verify {
    /// Gives 0, or 1 for a difference. It writes nothing outside the collection of `--updates`.
    pub async fn run(
        self,
        policy: Policy,
        backend: Arc<dyn Backend>,
        limits: Limits,
    ) -> Result<ExitCode> {
        let json = self.json;
        self.report(policy, backend, limits).await?.print(json)
    }

    async fn report(
        self,
        policy: Policy,
        backend: Arc<dyn Backend>,
        limits: Limits,
    ) -> Result<Verified> {
        let budget = Budget { time: Duration::from_secs(self.timeout.into()), ..Budget::default() };
        let database = Database::new(backend, budget, limits.xml);
        let work = move || self.verify(&database, &Engine::new(policy, limits)?);
        tokio::task::spawn_blocking(|| on_deep_stack(work)).await.into_diagnostic()?
    }

    fn verify(&self, database: &Database, engine: &Engine) -> Result<Verified> {
        let seed = self.seed.unwrap_or_else(|| fastrand::u64(..1_000_000));
        let mut random = Rng::with_seed(seed);
        let backend = database.product()?;
        let scratch =
            self.updates.as_ref().map(|name| Scratch::open(database, name)).transpose()?;
        let top = DocumentPath::parse(&self.path).into_diagnostic()?;
        let stored = database.list(&top)?;
        if stored.is_empty() {
            bail!("the backend has no document at /{top}");
        }
        let chosen = BTreeSet::from_iter(
            random.choose_multiple(&stored, self.documents.get().min(stored.len())),
        );
        let mut progress = Progress::new("reading", chosen.len());
        let samples = chosen.iter().inspect(|_| progress.step()).map(|path| database.source(path));
        let samples = samples.filter_map(Result::transpose).collect::<Result<Vec<_>>>()?;
        drop(progress);

        let personas = self.cast.personas(&[engine], &samples)?;
        let places = places(&top, &samples, &stored);
        let (documents, documents_stored, users) = (samples.len(), stored.len(), personas.len());
        let mut run = Run {
            queries: self.queries,
            changes: self.changes,
            random,
            progress: Progress::new("verifying", places.len() * users * (self.queries + 1)),
            report: Verified {
                backend,
                seed,
                documents,
                documents_stored,
                users,
                ..Verified::default()
            },
        };
        for (path, samples) in &places {
            for persona in &personas {
                if run.report.differences.len() < MOST_DIFFERENCES {
                    let comparer =
                        Comparer::new(database, engine, &persona.identity, path, samples)?;
                    run.probe(&comparer, persona)?;
                }
            }
        }
        for file in &self.xquery {
            let query = xquery::load(file, &top)?;
            for persona in &personas {
                let most = self.documents.get();
                match xquery::compare(database, engine, &persona.identity, &query, most)? {
                    Comparison::Declined(reason) => run.skip(reason),
                    compared => run.count(compared, persona, &query),
                }
            }
        }
        if let Some(scratch) = &scratch {
            run.progress = Progress::new("updating", documents * users * self.changes);
            run.updates(database, scratch, engine, &samples, &personas)?;
        }
        if run.report.compared == 0 {
            let reason = run.report.skipped.into_keys().next();
            bail!(
                "nothing was compared: {}",
                reason.as_deref().unwrap_or("there is no user or document")
            );
        }
        Ok(run.report)
    }
}

/// Each document, then each of their collections that was read whole.
fn places(
    top: &DocumentPath,
    samples: &[Sample],
    stored: &[DocumentPath],
) -> Vec<(DocumentPath, Vec<Sample>)> {
    let parents = samples.iter().filter_map(|sample| sample.path.as_str().rsplit_once('/'));
    let parents = parents.filter_map(|(parent, _)| DocumentPath::parse(parent).ok());
    let collections = BTreeSet::from_iter(parents.filter(|parent| top.covers(parent.as_str())));
    let whole = collections.into_iter().filter_map(|collection| {
        let read =
            Vec::from_iter(samples.iter().filter(|s| collection.covers(s.path.as_str())).cloned());
        let held = stored.iter().filter(|path| collection.covers(path.as_str())).count();
        (read.len() == held && held > 1).then_some((collection, read))
    });
    samples.iter().map(|sample| (sample.path.clone(), vec![sample.clone()])).chain(whole).collect()
}

struct Run {
    queries: usize,
    changes: usize,
    random: Rng,
    progress: Progress,
    report: Verified,
}

impl Run {
    /// Stops at the first difference.
    fn probe(&mut self, comparer: &Comparer, persona: &Persona) -> Result<()> {
        let Some(view) = self.random.choice(&comparer.views) else { return Ok(()) };
        let mut generator = Generator::new(&comparer.engine.policy, view, self.random.fork());
        // Where nothing exists for the user, every query has the same answer.
        let queries =
            if comparer.visible().is_empty() { self.queries.min(1) } else { self.queries };
        let queries = (0..queries).map(|_| Request::Query(generator.query()));
        let mut left = self.queries + 1;
        for request in std::iter::once(Request::Fetch).chain(queries) {
            self.progress.step();
            left -= 1;
            match comparer.compare(&request)? {
                Comparison::Same => self.report.compared += 1,
                Comparison::Declined(reason) => self.skip(reason),
                Comparison::Differs(mismatch) => {
                    self.record(comparer, persona, Case { request, mismatch })?;
                    break;
                }
            }
        }
        (0..left).for_each(|_| self.progress.step());
        Ok(())
    }

    fn count(&mut self, compared: Comparison, persona: &Persona, query: &ClientQuery) {
        self.report.compared += 1;
        if let Comparison::Differs(mismatch) = compared {
            let difference = Difference::new(persona, &query.path, mismatch);
            self.report
                .differences
                .push(Difference { query: Some(query.text.clone()), ..difference });
        }
    }

    fn skip(&mut self, reason: String) {
        *self.report.skipped.entry(reason).or_default() += 1;
    }

    fn record(&mut self, comparer: &Comparer, persona: &Persona, case: Case) -> Result<()> {
        let (Case { request, mismatch }, rules) = case.shrink(comparer)?;
        if has_changed(comparer)? {
            self.skip(format!("/{} changed during the run", comparer.path));
            return Ok(());
        }
        self.report.compared += 1;
        self.report.differences.push(Difference {
            query: match request {
                Request::Fetch => None,
                Request::Query(query) => Some(query.to_string()),
            },
            rules: rules.into_iter().map(|at| Citation::new(&comparer.engine.policy, at)).collect(),
            ..Difference::new(persona, comparer.path, mismatch)
        });
        Ok(())
    }
}

/// The deployment may be live, and a write is no difference.
fn has_changed(Comparer { database, path, samples, .. }: &Comparer) -> Result<bool> {
    if !database.list(path)?.iter().eq(samples.iter().map(|sample| &sample.path)) {
        return Ok(true);
    }
    for sample in *samples {
        if database.source(&sample.path)?.is_none_or(|now| now.bytes != sample.bytes) {
            return Ok(true);
        }
    }
    Ok(false)
}

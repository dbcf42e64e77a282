//! `xveil check`: the mistakes that a valid policy can still hold.

mod effect;
mod exposure;
mod report;
mod scene;
mod uncover;
mod unmatched;

use std::path::PathBuf;
use std::process::ExitCode;

use miette::Result;
use xveil_policy::{LoadError, Policy};
use xveil_rewriter::Limits;

use self::effect::Effects;
pub use self::report::Checked;
use self::report::{Findings, Invalid};
use self::scene::{Scene, Survey};
use crate::engine::Engine;
use crate::input::Sample;
use crate::persona::Cast;
use crate::terminal::{Progress, Report, print_json};

const BAD_INPUT: u8 = 2;

#[derive(clap::Args, Debug)]
pub struct Check {
    /// The policy file
    #[arg(long, value_name = "FILE")]
    policy: PathBuf,
    #[command(flatten)]
    cast: Cast,
    /// The path in the backend of one document, or the collection of several
    #[arg(long)]
    path: Option<String>,
    /// Print JSON
    #[arg(long)]
    json: bool,
    /// Sample XML files, or folders of them
    #[arg(value_name = "DOC")]
    documents: Vec<PathBuf>,
}

impl Check {
    pub(crate) fn run(self) -> Result<ExitCode> {
        let engine = match Policy::load(&self.policy) {
            Ok(policy) => Engine::new(policy, Limits::default()),
            Err(LoadError::Invalid(error)) => Err(error.into()),
            Err(unreadable) => return Err(unreadable.into()),
        };
        if self.json
            && let Some(error) = engine.as_ref().err().and_then(|error| error.downcast_ref())
        {
            return print_json(&Invalid::new(error)).map(|()| ExitCode::from(BAD_INPUT));
        }
        let engine = engine?;
        let samples = Sample::load_all(&self.documents, self.path.as_deref())?;
        check(&engine, &samples, &self.cast)?.print(self.json)
    }
}

pub fn check(engine: &Engine, samples: &[Sample], cast: &Cast) -> Result<Checked> {
    let personas = cast.personas(&[engine], samples)?;
    let mut findings = Findings::new(&engine.policy);
    let mut effects = Effects::new(&engine.policy);
    let mut progress = Progress::new("checking", samples.len() * personas.len());
    for sample in samples {
        let survey = Survey::new(engine, sample)?;
        for persona in &personas {
            let scene = Scene::new(&survey, persona)?;
            effects.observe(&scene);
            exposure::find(&scene, &mut findings);
            uncover::find(&scene, &mut findings)?;
            progress.step();
        }
    }
    unmatched::find(engine, samples, &effects, &mut findings)?;
    effects.conclude(&mut findings);
    let is_complete = !samples.is_empty() && cast.user.is_none();
    Ok(findings.into_report(samples.len(), personas.len(), is_complete))
}

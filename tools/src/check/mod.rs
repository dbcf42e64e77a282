//! `xveil check`: the mistakes that a valid policy can still hold.

mod copies;
mod documents;
mod effect;
mod exposure;
mod ordering;
mod report;
mod scene;
mod uncover;
mod unmatched;

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use miette::Result;
use xveil_rewriter::Limits;

use self::effect::Effects;
pub use self::report::Checked;
use self::report::{Findings, Invalid};
use self::scene::{Scene, Survey};
use crate::engine::Engine;
use crate::explain::{ExplainedSave, edited_view, no_view};
use crate::input::{Placing, Sample, load_policy_quietly};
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
    #[command(flatten)]
    placing: Placing,
    /// Also save this edited view as that user, and check the document that it leaves
    #[arg(long, value_name = "EDITED", requires = "user")]
    save: Option<PathBuf>,
    /// Print JSON
    #[arg(long)]
    json: bool,
    /// Sample XML files, or folders of them
    #[arg(value_name = "DOC")]
    documents: Vec<PathBuf>,
}

impl Check {
    pub(crate) fn run(self) -> Result<ExitCode> {
        let rewriter = load_policy_quietly(&self.policy, Limits::default());
        let engine = rewriter.and_then(|rewriter| Engine::around(rewriter, Limits::default()));
        if self.json
            && let Some(error) = engine.as_ref().err().and_then(|error| error.downcast_ref())
        {
            return print_json(&Invalid::new(error)).map(|()| ExitCode::from(BAD_INPUT));
        }
        let engine = engine?;
        let samples = Sample::load_all(&self.placing.find("".as_ref(), &self.documents)?)?;
        match &self.save {
            None => check(&engine, &samples, &self.cast)?,
            Some(file) => check_save(&engine, &samples, &self.cast, file)?,
        }
        .print(self.json)
    }
}

fn check_save(engine: &Engine, samples: &[Sample], cast: &Cast, file: &Path) -> Result<Checked> {
    let (text, before) = edited_view(file, samples)?;
    let user = cast.identities(&[engine], samples)?.into_iter().next().ok_or_else(no_view)?;
    let save = ExplainedSave::new(engine, &user, before, &text, 0)?.ok_or_else(no_view)?;
    let (mut findings, mut states) = (Findings::new(&engine.policy), vec![before.clone()]);
    if let Some(after) = &save.saved {
        documents::find_in_save(engine, &user, [before, after], &mut findings)?;
        states.push(after.clone());
    }
    Ok(search(engine, &states, cast, findings)?.with(save))
}

pub fn check(engine: &Engine, samples: &[Sample], cast: &Cast) -> Result<Checked> {
    search(engine, samples, cast, Findings::new(&engine.policy))
}

fn search(
    engine: &Engine,
    samples: &[Sample],
    cast: &Cast,
    mut findings: Findings,
) -> Result<Checked> {
    let personas = cast.personas(&[engine], samples)?;
    let mut effects = Effects::new(&engine.policy);
    let mut progress = Progress::new("checking", samples.len() * personas.len());
    ordering::find_in_rules(engine, &mut findings);
    for sample in samples {
        let survey = Survey::new(engine, sample)?;
        ordering::find_in_values(&survey, &mut findings);
        let repeats = copies::Repeats::new(&sample.tree);
        for persona in &personas {
            let scene = Scene::new(&survey, persona)?;
            effects.observe(&scene);
            exposure::find(&scene, &mut findings);
            repeats.find(&scene, &mut findings);
            uncover::find(&scene, &mut findings)?;
            progress.step();
        }
    }
    unmatched::find(engine, samples, &effects, &mut findings)?;
    effects.conclude(&mut findings);
    documents::find_in_rules(engine, &mut findings)?;
    let is_complete = !samples.is_empty() && cast.user.is_none();
    Ok(findings.into_report(samples.len(), personas.len(), is_complete))
}

//! `xveil test`: a policy author's expectations.

mod judge;
mod suite;

use std::fmt;
use std::path::PathBuf;
use std::process::ExitCode;

use miette::Result;
use serde::Serialize;
use xveil_policy::Day;

use self::suite::Suite;
use crate::citation::Citation;
use crate::engine::Engine;
use crate::terminal::{BAD, DIM, GOOD, NOTICE, Progress, Report, counted, indented, paint};

#[derive(clap::Args, Debug)]
pub struct Test {
    /// Also fail for each rule that can be removed without a test failing
    #[arg(long)]
    coverage: bool,
    /// The day that rules read as $TODAY, where a test names none [default: today in UTC]
    #[arg(long, value_name = "YYYY-MM-DD")]
    today: Option<Day>,
    /// Print JSON
    #[arg(long)]
    json: bool,
    /// TOML files of expectations
    #[arg(value_name = "FILE", required = true)]
    files: Vec<PathBuf>,
}

#[derive(Serialize)]
struct Verdict {
    name: String,
    file: String,
    line: usize,
    failures: Vec<String>,
}

#[derive(Serialize)]
struct Results {
    passed: usize,
    failed: usize,
    tests: Vec<Verdict>,
    /// Absent unless asked for, and while a test fails.
    #[serde(skip_serializing_if = "Option::is_none")]
    untested_rules: Option<Vec<Citation>>,
}

impl Test {
    pub(crate) fn run(self) -> Result<ExitCode> {
        let suites = self
            .files
            .iter()
            .map(|file| Suite::load(file, self.today))
            .collect::<Result<Vec<_>>>()?;
        let tests = verdicts(&suites);
        let failed = tests.iter().filter(|test| !test.failures.is_empty()).count();
        let untested_rules =
            (self.coverage && failed == 0).then(|| untested(&suites)).transpose()?;
        Results { passed: tests.len() - failed, failed, tests, untested_rules }.print(self.json)
    }
}

fn verdicts(suites: &[Suite]) -> Vec<Verdict> {
    let mut progress = Progress::new("testing", suites.iter().map(|suite| suite.cases.len()).sum());
    let cases = suites.iter().flat_map(|suite| suite.cases.iter().map(move |case| (suite, case)));
    (cases.inspect(|_| progress.step()))
        .map(|(suite, case)| Verdict {
            name: case.name.clone(),
            file: suite.file.clone(),
            line: case.line,
            failures: judge::failures(&suite.engine, &suite.samples, case),
        })
        .collect()
}

/// The rules that no test misses. Files that test one policy count together.
fn untested(suites: &[Suite]) -> Result<Vec<Citation>> {
    let same =
        |suite: &Suite, engine: &Engine| suite.engine.policy.file.text == engine.policy.file.text;
    let mut rules = Vec::new();
    for (at, Suite { engine, .. }) in suites.iter().enumerate() {
        if !suites[..at].iter().any(|earlier| same(earlier, engine)) {
            rules.extend((0..engine.policy.rules.len()).map(|index| (engine, index)));
        }
    }
    let mut progress = Progress::new("removing rules", rules.len());
    let mut untested = Vec::new();
    for (engine, index) in rules {
        let without = engine.keeping((0..engine.policy.rules.len()).filter(|&at| at != index))?;
        let passes = |suite: &Suite| {
            suite
                .cases
                .iter()
                .all(|case| judge::failures(&without, &suite.samples, case).is_empty())
        };
        if suites.iter().filter(|suite| same(suite, engine)).all(passes) {
            untested.push(Citation::new(&engine.policy, index));
        }
        progress.step();
    }
    Ok(untested)
}

impl Report for Results {
    fn is_clean(&self) -> bool {
        self.failed == 0 && self.untested_rules.as_ref().is_none_or(Vec::is_empty)
    }
}

impl fmt::Display for Results {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for Verdict { name, file, line, failures } in &self.tests {
            if failures.is_empty() {
                writeln!(f, "{}   {name}", paint(GOOD, "ok"))?;
            } else {
                writeln!(
                    f,
                    "{} {name} {}",
                    paint(BAD, "FAIL"),
                    paint(DIM, format!("({file}:{line})"))
                )?;
                f.write_str(&indented(&failures.join("\n"), 5))?;
            }
        }
        for rule in self.untested_rules.iter().flatten() {
            writeln!(
                f,
                "{}: all tests pass without {rule} of {}",
                paint(NOTICE, "untested"),
                rule.file
            )?;
        }
        write!(f, "\n{} passed, {} failed.", self.passed, self.failed)?;
        match self.untested_rules.as_deref() {
            None => writeln!(f),
            Some([]) => writeln!(f, " Every rule is tested."),
            Some(rules) => writeln!(f, " {} untested.", counted(rules.len(), "rule")),
        }
    }
}

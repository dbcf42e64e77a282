//! The W3C's test suites of XQuery 3.1 and XQuery Update, against the list of known failures.
//!
//! `QT3=fn-abs,K-SeqExprCast-1` runs only the sets and cases whose names start so, and shows each
//! failure in full. `QT3_RECORD=1` rewrites `known-failures.txt` from the run.

#![allow(clippy::unwrap_used, clippy::panic, reason = "an unreadable suite fails the test")]

mod applicability;
mod assertions;
mod catalog;
mod documents;
mod host;
mod known;
mod run;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicUsize, Ordering};

use catalog::Suite;
use known::Known;

/// The failures that are shown in full when no filter is set.
const SHOWN: usize = 30;

enum Verdict {
    Passed,
    Failed(String),
    Skipped(String),
}

struct Report {
    set: String,
    case: String,
    verdict: Verdict,
}

struct Filter(Option<String>);

impl Filter {
    fn takes(&self, set: &str, case: &str) -> bool {
        let names = |wanted: &str| set.starts_with(wanted) || case.starts_with(wanted);
        self.0.as_ref().is_none_or(|list| list.split(',').any(names))
    }

    /// Tells quickly that a file has nothing to run.
    fn may_take(&self, file: &str) -> bool {
        self.0.as_ref().is_none_or(|list| list.split(',').any(|wanted| file.contains(wanted)))
    }
}

fn run_sets(suite: &Suite, files: &[PathBuf], filter: &Filter) -> Vec<Report> {
    let next = AtomicUsize::new(0);
    let work = || {
        let mut reports = Vec::new();
        while let Some(file) = files.get(next.fetch_add(1, Ordering::Relaxed)) {
            run_set(suite, file, filter, &mut reports);
        }
        reports
    };
    let mut reports: Vec<_> = std::thread::scope(|scope| {
        let count = std::thread::available_parallelism().map_or(2, usize::from);
        let thread = || std::thread::Builder::new().stack_size(run::limits().thread_stack());
        let threads: Vec<_> =
            (0..count).map(|_| thread().spawn_scoped(scope, work).unwrap()).collect();
        threads.into_iter().flat_map(|thread| thread.join().unwrap()).collect()
    });
    reports.sort_by(|a, b| a.set.cmp(&b.set));
    reports
}

fn run_set(suite: &Suite, file: &Path, filter: &Filter, reports: &mut Vec<Report>) {
    let text = catalog::read(file);
    if !filter.may_take(&text) {
        return;
    }
    let document = catalog::parse(&text);
    let set = document.root_element().attribute("name").unwrap();
    for case in suite.cases(file, document.root_element()) {
        if !filter.takes(set, case.name) {
            continue;
        }
        let verdict = match applicability::reason_to_skip(&case) {
            Some(reason) => Verdict::Skipped(reason),
            None => {
                match std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| run::case(&case))) {
                    Ok(Ok(())) => Verdict::Passed,
                    Ok(Err(failure)) => Verdict::Failed(failure),
                    Err(_) => Verdict::Failed("it panicked".to_owned()),
                }
            }
        };
        reports.push(Report { set: set.to_owned(), case: case.name.to_owned(), verdict });
    }
}

fn summarize(reports: &[Report]) {
    let (mut skipped, mut failed) = (BTreeMap::<_, usize>::new(), BTreeMap::<_, usize>::new());
    for report in reports {
        match &report.verdict {
            Verdict::Passed => {}
            Verdict::Failed(_) => *failed.entry(&report.set).or_default() += 1,
            Verdict::Skipped(reason) => *skipped.entry(reason).or_default() += 1,
        }
    }
    let applicable = reports.len() - skipped.values().sum::<usize>();
    let passed = applicable - failed.values().sum::<usize>();
    println!("skipped: {skipped:?}\nfailed: {failed:?}");
    let share = 100.0 * passed as f64 / applicable.max(1) as f64;
    println!("{passed} of the {applicable} cases that apply pass: {share:.2}%");
}

fn check(sets: fn(&Suite) -> Vec<PathBuf>) {
    let Some(root) = xveil_tests::corpus("qt3") else { return };
    let (suite, filter) = (Suite::read(&root), Filter(std::env::var("QT3").ok()));
    let reports = run_sets(&suite, &sets(&suite), &filter);
    assert!(filter.0.is_some() || !reports.is_empty(), "the suite has no case");
    if std::env::var_os("QT3_RECORD").is_some() {
        known::record(&reports);
    }
    let known = Known::read();
    let (mut newly_failing, mut newly_passing) = (0, Vec::new());
    for Report { set, case, verdict } in &reports {
        match (verdict, known.has(set, case)) {
            (Verdict::Failed(failure), is_known) => {
                newly_failing += usize::from(!is_known);
                if filter.0.is_some() || !is_known && newly_failing <= SHOWN {
                    println!(
                        "FAILED{} {set} {case}\n{failure}\n",
                        if is_known { " (known)" } else { "" }
                    );
                }
            }
            (_, true) => newly_passing.push(case),
            _ => {}
        }
    }
    summarize(&reports);
    assert!(newly_failing == 0, "{newly_failing} cases fail that are not in known-failures.txt");
    assert!(newly_passing.is_empty(), "remove from known-failures.txt: {newly_passing:?}");
}

#[test]
fn xquery_suite() {
    check(Suite::catalog_sets);
}

#[test]
fn update_suite() {
    check(Suite::update_sets);
}

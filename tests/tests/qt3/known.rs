//! `known-failures.txt`: under each cause, after `#`, a line with the set and name of each case.

use std::collections::HashSet;
use std::path::PathBuf;
use std::sync::Mutex;

use crate::{Report, Verdict};

const UNEXAMINED: &str = "# Not examined yet.";

fn path() -> PathBuf {
    PathBuf::from(env!("CARGO_MANIFEST_DIR")).join("tests/qt3/known-failures.txt")
}

fn entry(line: &str) -> Option<(&str, &str)> {
    line.split_once(' ').filter(|_| !line.starts_with('#'))
}

pub struct Known(HashSet<(String, String)>);

impl Known {
    pub fn read() -> Self {
        let text = xveil_tests::read_text(&path());
        Self(text.lines().filter_map(entry).map(|(set, case)| (set.into(), case.into())).collect())
    }

    pub fn has(&self, set: &str, case: &str) -> bool {
        self.0.contains(&(set.to_owned(), case.to_owned()))
    }
}

/// Removes the cases that no longer fail, and adds those that newly do.
pub fn record(reports: &[Report]) {
    static FILE: Mutex<()> = Mutex::new(());
    let _alone = FILE.lock().unwrap();
    let (failing, others): (Vec<_>, Vec<_>) =
        reports.iter().partition(|report| matches!(report.verdict, Verdict::Failed(_)));
    let mended: HashSet<_> = others.iter().map(|report| (&*report.set, &*report.case)).collect();
    let (known, text) = (Known::read(), xveil_tests::read_text(&path()));
    let stays = |line: &&str| entry(line).is_none_or(|entry| !mended.contains(&entry));
    let mut lines: Vec<_> = text.lines().filter(stays).map(str::to_owned).collect();
    for report in failing.iter().filter(|report| !known.has(&report.set, &report.case)) {
        if !lines.iter().any(|line| line == UNEXAMINED) {
            lines.extend([String::new(), UNEXAMINED.to_owned()]);
        }
        lines.push(format!("{} {}", report.set, report.case));
    }
    std::fs::write(path(), lines.join("\n") + "\n").unwrap();
}

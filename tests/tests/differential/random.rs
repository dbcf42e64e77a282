//! Random runs. `TEST_REQUESTS` sets their size, `TEST_SEED` the first case's seed, and
//! `TEST_FAILURES` how many differences are shown before the run stops.

use crate::case::Case;
use crate::check::{Checker, Failure};
use crate::generate::{self, Dice, Generator};
use crate::limits;
use crate::shrink::shrink;
use crate::site::Site;
use crate::tally::Tally;

pub struct Run {
    generator: Generator,
    of_updates: bool,
    /// Requests in a quick run: on the embedded store, and on a server.
    quick: [usize; 2],
}

pub const READS: Run = Run { generator: generate::reads, of_updates: false, quick: [2000, 500] };
pub const UPDATES: Run = Run { generator: generate::updates, of_updates: true, quick: [300, 100] };
pub const TWIN_READS: Run =
    Run { generator: generate::reads_on_twins, of_updates: false, quick: [600, 150] };
pub const TWIN_UPDATES: Run =
    Run { generator: generate::updates_on_twins, of_updates: true, quick: [150, 50] };

pub fn setting<T: std::str::FromStr>(name: &str) -> Option<T> {
    let text = std::env::var(name).ok()?;
    Some(text.parse().unwrap_or_else(|_| panic!("{name} must be a whole number, not {text:?}")))
}

/// For a case that is not random, and whose documents may be too large to print.
pub fn assert_agrees(site: &mut Site, case: Case) {
    let Err(failure) = Checker::new(site).check(&case, None) else { return };
    match &failure {
        Failure::Differs(difference) => {
            panic!("{}{}", case.steps[difference.step], difference.excerpt())
        }
        Failure::Invalid(_) => panic!("{failure}"),
    }
}

/// Shows every case that fails.
pub fn assert_each_agrees(site: &mut Site, cases: impl Iterator<Item = Case>) {
    let mut checker = Checker::new(site);
    let fails = |case: &Case| {
        checker.check(case, None).inspect_err(|failure| println!("{case}{failure}")).is_err()
    };
    assert_eq!(cases.filter(fails).count(), 0, "the cases are above");
}

impl Run {
    pub fn test(&self, site: &mut Site) {
        let requests =
            setting("TEST_REQUESTS").unwrap_or(self.quick[usize::from(site.kind().is_some())]);
        let (seed, most) =
            (setting("TEST_SEED").unwrap_or(1), setting("TEST_FAILURES").unwrap_or(1));
        let (tally, failures) = self.search(site, seed, requests, most);
        let test = std::thread::current().name().unwrap_or(site.name()).to_owned();
        println!("{test}: {tally}; {} differences", failures.len());
        assert!(failures.is_empty(), "the shrunk cases are above");
        let [non_empty, changed] = tally.shares();
        assert!(requests < 300 || (non_empty > 50 && changed > 20), "the cases test too little");
    }

    /// The report of the first difference in a quick run.
    pub fn first_difference(&self, site: &mut Site) -> Option<String> {
        self.search(site, 1, self.quick[0], 1).1.pop()
    }

    fn search(
        &self,
        site: &mut Site,
        first_seed: u64,
        requests: usize,
        most: usize,
    ) -> (Tally, Vec<String>) {
        let root = site.root();
        let mut checker = Checker::new(site);
        let (mut tally, mut failures) = (Tally::new(self.of_updates), Vec::new());
        for seed in first_seed.. {
            if tally.requests >= requests || failures.len() >= most {
                break;
            }
            if (seed - first_seed) % 200 == 199 {
                println!("{}, before seed {seed}: {tally}", checker.site.name());
            }
            let mut case = (self.generator)(&Dice::new(seed), &root);
            limits::adapt(checker.site.kind(), &mut case);
            if let Err(failure) = checker.check(&case, Some(&mut tally)) {
                let (case, failure) = shrink(&mut checker, case, failure);
                let report = format!("{case}{failure}");
                let name = checker.site.name();
                println!(
                    "=== {name} differs; replay with TEST_SEED={seed} TEST_REQUESTS=1\n{report}"
                );
                failures.push(report);
            }
        }
        (tally, failures)
    }
}

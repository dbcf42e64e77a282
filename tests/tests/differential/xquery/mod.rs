//! Random XQuery on random documents and policies, against engines that get only the reference's
//! views. It obeys the variables of [`random`](crate::random).
//!
//! Our own evaluator is always a judge. Real BaseX is one on BaseX and eXist-db, and on the other
//! backends when `TEST_BASEX11` is set.

mod case;
mod check;
mod generate;
mod judges;
mod reply;
mod shrink;
mod text;
pub mod updates;

use check::{Checker, Tally};
use judges::Basex;

use crate::generate::{Dice, Generator, reads, reads_on_twins};
use crate::limits::runs_xquery;
use crate::random::setting;
use crate::site::Site;

pub fn queries(site: &mut Site) {
    test(site, reads, [400, 300]);
}

pub fn twins(site: &mut Site) {
    test(site, reads_on_twins, [200, 150]);
}

/// `quick` has the requests of a quick run: on the embedded store, and on a server.
fn test(site: &mut Site, scenes: Generator, quick: [usize; 2]) {
    let is_server = site.kind().is_some();
    let requests = setting("TEST_REQUESTS").unwrap_or(quick[usize::from(is_server)]);
    let (seed, most) = (setting("TEST_SEED").unwrap_or(1), setting("TEST_FAILURES").unwrap_or(1));
    let basex = (runs_xquery(site.kind()) || std::env::var_os("TEST_BASEX11").is_some())
        .then(Basex::connect);
    let (tally, failures) = search(&mut Checker::new(site, basex), scenes, seed, requests, most);
    let test = std::thread::current().name().unwrap_or(site.name()).to_owned();
    println!("{test}: {tally}; {failures} differences");
    assert!(failures == 0, "the shrunk cases are above");
    let [non_empty, altered, errors] = tally.shares();
    let tests_enough = non_empty > 50 && altered > 20 && errors > 0;
    assert!(requests < 300 || tests_enough, "the cases test too little");
}

fn search(
    checker: &mut Checker<'_>,
    scenes: Generator,
    first_seed: u64,
    requests: usize,
    most_failures: usize,
) -> (Tally, usize) {
    let (root, name) = (checker.site.root(), checker.site.name());
    let (mut tally, mut failures) = (Tally::default(), 0);
    for seed in first_seed.. {
        if tally.requests >= requests || failures >= most_failures {
            break;
        }
        if (seed - first_seed) % 100 == 99 {
            println!("{name}, before seed {seed}: {tally}");
        }
        for case in case::cases(scenes, &Dice::new(seed), &root) {
            let Err(failure) = checker.check(&case, Some(&mut tally)) else { continue };
            let (case, failure) = shrink::shrink(checker, case, failure);
            println!(
                "=== {name} differs; replay with TEST_SEED={seed} TEST_REQUESTS=1\n{case}{failure}"
            );
            failures += 1;
        }
    }
    (tally, failures)
}

/// The test must notice a leak.
#[test]
fn a_policy_without_its_denials_is_noticed() {
    let mut site = Site::new(None);
    site.sabotage =
        |policy| policy.rules.retain(|rule| rule.effect == xveil_policy::Effect::Accept);
    let mut checker = Checker::new(&mut site, None);
    let mut cases = (1..=5).flat_map(|seed| case::cases(reads, &Dice::new(seed), "db"));
    assert!(
        cases.any(|case| matches!(checker.check(&case, None), Err(check::Failure::Differs { .. })))
    );
}

#[test]
fn the_quick_slice_uses_every_axis_and_clause() {
    let cases = (1..=3).flat_map(|seed| case::cases(reads, &Dice::new(seed), "db"));
    let all: String =
        cases.flat_map(|case| case.requests).map(|one| one.query.to_string()).collect();
    let wanted = "ancestor:: ancestor-or-self:: @ descendant:: descendant-or-self:: following:: \
        following-sibling:: .. preceding:: preceding-sibling:: self:: allowing let where order group \
        count tumbling sliding subsequence( doc( collection( local:f idiv matches( xs:integer( try";
    for word in wanted.split_whitespace() {
        assert!(all.contains(word), "{word} is missing");
    }
}

//! Rewriting against the reference, on every backend. `docs/testing.md` has the method.

#![allow(clippy::expect_used, clippy::panic, clippy::unwrap_used, reason = "all of it is a test")]

mod case;
mod check;
mod generate;
mod judge;
mod limits;
mod matrix;
mod model;
mod probe;
mod random;
mod regressions;
mod reply;
mod sabotage;
mod saves;
mod selections;
mod shrink;
mod site;
mod suites;
mod syntax;
mod tally;
mod xquery;

/// The tests, in a module for each backend.
macro_rules! tests {
    ($($backend:ident: $kind:expr $(, $needs:literal)?;)*) => {$(
        mod $backend {
            use super::*;

            tests! { @each $kind, [$(#[ignore = $needs])?],
                reads: |site| random::READS.test(site),
                updates: |site| random::UPDATES.test(site),
                twin_reads: |site| random::TWIN_READS.test(site),
                twin_updates: |site| random::TWIN_UPDATES.test(site),
                xqueries: xquery::queries,
                twin_xqueries: xquery::twins,
                xquery_updates: xquery::updates::updates,
                twin_xquery_updates: xquery::updates::twins,
                saves: saves::saves,
                update_examples: xquery::updates::examples,
                concurrent_writers: xquery::updates::writers,
                matrix: matrix::matrix,
                salary_probe: probe::salary,
                regressions: regressions::regressions,
                examples: suites::examples,
                xpath_suites: suites::xpath,
                xupdate_suites: suites::xupdate,
                clinical_records: suites::clinical_records,
                round_trip: suites::round_trip,
            }

            // The embedded store is the judge of these.
            $(tests! { @one $kind, [#[ignore = $needs]], selections, selections::selections })?
        }
    )*};
    (@each $kind:expr, $attributes:tt, $($name:ident: $test:expr,)*) => {
        $(tests! { @one $kind, $attributes, $name, $test })*
    };
    (@one $kind:expr, [$($attribute:tt)*], $name:ident, $test:expr) => {
        #[test]
        $($attribute)*
        fn $name() {
            let test: fn(&mut site::Site) = $test;
            test(&mut site::Site::new($kind));
        }
    };
}

use xveil_test_servers::Kind;

tests! {
    embedded: None;
    basex: Some(Kind::Basex), "needs TEST_BASEX";
    basex11: Some(Kind::Basex11), "needs TEST_BASEX11";
    basex_rest: Some(Kind::BasexRest), "needs TEST_BASEX_REST";
    exist: Some(Kind::Exist), "needs TEST_EXIST";
    exist63: Some(Kind::Exist63), "needs TEST_EXIST63";
    postgres: Some(Kind::Postgres), "needs TEST_POSTGRES";
    postgres_text: Some(Kind::PostgresText), "needs TEST_POSTGRES";
}

//! Cases of a public suite that are known to fail.

use xveil_test_servers::Kind;

pub struct Exception {
    pub reason: &'static str,
    /// Whether it holds for a server, or with `None` for the embedded store and the reference.
    pub on: fn(Option<Kind>) -> bool,
    pub cases: &'static [&'static str],
}

/// Fails unless the cases that failed, each with what went wrong, are exactly the excepted ones.
pub fn assert_only(
    exceptions: &[Exception],
    kind: Option<Kind>,
    total: usize,
    failures: &[(String, String)],
) {
    let excepted = exceptions.iter().filter(|exception| (exception.on)(kind));
    let excepted: Vec<_> =
        excepted.flat_map(|e| e.cases.iter().map(|case| (*case, e.reason))).collect();
    let new = failures.iter().filter(|(name, _)| !excepted.iter().any(|(case, _)| case == name));
    let stale = excepted.iter().filter(|(case, _)| !failures.iter().any(|(name, _)| name == case));
    let problems: Vec<String> = (new.map(|(name, problem)| format!("{name}\n{problem}")))
        .chain(stale.map(|(case, reason)| format!("{case}\npasses, but is excepted: {reason}")))
        .collect();
    let test = std::thread::current().name().unwrap_or_default().to_owned();
    println!("{test}: {} of {total} pass", total - failures.len());
    assert!(problems.is_empty(), "{} problem(s):\n\n{}", problems.len(), problems.join("\n\n"));
}

#[test]
#[should_panic = "passes, but is excepted"]
fn an_exception_that_passes_fails_the_suite() {
    assert_only(&[Exception { reason: "none", on: |_| true, cases: &["a"] }], None, 1, &[]);
}

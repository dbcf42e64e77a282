//! The limits that the service adds to the evaluator's.

use xveil_service::Dialect::Basex;
use xveil_service::{Limits, Service};

use crate::site::{outcome, query, service};

const OVER_LIMIT: &str = "err:XPDY0130";

#[tokio::test]
async fn a_selection_is_bounded_and_narrowed_before_it_is_refused() {
    let limited = |selection_bytes| Service {
        reads_in_place: false,
        ..service(Limits { selection_bytes, ..Limits::default() })
    };
    let whole = "try { string-length(string-join(/)) } catch * { 0 }";
    assert_eq!(outcome(&limited(100), query(Basex, whole)).await, OVER_LIMIT);
    assert_eq!(outcome(&limited(100), query(Basex, "count(//r)")).await, "6");
    // The record has more than 100 bytes, but its fields do not.
    assert_eq!(outcome(&limited(100), query(Basex, "//r[@id = '3']/age/string()")).await, "7");
}

#[tokio::test]
async fn a_result_and_a_query_are_bounded() {
    let mut limits = Limits { nesting: 20, recursion: 50, ..Limits::default() };
    limits.budget.result_bytes = 1000;
    let too_large = "the result is larger than is allowed; ask for a page of it";
    let recursive = "declare function local:f($n) { if ($n = 0) then 0 else 1 + local:f($n - 1) };";
    for (text, wanted) in [
        ("1 to 1000000000000".to_owned(), too_large),
        ("<a>{1 to 1000}</a>".to_owned(), too_large),
        ("declare option output:method 'text'; 1 to 1000".to_owned(), too_large),
        (format!("{recursive} local:f(40)"), "40"),
        (format!("{recursive} try {{ local:f(60) }} catch * {{ 0 }}"), OVER_LIMIT),
        (format!("{}1{}", "abs(".repeat(30), ")".repeat(30)), OVER_LIMIT),
    ] {
        assert_eq!(outcome(&service(limits), query(Basex, &text)).await, wanted, "{text}");
    }
}

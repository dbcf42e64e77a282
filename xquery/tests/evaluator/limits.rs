//! Each limit stops a query, `try` cannot catch it, and no query overflows the stack.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use xveil_xquery::{Cause, Limit, Limits, Meter};

use crate::support::{run, written};

const HUGE: &str = "(1 to 100000000000)";

fn outcome(query: &str, limits: Limits, is_cancelled: bool) -> Result<String, Cause> {
    let (prolog, body) = query
        .rsplit_once("; ")
        .map_or((String::new(), query), |(prolog, body)| (format!("{prolog};"), body));
    let query = format!("{prolog} try {{ {body} }} catch * {{ 'caught ' || $err:code }}")
        .replace("HUGE", HUGE);
    let thread = std::thread::Builder::new().stack_size(limits.thread_stack()).spawn(move || {
        let meter = Meter::new(limits, Some(Arc::new(AtomicBool::new(is_cancelled))));
        run(&query, &(), &meter)
            .map(|outcome| written(&outcome.value))
            .map_err(|error| error.cause())
    });
    thread.unwrap().join().unwrap()
}

#[track_caller]
fn all_meet(limit: Limit, limits: Limits, queries: &[&str]) {
    for query in queries {
        assert_eq!(outcome(query, limits, false), Err(Cause::Limit(limit)), "{query}");
    }
}

/// No verdict depends on the machine.
fn patient() -> Limits {
    Limits { time: Duration::from_secs(600), work: 200_000_000, ..Limits::default() }
}

#[test]
fn work_is_limited() {
    all_meet(
        Limit::Work,
        Limits { work: 50_000, ..patient() },
        &[
            "sum(HUGE)",
            "for $i in HUGE return ()",
            "HUGE[. < 0]",
            "every $i in HUGE satisfies $i > 0",
            "(1 to 3000) ! string() < (1 to 3000) ! ''",
            "HUGE ! . = -1",
            "index-of(HUGE, 0)",
            "deep-equal(HUGE, HUGE)",
            "<a>{ HUGE }</a>",
            "<a b='{ HUGE }'/>",
            "for tumbling window $w in HUGE start when false() return 1",
            "for $i in HUGE group by $k := 1 return $k",
            "map {}?(HUGE)",
            "declare function local:f($n) { if ($n) then local:f($n - 1) + local:f($n - 1) else 1 }; local:f(60)",
            "count(data(fold-left(1 to 60, [], function($a, $_) { [$a, $a] })))",
            "let $a := fold-left(1 to 60, [], function($a, $_) { [$a, $a] }) return deep-equal($a, $a)",
            "<a>{ fold-left(1 to 60, [], function($a, $_) { [$a, $a] }) }</a>",
        ],
    );
}

#[test]
fn time_is_limited_and_a_query_can_be_cancelled() {
    all_meet(Limit::Time, Limits { time: Duration::from_millis(5), ..patient() }, &["sum(HUGE)"]);
    assert_eq!(outcome("sum(HUGE)", patient(), true), Err(Cause::Limit(Limit::Cancelled)));
}

#[test]
fn memory_is_limited() {
    all_meet(
        Limit::Memory,
        Limits { memory: 1 << 20, ..patient() },
        &[
            "HUGE, 1",
            "reverse(HUGE)",
            "array { HUGE }",
            "sort(HUGE)",
            "HUGE ! string()",
            "HUGE ! <a/>",
            "HUGE ! map { 1: . }",
            "for $i in HUGE return function() { $i }",
            "for $i in HUGE order by $i return $i",
            "for $i in HUGE group by $i return 1",
            "concat#100000000",
            "count((1 to 9000000000000000000, 1 to 9000000000000000000))",
            "99999999999999999999 to 999999999999999999999",
            "fold-left(1 to 60, 'a', function($a, $_) { $a || $a })",
            "fold-left(1 to 60, 1, function($a, $_) { $a, $a })",
            "fold-left(1 to 60, <a/>, function($a, $_) { <a>{ $a, $a }</a> })",
            "fold-left(HUGE, map {}, function($a, $i) { map:put($a, $i, $i) })",
            "fold-left(HUGE, [], function($a, $_) { [$a] })",
            "copy $c := <a><b/></a> modify for $i in HUGE return delete node $c/b return $c",
        ],
    );
}

#[test]
fn memory_that_was_freed_does_not_count() {
    let query = "let $text := string-join((1 to 2000) ! 'abcde') \
                 return count((1 to 500)[string-length(<a>{ ., $text }</a> || $text) > 0]), count(HUGE[position() > 1])";
    assert_eq!(
        outcome(query, Limits { memory: 1 << 20, ..patient() }, false).unwrap(),
        "500 99999999999"
    );
}

#[test]
fn the_stated_depth_of_calls_fits_the_stack() {
    let calls = |depth| {
        format!(
            "declare function local:f($n) {{ if ($n = 1) then 1 else 1 + local:f($n - 1) }}; local:f({depth})"
        )
    };
    let most = patient().recursion;
    assert_eq!(outcome(&calls(most), patient(), false), Ok(most.to_string()));
    all_meet(Limit::Depth, patient(), &[&calls(most + 1)]);
}

#[test]
fn nothing_overflows_the_stack() {
    let limits = Limits { recursion: usize::MAX, stack: 2 << 20, ..patient() };
    let nested = "fold-left(1 to 30000, [], function($a, $_) { [$a] })";
    all_meet(
        Limit::Depth,
        limits,
        &[
            "declare function local:f() { local:f() }; local:f()",
            "declare function local:f() { <a>{ local:f() }</a> }; local:f()",
            "declare function local:f($n) { local:f($n)/self::*/parent::*[1] }; local:f(1)",
            "let $f := function($f) { for-each($f, $f) } return $f($f)",
            "fold-left(1 to 30000, abs#1, function($f, $_) { $f(?) })(1)",
            &format!("data({nested})"),
            &format!("<a>{{ {nested} }}</a>"),
            &format!("let $a := {nested} return deep-equal($a, $a)"),
        ],
    );
}

#[test]
fn values_of_any_depth_are_dropped() {
    let drop_on_a_small_stack = |wrapped: &str| {
        let query = format!("count(fold-left(1 to 20000, 1, function($a, $_) {{ {wrapped} }}))");
        let thread = std::thread::Builder::new().stack_size(1 << 20);
        thread
            .spawn(move || written(&run(&query, &(), &Meter::new(patient(), None)).unwrap().value))
    };
    for wrapped in ["[$a]", "map { 1: $a }", "function() { $a }", "$a ! name#0"] {
        assert_eq!(drop_on_a_small_stack(wrapped).unwrap().join().unwrap(), "1", "{wrapped}");
    }
}

//! Merged steps, joins, indexes and kept values must give what the plain way gives.

use fastrand::Rng;

use crate::support::{Documents, answer, check};

/// No shortcut sees through a dynamic call.
const PLAIN: &str = "declare variable $plain := function($value) { $value }; \
                     declare function local:places($nodes) { $nodes ! (document-uri(root()) || path()) };";

const AXES: [&str; 12] = [
    "child",
    "descendant",
    "descendant-or-self",
    "attribute",
    "self",
    "following-sibling",
    "following",
    "parent",
    "ancestor",
    "ancestor-or-self",
    "preceding-sibling",
    "preceding",
];

fn pick<'a>(rng: &mut Rng, choices: &[&'a str]) -> &'a str {
    choices[rng.usize(..choices.len())]
}

fn element(rng: &mut Rng, depth: usize, values: &[&str]) -> String {
    let name = pick(rng, &["a", "a", "b", "c"]);
    let attribute =
        if rng.u8(..4) > 0 { format!(" k='{}'", pick(rng, values)) } else { String::new() };
    let children = (0..if depth == 0 { 1 } else { rng.usize(1..4) }).map(|_| {
        match depth > 0 && rng.u8(..5) > 0 {
            true => element(rng, depth - 1, values),
            false => pick(rng, values).to_owned(),
        }
    });
    format!("<{name}{attribute}>{}</{name}>", children.collect::<String>())
}

/// The same two documents, without an index and with one.
fn documents(rng: &mut Rng, values: &[&str]) -> [Documents; 2] {
    let texts =
        [(); 2].map(|()| format!("<r>{}{}</r>", element(rng, 3, values), element(rng, 2, values)));
    [false, true].map(|has_index| Documents::new(&[&texts[0], &texts[1]], has_index))
}

#[test]
fn paths_give_the_nodes_of_each_step_in_document_order() {
    let mut found = 0;
    for seed in 0..300 {
        let rng = &mut Rng::with_seed(seed);
        let [host, _] = documents(rng, &["1", "2"]);
        let start = pick(rng, &["/r", "//a", "//@k", "(//b | //@k)", "reverse(//*)", "(//c)[1]"]);
        let (mut path, mut plain) = (start.to_owned(), start.to_owned());
        for _ in 0..rng.usize(1..4) {
            let (axis, test) =
                (pick(rng, &AXES), pick(rng, &["a", "*", "*", "node()", "node()", "text()"]));
            let filter = pick(
                rng,
                &["", "", "", "[1]", "[last()]", "[@k = '1'][1]", "[position() > 1]", "[*]"],
            );
            if rng.u8(..5) == 0 {
                path += "/";
                plain = format!("({plain}) ! descendant-or-self::node()");
            }
            path += &format!("/{axis}::{test}{filter}");
            let filter = filter.replace('[', "[$plain(").replace(']', ")]");
            plain = format!("(({plain}) ! {axis}::{test}{filter} | ())");
        }
        let expected = answer(&format!("{PLAIN} local:places({plain})"), &host);
        assert!(!expected.starts_with('X'), "{plain}: {expected}");
        assert_eq!(
            answer(&format!("{PLAIN} local:places({path})"), &host),
            expected,
            "{seed}: {path}"
        );
        found += usize::from(!expected.is_empty());
    }
    assert!(found > 100, "{found}");
}

#[test]
fn joins_give_the_results_and_errors_of_a_plain_filter() {
    let (mut found, mut failed, mut look_ups) = (0, 0, 0);
    for seed in 0..400 {
        let rng = &mut Rng::with_seed(seed);
        let values = if rng.bool() { &["1", "2", "3", "1.0"][..] } else { &["1", "2", "x", ""] };
        let hosts = documents(rng, values);
        let source =
            pick(rng, &["//a", "/r/*", "/r/a//b", "//a/*", "doc('1.xml')//*/a", "reverse(//a)"]);
        let key = pick(
            rng,
            &["@k", "@k", "b", "*/@k", "a/text()", ".", "data(@k)", "number(@k)", "(@k, 'x')"],
        );
        let operator = pick(rng, &["=", "=", "=", "=", "eq", "<", "!=", ">="]);
        let probes = pick(
            rng,
            &[
                "('1', '2', 'x', '', '1.0', '9')",
                "(1, 2, 3.0, 1e0, 9, 2)",
                "//@k",
                "('1', 2, '1', '3', 1)",
            ],
        );
        let probe = pick(rng, &["$p", "$p", "$p", "($p, '2')", "$p[. != '']"]);
        let test = format!("{key} {operator} {probe}");
        let query =
            |filter: &str| format!("{PLAIN} for $p in {probes} return (local:places({filter}), 0)");
        let expected = answer(&query(&format!("({source})[$plain({test})]")), &hosts[0]);
        for filter in [
            format!("({source})[{test}]"),
            format!("let $all := {source} return $all[{test}]"),
            format!("for $n in {source} where $n/{key} {operator} {probe} return $n")
                .replace("$n/(@k, 'x')", "($n/@k, 'x')"),
        ] {
            for host in &hosts {
                assert_eq!(answer(&query(&filter), host), expected, "{seed}: {}", query(&filter));
            }
        }
        found += usize::from(expected.contains(".xml"));
        failed += usize::from(expected.starts_with(['X', 'F']));
        look_ups += usize::from(hosts[1].look_ups.get() > 0);
    }
    assert!(found > 150 && failed > 40 && look_ups > 40, "{found} {failed} {look_ups}");
}

#[test]
fn order_by_agrees_with_sort() {
    let pools: [&[&str]; 3] = [
        &[
            "'patient-0000001a'",
            "'patient-0000001b'",
            "'patient-'",
            "'patient-é'",
            "'patient-00000000z'",
            "()",
        ],
        &["0", "-0e0", "-1.5", "2", "xs:double('NaN')", "-1e300", "xs:double('INF')", "()"],
        &["9007199254740993", "9007199254740992", "-9007199254740993", "-9007199254740992", "()"],
    ];
    for seed in 0..60 {
        let rng = &mut Rng::with_seed(seed);
        let keys: Vec<_> = (0..12).map(|_| pick(rng, pools[seed as usize % 3])).collect();
        let ask =
            |body: &str| answer(&format!("let $keys := [{}] return {body}", keys.join(", ")), &());
        let ascending = ask("sort(1 to 12, (), $keys)");
        assert_eq!(ascending.split(' ').count(), 12);
        assert_eq!(ask("for $i in 1 to 12 order by $keys($i) empty least return $i"), ascending);
        assert_eq!(
            ask(
                "reverse(for $i in reverse(1 to 12) order by $keys($i) descending empty least return $i)"
            ),
            ascending
        );
    }
}

#[test]
fn a_kept_value_follows_its_inputs() {
    let host = Documents::new(&["<r><a/><a/></r>", "<r><a/></r>"], false);
    check(
        &host,
        &[
            ("for $a in 1 to 2, $b in 1 to 2 return $a * 10", "10 10 20 20"),
            (
                "for $a in (2, 1) let $d := $a * 2 order by $a for $b in 1 to 2 return $d + 1",
                "3 3 5 5",
            ),
            ("for $a in 1 to 4 group by $k := $a mod 2 for $b in 1 to 2 return sum($a)", "4 4 6 6"),
            ("//a ! count(/r/a)", "2 2 1"),
            ("/r ! (for $i in 1 to 2 return count(a))", "2 2 1 1"),
            ("(5, 6) ! (for $i in 1 to 2 return . + position())", "6 6 8 8"),
            ("count((for $i in 1 to 3 return <a/>) | ())", "3"),
            (
                "declare function local:new() { local:newer() }; declare function local:newer() { <a/> }; \
          count(((1 to 3) ! local:new()) | ())",
                "3",
            ),
            (
                "declare function local:f($n) { if ($n = 0) then () else \
          for $i in 1 to 2 return ($n * 2, local:f($n - 1)) }; local:f(2)",
                "4 2 2 4 2 2",
            ),
            ("(for $a in 1 to 2 return function() { (1, 2) ! ($a * 3) }) ! .()", "3 3 6 6"),
        ],
    );
}

#[test]
fn what_is_never_reached_raises_no_error() {
    let host = Documents::new(&["<r><a t='n' k='1'/><a t='s' k='x'/></r>"], true);
    check(
        &host,
        &[
            ("for $i in 1 to 2 return if ($i > 2) then 1 div 0 else $i", "1 2"),
            ("for $i in 1 to 2 return //none[@k = string(1 div 0)]", ""),
            ("//none[1 div 0]", ""),
            ("for $i in 1 to 5 return count(//a[@t != 's' and @k = $i])", "1 0 0 0 0"),
            (
                "for $i in 1 to 5 return count(for $a in //a where $a/@t != 's' and $a/@k = $i return $a)",
                "1 0 0 0 0",
            ),
            (
                "for $i in 1 to 5 return exists(//a[@k = 1 + 0 * $i])",
                "true() true() true() true() true()",
            ),
            ("for $i in 1 to 2 return //a[@k = string(1 div 0)]", "FOAR0001"),
        ],
    );
}

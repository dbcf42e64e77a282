//! What the usual shapes of query ask for. That the answers are right is tested with backends.

use super::*;
use crate::syntax::{Settings, ns, parse};

struct Plain;

impl Surroundings for Plain {
    fn context(&self) -> String {
        "here".into()
    }

    fn finds(&self, function: &Name, arguments: &[Option<&str>]) -> Option<(Finds, Source)> {
        let finds = match (&*function.uri, &*function.local) {
            (ns::FN, "doc") => Finds::Document,
            (ns::FN, "collection") => Finds::Documents,
            _ => return None,
        };
        Some((finds, arguments[0].map_or(Source::Computed, |path| Source::Path(path.into()))))
    }

    fn only_locates(&self, _: &Name) -> bool {
        false
    }

    fn external(&self, _: &Name) -> Option<Constant> {
        Some(Constant::Text("given".into()))
    }
}

fn selections_with(query: &str, narrowing: Narrowing) -> String {
    let mut module = parse(query, &Settings::default()).unwrap();
    let lines = project(&mut module, &Plain, narrowing).selections.into_iter().map(|selection| {
        let source = match &selection.source {
            Source::Path(path) if path == "here" => String::new(),
            Source::Path(path) => format!("{path}: "),
            Source::Computed => "?: ".into(),
        };
        format!("{source}{:?} {}", selection.wanted, selection.xpath)
    });
    lines.collect::<Vec<_>>().join("; ")
}

fn check(cases: &[(&str, &str)]) {
    let wrong = cases
        .iter()
        .map(|(query, wanted)| (query, wanted, selections_with(query, Narrowing::USUAL)));
    let wrong: Vec<_> = wrong.filter(|(_, wanted, found)| *wanted != found).collect();
    assert!(wrong.is_empty(), "{wrong:#?}");
}

#[test]
fn a_look_up_asks_for_one_record() {
    check(&[
        ("//r[@id = 'x']/name", "Whole //r[@id = 'x']"),
        ("for $r in /a/r where $r/n = 'x' return <p>{$r/m}</p>", "Whole /a/r[n = 'x']"),
        ("for $r in //r let $n := $r/n where $n = 'x' return $r/m", "Whole //r[n = 'x']"),
        ("declare variable $v external; //r[@id eq $v]", "Whole //r[@id = 'given']"),
        (
            "let $r := //r[@id = 'x'] return if ($r) then <p>{$r/n}</p> else ()",
            "Whole //r[@id = 'x']",
        ),
        (
            "doc('d' || '.xml')//r[@id = \"it's\"]",
            "d.xml: Bare /; d.xml: Whole //r[@id = \"it's\"]",
        ),
    ]);
}

#[test]
fn counts_tests_and_pages_are_left_to_the_database() {
    check(&[
        ("count(//r[n = 'x'])", "Value count(//r[n = 'x'])"),
        ("empty(//r)", "Value boolean(//r)"),
        ("(//r)[1]", "Whole (//r)[1]"),
        (
            "let $all := //r return (count($all), subsequence($all, 11, 10))",
            "Whole (//r)[position() >= 11 and position() <= 20]; Bare (//r)[position() <= 20]; \
             Value count(//r)",
        ),
    ]);
}

#[test]
fn a_condition_that_might_fail_keeps_the_nodes_that_it_might_fail_on() {
    check(&[
        ("//r[@a = 'x' and n > 3]", "Whole //r[@a = 'x'][n > 3 or n[number() != number()]]"),
        ("//r[contains(n, 'x')]", "Whole //r[contains(n, 'x') or count(n) > 1]"),
        ("for $r in //r let $n := xs:int($r/n) where $r/@a = 'x' return $n", "Whole //r"),
    ]);
}

#[test]
fn steps_away_from_a_hit_bring_only_what_they_reach() {
    check(&[
        (
            "//w[. = 'x']/preceding::pb[1]/string(@n)",
            "Whole //w[. = 'x']; Bare //w[. = 'x']/preceding::pb[1]; Whole //w[. = 'x']/preceding::pb[1]/@n",
        ),
        ("for $d in collection('c') return $d/a/t/text()", "c: Bare /; c: Whole /a/t"),
    ]);
}

#[test]
fn what_the_analysis_cannot_follow_widens() {
    check(&[
        ("declare function local:f($n) { $n/b }; local:f(//a)", "Whole //a"),
        (
            "declare function local:f($n) { $n/.. }; local:f(//a)",
            "Whole //a; Whole //a/ancestor-or-self::node()[last()]",
        ),
        ("doc(//a/@href)//b", "Whole //a/@href; ?: Bare /; ?: Whole //b"),
    ]);
    assert_eq!(selections_with("count(//a)", Narrowing::NONE), "Whole /");
    let doubling = "let $a := $a/(b | c | d) ".repeat(200);
    assert_eq!(
        selections_with(&format!("let $a := . {doubling} return $a"), Narrowing::USUAL),
        "Whole /"
    );
}

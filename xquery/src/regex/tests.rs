use std::ops::Range;

use super::*;
use crate::{Cause, Limits};

fn all(mut matcher: Matcher<'_>) -> Result<Vec<Range<usize>>> {
    std::iter::from_fn(|| matcher.find().transpose()).collect()
}

fn work(pattern: &str, text: &str) -> Result<u64> {
    let meter = Meter::new(Limits { work: 3_000_000, ..Limits::default() }, None);
    all(Matcher::new(&Regex::new(pattern, Flags::default(), &meter)?, text, &meter))?;
    Ok(meter.used())
}

#[test]
fn patterns_find_their_matches() {
    let meter = Meter::default();
    for (pattern, flags, text, expected) in [
        (r"\d+", "", "a12 ٣4", "12|٣4"),
        ("[a-z-[aeiou]]+?", "i", "BaC", "B|C"),
        (r"(.)\1", "i", "aAbcéé", "aA|éé"),
        ("^a b$", "mx", "ab\nab\nabc", "ab|ab"),
        ("a.", "q", "aba.", "a."),
        (r"\p{IsGreek}{2}\P{Lu}", "", "αβΓαβγ", "βΓα"),
        ("(a|ab)(c|bcd)", "", "abcd", "abcd"),
    ] {
        let regex = Regex::new(pattern, Flags::parse(flags).unwrap(), &meter).unwrap();
        let found: Vec<_> = all(Matcher::new(&regex, text, &meter))
            .unwrap()
            .into_iter()
            .map(|at| &text[at])
            .collect();
        assert_eq!(found.join("|"), expected, "{pattern}");
    }
}

#[test]
fn work_is_linear_in_the_text() {
    for pattern in ["(a*)*b", "(a|aa)+b", "a*a*a*a*b", "a.*b|a", "(a{1,3}){2,}?b"] {
        let [short, long] =
            [1000, 10_000].map(|length| work(pattern, &"a".repeat(length)).unwrap());
        assert!(long < short * 12, "{pattern}: {short}, then {long}");
    }
}

#[test]
fn costly_patterns_meet_a_limit() {
    for (pattern, limit) in [
        (r"(a*)*\1b", Limit::Work),
        ("(((?:){999}){999}){999}", Limit::Memory),
        (&r"\w".repeat(1000), Limit::Memory),
        (&"(".repeat(1000), Limit::Depth),
        (&"[a-".repeat(1000), Limit::Depth),
    ] {
        assert_eq!(work(pattern, &"a".repeat(100)).unwrap_err().cause(), Cause::Limit(limit));
    }
}

#[test]
fn notes_change_no_match() {
    let pieces = [
        "a", "b", "é", ".", "(", "(", ")", ")", "|", "*", "+", "?", "{2}", "{1,3}", "{2,}", "^",
        "$",
    ];
    let mut random = fastrand::Rng::with_seed(1);
    let mut compared = 0;
    while compared < 2000 {
        let meter = Meter::default();
        let pattern: String =
            (0..random.usize(1..9)).map(|_| random.choice(pieces).unwrap()).collect();
        let text: String =
            (0..random.usize(..10)).map(|_| random.choice(['a', 'b', 'é']).unwrap()).collect();
        if let Ok(regex) = Regex::new(&pattern, Flags::default(), &meter)
            && !regex.matches_empty
        {
            let [with, without] =
                [true, false].map(|noting| all(Matcher::new(&regex, &text, &meter).noting(noting)));
            assert_eq!(with.unwrap(), without.unwrap(), "{pattern} on {text}");
            compared += 1;
        }
    }
}

#[test]
fn a_pattern_is_compiled_once() {
    let (cache, meter) = (RegexCache::default(), Meter::default());
    let [first, second] = [(); 2].map(|()| cache.get("a+".into(), "i", &meter).unwrap());
    assert!(Rc::ptr_eq(&first, &second));
}

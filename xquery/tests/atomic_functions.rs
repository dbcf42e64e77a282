//! The functions on strings, numbers and dates: their results, their cost, and odd arguments.
#![allow(clippy::unwrap_used)]

use xveil_xquery::model::Sequence;
use xveil_xquery::syntax::Name;
use xveil_xquery::{Cause, Host, Limit, Limits, Meter, Query, Result, parse};

const UCA: &str = "'http://www.w3.org/2013/collation/UCA?strength=primary'";

/// Binds `$s` to so many letters, at no cost to the query.
struct Letters(usize);

impl Host for Letters {
    fn implicit_variables(&self) -> Vec<Name> {
        vec![Name::new("", "", "s")]
    }

    fn variable(&self, _: &Name, _: &Meter) -> Result<Option<Sequence>> {
        Ok(Some("a".repeat(self.0).into()))
    }
}

/// The items' strings with `|` between them, and the steps of work.
fn run(query: &str, letters: usize) -> Result<(String, u64)> {
    let limits = Limits { work: 20_000_000, memory: 8 << 20, stack: 1 << 20, ..Limits::default() };
    let (host, meter) = (Letters(letters), Meter::new(limits, None));
    let module = parse(&query.replace("UCA", UCA), &host)?;
    let value = Query::compile(&module, &host, &meter)?.run(&host, &meter)?.value;
    let used = meter.used();
    let strings = value.iter().map(|item| Ok(item.string_value(&meter)?.into_owned()));
    Ok((strings.collect::<Result<Vec<_>>>()?.join("|"), used))
}

#[test]
fn functions_give_the_standard_results() {
    for (query, expected) in [
        ("substring('añb😀c', 1.5, 2.6)", "ñb😀"),
        ("translate('añb', 'ñba', 'n')", "n"),
        ("string-to-codepoints(normalize-unicode('ñ', ' nfd '))", "110|771"),
        ("substring-after('Crème brûlée', 'EME B', UCA)", "rûlée"),
        ("contains-token('a  b', ' b')", "true"),
        (r"replace('2024-05', '(\d+)-(\d+)', '$2\$$10')", "05$20240"),
        ("tokenize(',a,', ',')", "|a|"),
        ("analyze-string('xab', '(a(b))')//*:group/@nr", "1|2"),
        (
            "round(2.5), round(-2.5e0), round-half-to-even(1250, -2), round(1.005e0, 2)",
            "3|-2|1200|1",
        ),
        ("format-integer(1999, 'I'), format-integer(21, 'w;o')", "MCMXCIX|twenty first"),
        ("format-number(-1234.565, '#,##0.00;(#,##0.00)')", "(1,234.56)"),
        ("format-number(0.0123, '0.0e00'), format-number(0.5, '0%')", "1.2e-02|50%"),
        ("format-date(xs:date('2021-01-03'), '[FNn,3-3] [D1o] [MNn], [W]')", "Sun 3rd January, 53"),
        ("format-date(xs:date('2006-01-30'), '[FNn,3-5] [w]')", "Mon 5"),
        ("parse-ietf-date('Wed, 6 Jun 94 07:29:35 +0500')", "1994-06-06T07:29:35+05:00"),
        ("adjust-date-to-timezone(xs:date('2024-03-01+01:00'))", "2024-02-29Z"),
        ("encode-for-uri('a/é~'), resolve-uri('../c', 'x://h/a/b/')", "a%2F%C3%A9~|x://h/a/c"),
        ("sum(random-number-generator(1)?next()?permute(1 to 10))", "55"),
    ] {
        assert_eq!(run(query, 0).unwrap().0, expected, "{query}");
    }
}

#[test]
fn work_grows_with_the_text() {
    for query in [
        "string-length($s)",
        "string-to-codepoints($s)[1]",
        "concat($s, 1)",
        "string-join((1, 2), $s)",
        "substring($s, 1e9)",
        "normalize-space($s)",
        "normalize-unicode($s)",
        "upper-case($s)",
        "translate($s, 'a', '')",
        "translate('', $s, '')",
        "compare($s, $s)",
        "codepoint-equal($s, $s)",
        "collation-key($s)",
        "contains($s, 'b')",
        "ends-with($s, $s)",
        "contains-token($s, 'b')",
        "matches($s, 'b')",
        "matches('', $s)",
        "replace('', 'b', $s)",
        "tokenize($s)",
        "number($s)",
        "encode-for-uri($s)",
        "resolve-uri($s, 'x://h/')",
        "QName('', $s)",
        "format-integer(1, $s)",
        "format-date(current-date(), $s)",
        "random-number-generator($s)?number",
    ] {
        let [short, long] = [1, 20_001].map(|letters| run(query, letters).unwrap().1);
        assert!(long >= short + 20_000 / 64, "{query}: {short}, then {long}");
    }
}

/// Most of these would take gigabytes, or minutes, if the meter were asked only afterwards.
#[test]
fn huge_results_and_long_searches_meet_a_limit() {
    for (query, limit) in [
        ("fold-left(1 to 60, $s, function($t, $i) { $t || $t })", Limit::Memory),
        ("fold-left(1 to 60, $s, function($t, $i) { concat($t, $t) })", Limit::Memory),
        ("fold-left(1 to 60, '%', function($t, $i) { encode-for-uri($t || $t) })", Limit::Memory),
        ("string-join(1 to 1000000, $s)", Limit::Memory),
        ("string-join((1 to 100000) ! $s)", Limit::Memory),
        ("replace($s, 'a', $s)", Limit::Memory),
        ("replace($s, '.+', string-join((1 to 50000) ! '$0'))", Limit::Memory),
        ("string-to-codepoints($s || $s || $s || $s)", Limit::Memory),
        ("tokenize($s || $s, 'a')", Limit::Memory),
        ("analyze-string($s, '((((a))))')", Limit::Memory),
        ("normalize-unicode(replace($s, 'a', '&#xFDFA;&#xFDFA;'), 'NFKD')", Limit::Memory),
        ("format-date(current-date(), '[Y,4000000000]')", Limit::Memory),
        ("format-date(current-date(), '[MNn,99999999999999999999999]')", Limit::Memory),
        ("format-time(current-time(), string-join((1 to 9999) ! '[f,500000]'))", Limit::Memory),
        ("random-number-generator()?permute(1 to 1000000000000)", Limit::Memory),
        ("matches('', '((ab){9999}){9999}')", Limit::Memory),
        ("compare(string-join((1 to 20) ! $s), 'b', UCA)", Limit::Work),
        ("contains(substring($s, 50001), substring($s, 80001) || 'b', UCA)", Limit::Work),
        (r"matches($s, '(a*)\1b')", Limit::Work),
    ] {
        assert_eq!(run(query, 100_000).unwrap_err().cause(), Cause::Limit(limit), "{query}");
    }
}

#[test]
fn extreme_numbers_give_a_result_or_the_standard_error() {
    for (query, expected) in [
        ("round(1.5, 99999999999999999999), round(1.5e0, -99999999999999999999)", Ok("1.5|0")),
        ("substring('abc', -1e308, 1 div 0e0), substring('abc', 2, -1 div 0e0)", Ok("abc|")),
        ("abs(-9223372036854775807 - 1)", Ok("9223372036854775808")),
        (
            "format-number(79228162514264337593543950335, '0%')",
            Ok("7922816251426433759354395033500%"),
        ),
        ("format-date(xs:date('-2147483648-01-01'), '[Y,*-99] [YI]')", Ok("2147483648 2147483648")),
        ("matches('a', 'a{99999999999999999999999}')", Ok("false")),
        ("replace('a', 'a', '$99999999999999999999999')", Ok("9999999999999999999999")),
        ("round(79228162514264337593543950335, -1)", Err("FOAR0002")),
        ("codepoints-to-string(4294967393)", Err("FOCH0001")),
        (
            "adjust-dateTime-to-timezone(xs:dateTime('2147483647-12-31T23:00:00-05:00'))",
            Err("FODT0001"),
        ),
    ] {
        let outcome =
            run(query, 0).map(|(text, _)| text).map_err(|error| error.code().name.local.clone());
        assert_eq!(outcome.as_deref().map_err(String::as_str), expected, "{query}");
    }
}

#[test]
fn random_pictures_and_patterns_give_a_result_or_their_own_error() {
    let pieces =
        r"[ ] [Y [f [Z [z [M [F ] ] # 0 9 ٣ , . ; - * e % ( ) o t w I N é 😀 \ $ { } ^ | + ? 1 : /";
    let pieces: Vec<&str> = pieces.split(' ').collect();
    let calls = [
        ("format-integer(-1234, $p)", "err:FODF1310"),
        ("format-number(-0.0456e0, $p)", "err:FODF1310"),
        ("format-dateTime(xs:dateTime('0012-03-04T05:06:07.089-09:30'), $p)", "err:FOFD1340"),
        ("replace('é0😀e', $p, '$1', 'ix')", "err:FORX0002 | err:FORX0003"),
        ("analyze-string('é0😀e', $p)", "err:FORX0002 | err:FORX0003"),
        ("replace('é0', '(.)', $p)", "err:FORX0004"),
        ("parse-ietf-date('6 Jun 94 07:29 ' || $p)", "err:FORG0010"),
        ("resolve-uri($p, 'x://h/é/')", "err:FORG0002"),
    ];
    let mut random = fastrand::Rng::with_seed(1);
    for (call, codes) in calls {
        let text = |_| {
            (0..random.usize(..7)).map(|_| *random.choice(&pieces).unwrap()).collect::<String>()
        };
        let texts: Vec<String> = (0..1500).map(text).collect();
        let query = format!(
            "count(for $p in ('{}') return try {{ {call} }} catch {codes} {{ () }})",
            texts.join("','")
        );
        let results: usize = run(&query, 0).unwrap().0.parse().unwrap();
        assert!((1..texts.len()).contains(&results), "{call}: {results}");
    }
}

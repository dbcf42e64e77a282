//! How the steps of work grow with the data.

use xveil_xquery::Meter;

use crate::support::{Documents, run};

fn records(count: usize, has_index: bool) -> Documents {
    let record = |n| {
        let (other, group) = (n * 7 % count, n % (count / 5));
        format!(
            "<p id='p{n}' n='{n}'><name>n{n}</name><ref to='p{other}' n='{other}'/><g>{group}</g></p>"
        )
    };
    Documents::new(&[&format!("<r>{}</r>", (0..count).map(record).collect::<String>())], has_index)
}

/// The work on 1,000 records, as a multiple of that on 100.
fn growth(queries: &[&str], has_index: bool, at_most: f64) {
    let hosts = [100, 1000].map(|count| records(count, has_index));
    for query in queries {
        let [small, large] = hosts.each_ref().map(|host| {
            let (module, meter) = (xveil_xquery::parse(query, host).unwrap(), Meter::default());
            xveil_xquery::Query::compile(&module, host, &meter).unwrap();
            let compiling = meter.used();
            assert!(!run(query, host, &meter).unwrap().value.is_empty(), "{query}");
            (meter.used() - 2 * compiling) as f64
        });
        assert!(large <= small * at_most, "{query}: {small} and {large} steps");
    }
}

#[test]
fn a_look_up_in_an_index_does_not_grow() {
    growth(
        &[
            "/r/p[@id = 'p7']",
            "//p[name = 'n7']/g",
            "//p[name/text() = 'n7'][1]",
            "collection()//p[g != 'x' and ref/@to = 'p7']",
            "//name[. = ('n7', 'n8')]",
            "declare variable $id := 'p7'; doc('0.xml')/r/p[@id eq $id]",
            "for $p in //p where $p/@id = 'p7' return $p",
            "for $p in //p let $name := $p/name where $name = 'n7' order by $name return $name",
            "let $all := collection()//p return $all[@id = 'p7']",
            "declare variable $all := //p; declare function local:get($id) { $all[@id = $id] }; local:get('p7')",
            "some $p in //p satisfies $p/name = 'n99'",
        ],
        true,
        1.0,
    );
}

#[test]
fn a_query_stops_when_it_has_enough() {
    growth(
        &[
            "exists(//p/name)",
            "(//p/name)[3]",
            "/r/p[2]",
            "head(for $p in /r/p where $p/@n > 5 return <a>{ $p }</a>)",
            "subsequence(//p, 11, 10)",
            "let $all := //p return $all[position() = (5 to 9)]",
            "//p/@id = 'p3'",
        ],
        false,
        1.0,
    );
}

#[test]
fn joins_and_groups_grow_with_the_data() {
    growth(
        &[
            "for $p in //p return //p[@id = $p/ref/@to]",
            "for $a in //p, $b in //p where $b/@id = $a/ref/@to return $b",
            "for $n in //ref/@n ! xs:integer(.) return //p[@n = $n]",
            "for $p in //p where some $r in //ref satisfies $r/@to eq $p/@id return $p",
            "declare function local:get($all, $id) { $all[@id = $id] }; \
         let $all := //p return $all/ref ! local:get($all, @to)",
            "//p[@id = //ref/@to]",
            "//p[@n > avg(//@n)]",
            "//name = //g",
            "for $p in //p group by $g := $p/g return count($p)",
            "distinct-values(//g)",
            "//p/following-sibling::p | //p/preceding::g | //*//*",
        ],
        false,
        11.0,
    );
    growth(&["for $p in //p order by $p/ref/@to descending return $p"], false, 14.0);
}

#[test]
fn nested_constructors_copy_once() {
    let work = |depth: usize| {
        let query = format!(
            "declare function local:wrap($n) {{ <a>{{ if ($n) then local:wrap($n - 1) else doc('0.xml') }}</a> }}; \
             local:wrap({depth})"
        );
        let meter = Meter::default();
        run(&query, &records(200, false), &meter).unwrap();
        meter.used()
    };
    assert!(work(20) < work(1) * 11 / 10, "{} and {} steps", work(1), work(20));
}

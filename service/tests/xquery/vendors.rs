//! Where a server departs from the standard, and its clients rely on that.

use xveil_service::Dialect::{Basex, Exist};

use crate::site::check;

#[tokio::test]
async fn a_grouping_key_stays_a_node_for_exist_db() {
    let by_attribute = "for $r in //r[name = 'Ada' or @id = '6'] let $k := $r/@next \
                        group by $k order by $k return <g>{$k, count($r)}</g>";
    let by_two = "for $r in //r[name = 'Ada'] group by $n := $r/name[1], $one := 1 \
                  return <g>{$n, $one}</g>";
    check(Basex, &[(by_attribute, "<g>2</g>|<g>b.xml 1</g>"), (by_two, "<g>Ada 1</g>")]).await;
    let with_name = r#"<g><name xmlns:p="urn:p">Ada</name>1</g>"#;
    let upward = "for $r in //r[name = 'Ada'] group by $n := $r/name[1] return string($n/../@id)";
    let with_attribute = r#"<g>2</g>|<g next="b.xml">1</g>"#;
    check(Exist, &[(by_attribute, with_attribute), (by_two, with_name), (upward, "1")]).await;
}

#[tokio::test]
async fn an_element_becomes_json_in_each_servers_way() {
    let exist = [
        ("//r[@id = '3']", r#"{"id":"3","name":"Bob","age":"7","r":{"id":"4","name":"Kid"}}"#),
        ("<a>x<b>1</b><c/>y<b>2</b></a>", r##"{"#text":["x","y"],"b":["1","2"],"c":null}"##),
        ("<a><b json:array='true'>1</b><c json:array='true'/></a>", r#"{"b":["1"],"c":[]}"#),
        (
            "<a><json:value json:literal='true'>1</json:value><json:value>2</json:value></a>",
            r#"[1,"2"]"#,
        ),
        ("<a><b json:name='c d' json:literal='true'>1,2</b></a>", r#"{"c d":"1,2"}"#),
        ("1, map { 'k': (2, 3) }", r#"[1,{"k":[2,3]}]"#),
    ];
    let basex = [
        (
            "<json type='object'><a_0020b__c>1</a_0020b__c><_ type='null'/></json>",
            r#"{"a b_c":"1","":null}"#,
        ),
        (
            "<json type='array'><_ type='number'>1.5</_><_ type='boolean'>true</_></json>",
            "[1.5,true]",
        ),
        ("<json type='number'>1,2</json>", "err:SERE0021"),
        ("<other/>", r#""<other\/>""#),
        ("1, 2", "err:SERE0023"),
    ];
    let prolog =
        "declare namespace json = 'http://www.json.org'; declare option output:method 'json';";
    for (dialect, cases) in [(Exist, &exist[..]), (Basex, &basex[..])] {
        for (query, wanted) in cases {
            check(dialect, &[(&format!("{prolog} {query}"), wanted)]).await;
        }
    }
}

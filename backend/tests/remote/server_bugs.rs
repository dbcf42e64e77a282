//! The servers' defects that updates work around. When one of these fails, its workaround can go.

use xveil_test_servers::Kind;

use crate::site::Site;

/// Runs `query` with the document as `$d`. Gives its result or error, and the document after it.
fn run(kind: Kind, xml: &str, query: &str) -> (Result<String, String>, String) {
    let site = Site::shared(kind, xml);
    let root = if kind.is_exist() { "/db/" } else { "" };
    let result =
        site.server.query(&format!("let $d := doc('{root}{}') return ({query})", site.path));
    (result, site.stored())
}

#[test]
#[ignore = "needs the servers of tests/servers/run"]
fn basex_puts_new_attributes_first_and_cannot_rename_out_of_the_default_namespace() {
    for kind in [Kind::Basex, Kind::Basex11] {
        let (_, stored) =
            run(kind, "<a k='1'/>", "insert node attribute n { 2 } as last into $d/a");
        assert_eq!(stored, "<a n=\"2\" k=\"1\"/>", "{kind:?}");
        let (result, _) = run(kind, "<a xmlns='urn:d'/>", "rename node $d/* as QName('', 'b')");
        assert!(result.unwrap_err().contains("XUDY0023"), "{kind:?}");
    }
}

#[test]
#[ignore = "needs the servers of tests/servers/run"]
fn basex_trims_an_instruction_that_it_writes() {
    for kind in [Kind::Basex, Kind::Basex11] {
        let (_, stored) = run(kind, "<a><?p q ?></a>", "insert node $d/a/node() into $d/a");
        assert_eq!(stored, "<a><?p q ?><?p q?></a>", "{kind:?}");
    }
}

#[test]
#[ignore = "needs the servers of tests/servers/run"]
fn basex_9_cannot_replace_an_element_with_two_in_different_default_namespaces() {
    let query = "replace node $d//b with (<c/>, <d xmlns='urn:d'/>)";
    assert!(run(Kind::Basex, "<a><b/></a>", query).0.unwrap_err().contains("XUDY0024"));
}

#[test]
#[ignore = "needs the servers of tests/servers/run"]
fn basex_9_finds_duplicates_among_xml_attributes() {
    for (xml, query) in [
        ("<a lang='1' xml:lang='2'/>", "insert node <b/> into $d/a"),
        (
            "<a xml:lang='1'/>",
            "delete node $d/a/@*, insert node attribute xml:lang { 2 } into $d/a",
        ),
    ] {
        assert!(run(Kind::Basex, xml, query).0.unwrap_err().contains("XUDY0021"), "{query}");
    }
}

#[test]
#[ignore = "needs the servers of tests/servers/run"]
fn exist_writes_a_new_element_that_binds_its_prefix_anew_in_the_wrong_namespace() {
    let query =
        r#"update replace $d/a/b with parse-xml('<p:b xmlns:p="urn:new" xmlns="urn:d"/>')/*"#;
    let (_, stored) = run(Kind::Exist, "<a xmlns:p='urn:old'><b/></a>", query);
    assert!(stored.contains("<p:b") && !stored.contains("urn:new"), "{stored}");
}

#[test]
#[ignore = "needs the servers of tests/servers/run"]
fn exist_parses_an_element_with_the_prefix_that_the_query_has_for_its_namespace() {
    let query = r#"name(parse-xml('<a xmlns="http://www.w3.org/2001/XMLSchema"/>')/*)"#;
    assert_eq!(run(Kind::Exist, "<a/>", query).0.unwrap(), "xs:a");
}

#[test]
#[ignore = "needs the servers of tests/servers/run"]
fn exist_puts_the_children_of_a_renamed_element_out_of_order() {
    let query = "update insert <n/> following $d//b, update rename $d//r as 's', update rename $d//c as 'd'";
    let (_, stored) = run(Kind::Exist, "<a><r><b/><c/></r></a>", query);
    assert_eq!(stored, "<a><s><b/><d/><n/></s></a>");
}

#[test]
#[ignore = "needs the servers of tests/servers/run"]
fn exist_loses_preceding_siblings_after_an_update() {
    let count = "count($d//c/preceding-sibling::node())";
    let after = |update| run(Kind::Exist, "<a><b/><c/></a>", &format!("{update}, {count}")).0;
    assert_eq!(after("update insert <n/> preceding $d//b"), Ok("1".into()));
    assert!(after("update delete $d//b").is_err());
}

#[test]
#[ignore = "needs the servers of tests/servers/run"]
fn exist_refuses_these_updates() {
    let xml = "<a xmlns:p=\"urn:p\"><![CDATA[b]]><!--c--></a><!--d-->";
    for (query, words) in [
        ("update rename $d/a as 'n'", "No previous sibling"),
        ("update delete $d/comment()", "remove the document element"),
        ("update value $d/a/text() with 'n'", "unsupported node-type"),
        ("update value $d/a/comment() with 'n'", "unsupported node-type"),
        ("update insert <p:n xmlns:p='urn:other'/> into $d/a", "XUDY0023"),
    ] {
        let (result, _) = run(Kind::Exist, xml, query);
        assert!(result.as_ref().is_err_and(|error| error.contains(words)), "{query}: {result:?}");
    }
}

#[test]
#[ignore = "needs the servers of tests/servers/run"]
fn exist_neither_rolls_back_nor_lets_a_query_clean_up_after_its_time_limit() {
    let query = "update insert <half/> into $d/a, util:declare-option('exist:timeout', '1'),
        try { for $i in 1 to 100000, $j in 1 to 100000 return () } catch * { update delete $d//half }";
    let (result, stored) = run(Kind::Exist, "<a/>", query);
    assert!(result.unwrap_err().contains("timeout"));
    assert_eq!(stored, "<a><half/></a>");
}

#[test]
#[ignore = "needs the servers of tests/servers/run"]
fn exist_takes_an_attribute_whose_name_starts_with_xmlns_for_a_declaration() {
    let (_, stored) = run(Kind::Exist, "<a/>", "update insert <b xmlns-p='urn:p'/> into $d/a");
    assert_eq!(stored, "<a><b xmlns:xmlns-p=\"urn:p\"/></a>");
}

#[test]
#[ignore = "needs the servers of tests/servers/run"]
fn exist_takes_an_inserted_sibling_for_a_descendant() {
    let query = "update insert <n/> following $d//b, count($d//b/descendant-or-self::n)";
    assert_eq!(run(Kind::Exist, "<a><b/><c/></a>", query).0, Ok("1".into()));
}

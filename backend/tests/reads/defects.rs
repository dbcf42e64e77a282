//! Each defect that reads work around: the server's own answer is wrong, and ours is right.
//! When the first half of one fails, its workaround can go.

use xveil_test_servers::{Kind, Server};

use crate::{NOTHING, answer, plan, plan_in};

/// A document; XQuery on it as `$d`; XPath that means the same; the right answer.
type Defect = [&'static str; 4];

const NAMES: &str = "declare function local:names($nodes) { \
    for $n in $nodes return if ($n instance of attribute()) then () else name($n) };";

const BASEX: &[Defect] = &[
    // An index look-up loses the predicate of a wildcard step.
    [
        "<r><g s='1'><b x='1'/></g><g><b x='2'/><z/><z/><z/><z/><z/><z/><z/><z/></g></r>",
        "count($d/r/*[not(@s)]/b[@x = '1'])",
        "count(/r/*[not(@s)]/b[@x = '1'])",
        "0",
    ],
    // From an index, it finds no way back to an attribute.
    [
        "<r><b x='1' y='2'/><z/><z/><z/><z/><z/><z/><z/><z/></r>",
        "count($d//@x[parent::b[@y = '2']])",
        "count(//@x[parent::b[@y = '2']])",
        "1",
    ],
    // An element with children is looked up by one of its text nodes.
    ["<b>x<c>y</c></b>", "count($d/b[. = 'xy'])", "count(/b[. = 'xy'])", "1"],
    [
        "<a xml:lang='en' lang='1'/>",
        "count($d/a[@lang[not(namespace-uri())]])",
        "count(/a[@lang])",
        "1",
    ],
    ["<a id='1' xml:id='i'/>", "count($d/a/@id[. != ''])", "count(/a/@id[. != ''])", "1"],
    [
        "<a xml:id='i'/>",
        "count($d/a/@*[name() = 'xml:id'])",
        "count(/a/@*[name() = 'xml:id'])",
        "1",
    ],
    [
        "<r><b x='1' y='2'/></r>",
        "count($d//@x/following::node())",
        "count(//@x/following::node())",
        "0",
    ],
    // An attribute has the element's children for siblings.
    [
        "<a k='1'><b/></a>",
        "count(for $n in $d//(@*|b) return $n/following-sibling::*)",
        "count((//@* | //b)/following-sibling::*)",
        "0",
    ],
    ["<a/>", "string(count($d/a) div 3e5)", "count(/a) div 300000", "0.0000033333333333333333"],
];

const BASEX_9: &[Defect] = &[
    ["<a><k><c/></k><k><d/></k></a>", "count($d/a[k/c]/k/d)", "count(/a[k/c]/k/d)", "1"],
    ["<a><b/></a>", "$d/descendant::b/descendant-or-self::*", "//b/descendant-or-self::*", "<b/>"],
    ["<a>t<b x='1'/></a>", "count($d/a/node()[1]/@x)", "count(/a/node()[1]/@x)", "0"],
    [
        "<a><b/>x</a>",
        "count($d//text()/(self::text())[position() mod 2 = 1]/preceding-sibling::*)",
        "count(//text()/self::text()[position() mod 2 = 1]/preceding-sibling::*)",
        "1",
    ],
    [
        "<t/>",
        "count($d/descendant::processing-instruction()[local-name() = 't'])",
        "count(descendant::processing-instruction('t'))",
        "0",
    ],
    [
        "<a/>",
        "let $m := map { 'a': 1, 'b': ('x', $d) } return count($d/a[exists($m(name()))][exists($m(string()))])",
        "count(/a[//a and //b])",
        "0",
    ],
    [
        "<a>x</a>",
        "count($d/a[not(number(.) < string-length(.) * 1e0)])",
        "count(/a[not(number(.) < string-length(.))])",
        "1",
    ],
    [
        "<a>0.2</a>",
        "count($d/a[number(.) + 0.1e0 = 0.30000000000000004e0])",
        "count(/a[number(.) + 0.1 = 0.30000000000000004])",
        "1",
    ],
];

const BASEX_11: &[Defect] = &[
    [
        "<a xmlns='urn:p'><d><a/><m/></d></a>",
        "let $e := if (db:exists(db:name($d))) then $d else () return if (empty($e)) then 0 \
         else count(local:names($e/descendant::*/ancestor-or-self::*[namespace-uri() eq 'urn:p']))",
        "count(//*/ancestor-or-self::p:*)",
        "4",
    ],
    // A filter of a path with more than axis steps takes away that path's last predicate.
    [
        "<a><b><c><d/></c></b></a>",
        "boolean(($d/a/(self::* | descendant::b)/c[@k])[d])",
        "boolean(/a/descendant-or-self::*/c[@k]/self::*[d])",
        "false",
    ],
];

const EXIST: &[Defect] = &[
    ["<a>x<![CDATA[y]]>z</a>", "count($d/a/text())", "count(/a/text())", "1"],
    [
        "<a><![CDATA[y]]></a>",
        "count(for $n in $d/a/node() return if ($n instance of text()) then $n else ())",
        "count(/a/node()/self::text())",
        "1",
    ],
    ["<a><![CDATA[y]]></a>", "name($d/a/node())", "name(/a/node())", ""],
    ["<a>x<?p data?></a>", "string($d/a)", "string(/a)", "x"],
    ["<a><!--𝄞--></a>", "string($d/a/comment())", "string(/a/comment())", "𝄞"],
    [
        "<?p x?><r/>",
        "local-name($d/processing-instruction())",
        "name(/processing-instruction())",
        "p",
    ],
    ["<a><b/>x</a>", "count($d/a/node()[self::text()])", "count(/a/node()[self::text()])", "1"],
    [
        "<a k='1'><b/></a>",
        "count($d/a/@k/following-sibling::*)",
        "count(/a/@k/following-sibling::*)",
        "0",
    ],
    ["<a/>", "count($d/following::*)", "count(following::*)", "0"],
    [
        "<a><b/><?p?></a>",
        "count($d/a/b/following-sibling::processing-instruction())",
        "count(/a/b/following-sibling::processing-instruction())",
        "1",
    ],
    [
        "<a/>",
        "count($d/a/descendant-or-self::processing-instruction())",
        "count(/a/descendant-or-self::processing-instruction())",
        "0",
    ],
    [
        "<a>x</a>",
        "count(for $n in $d/a/text()/ancestor-or-self::node() return if ($n instance of element()) then $n else ())",
        "count(/a/text()/ancestor-or-self::node()[self::*])",
        "1",
    ],
    [
        "<a k='1'/>",
        "count($d/a/@k/descendant-or-self::node())",
        "count(/a/@k/descendant-or-self::node())",
        "1",
    ],
    ["<a><b><c/></b><b><c/></b></a>", "count($d//*[last() <= 1])", "count(//*[last() <= 1])", "3"],
    [
        "<s><s/></s>",
        "count($d/descendant::s/descendant-or-self::s)",
        "count(//s/descendant-or-self::s)",
        "2",
    ],
    ["<a><least/></a>", "count($d/a/least)", "count(/a/least)", "1"],
    [
        "<a xmlns:q='urn:outer'><b xmlns:q='urn:inner'/></a>",
        "string(namespace-uri-for-prefix('q', $d/a/b))",
        "string(/a/b/namespace::q)",
        "urn:inner",
    ],
    ["<a>-0</a>", "number($d/a) = 0e0", "/a = 0", "true"],
    ["<a>1d</a>", "number($d/a)", "number(/a)", "NaN"],
    ["<a/>", "count($d/a) div 0e0 gt 1", "count(/a) div 0 > 1", "true"],
];

async fn check(kind: Kind, defects: &[&[Defect]]) {
    let server = Server::shared(kind);
    let mut mismatches = Vec::new();
    for &[xml, xquery, xpath, right] in defects.iter().copied().flatten() {
        let collection = server.collection();
        let (path, name) = (collection.store("a.xml", xml), collection.name());
        let document = match kind {
            Kind::Exist | Kind::Exist63 => format!("doc('/db/{path}')"),
            Kind::Basex => format!("db:open('{name}')"),
            _ => format!("db:get('{name}')"),
        };
        let own = server.query(&format!("{NAMES} let $d := {document} return ({xquery})"));
        let ours = answer(&server.backend_config(), plan(NOTHING, &path, xpath)).await;
        if own.as_deref() == Ok(right) || ours.as_deref() != Ok(right) {
            mismatches.push(format!("{xpath} on {xml}: its own {own:?}, ours {ours:?}"));
        }
    }
    assert!(mismatches.is_empty(), "{mismatches:#?}");
}

#[tokio::test]
#[ignore = "needs TEST_BASEX"]
async fn basex_9() {
    check(Kind::Basex, &[BASEX, BASEX_9]).await;
}

#[tokio::test]
#[ignore = "needs TEST_BASEX11"]
async fn basex_11() {
    check(Kind::Basex11, &[BASEX, BASEX_11]).await;
}

#[tokio::test]
#[ignore = "needs TEST_EXIST"]
async fn exist() {
    check(Kind::Exist, &[EXIST]).await;
}

/// eXist-db leaves references in a namespace declaration as they are, so a rule would miss.
#[tokio::test]
#[ignore = "needs the servers of tests/servers/run"]
async fn a_rule_meets_a_namespace_that_a_declaration_cannot_hold() {
    for kind in Kind::ALL {
        let server = Server::shared(kind);
        for namespace in ["http://x.example/?a=1&b=2", "urn:it's", "urn:a&amp;b", "urn:é"] {
            let collection = server.collection();
            let written = namespace.replace('&', "&amp;");
            let xml =
                format!("<r xmlns:s=\"{written}\" s:k='secret'>a<s:b>secret</s:b><b>c</b></r>");
            let path = collection.store("a.xml", xml);
            let rules = [("accept", "subtree", "/"), ("deny", "node", "//p:b | //@p:k")];
            for (xpath, right) in [
                ("concat(/r, count(//*), count(//@*))", "ac20".to_owned()),
                ("/r", format!("<r xmlns:s=\"{written}\">a<b>c</b></r>")),
            ] {
                let plan = plan_in(namespace, &rules, &path, xpath);
                assert_eq!(answer(&server.backend_config(), plan).await, Ok(right), "{kind:?}");
            }
        }
    }
}

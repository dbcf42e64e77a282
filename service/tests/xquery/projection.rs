//! Queries that would go wrong on a document with too few nodes.

use xveil_service::Dialect::Basex;

use crate::site::check;

#[tokio::test]
async fn the_usual_shapes_read_the_view() {
    check(
        Basex,
        &[
            ("for $r in //r where $r/name = 'Bob' return string($r/@id)", "3"),
            ("let $r := //r[@id = '2'] return if ($r) then $r else 'none'", "none"),
            ("<p>{//r[@id = '1']/pin/text()}</p>", "<p>RESTRICTED</p>"),
            ("let $all := //r return (count($all), subsequence($all, 2, 2)/@id/string())", "6|3|4"),
            ("(//r[name = 'Ada'])[2]/@id/string(), (//r)[last()]/@id/string()", "5|8"),
            (
                "//r[@id = '5']/preceding::r[1]/@id/string(), //name[. = 'Kid']/../../name/text()",
                "4|Bob",
            ),
            ("//r[@id = '5']/preceding-sibling::*[1]/name()", "mark"),
            (
                "for $r in //r[name] group by $n := $r/name[1] order by $n return $n || count($r)",
                "Ada2|Bob1|Cy1|Kid1",
            ),
            ("collection('one')//x, collection('one')/*/namespace-uri()", "<x/>|urn:d"),
            ("$USER, base-uri(//r[@id = '6'])", "u|/c/b.xml"),
        ],
    )
    .await;
}

#[tokio::test]
async fn a_node_that_came_for_another_reason_does_not_pass_a_test_for_what_it_lacks() {
    check(
        Basex,
        &[
            ("//r ! name(), //r[not(name)]/@id/string()", "r|r|r|r|r|r|8"),
            ("count(//name ! 1), for $r in //r where $r/name = '' return 1", "6"),
            ("//age ! 1, //r[@id = '6'][age > 3]/name/string()", "1|1|1|1|Cy"),
            ("//mark/name(), /list/*[2]/@id/string()", "mark|3"),
        ],
    )
    .await;
}

#[tokio::test]
async fn errors_arise_from_visible_nodes_and_from_no_others() {
    check(
        Basex,
        &[
            ("count(//r[age > 30])", "3"),
            ("count(//r[pin > 30])", "err:FORG0001"),
            ("for $r in //r where $r/pin > 30 return 1", "err:FORG0001"),
            ("count(//r[name eq 'Cy'])", "err:XPTY0004"),
            ("sum(//age ! xs:double(.))", "193"),
            ("count(doc('c/none.xml')//r)", "err:FODC0002"),
            ("count(doc('c')//r)", "err:FODC0002"),
        ],
    )
    .await;
}

#[tokio::test]
async fn nodes_keep_their_surroundings_through_functions_and_maps() {
    check(
        Basex,
        &[
            (
                "declare function local:up($n) { $n/../@id }; string(local:up(//name[. = 'Cy']))",
                "6",
            ),
            ("map { 'n': //r[@id = '4'] }?n/../age/string()", "7"),
            ("for-each(//r[@id = '6'], root#1)//comment()", "<!--note-->"),
            ("declare function local:all() { //mark }; count(local:all())", "err:XPDY0002"),
            ("declare function local:all() { count(//mark) }; local:all()", "err:XPDY0002"),
            ("//mark ! function() { exists(list) }()", "err:XPDY0002"),
        ],
    )
    .await;
}

#[tokio::test]
async fn a_computed_path_gives_the_same_node_as_a_known_one() {
    check(
        Basex,
        &[
            ("doc('c/' || //r[@id = '1']/@next)//name/string()", "Cy"),
            ("let $r := //r[@id = '6'] return doc(document-uri(root($r)))/list/r is $r", "true"),
            ("for $n in ('a', 'b') return count(doc('c/' || $n || '.xml')//r) + count(//mark ! 1)", "5|2"),
            ("for $n in ('one', 'one/only.xml') return collection($n)/*/name()", "only|only"),
            ("function-lookup(xs:QName('fn:doc'), 1)('c/b.xml')//age/string()", "50"),
        ],
    )
    .await;
}

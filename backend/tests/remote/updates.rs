//! Updates whose forms differ most between the products, against the reference.
//! Random ones are in the differential tests.

use xveil_backend::BackendError;
use xveil_policy::reference::{self, NodeId, Tree};
use xveil_policy::{Identity, Policy};
use xveil_test_servers::{Kind, Server};

use crate::site::{Client, POLICY, Site, modifications};

const NAMESPACED: &str = "<r xmlns='urn:d' xmlns:p='urn:p' k='1'>\
    <p:a xmlns='' xmlns:p='urn:inner' xmlns:z='urn:z'><b z:k='2'/><p:c/></p:a><e><p:f/>text<!--😀--><?p 😀?></e></r>";
const MIXED: &str = "<r k='1' secret='s' l='2'>a<secret>s</secret>b<![CDATA[<c]]><!--n--><?p q?>\
    <e>\n <f/>\n <secret/>\n</e><g><![CDATA[h]]></g></r>";
const LEAVES: &str = "<r><a k='1' secret='s'>1</a><a><![CDATA[2]]></a><a>\n</a>\
    <b>3<secret/>4</b><c><secret/></c><d/></r>";
const TWINS: &str =
    "<r lang='1' xml:lang='2' xmlns='urn:d'><a id='3' xml:id='4'/><b xml:lang='5'/></r>";
const PROSE: &str = "<p>We met <n>Ada</n>\n<secret>x</secret><n>Example</n> at <hi>the</hi>\n\
    <secret>y</secret>mill.<q>\n <secret/>\n <n/>\n <secret/>\n</q><out/></p>";
const INSTRUCTIONS: &str = "<r><?a 1?><out/><?secret 2?><a><?b 3?><b/><secret>s</secret></a></r>";

/// A document, and the operations of a request.
const CASES: &[(&str, &str)] = &[
    // The short form, and what refutes it.
    (LEAVES, "<x:update select='//a/text()'>new</x:update>"),
    (LEAVES, "<x:update select='//a/text()'/>"),
    (LEAVES, "<x:update select='//a'>&lt;&#13;</x:update>"),
    (LEAVES, "<x:update select='//a'/>"),
    (LEAVES, "<x:update select='//a/@*'>new</x:update>"),
    (LEAVES, "<x:update select='//a/@*'/>"),
    (LEAVES, "<x:update select='/r/*/text()'>new</x:update>"),
    (LEAVES, "<x:update select='//a | //b'>new</x:update>"),
    (LEAVES, "<x:update select='//c'>new</x:update>"),
    (LEAVES, "<x:update select='//d'>new</x:update>"),
    (TWINS, "<x:update select='/*/*/@*'>new</x:update>"),
    (
        PROSE,
        "<x:append select='//out'><x:value-of select='/p/node()'/>|<x:value-of select='string(/)'/></x:append>",
    ),
    (PROSE, "<x:update select='/p/text()[last()]'>new</x:update><x:remove select='/p/text()[2]'/>"),
    (
        PROSE,
        "<x:insert-before select='/p/text()'>[</x:insert-before><x:insert-after select='/p/text()'>]</x:insert-after>",
    ),
    (
        PROSE,
        "<x:append select='/p' child='3'><new/></x:append><x:append select='//q' child='2'><new/></x:append>",
    ),
    (PROSE, "<x:update select='//q'>new</x:update><x:update select='/p'><new/></x:update>"),
    (INSTRUCTIONS, "<x:append select='/r'><n/></x:append><x:remove select='/r/*[2]'/>"),
    (
        INSTRUCTIONS,
        "<x:append select='//b'><n/></x:append><x:append select='//n'><x:value-of select='/r/a'/></x:append>",
    ),
    (
        "<a><b/></a>",
        "<x:append select='//b'><x:attribute name='xml:id'>new</x:attribute></x:append>",
    ),
    (
        "<a><b xml:id='old'/></a>",
        "<x:update select='//@*'>new</x:update><x:append select='id(\"new\")'><c/></x:append>",
    ),
    (
        NAMESPACED,
        "<x:append select='//b'><n/></x:append><x:append select='//n'><m/></x:append><x:remove select='/*/@k'/>",
    ),
    ("<a><b/></a>", "<x:replace select='//b'><c/><d xmlns='urn:d'/></x:replace>"),
    (
        "<a><b/><c/></a>",
        "<x:insert-before select='//b'><n/></x:insert-before><x:remove select='//b'/><x:append select='//c/preceding-sibling::*'>t</x:append>",
    ),
    (
        "<a><r><b/><c/></r></a>",
        "<x:insert-after select='//b'><n/></x:insert-after><x:rename select='//r'>s</x:rename><x:rename select='//c'>d</x:rename>",
    ),
    (
        "<a><r><b/><n:c xmlns:n='urn:n'/><c k='1'/></r></a>",
        "<x:rename select='/*//*'>n</x:rename><x:remove select='//@*'/>",
    ),
    (
        "<r><?p q ?><a xmlns='urn:d'><b xmlns=''/></a></r>",
        "<x:append select='//b'><c/></x:append><x:rename select='//c'>d</x:rename>",
    ),
    (
        NAMESPACED,
        "<x:append select='//n:e' xmlns:n='urn:d'><n:f/><g xmlns='urn:d'/><s:h xmlns:s='http://www.w3.org/2001/XMLSchema'/></x:append>",
    ),
    (TWINS, "<x:insert-before select='/*/*'>t</x:insert-before>"),
    (TWINS, "<x:append select='/*/*'><x:attribute name='k'/></x:append>"),
    (TWINS, "<x:rename select='/*/* | /*/*/@*'>n</x:rename>"),
    (TWINS, "<x:update select='//@*'>v</x:update><x:remove select='/*/*[1]'/>"),
    (NAMESPACED, "<x:rename select='/*/*'>n</x:rename>"),
    (NAMESPACED, "<x:rename select='/*//* | //@*' xmlns:p='urn:new'>p:n</x:rename>"),
    (NAMESPACED, "<x:append select='//*'><n/><p:n xmlns:p='urn:new' p:k='3'/></x:append>"),
    (
        NAMESPACED,
        "<x:insert-after select='/*//node()'>1<p:n xmlns:p='urn:new'/>2<n/></x:insert-after>",
    ),
    (
        NAMESPACED,
        "<x:append select='//*'><x:attribute name='p:k' namespace='urn:new'>3</x:attribute></x:append>",
    ),
    (NAMESPACED, "<x:append select='/*/*'><x:value-of select='/ | //b | //@k'/></x:append>"),
    (
        MIXED,
        "<x:update select='/r/text() | //comment() | //processing-instruction() | //@*'>&lt;&#13;\"</x:update>",
    ),
    (MIXED, "<x:update select='/r/*'>new</x:update>"),
    (MIXED, "<x:update select='//node()'><n/></x:update>"),
    (MIXED, "<x:update select='/r/* | /r/@k'/>"),
    (MIXED, "<x:replace select='/r/node() | /r/@k'><n/>t<x:comment/></x:replace>"),
    (
        MIXED,
        "<x:append select='/r' child='2'><n/><x:attribute name='secret'>mine</x:attribute><x:attribute name='m'/><x:attribute name='k'>3</x:attribute></x:append>",
    ),
    (MIXED, "<x:rename select='/r/@k'>secret</x:rename><x:rename select='/r/@l'>m</x:rename>"),
    (
        MIXED,
        "<x:remove select='//comment() | //processing-instruction()'/><x:insert-before select='/r/text()'>|</x:insert-before>",
    ),
    (
        MIXED,
        "<x:variable name='e' select='//e'/><x:remove select='$e'/><x:if test='not(//e)'><x:append select='//g'><x:value-of select='$e'/></x:append></x:if><x:rename select='//f'>h</x:rename>",
    ),
];

async fn equals_the_reference(site: &Site, xml: &str, operations: &str) {
    let policy = Policy::parse("policy.toml", POLICY).unwrap();
    let source = Tree::load(&site.path, xml.as_bytes(), &xveil_xml::Limits::default()).unwrap();
    let (trees, counts) =
        reference::update(&policy, &Identity::user("user"), &[source], &modifications(operations))
            .unwrap();
    site.collection.store("a.xml", xml);
    let outcome = site.client().update(operations).await;
    assert_eq!(
        (outcome.map(|it| [it.changed, it.skipped, it.dropped_attributes]), site.stored()),
        (
            Ok([counts.changed, counts.skipped, counts.dropped_attributes]),
            trees[0].xml(NodeId::DOCUMENT)
        ),
        "{:?}: {operations}",
        site.server.kind()
    );
}

#[tokio::test]
#[ignore = "needs the servers of tests/servers/run"]
async fn the_stored_document_and_the_counts_are_the_references() {
    for kind in Kind::EACH_VERSION {
        let site = Site::shared(kind, "<r/>");
        for (xml, operations) in CASES {
            equals_the_reference(&site, xml, operations).await;
        }
    }
}

#[tokio::test]
#[ignore = "needs TEST_BASEX and TEST_BASEX11"]
async fn basex_11_collapses_the_whitespace_in_a_new_id_for_the_documented_account() {
    for (kind, id) in [(Kind::Basex, " a  b"), (Kind::Basex11, "a b")] {
        let site = Site::shared(kind, "<a/>");
        let append =
            "<x:append select='/a'><x:attribute name='xml:id'> a  b</x:attribute></x:append>";
        site.client().update(append).await.unwrap();
        assert_eq!(site.collection.dump("a.xml"), format!("<a xml:id=\"{id}\"/>"));
    }
}

#[tokio::test]
#[ignore = "needs the servers of tests/servers/run"]
async fn only_exist_skips_the_children_of_the_document_node() {
    let xml = "<!--c--><r xmlns=\"urn:d\"><a/></r><?p q?>";
    let operations = "<x:rename select='/*'>n</x:rename><x:remove select='/comment()'/>\
                      <x:update select='/processing-instruction()'>new</x:update>";
    for kind in Kind::ALL {
        let site = Site::shared(kind, xml);
        if kind.is_exist() {
            let outcome = site.client().update(operations).await.unwrap();
            assert_eq!((outcome.changed, outcome.skipped, site.stored()), (0, 3, xml.into()));
        } else {
            equals_the_reference(&site, xml, operations).await;
        }
    }
}

#[tokio::test]
#[ignore = "needs the servers of tests/servers/run"]
async fn an_update_on_a_missing_or_hidden_path_touches_nothing() {
    for kind in Kind::ALL {
        let site = Site::shared(kind, "<a><unique-name/></a>");
        let hidden = site.collection.store("hidden.xml", "<secret><unique-name/></secret>");
        let name = site.collection.name();
        for path in [format!("{name}/a"), format!("{name}/a.xml/b"), format!("{name}x"), hidden] {
            let client = Client::new(&site.server.backend_config(), &path);
            let outcome = client.update("<x:remove select='//unique-name'/>").await;
            assert_eq!(outcome, Err(BackendError::NotFound), "{kind:?}: {path}");
        }
        assert_eq!(site.stored(), "<a><unique-name/></a>");
        assert_eq!(site.collection.dump("hidden.xml"), "<secret><unique-name/></secret>");
    }
}

#[tokio::test]
#[ignore = "needs the servers of tests/servers/run"]
async fn inserted_xinclude_and_stylesheet_content_stays_as_it_is() {
    for kind in Kind::ALL {
        let site = Site::shared(kind, "<a xmlns='urn:d'><b/></a>");
        site.collection.store("other.xml", "<secret>salary</secret>");
        let content = "<i:include xmlns:i=\"http://www.w3.org/2001/XInclude\" href=\"other.xml\"/>\
                       <?xml-stylesheet type=\"text/xsl\" href=\"other.xml\"?>";
        // The later operations read it again: as a copy, and to rewrite its parent.
        let operations = format!(
            "<x:append select='/*/*'>{content}</x:append><x:rename select='/*/*'>c</x:rename>\
             <x:append select='/*/*'><x:value-of select='/*/*/node()'/></x:append>"
        );
        let client = site.client();
        assert_eq!(client.update(&operations).await.unwrap().changed, 3, "{kind:?}");
        let stored = site.stored();
        assert_eq!(stored.matches("href=\"other.xml\"").count(), 4, "{kind:?}: {stored}");
        assert_eq!(client.document().await.unwrap(), stored, "{kind:?}");
        assert_eq!(client.string("/").await.unwrap(), "", "{kind:?}");
    }
}

#[tokio::test]
#[ignore = "needs the servers of tests/servers/run"]
async fn one_operation_leaves_the_other_stored_nodes_in_place() {
    for kind in Kind::ALL {
        let site = Site::shared(kind, "<a><b/><c/></a>");
        let function = if kind.is_exist() { "util:node-id(doc('/db/" } else { "db:node-id(doc('" };
        let id = || site.server.query(&format!("{function}{}')//c)", site.path)).unwrap();
        let before = id();
        let operation =
            "<x:if test='/a'><x:insert-before select='//b'><n/></x:insert-before></x:if>";
        site.client().update(operation).await.unwrap();
        assert_eq!((site.stored(), id()), ("<a><n/><b/><c/></a>".into(), before), "{kind:?}");
    }
}

#[tokio::test]
#[ignore = "needs the servers of tests/servers/run"]
async fn exist_changes_nothing_if_its_account_may_not_write_every_document() {
    let site = Site::on(&Server::exist(), "<a/>");
    let locked = site.collection.store("z.xml", "<a/>");
    site.server.query(&format!("sm:chmod(xs:anyURI('/db/{locked}'), 'r--r--r--')")).unwrap();
    let client = Client::new(&site.server.backend_config(), site.collection.name());
    let outcome = client.update("<x:append select='/a'><b/></x:append>").await;
    assert!(matches!(outcome, Err(BackendError::Failed { .. })), "{outcome:?}");
    assert_eq!(site.stored(), "<a/>");
}

//! XUpdate that the proxy computes for BaseX reads only what it can touch, and loses nothing by it.

use std::sync::Arc;

use xveil_policy::reference::{self, NodeId, Tree};
use xveil_policy::{Identity, Policy};
use xveil_test_servers::{Collection, Kind, Server};

use crate::relay::Relay;
use crate::site::{Client, POLICY, modifications};

/// Conditions on a record, and on an attribute above it.
const RULES: &str = "
[[rule]]\neffect = 'deny'\nprivilege = 'read'\npath = \"//p[n = 'hidden']\"\nsubject = 'user'
[[rule]]\neffect = 'deny'\nprivilege = 'read'\npath = \"/r[@k = 'shut']/g\"\nsubject = 'user'
[[rule]]\neffect = 'deny'\nprivilege = 'delete'\npath = \"//p[@id = '2']/n\"\nsubject = 'user'";

async fn compare(
    client: &Client,
    collection: &Collection,
    documents: &mut Vec<Arc<Tree>>,
    operations: &str,
) {
    let policy = Policy::parse("policy.toml", &format!("{POLICY}{RULES}")).unwrap();
    let (user, request) = (Identity::user("user"), modifications(operations));
    let before = Vec::from_iter(documents.iter().map(|it| it.xml(NodeId::DOCUMENT)));
    let (after, counts) = reference::update(&policy, &user, documents, &request).unwrap();
    let outcome = client.update(operations).await.map(|it| [it.changed, it.skipped]);
    assert_eq!(outcome, Ok([counts.changed, counts.skipped]), "{operations}\non {before:.999?}");
    for tree in &after {
        let stored = collection.dump(tree.path().split_once('/').unwrap().1);
        let is_same = xveil_tests::canonical(&stored) == tree.xml(NodeId::DOCUMENT);
        assert!(is_same, "{operations}\nleaves {stored:.999}\nof {before:.999?}");
    }
    *documents = after;
}

fn store(collection: &Collection, documents: &[(&str, &str)]) -> Vec<Arc<Tree>> {
    let load = |&(name, xml): &(&str, &str)| {
        Tree::load(&collection.store(name, xml), xml.as_bytes(), &Default::default()).unwrap()
    };
    documents.iter().map(load).collect()
}

#[tokio::test]
#[ignore = "needs TEST_BASEX and TEST_BASEX11"]
async fn what_a_request_leaves_alone_is_not_read() {
    let record =
        |id| format!("<p id='{id}'><n>{}</n><secret/>{}</p>\n", id % 7, "text ".repeat(20));
    let flags = "<f><on/></f>".repeat(70);
    let large = format!("<r><g>{}</g>{flags}</r>", String::from_iter((0..1000).map(record)));
    let small = "<s><q xml:id='q'>1</q><q>2</q></s>";
    for kind in [Kind::Basex, Kind::Basex11] {
        let server = Server::shared(kind);
        let (collection, relay) = (server.collection(), Relay::to(&server, None).await);
        let mut documents = store(&collection, &[("large.xml", &large), ("small.xml", small)]);
        let client = Client::under(&format!("{POLICY}{RULES}"), &relay.config, collection.name());
        for operations in [
            "<x:update select='//p[@id = 8]/n'>a</x:update><x:remove select='/r/g/p[n = \"a\"]/text()'/>",
            "<x:variable name='p' select='//p[@id = 9]'/><x:remove select='$p'/>\
             <x:append select='/r/g'><x:value-of select='$p'/></x:append>",
            "<x:variable name='next' select='count(//p) + 1'/><x:variable name='zero' select='-0 * $next'/>\
             <x:append select='/r/g'><p><x:attribute name='id'><x:value-of select='$next'/></x:attribute></p></x:append>\
             <x:update select='//p[@id = $next]'><x:value-of select='concat(1 div $zero, $next div 3)'/></x:update>",
            "<x:rename select='//on'>off</x:rename><x:if test='//off'><x:remove select='//p[@id = 1]'/></x:if>",
            // These need their document whole, but not the other.
            "<x:remove select='/s/q[2]'/><x:update select='/s/q[last()]/following::node() | //q'>3</x:update>",
            "<x:rename select='id(\"q\")'>z</x:rename><x:rename select='/s'>t</x:rename>",
        ] {
            let before = relay.reply_bytes();
            compare(&client, &collection, &mut documents, operations).await;
            let read = relay.reply_bytes() - before;
            assert!(read < large.len() / 5, "{kind:?} sent {read} bytes for {operations}");
        }
    }
}

const DOCUMENTS: [(&str, &str); 2] = [
    (
        "a.xml",
        "<r k='open'>\n <g k='1'>t<p id='1'><n>a</n><secret/><m>1</m></p><p id='2'><n>b</n></p>u\
         <p id='3'><n>hidden</n></p></g>\n <g><p id='4'><n>a</n><p id='1'><n>c</n></p></p></g></r>",
    ),
    ("b.xml", "<r k='shut'><g><p id='1'><n>a</n></p></g><p id='5'><m>2</m></p></r>"),
];

const PATHS: [&str; 20] = [
    "//p[@id = 1]",
    "//p[@id = 2]",
    "/r/g/p[@id = 2]/n",
    "//p[@id = 4]/@id",
    "//p[n = 'a']",
    "//p[n = 'b']/n/text()",
    "//p[not(m)]",
    "/r/*[p/n = 'b']",
    "//*[n = 'a'][1]",
    "//p[@id = $v]",
    "//p[../@k = 1]",
    "//p[@id = 1]/..",
    "//p[@id = 1]/following-sibling::p[1]",
    "//n[. = 'c']",
    "//m",
    "/r/g",
    "/r/@k",
    "/r/g/@k",
    "/r/p | //g[@k]/p[2]",
    "(//p[n])[last()]",
];

const STATEMENTS: [&str; 14] = [
    "<x:remove select=\"%\"/>",
    "<x:rename select=\"%\">p</x:rename>",
    "<x:update select=\"%\">a</x:update>",
    "<x:update select=\"%\">1</x:update>",
    "<x:update select=\"%\"><n>hidden</n></x:update>",
    "<x:replace select=\"%\">t<p id='2'><n>b</n></p></x:replace>",
    "<x:insert-before select=\"%\"><p id='1'/>t</x:insert-before>",
    "<x:insert-after select=\"%\">t<m/></x:insert-after>",
    "<x:append select=\"%\"><p id='2'><n>a</n></p>t</x:append>",
    "<x:append select=\"%\" child='2'><n>b</n></x:append>",
    "<x:append select=\"%\"><x:attribute name='k'>1</x:attribute></x:append>",
    "<x:append select='/r'><x:value-of select=\"(%)[1]\"/></x:append>",
    "<x:if test=\"count(%) = 1\"><x:append select='/r/g'><one/></x:append></x:if>",
    "<x:variable name='v' select=\"count(%)\"/>",
];

/// The differential tests' paths seldom keep to records. These mostly do, or nearly.
#[tokio::test]
#[ignore = "needs TEST_BASEX11"]
async fn operations_on_records_see_each_other_as_in_the_reference() {
    let setting = |name, usual| std::env::var(name).map_or(usual, |it| it.parse().unwrap());
    let (server, first) = (Server::basex11(), setting("TEST_SEED", 1));
    let collection = server.collection();
    let client =
        Client::under(&format!("{POLICY}{RULES}"), &server.backend_config(), collection.name());
    for seed in first..first + setting("TEST_REQUESTS", 120) / 3 {
        let mut random = fastrand::Rng::with_seed(seed);
        let mut documents = store(&collection, &DOCUMENTS);
        for _ in 0..3 {
            let statements = (0..random.usize(2..4)).map(|_| {
                random.choice(STATEMENTS).unwrap().replace('%', random.choice(PATHS).unwrap())
            });
            let operations =
                format!("<x:variable name='v' select='2'/>{}", String::from_iter(statements));
            compare(&client, &collection, &mut documents, &operations).await;
        }
    }
}

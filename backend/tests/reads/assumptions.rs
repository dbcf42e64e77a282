//! One backend keeps answering rightly while the documents stop being as it has come to assume.

use std::time::Duration;

use xveil_test_servers::{Kind, Server};

use crate::{answer_from, change, plan, plan_with};

#[tokio::test]
#[ignore = "needs the servers of tests/servers/run"]
async fn a_rule_applies_as_soon_as_its_name_appears() {
    let names: Vec<_> = (0..20).map(|at| format!("//n{at} | //@k{at}")).collect();
    let hidden = names.join(" | ");
    for kind in Kind::ALL {
        let server = Server::shared(kind);
        let collection = server.collection();
        let path = collection.store("a.xml", "<r><a k='v'>x</a><b>y</b><n1>z</n1></r>");
        let backend = xveil_backend::open(&server.backend_config()).unwrap();
        let seen = async || {
            let plan = plan(&hidden, &path, "concat(/r, count(//*), count(//@*))");
            answer_from(&*backend, plan).await.unwrap()
        };
        assert_eq!(seen().await, "xy31", "{kind:?}");
        change(&server, &path, "<x:append select='/r/a'><n7>secret</n7></x:append>").await;
        assert_eq!(seen().await, "xy31", "{kind:?}");
        change(&server, &path, "<x:rename select='/r/b'>n8</x:rename>").await;
        assert_eq!(seen().await, "x21", "{kind:?}");
        change(&server, &path, "<x:rename select='/r/a/@k'>k3</x:rename>").await;
        assert_eq!(seen().await, "x20", "{kind:?}");
        collection.store("a.xml", "<r xmlns:p='urn:p'><n9>secret</n9><p:n9>w</p:n9></r>");
        assert_eq!(seen().await, "w20", "{kind:?}");
    }
}

#[tokio::test]
#[ignore = "needs the servers of tests/servers/run"]
async fn a_look_up_notices_a_hidden_part_that_was_not_there_before() {
    for kind in Kind::ALL {
        let server = Server::shared(kind);
        let collection = server.collection();
        let path = collection.store("a.xml", "<r><item id='1'><name>a</name></item><note/></r>");
        let backend = xveil_backend::open(&server.backend_config()).unwrap();
        let found = async |path: &str, name: &str| {
            let plan = plan("//note", path, &format!("//item[name = '{name}']/@id"));
            answer_from(&*backend, plan).await.unwrap()
        };
        // A document that is less than a second old is always looked through.
        tokio::time::sleep(Duration::from_millis(1100)).await;
        for path in [&path, &path, collection.name(), collection.name()] {
            assert_eq!(found(path, "a").await, "1", "{kind:?}");
        }
        collection.store("b.xml", "<r><item id='2'><name>a<note>b</note></name></item></r>");
        assert_eq!(found(collection.name(), "a").await, "12", "{kind:?}");
        change(&server, &path, "<x:append select='//name'><note>b</note></x:append>").await;
        assert_eq!(found(&path, "a").await, "1", "{kind:?}");
        assert_eq!(found(&path, "ab").await, "", "{kind:?}");
    }
}

#[tokio::test]
#[ignore = "needs TEST_EXIST"]
async fn a_query_that_exist_db_has_kept_takes_nothing_from_its_last_run() {
    let server = Server::exist();
    let collection = server.collection();
    let owners = ["u", "other"];
    let paths = owners.map(|owner| {
        let items = (3..9).map(|at| format!("<item k='{at}' owner='{owner}'> {at}\r</item>"));
        let xml = format!("<r>{}</r>", items.collect::<String>()).replace('\r', "&#13;");
        collection.store(&format!("{owner}.xml"), xml)
    });
    let backend = xveil_backend::open(&server.backend_config()).unwrap();
    for at in 3..9 {
        for (owner, path) in owners.iter().zip(&paths) {
            let xpath = format!(
                "concat(//item[@k = '{at}'], count(//item[@k >= {at}]), //item[. = ' {at}\r']/@k)"
            );
            let found = answer_from(&*backend, plan("//item[@owner != $USER]", path, &xpath)).await;
            let expected =
                if *owner == "u" { format!(" {at}\r{}{at}", 9 - at) } else { "0".into() };
            assert_eq!(found.unwrap(), expected);
        }
    }
}

#[tokio::test]
#[ignore = "needs the servers of tests/servers/run"]
async fn a_rule_with_a_condition_applies_to_a_name_that_comes_only_in_a_result() {
    let rules: Vec<_> = (0..20).map(|at| format!("//n{at}[@k = {at}]")).collect();
    let hidden = rules.join(" | ");
    for kind in Kind::ALL {
        let server = Server::shared(kind);
        let collection = server.collection();
        let backend = xveil_backend::open(&server.backend_config()).unwrap();
        for name in 0..5 {
            let (shown, secret) =
                (format!("<n{name}/>"), format!("<n{name} k='{name}'>x</n{name}>"));
            let path = collection.store("a.xml", format!("<r><a>{secret}{shown}</a></r>"));
            let found = answer_from(&*backend, plan(&hidden, &path, "/r/a")).await;
            assert_eq!(found.unwrap(), format!("<a>{shown}</a>"), "{kind:?}");
        }
    }
}

#[tokio::test]
#[ignore = "needs TEST_EXIST"]
async fn a_scan_notices_an_instruction_that_was_not_there_before() {
    let server = Server::exist();
    let collection = server.collection();
    let path = collection.store("a.xml", "<r><a>x</a></r>");
    let backend = xveil_backend::open(&server.backend_config()).unwrap();
    let count =
        async || answer_from(&*backend, plan("//b", &path, "count(//a[contains(., 'y')])")).await;
    tokio::time::sleep(Duration::from_millis(1100)).await;
    assert_eq!((count().await.unwrap(), count().await.unwrap()), ("0".into(), "0".into()));
    collection.store("a.xml", "<r><a>x<?p y?></a></r>");
    assert_eq!(count().await.unwrap(), "0");
}

/// eXist-db checks a few elements one by one, and many as a set.
const SIZES: [usize; 2] = [3, 40];

#[tokio::test]
#[ignore = "needs the servers of tests/servers/run"]
async fn a_scan_notices_a_hidden_element_around_or_inside_what_it_reads() {
    let changes = [
        ("//secret", "<item><age>9</age></item>", 0),
        ("//secret", "<a><b><item><age>9</age></item></b></a>", 0),
        ("//item[2]/age", "<secret>9</secret>", 0),
        ("//item[2]/age", "<a><b><secret>9</secret></b></a>", 0),
        ("//item[2]/age", "<a>9</a>", 1),
    ];
    for (kind, size) in Kind::ALL.into_iter().flat_map(|kind| SIZES.map(|size| (kind, size))) {
        let server = Server::shared(kind);
        let collection = server.collection();
        let xml = format!("<r>{}<secret/></r>", "<item><age>1</age></item>".repeat(size));
        for (target, content, expected) in changes {
            let path = collection.store("a.xml", &xml);
            let backend = xveil_backend::open(&server.backend_config()).unwrap();
            let count = async || {
                answer_from(&*backend, plan("//secret", &path, "count(//item[age > 5])")).await
            };
            assert_eq!(count().await.unwrap(), "0", "{kind:?}");
            change(&server, &path, &format!("<x:append select='{target}'>{content}</x:append>"))
                .await;
            assert_eq!(count().await.unwrap(), expected.to_string(), "{kind:?}, {size}: {content}");
        }
    }
}

#[tokio::test]
#[ignore = "needs the servers of tests/servers/run"]
async fn a_rule_on_a_path_does_not_reach_an_element_that_turns_up_elsewhere() {
    let (items, stray) = ("<item k='1'/><item k='2'/>", "<other><item k='1'/></other>");
    let granting = [("deny", "node", "//item"), ("accept", "node", "/r/list/item[@k = 1]")];
    let denying = [("deny", "node", "/r/list/item[@k = 1]")];
    for kind in Kind::ALL {
        let server = Server::shared(kind);
        let collection = server.collection();
        for (rules, with_stray) in [(&granting[..], "1"), (&denying, "2")] {
            let rules = [&[("accept", "subtree", "/")], rules].concat();
            let backend = xveil_backend::open(&server.backend_config()).unwrap();
            for (more, expected) in [("", "1"), (stray, with_stray)] {
                let path = collection.store("a.xml", format!("<r><list>{items}</list>{more}</r>"));
                let found = answer_from(&*backend, plan_with(&rules, &path, "count(//item)")).await;
                assert_eq!(found.unwrap(), expected, "{kind:?}: {rules:?}");
            }
        }
    }
}

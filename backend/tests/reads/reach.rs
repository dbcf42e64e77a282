//! Which stored things a path reaches, and that none of them is run or expanded.

use xveil_backend::{BackendConfig, BackendError};
use xveil_test_servers::{Kind, Server};

use crate::{NOTHING, answer, fetch, plan};

fn as_administrator(server: &Server) -> BackendConfig {
    let (user, password) = server.admin_login();
    server.config_as(user, password)
}

async fn assert_missing(config: &BackendConfig, hidden: &str, path: &str) {
    assert_eq!(fetch(config, hidden, path).await, Err(BackendError::NotFound), "{path}");
    assert_eq!(
        answer(config, plan(hidden, path, "1")).await,
        Err(BackendError::NotFound),
        "{path}"
    );
}

#[tokio::test]
#[ignore = "needs the servers of tests/servers/run"]
async fn documents_come_in_path_order_and_hidden_ones_are_missing() {
    for kind in Kind::ALL {
        let server = Server::shared(kind);
        let (collection, config) = (server.collection(), server.backend_config());
        let top = collection.name();
        let names = ["é.xml", "it's a+b&c.xml", "f/x.xml", "f.xml", "B.xml"];
        let mut paths = names.map(|name| collection.store(name, format!("<a>{}</a>", name.len())));
        collection.store("g/hidden.xml", "<secret/>");
        paths.sort();
        assert_eq!(fetch(&config, "/secret", top).await.unwrap(), paths, "{kind:?}");
        let texts = answer(&config, plan("/secret", top, "/a/text()")).await;
        assert_eq!(texts.unwrap(), "557146", "{kind:?}");
        for (name, view) in [("é.xml", "<a>6</a>"), ("it's a+b&c.xml", "<a>14</a>")] {
            let fetched = fetch(&config, "/secret", &format!("{top}/{name}")).await;
            assert_eq!(fetched.unwrap(), [view], "{kind:?}");
        }
        for name in [
            "g",
            "g/hidden.xml",
            "b.xml",
            "f.x",
            "f.xml.",
            "%66.xml",
            "f.xml?x",
            "f.xml#x",
            "f.xml;x",
            "*",
            "a:b",
            "[",
            "%",
        ] {
            assert_missing(&config, "/secret", &format!("{top}/{name}")).await;
        }
        for path in ["no such database", "*", "a:b", "%", ".x"] {
            assert_missing(&config, NOTHING, path).await;
        }
    }
}

#[tokio::test]
#[ignore = "needs the servers of tests/servers/run"]
async fn binary_resources_and_stored_queries_are_missing() {
    for kind in Kind::ALL {
        let server = Server::shared(kind);
        let (collection, config) = (server.collection(), as_administrator(&server));
        let (path, top) = (collection.store("a.xml", "<a/>"), collection.name());
        let store = match kind {
            Kind::Exist => {
                format!("xmldb:store('/db/{top}', 'q.xq', '<b/>', 'application/xquery')")
            }
            Kind::Basex => format!("db:store('{top}', 'q.xq', '<b/>')"),
            _ => format!("db:put-binary('{top}', '<b/>', 'q.xq')"),
        };
        server.query(&store).unwrap();
        assert_eq!(fetch(&config, NOTHING, top).await.unwrap(), [path], "{kind:?}");
        assert_missing(&config, NOTHING, &format!("{top}/q.xq")).await;
        assert_missing(&config, NOTHING, &format!("{top}/q.xq/x")).await;
    }
}

#[tokio::test]
#[ignore = "needs TEST_EXIST"]
async fn the_system_collection_is_missing_even_for_an_administrator() {
    let server = Server::exist();
    let (collection, config) = (server.collection(), as_administrator(&server));
    let path = collection.store("a.xml", "<a/>");
    assert_ne!(server.query("count(collection('/db/system'))").unwrap(), "0");
    for path in [
        "system",
        "system/security/config.xml",
        "%73ystem",
        "db/system",
        "system;",
        "%2E%2E/db/system",
    ] {
        assert_missing(&config, NOTHING, path).await;
    }
    let all = fetch(&config, NOTHING, "").await.unwrap();
    assert!(all.contains(&path) && !all.iter().any(|path| path.starts_with("system/")), "{all:?}");
}

#[tokio::test]
#[ignore = "needs the servers of tests/servers/run"]
async fn includes_and_stylesheets_stay_as_they_are() {
    let include = r#"<xi:include xmlns:xi="http://www.w3.org/2001/XInclude" href="other.xml"/>"#;
    let xml = format!(r#"<?xml-stylesheet type="text/xsl" href="style.xml"?><a>{include}</a>"#);
    let stylesheet = "<out xsl:version='1.0' xmlns:xsl='http://www.w3.org/1999/XSL/Transform'/>";
    for kind in Kind::ALL {
        let server = Server::shared(kind);
        let (collection, config) = (server.collection(), server.backend_config());
        collection.store("other.xml", "<secret/>");
        collection.store("style.xml", stylesheet);
        let path = collection.store("a.xml", &xml);
        assert_eq!(fetch(&config, NOTHING, &path).await.unwrap(), [&*xml], "{kind:?}");
        assert_eq!(answer(&config, plan(NOTHING, &path, "/a/*")).await.unwrap(), include);
    }
}

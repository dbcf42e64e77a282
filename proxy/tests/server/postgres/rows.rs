//! Other programs write the table too.

use xveil_test_servers::{Kind, Server};

use super::{Scene, UNKNOWN_OUTCOME, deployment};
use crate::harness::Request;

#[test]
#[ignore = "needs PostgreSQL"]
fn the_next_request_sees_each_change() {
    for server in Kind::POSTGRES.map(Server::shared) {
        let scene = Scene::new(&server);
        let sql = |sql: &str| server.sql(&sql.replace('~', scene.collection.name()));
        // A scan, and then a look-up of each value.
        let seen = || {
            let counts = ["1", "2"].map(|k| scene.value(&format!("count(/p[@k = '{k}'])")));
            format!("{} {}", scene.value("sum(/p/@k)"), counts.join(" "))
        };
        for (change, expected) in [
            ("INSERT INTO $table VALUES ('~/a.xml', '<p k=\"1\"/>')", "1 1 0"),
            ("UPDATE $table SET $body = '<p k=\"2\"/>' WHERE $path = '~/a.xml'", "2 0 1"),
            (
                "DELETE FROM $table WHERE $path = '~/a.xml'; \
                 INSERT INTO $table VALUES ('~/a.xml', '<p k=\"&#49;\"/>')",
                "1 1 0",
            ),
            ("UPDATE $table SET $path = '~-moved/a.xml' WHERE $path = '~/a.xml'", "0 0 0"),
            ("UPDATE $table SET $path = '~/b.xml' WHERE $path = '~-moved/a.xml'", "1 1 0"),
            ("DELETE FROM $table WHERE $path = '~/b.xml'", "0 0 0"),
        ] {
            sql(change);
            assert_eq!([seen(), seen()], [expected; 2], "{change}");
        }
    }
}

#[test]
#[ignore = "needs PostgreSQL"]
fn an_open_transaction_holds_up_only_the_writers_of_its_document() {
    let server = Server::shared(Kind::Postgres);
    let scene = Scene::before(&server, deployment(&server.backend_toml(), 5));
    scene.collection.store("other.xml", "<other id='o'/>");
    let mut other = server.connect().unwrap();
    let change = "BEGIN; UPDATE documents SET body = '<d><e/><e/><e/></d>' WHERE path";
    other.query(&format!("{change} = '{}'", scene.document)).unwrap();

    assert_eq!(scene.count().value(), "1");
    let append = "<x:append select=\"/other[@id = 'o']\"><new/></x:append>";
    for path in [format!("{}/other.xml", scene.collection.name()), scene.collection.name().into()] {
        assert_eq!(scene.proxy.send(Request::update(&path, append).user("ann")).json()["count"], 1);
    }
    let late = scene.append();
    assert!(late.status == 504 && !late.text().contains(UNKNOWN_OUTCOME), "{late:?}");

    other.query("COMMIT").unwrap();
    assert_eq!(scene.append().status, 200);
    assert_eq!(scene.collection.dump("d.xml"), "<d><e/><e/><e/><e>appended</e></d>");
}

#[test]
#[ignore = "needs PostgreSQL"]
fn an_ill_formed_row_is_logged_and_missing_until_it_is_mended() {
    for (kind, text) in [
        (Kind::Postgres, "<d><e>tonsillitis</e></d><d/>"),
        (Kind::Postgres, "tonsillitis"),
        (Kind::PostgresText, "<d><e>tonsillitis</d>"),
        (Kind::PostgresText, ""),
    ] {
        let server = Server::shared(kind);
        let scene = Scene::new(&server);
        scene.collection.store("good.xml", "<d><e>tonsillitis</e></d>");
        assert_eq!(scene.fetch().status, 200);
        scene.collection.store("d.xml", text);

        assert_eq!([scene.fetch(), scene.count(), scene.append()].map(|it| it.status), [404; 3]);
        assert_eq!(scene.value("count(/d) + count(/d[e = 'tonsillitis'])"), "2");
        let listing = scene.proxy.get("ann", &format!("/rest/{}", scene.collection.name())).text();
        assert!(listing.contains("good.xml") && !listing.contains(">d.xml"), "{listing}");
        let removal = Request::update(scene.collection.name(), "<x:remove select='//e'/>");
        assert_eq!(scene.proxy.send(removal.user("ann")).json()["count"], 1);
        assert_eq!(scene.collection.dump("d.xml"), text);

        let log = scene.proxy.log();
        let warns = |line: &str| line.contains("WARN") && line.contains(&scene.document);
        assert!(log.lines().any(warns) && !log.contains("tonsillitis"), "{log}");
        scene.collection.store("d.xml", "<d><e/></d>");
        assert_eq!(scene.count().value(), "1");
    }
}

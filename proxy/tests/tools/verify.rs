use std::collections::BTreeMap;
use std::io::{Read, Write};
use std::net::{Shutdown, SocketAddr, TcpListener, TcpStream};
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use serde_json::json;
use xveil_test_servers::{Kind, PrivateServer, Server};

use crate::harness::{Setup, fixture_text};
use crate::support::{PATIENTS, Ran, ccda, run};

fn verify(setup: &Setup, more: &[&str]) -> Ran {
    setup.config_file();
    run(setup, "verify --config xveil.toml --seed 1", more)
}

#[test]
fn the_examples_verify_and_stay_as_they_are() {
    let hospital = Setup::hospital();
    let before = hospital.read(PATIENTS);
    verify(&hospital, &[]).says(0, &["No difference in", "on 1 document", "--seed 1"]);
    assert_eq!(hospital.read(PATIENTS), before);

    let other = fixture_text("ccda/data/records/sample.xml").replace("P-1001", "P-2");
    let report =
        verify(&ccda().document("records/other.xml", other), &["--json", "--queries", "20"]).json();
    assert_eq!(
        json!([report["documents"], report["differences"], report["skipped"]]),
        json!([2, [], {}])
    );
    assert!(report["compared"].as_u64() > Some(250), "{report}");
}

#[test]
fn runs_beside_the_proxy_and_on_a_part() {
    let proxy =
        Setup::hospital().document("hospital/b.xml", "<b/>").document("c.xml", "<c/>").start();
    let part = ["--path", "hospital", "--documents", "1", "--as", "laporte", "--queries", "9"];
    verify(&proxy.setup, &part).says(0, &["10 answers for 1 distinct user on 1 of 2 documents"]);
}

#[test]
fn updates_on_the_embedded_store_leave_its_folder_as_it_is() {
    let hospital = Setup::hospital();
    let files = || Vec::from_iter(files_below(&hospital.config_file().with_file_name("data")));
    let before = files();
    let report = verify(&hospital, &["--updates", "scratch", "--queries", "1", "--json"]).json();
    assert_eq!(json!([report["differences"], report["skipped"]]), json!([[], {}]));
    assert!(report["updates_with_effect"].as_u64() > Some(0), "{report}");
    assert!(!before.is_empty() && files() == before);
    verify(&hospital, &["--updates", "hospital"]).says(2, &["/hospital is not empty"]);
}

/// Each file and folder, with the time of its last change.
fn files_below(folder: &Path) -> BTreeMap<PathBuf, SystemTime> {
    let mut found = BTreeMap::new();
    for entry in std::fs::read_dir(folder).into_iter().flatten().flatten() {
        found.extend(files_below(&entry.path()));
        found.insert(entry.path(), entry.metadata().and_then(|it| it.modified()).expect("a date"));
    }
    found
}

const GLOBBED: &str = r#"subjects = { u = [] }
[[rule]]
effect = "accept"
privilege = ["read", "insert", "update", "delete"]
path = "/"
scope = "subtree"
subject = "u"
[[rule]]
effect = "deny"
privilege = "read"
path = "//diagnosis"
subject = "u"
documents = "*/a.xml"
"#;

#[test]
#[ignore = "needs BaseX and eXist-db"]
fn updates_on_real_databases_verify_and_leave_nothing_behind() {
    updates_verify(&Kind::EACH_VERSION);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn postgres_verifies() {
    reads_verify(&Kind::POSTGRES);
    updates_verify(&Kind::POSTGRES);
}

fn updates_verify(kinds: &[Kind]) {
    for &kind in kinds {
        println!("{}", kind.name());
        let server = Server::shared(kind);
        let (collection, scratch) = (server.collection(), server.scratch_collection());
        collection.store("a.xml", fixture_text("hospital/data/hospital/patients.xml"));
        let (before, scratch) = (collection.dump("a.xml"), scratch.name());
        let check = |policy: &str, scratch: &str| {
            let setup = Setup::new(policy).backend(&server.backend_toml());
            verify(&setup, &["--path", collection.name(), "--queries", "1", "--updates", scratch])
        };
        let hiding = format!(
            "{GLOBBED}[[rule]]\neffect = 'deny'\nprivilege = 'read'\npath = '/*'\n\
             subject = 'u'\ndocuments = '{scratch}/**'"
        );
        check(&hiding, scratch).says(0, &["No difference", "and 10 updates"]);
        check(GLOBBED, scratch).says(2, &["would show u a copy"]);
        let left = if kind.is_postgres() {
            Ok(server.sql(&format!("SELECT count(*) FROM $table WHERE $path LIKE '{scratch}/%'")))
        } else {
            check(&hiding, "not-there").says(2, &["cannot store", "the account needs"]);
            let root = if kind.is_exist() { "/db/" } else { "" };
            server.query(&format!("count(collection('{root}{scratch}'))"))
        };
        assert_eq!((left, collection.dump("a.xml")), (Ok("0".into()), before));
    }
}

#[test]
fn an_xquery_is_compared_too_unless_it_reaches_too_far() {
    let query = "for $p in db:get('hospital')/patients/* order by $p/service return $p/diagnosis";
    let setup = Setup::hospital().document("hospital/b.xml", "<b/>").file("q.xq", query);
    let verify = |more: &[&str]| {
        let arguments = ["--json", "--as", "beaufort", "--queries", "0"];
        verify(&setup, &[&arguments, more].concat()).json()
    };
    let (without, with) = (verify(&[]), verify(&["--xquery", "q.xq"]));
    assert_eq!(with["compared"].as_u64(), without["compared"].as_u64().map(|count| count + 1));
    assert_eq!(with["differences"], json!([]));
    let skipped = &verify(&["--xquery", "q.xq", "--documents", "1"])["skipped"];
    assert!(skipped.to_string().contains("can reach 2 documents"), "{skipped}");
}

#[test]
fn having_nothing_to_compare_is_no_success() {
    verify(&Setup::hospital(), &["--path", "nowhere"]).says(2, &["no document at /nowhere"]);
    verify(&Setup::new(""), &[]).says(2, &["no document at /"]);
    verify(&Setup::new("").document("a.xml", "<a/>"), &[]).says(2, &["nothing was compared"]);
}

#[test]
#[ignore = "needs BaseX and eXist-db"]
fn real_databases_verify() {
    reads_verify(&Kind::ALL);
}

fn reads_verify(kinds: &[Kind]) {
    for &kind in kinds {
        println!("{}", kind.name());
        let server = Server::shared(kind);
        let collection = server.collection();
        let record = fixture_text("ccda/data/records/sample.xml");
        collection.store("a.xml", &record);
        collection.store("b.xml", record.replace("P-1001", "P-2"));
        let before = collection.dump("a.xml");
        let setup = ccda().backend(&server.backend_toml());
        let ran = verify(&setup, &["--path", collection.name(), "--queries", "5"]);
        ran.says(0, &["No difference", "on 2 documents"]);
        assert!(!ran.out.contains("not compared"), "{}", ran.out);
        assert_eq!(collection.dump("a.xml"), before);
    }
}

#[test]
#[ignore = "needs BaseX and eXist-db"]
fn a_whole_database_is_searched_for_its_documents() {
    for kind in [Kind::Basex, Kind::Exist, Kind::Postgres] {
        let private = PrivateServer::started(kind);
        let server = private.server();
        let collections = [server.collection(), server.collection()];
        for collection in &collections {
            collection.store("a.xml", fixture_text("hospital/data/hospital/patients.xml"));
        }
        verify(&Setup::hospital().backend(&server.backend_toml()), &["--queries", "2"])
            .says(0, &["No difference", "on 2 documents"]);
    }
}

#[test]
#[ignore = "needs BaseX"]
fn a_database_that_answers_wrongly_is_reported() {
    let server = Server::basex();
    let collection = server.collection();
    collection.store("a.xml", fixture_text("hospital/data/hospital/patients.xml"));
    // The database now seems to hold one word, but compares with another.
    let relay = relay(server.address(), "tonsillitis", "TONSILLITIS").to_string();
    let setup = Setup::hospital().backend(&server.backend_toml().replace(server.address(), &relay));
    verify(&setup, &["--path", collection.name(), "--as", "laporte", "--queries", "500"])
        .says(1, &["difference for laporte", "TONSILLITIS", "needs rule \"staff read the files\""]);
}

/// Passes bytes on, with one word replaced in the replies.
fn relay(database: &str, word: &'static str, replacement: &'static str) -> SocketAddr {
    let listener = TcpListener::bind("127.0.0.1:0").expect("a free port");
    let (address, database) = (listener.local_addr().expect("an address"), database.to_owned());
    std::thread::spawn(move || {
        for client in listener.incoming().flatten() {
            let server = TcpStream::connect(&database).expect("the database listens");
            let clone = |stream: &TcpStream| stream.try_clone().expect("a second handle");
            pump(clone(&client), clone(&server), word, word);
            pump(server, client, word, replacement);
        }
    });
    address
}

fn pump(mut from: TcpStream, mut to: TcpStream, word: &'static str, replacement: &'static str) {
    std::thread::spawn(move || {
        let mut buffer = vec![0; 1 << 16];
        while let Ok(length @ 1..) = from.read(&mut buffer) {
            for at in 0..length {
                if buffer[at..length].starts_with(word.as_bytes()) {
                    buffer[at..at + word.len()].copy_from_slice(replacement.as_bytes());
                }
            }
            to.write_all(&buffer[..length]).ok();
        }
        to.shutdown(Shutdown::Both).ok();
    });
}

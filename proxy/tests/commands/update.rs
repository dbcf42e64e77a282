//! `update`, and what it does to the file.

use std::fs::Permissions;
use std::os::unix::fs::PermissionsExt;

use serde_json::json;

use crate::harness::Setup;
use crate::run::{PATIENTS, command, feed, modifications, run};

fn asthma() -> String {
    modifications("<update select='//robert/diagnosis'>asthma</update>")
}

#[test]
fn it_takes_xquery() {
    let change = "replace value of node //robert/diagnosis with 'asthma'";
    let setup = Setup::hospital().file("change.xq", change);
    let before = setup.read(PATIENTS);
    assert_eq!(run(&setup, "update", "beaufort", &[PATIENTS, change]).text(), before);
    let saved = run(&setup, "update", "laporte", &[PATIENTS, "change.xq", "--in-place"]);
    assert_eq!(saved.stderr, "1 target changed");
    assert_eq!(setup.read(PATIENTS), before.replace("pneumonia", "asthma"));
}

#[test]
fn it_takes_xquery_in_xupdate() {
    let setup = Setup::hospital();
    let change = modifications("<update select=\"//diagnosis[matches(., '^p')]\">asthma</update>");
    let printed = run(&setup, "update", "laporte", &[PATIENTS, &change]);
    assert_eq!(printed.text(), setup.read(PATIENTS).replace("pneumonia", "asthma"));
    run(&setup, "update", "laporte", &[PATIENTS, &change, "--language", "xpath1"])
        .assert_fails(2, "matches");
}

#[test]
fn the_file_changes_only_in_place() {
    let setup = Setup::hospital().file("change.xml", asthma());
    let before = setup.read(PATIENTS);
    let after = before.replace("pneumonia", "asthma");
    let printed = run(&setup, "update", "laporte", &[PATIENTS, "change.xml"]);
    assert_eq!((printed.text(), printed.stderr.as_str()), (after.as_str(), "1 target changed"));
    let json = feed(command(&setup, "update", "laporte", &[PATIENTS, "-", "--json"]), &asthma());
    assert_eq!(json.json(), json!({ "type": "modifications", "count": 1, "source": after }));
    assert_eq!(setup.read(PATIENTS), before);

    let saved = run(&setup, "update", "laporte", &[PATIENTS, "change.xml", "--in-place", "--json"]);
    assert_eq!(saved.json(), json!({ "type": "modifications", "count": 1 }));
    assert_eq!(setup.read(PATIENTS), after);
}

#[test]
fn in_place_keeps_the_prolog_the_mode_and_a_link() {
    let prolog = "<?xml version=\"1.0\"?>\n<!DOCTYPE patients>\n<!-- ward 3 -->\n";
    let setup = Setup::hospital();
    let before = format!("{prolog}{}", setup.read(PATIENTS));
    setup.write(PATIENTS, &before);
    std::fs::set_permissions(setup.path(PATIENTS), Permissions::from_mode(0o640)).unwrap();
    std::os::unix::fs::symlink(PATIENTS, setup.path("link.xml")).unwrap();

    assert_eq!(run(&setup, "update", "laporte", &["link.xml", &asthma(), "--in-place"]).text(), "");
    assert_eq!(setup.read(PATIENTS), before.replace("pneumonia", "asthma"));
    assert_eq!(setup.path(PATIENTS).metadata().unwrap().permissions().mode() & 0o777, 0o640);
    assert!(setup.path("link.xml").is_symlink());
    assert_eq!(setup.path("data/hospital").read_dir().unwrap().count(), 1);
}

#[test]
fn a_request_that_fails_or_may_not_leaves_the_file() {
    let bad = modifications("<remove select='//diagnosis/text()'/>\n<remove select='//['/>");
    let setup =
        Setup::hospital().file("bad.xml", bad).file("torn.xml", "<patients>\n<a></patients>");
    let before = setup.read(PATIENTS);
    let update =
        |user, file, request: &str| run(&setup, "update", user, &[file, request, "--in-place"]);
    update("laporte", PATIENTS, "bad.xml").assert_fails(2, "line 2, column 19");
    update("laporte", PATIENTS, "missing.xml").assert_fails(2, "cannot read missing.xml");
    update("laporte", "torn.xml", &asthma()).assert_fails(2, "line 2");
    update("laporte", "-", &asthma()).assert_fails(2, "needs a file");
    update("laporte", "-", "-").assert_fails(2, "only one of");
    let skipped = update("beaufort", PATIENTS, &asthma());
    assert_eq!((skipped.text(), skipped.stderr.as_str()), ("", "0 targets changed"));
    assert_eq!(setup.read(PATIENTS), before);
}

#[test]
fn a_file_that_is_being_served_is_not_overwritten() {
    let proxy = Setup::hospital().start();
    let before = proxy.setup.read(PATIENTS);
    let ended = run(&proxy.setup, "update", "laporte", &[PATIENTS, &asthma(), "--in-place"]);
    ended.assert_fails(2, "another xveil process");
    assert_eq!(proxy.setup.read(PATIENTS), before);
}

#[test]
fn concurrent_updates_lose_nothing_that_they_acknowledge() {
    let setup = Setup::hospital();
    let append = modifications("<append select='//robert/diagnosis'>!</append>");
    let succeeds =
        || run(&setup, "update", "laporte", &[PATIENTS, &append, "--in-place"]).code == Some(0);
    let acknowledged: usize = std::thread::scope(|scope| {
        let writers = [(); 4].map(|()| scope.spawn(|| (0..5).filter(|_| succeeds()).count()));
        writers.into_iter().map(|writer| writer.join().unwrap()).sum()
    });
    assert!(acknowledged > 0);
    assert_eq!(setup.read(PATIENTS).matches('!').count(), acknowledged);
}

#[test]
fn an_entity_from_the_folder_is_read_and_stays_a_reference() {
    let setup = Setup::hospital().file("data/hospital/p.dtd", "<!ENTITY t 'tonsillitis'>");
    let body = setup.read(PATIENTS).replace("tonsillitis", "&t;");
    let before = format!("<!DOCTYPE patients SYSTEM 'p.dtd'>{body}");
    setup.write(PATIENTS, &before);
    assert!(body.contains("&t;"));
    assert!(run(&setup, "view", "laporte", &[PATIENTS]).text().contains("tonsillitis"));
    let printed = run(&setup, "update", "laporte", &[PATIENTS, &asthma()]);
    assert_eq!(printed.text(), before.replace("pneumonia", "asthma"));
}

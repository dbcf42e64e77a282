//! Every command reads the same files as the store, and can be told the day.

use crate::harness::{Request, Setup};
use crate::support::{READ_ALL, deployment, list, policy, run};

fn with_tests(setup: Setup, top: &str, test: &str) -> Setup {
    let file =
        format!("policy = 'policy.toml'\ndocuments = 'data'\n{top}\n[[test]]\nas = 'ann'\n{test}");
    setup.file("tests.toml", file)
}

#[test]
fn a_folder_gives_the_documents_that_the_store_serves() {
    let site = || {
        let mut setup = deployment(&[READ_ALL, "deny read //name"], "<r><name>Ada</name></r>");
        for path in ["b.tei", "in/c.XML", "d.nxml", "d.xml~", ".e.xml"] {
            setup = setup.document(path, "<r><n>Ada</n></r>");
        }
        std::os::unix::fs::symlink("d.xml", setup.path("data/link.xml")).unwrap();
        setup.file("other.toml", policy(&[READ_ALL, "deny read //name | //n"]))
    };
    for (setting, option, count) in
        [("", &[][..], 3), ("endings = ['nxml']", &["--endings", "nxml"], 1)]
    {
        let backend = format!("[backend]\nkind = 'embedded'\npath = 'data'\n{setting}");
        let listing =
            site().backend(&backend).start().send(Request::get("/rest").json().user("ann"));
        assert_eq!(list(&listing.json()["documents"]).len(), count);
        let checked = run(&site(), "check --json --policy policy.toml data", option);
        assert_eq!(checked.json()["documents"], count);
    }
    let diff = run(&site(), "diff --policy policy.toml --against other.toml data", &[]);
    diff.says(
        1,
        &["on 3 documents", "would not serve \"link.xml\"", "for want of `endings`: \"d.nxml\""],
    );
    for (top, file) in [("", "b.tei"), ("endings = ['xml', 'nxml']", "d.nxml")] {
        run(&with_tests(site(), top, "never_sees = 'Ada'"), "test tests.toml", &[])
            .says(1, &[file]);
    }
}

#[test]
fn every_command_takes_the_day() {
    let site = || {
        let rules = [READ_ALL, "deny read //v[translate(@until, '-', '') > $TODAY]"];
        deployment(&rules, "<r><v until='2001-02-03'>news</v></r>")
            .file("open.toml", policy(&[READ_ALL]))
    };
    let (setup, asker) = (site(), "--policy policy.toml --as ann");
    for (words, before, after) in [
        (format!("query {asker} data/d.xml count(//v)"), (0, "0"), (0, "1")),
        (format!("view {asker} data/d.xml"), (0, "<r/>"), (0, "news")),
        (format!("explain {asker} data/d.xml //v"), (0, "read denied"), (0, "read granted")),
        (format!("rewrite {asker} //v"), (0, "20010202"), (0, "20010203")),
        ("diff --policy open.toml --against policy.toml data".into(), (1, "/r/v"), (0, "")),
    ] {
        run(&setup, &words, &["--today", "2001-02-02"]).says(before.0, &[before.1]);
        run(&setup, &words, &["--today", "20010203"]).says(after.0, &[after.1]);
        run(&setup, &words, &["--today", "2001-02-30"]).says(2, &["no such day"]);
    }
    let view = format!("view {asker} data/d.xml");
    run(&setup, &view, &[]).says(0, &["news"]);
    run(&setup, &view, &["--var", "TODAY=20010101"]).says(0, &["<r/>"]);

    for (top, own, option, code) in [
        ("", "", &[][..], 1),
        ("", "", &["--today", "2001-01-01"], 0),
        ("today = 2001-01-01", "", &[], 0),
        ("today = 2001-01-01", "today = '2002-01-01'", &[], 1),
    ] {
        let setup = with_tests(site(), top, &format!("never_sees = 'news'\n{own}"));
        run(&setup, "test tests.toml", option).says(code, &[]);
    }
}

#[test]
fn entities_come_from_the_folder_as_in_the_store() {
    let xml = "<!DOCTYPE r SYSTEM 'r.dtd'><r>&who;&ndash;</r>";
    let setup = deployment(&[READ_ALL], xml).document("r.dtd", "<!ENTITY who 'Ada'>");
    for words in [
        "view --policy policy.toml --as ann data/d.xml",
        "query --policy policy.toml --as ann data/d.xml /",
    ] {
        run(&setup, words, &[]).says(0, &["<r>Ada–</r>"]);
    }
    run(&with_tests(setup, "", "never_sees = 'Ada'"), "test tests.toml", &[])
        .says(1, &["ann sees"]);
}

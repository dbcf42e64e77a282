//! A guess at a hidden value shows neither in the rows that are read nor in the counted work.

use std::time::Duration;

use xveil_backend::{Backend, BackendError, Budget, Postgres};
use xveil_rewriter::Page;

use crate::site::{ROOMY, Site, User, listed, patients, wait};

#[test]
#[ignore = "needs PostgreSQL"]
fn a_constant_is_not_looked_up_among_values_that_names_hide() {
    let site = Site::with(&patients(20));
    site.put(&[
        ("c/x.xml", "<patient><closed><patient id='secret'><name>secret</name></patient></closed></patient>"),
        ("c/y.xml", "<staff xmlns='urn:p'><age xmlns=''>secret</age></staff>"),
        ("c/z.xml", "<patient><diagnosis>secret</diagnosis></patient>"),
    ]);
    let user = User::under(&[
        "deny read node //closed | /p:staff | //diagnosis/text() | //late",
        "accept position node //diagnosis/text()",
    ]);
    let backend = site.backend();
    let rows = |xpath: &str| {
        let [right, wrong] = ["secret", "public"].map(|guess| {
            listed(&backend, || user.ask(&backend, "c", &xpath.replace('$', guess)).unwrap())
        });
        assert_eq!(right, wrong, "{xpath}");
        right.1
    };
    for xpath in
        ["//patient[@id = '$']", "//name[. = '$']", "//age[. = '$']", "/*[diagnosis = '$']"]
    {
        assert_eq!(rows(xpath), 23, "{xpath}");
    }
    // These cannot reach the hidden places, so they are still look-ups.
    for xpath in ["/patient[@id = '$']", "//patient[age = '$']", "//*[@doctor = '$']"] {
        assert_eq!(rows(xpath), 1, "{xpath}");
    }
    site.put(&[("c/late.xml", "<patient><late doctor='secret'/></patient>")]);
    let is_noticed = |_| {
        std::thread::sleep(Duration::from_millis(500));
        listed(&backend, || user.ask(&backend, "c", "//*[@doctor = 'other']")).1 == 24
    };
    assert!((0..80).any(is_noticed));
    assert_eq!(rows("//*[@doctor = '$']"), 24);
}

/// The least limit on work under which the query is answered.
fn work(backend: &Postgres, user: &User, xpath: &str) -> u64 {
    let passes = |work| match wait(backend.query(
        user.plan("c", xpath),
        Page::ALL,
        Budget { work, ..ROOMY },
    )) {
        Err(BackendError::OverBudget) => false,
        answer => answer.map(|_| true).unwrap(),
    };
    let (mut fails, mut enough) = (0, 1 << 15);
    assert!(passes(enough));
    while fails + 1 < enough {
        let middle = (fails + enough) / 2;
        *(if passes(middle) { &mut enough } else { &mut fails }) = middle;
    }
    enough
}

#[test]
#[ignore = "needs PostgreSQL"]
fn twins_count_the_same_work_where_a_condition_hides_what_the_index_finds() {
    let user = User::under(&[
        "deny read node /patient[@vip] | //visit[@vip] | //name[../@quiet]/text()",
        "accept position node //name[../@quiet]/text()",
    ]);
    // The second has more hits than come in one statement, and the third an entity.
    let twins = ["Unknown", "Name 17", "&ndash;"].map(|value| {
        let hidden = (0..90).map(|n| {
            let xml = match n % 3 {
                0 => format!("<patient vip=''><name>{value}</name><rare/></patient>"),
                1 => format!("<patient><visit vip=''><name>{value}</name></visit></patient>"),
                _ => format!("<patient quiet=''><name>{value}</name></patient>"),
            };
            (format!("c/{n:05}b.xml"), xml)
        });
        Site::with(&Vec::from_iter(patients(30).into_iter().chain(hidden)))
    });
    for xpath in [
        "//name[. = 'Name 17']",
        "count(//patient[name = 'Name 17'][rare or age > 1]) + count(//name[text() = 'Name 17'])",
        "//patient[name = 'Name 17' and @id = 'nobody']",
    ] {
        let works = twins.each_ref().map(|site| work(&site.backend(), &user, xpath));
        assert_eq!(works, [works[0]; 3], "{xpath}");
    }
}

//! The cache is used only for rows that are current, and stays within its size.

use futures_util::TryStreamExt;
use xveil_backend::{Backend, BackendError, Fetched};

use crate::site::{ROOMY, Site, User, patients, wait};

#[test]
#[ignore = "needs PostgreSQL"]
fn the_next_request_sees_what_another_program_has_written() {
    for table in ["documents", "seen"] {
        let mut site = Site::with(&[("c/a.xml", "<r><v>0</v></r>"), ("c/b.xml", "<r/>")]);
        // A view's rows have no transaction numbers.
        site.run("CREATE VIEW seen AS SELECT * FROM documents");
        site.config.table = format!("{}.{table}", site.schema);
        let (backend, user) = (site.backend(), User::under(&[]));
        let set =
            |n| format!("UPDATE documents SET body = '<r><v>{n}</v></r>' WHERE path = 'c/a.xml';");
        let changes = [
            set(1),
            format!("BEGIN; {} {} COMMIT", set(9), set(2)),
            format!("BEGIN; {} ROLLBACK", set(9)),
            "VACUUM FULL documents".to_owned(),
            "TRUNCATE documents; INSERT INTO documents VALUES ('c/a.xml', '<r><v>3</v></r>')"
                .to_owned(),
            "DELETE FROM documents; INSERT INTO documents VALUES ('c/a.xml', '<r><v>4</v></r>')"
                .to_owned(),
        ];
        for (change, value) in changes.iter().zip(["1", "2", "2", "2", "3", "4"]) {
            assert!(user.ask(&backend, "c", "string(//v)").is_ok());
            site.run(change);
            for (at, xpath) in
                [("c", format!("string(//v[. = {value}])")), ("c/a.xml", "string(/)".into())]
            {
                assert_eq!(
                    user.ask(&backend, at, &xpath).as_deref(),
                    Ok(value),
                    "{table}: {change}"
                );
            }
        }
        let missed = backend.counts().missed;
        assert_eq!(user.change(&backend, "c", "<x:update select='//v'>5</x:update>"), Ok(1));
        assert_eq!(user.ask(&backend, "c", "string(//v)").as_deref(), Ok("5"));
        assert_eq!(backend.counts().missed, missed, "neither needs to parse");
        site.run("DELETE FROM documents");
        assert_eq!(user.ask(&backend, "c/a.xml", "/"), Err(BackendError::NotFound));
    }
}

#[test]
#[ignore = "needs PostgreSQL"]
fn what_a_trigger_makes_of_a_write_is_what_is_read() {
    let site = Site::with(&[("a.xml", "<r>old</r>")]);
    site.run(
        "CREATE FUNCTION shout() RETURNS trigger LANGUAGE plpgsql AS \
         'BEGIN NEW.body := upper(NEW.body); RETURN NEW; END';
         CREATE TRIGGER shout BEFORE UPDATE ON documents FOR EACH ROW EXECUTE FUNCTION shout()",
    );
    let (backend, user) = (site.backend(), User::under(&[]));
    assert_eq!(user.change(&backend, "a.xml", "<x:update select='/r'>new</x:update>"), Ok(1));
    assert_eq!(user.ask(&backend, "a.xml", "/").as_deref(), Ok("<R>NEW</R>"));
}

#[test]
#[ignore = "needs PostgreSQL"]
fn scans_and_writes_work_on_ten_times_the_cache() {
    const CACHE: usize = 256 << 10;
    let site = Site::with(&patients(2500));
    let (backend, user) =
        (site.backend_with_cache(CACHE), User::under(&["deny read node /*[age = 1]"]));
    let unbounded = site.backend();
    assert_eq!(user.ask(&unbounded, "c", "count(/)").as_deref(), Ok("2499"));
    assert!(unbounded.cached_bytes() > 10 * CACHE);
    for (xpath, wanted) in [
        ("sum(//age) + count(//name)", "3126248"),
        ("(//patient)[last()]/@id", "p2499"),
        ("//patient[contains(name, '2345')]/age/text()", "2345"),
    ] {
        let before = backend.counts();
        assert_eq!(user.ask(&backend, "c", xpath).as_deref(), Ok(wanted));
        assert!((CACHE / 2..=CACHE).contains(&backend.cached_bytes()));
        let after = backend.counts();
        let hits = (after.listed - after.missed) - (before.listed - before.missed);
        assert!(before.listed == 0 || hits > 100, "a scan displaces what the next one needs");
    }
    assert_eq!(user.xquery(&backend, "c", "max(//age[. > 2400] ! xs:integer(.))"), "2499");
    let remove = "<x:remove select=\"//name[contains(., '999')]\"/>";
    assert_eq!(user.change(&backend, "c", remove), Ok(2));
    let Ok(Fetched::Collection(paths)) = wait(backend.fetch(user.plan("c", "/"), ROOMY)) else {
        panic!()
    };
    assert!(paths.len() == 2499 && paths.is_sorted() && backend.cached_bytes() <= CACHE);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn ever_new_names_and_a_document_larger_than_the_cache_do_not_stay() {
    const CACHE: usize = 512 << 10;
    let named =
        |n| (format!("c/{n:04}.xml"), format!("<r><{0}{n}>1</{0}{n}></r>", "name".repeat(90)));
    let site = Site::with(&Vec::from_iter((0..1500).map(named)));
    let large = format!("<r>{}</r>", "<a>text</a>".repeat(30_000));
    site.put(&[("large.xml", &large)]);
    let (backend, user) = (site.backend_with_cache(CACHE), User::under(&[]));
    assert_eq!(
        user.ask(&backend, "c", "sum(/r/*) + count((/r)[last() - 1])").as_deref(),
        Ok("1501")
    );
    let Ok(Fetched::Document(view)) = wait(backend.fetch(user.plan("large.xml", "/"), ROOMY))
    else {
        panic!()
    };
    assert!(wait(view.try_collect::<Vec<_>>()).unwrap().concat() == large.as_bytes());
    assert_eq!(user.ask(&backend, "c/0007.xml", "string(/)").as_deref(), Ok("1"));
    assert!(backend.cached_bytes() <= CACHE);
}

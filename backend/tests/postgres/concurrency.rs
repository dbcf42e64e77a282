//! Two proxies and another program on one table.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Barrier};
use std::thread::scope;
use std::time::Duration;

use xveil_backend::{Backend, BackendError, Budget, Postgres, Scope};
use xveil_policy::Identity;
use xveil_rewriter::Page;
use xveil_service::Precondition;
use xveil_store::Transaction;

use crate::site::{ROOMY, RUNTIME, Site, User, path, patients, wait};

#[test]
#[ignore = "needs PostgreSQL"]
fn no_increment_is_lost() {
    let site = Site::with(&patients(3));
    let (proxies, user) = ([site.backend(), site.backend()], User::under(&[]));
    let age = "//patient[@id = 'p1']/age";
    let update =
        format!("<x:update select=\"{age}\"><x:value-of select=\"{age} + 1\"/></x:update>");
    scope(|threads| {
        for (writer, at) in
            ["c", "c/00001.xml", "c/00001.xml", "", "c", "c"].into_iter().enumerate()
        {
            let (backend, user, update) = (&proxies[writer % 2], &user, &update);
            threads.spawn(move || {
                for _ in 0..10 {
                    if writer < 4 {
                        assert_eq!(user.change(backend, at, update), Ok(1));
                    } else {
                        let text = format!("replace value of node {age} with {age} + 1");
                        assert_eq!(user.xquery(backend, at, &text), "1 changed");
                    }
                }
            });
        }
    });
    assert_eq!(user.ask(&site.backend(), "c", &format!("string({age})")).as_deref(), Ok("61"));
}

/// Runs two writes that have both read before either commits, and gives what each ended in.
fn together(
    site: &Site,
    scopes: [&[&str]; 2],
    work: impl Fn(usize, &mut Transaction) -> bool + Sync,
) -> [Result<(), BackendError>; 2] {
    let (have_read, work) = (&Barrier::new(2), &work);
    scope(|threads| {
        let writer = |number: usize| {
            let (backend, paths) =
                (site.backend(), Scope::of(scopes[number].iter().map(|it| path(it))));
            threads.spawn(move || {
                let mut is_first = true;
                backend.transact(&paths, ROOMY, RUNTIME.handle(), &mut |transaction, _| {
                    if std::mem::take(&mut is_first) {
                        have_read.wait();
                    }
                    work(number, transaction)
                })
            })
        };
        [0, 1].map(writer).map(|thread| thread.join().unwrap())
    })
}

#[test]
#[ignore = "needs PostgreSQL"]
fn writes_that_depend_on_each_other_end_as_if_one_came_first() {
    let (site, user) = (Site::with(&[("", ""); 0]), User::under(&[]));
    let count = |transaction: &Transaction, at, xpath| {
        format!("{:?}", transaction.reader().query(&user.plan(at, xpath), Page::ALL, ROOMY))
    };
    for _ in 0..5 {
        site.run("TRUNCATE documents");
        site.put(&[("c/0.xml", "<r><on/></r>"), ("c/1.xml", "<r><on/></r>")]);

        // Each goes off duty only while the other is on.
        let both: &[&str] = &["c/0.xml", "c/1.xml"];
        let ended = together(&site, [both, both], |number, transaction| {
            let leave = user.update_plan(both[number], "<x:remove select='//on'/>");
            count(transaction, "c", "count(//on)").contains('2')
                && transaction.update(&leave, ROOMY).is_ok()
        });
        assert_eq!(ended, [Ok(()), Ok(())]);
        assert_eq!(user.ask(&site.backend(), "c", "count(//on)").as_deref(), Ok("1"));

        // Each takes the next number in a document of its own.
        let ended = together(&site, [&["c"], &["c"]], |number, transaction| {
            let xml = format!("<n>{}</n>", count(transaction, "c", "count(/)"));
            transaction.create(&path(&format!("c/new{number}.xml")), xml.as_bytes()).is_ok()
        });
        assert_eq!(ended, [Ok(()), Ok(())]);
        assert_eq!(site.column("SELECT DISTINCT body FROM documents WHERE path ~ 'new'").len(), 2);

        for paths in [["d.xml", "d.xml"], ["e", "e/below.xml"]] {
            together(&site, [&paths[..1], &paths[1..]], |number, transaction| {
                transaction.create(&path(paths[number]), b"<r/>").is_ok()
            })
            .into_iter()
            .for_each(|ended| assert!(matches!(ended, Ok(()) | Err(BackendError::Taken))));
        }
        assert_eq!(site.column("SELECT path FROM documents WHERE path >= 'd'").len(), 2);
    }
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_writer_that_waits_for_one_document_holds_up_no_other() {
    let site = Site::with(&patients(5));
    let (backend, user, holder) = (site.backend(), User::under(&[]), site.connect());
    let update = |n| format!("<x:update select=\"/patient[@id = 'p{n}']/age\">99</x:update>");
    let hold = "BEGIN; UPDATE documents SET body = replace(body, 'Name', 'Other') WHERE path = 'c/00000.xml'";
    wait(holder.batch_execute(hold)).unwrap();
    let brief = Budget { time: Duration::from_millis(300), ..ROOMY };
    assert_eq!(
        wait(backend.update(user.update_plan("c", &update(0)), brief)),
        Err(BackendError::Timeout)
    );
    scope(|threads| {
        let waiting = threads.spawn(|| user.change(&backend, "c", &update(0)));
        let waits = format!(
            "SELECT query FROM pg_stat_activity WHERE wait_event_type = 'Lock' AND query ~ '{}\"' \
             AND now() - query_start > '0.5 s'",
            site.schema
        );
        while site.column(&waits).is_empty() {
            std::thread::sleep(Duration::from_millis(100));
        }
        assert_eq!(user.change(&backend, "c", &update(1)), Ok(1));
        assert_eq!(user.change(&backend, "c/00002.xml", &update(2)), Ok(1));
        let (service, text) = (user.service(&backend), "<patient/>".to_owned().into());
        let save = service.save(
            Arc::new(Identity::user("u")),
            path("c/new.xml"),
            text,
            Precondition::default(),
        );
        wait(save).unwrap();
        assert!(!waiting.is_finished());
        wait(holder.batch_execute("COMMIT")).unwrap();
        assert_eq!(waiting.join().unwrap(), Ok(1));
    });
    let both = user.ask(&backend, "c/00000.xml", "concat(//name, ' ', //age)");
    assert_eq!(both.as_deref(), Ok("Other 0 99"));
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_scan_sees_a_write_across_documents_whole_or_not_at_all() {
    let site = Site::with(&patients(200));
    let (user, is_done) = (User::under(&[]), AtomicBool::new(false));
    let shift = |at, by| {
        let age = format!("/patient[@id = '{at}']/age");
        format!("<x:update select=\"{age}\"><x:value-of select=\"{age} + {by}\"/></x:update>")
    };
    let (writer, reader): (Postgres, _) = (site.backend(), site.backend_with_cache(64 << 10));
    scope(|threads| {
        let moves = threads.spawn(|| {
            let moves = std::iter::repeat(shift("p0", 1) + &shift("p199", -1));
            let moves = moves.take_while(|_| !is_done.load(Ordering::Relaxed));
            moves.map(|both| assert_eq!(user.change(&writer, "c", &both), Ok(2))).count()
        });
        let sums = Vec::from_iter((0..8).map(|_| user.ask(&reader, "c", "sum(//age)")));
        let apart = user.xquery(&reader, "c", "doc('c/00000.xml')//age + doc('c/00199.xml')//age");
        is_done.store(true, Ordering::Relaxed);
        assert_eq!((sums, &*apart), (vec![Ok("19900".to_owned()); 8], "199"));
        assert!(moves.join().unwrap() > 8);
    });
}

//! Whole documents: created, replaced and deleted.

use std::fs;
use std::os::unix::fs::{PermissionsExt, symlink};
use std::path::Path;
use std::time::{Duration, SystemTime};

use xveil_rewriter::{Page, Rewriter};
use xveil_store::{Endings, MOST_DOCUMENT_BYTES, Store, StoreError};
use xveil_tests::{read, read_text};
use xveil_xml::Limits;

use crate::{ROOMY, ask, folder, names_in, open, path, plan, text, update_plan};

fn create(store: &Store, at: &str, bytes: impl AsRef<[u8]>) -> Result<(), StoreError> {
    store.transact(&[&path(at)], |transaction| transaction.create(&path(at), bytes.as_ref()))
}

fn delete(store: &Store, at: &str) -> Result<(), StoreError> {
    store.transact(&[&path(at)], |transaction| transaction.delete(&path(at)))
}

fn on_disk(root: &Path) -> String {
    ask(&Store::open_read_only(root, Limits::default()).unwrap(), "", "/").unwrap()
}

#[test]
fn all_kinds_of_write_are_one_transaction() {
    let files = [("a.xml", "<a />"), ("b.xml", "<b/>"), ("c.xml", "<c/>"), ("d.xml", "<d/>")];
    let folder = folder(&files);
    fs::set_permissions(folder.path().join("b.xml"), PermissionsExt::from_mode(0o640)).unwrap();
    let latin = b"<?xml version='1.0' encoding='latin1'?>\r\n<e k='\xE9'/>";
    let (old, new) = ("<a/>,<b/>,<c/>,<d/>", "<a>1</a>,<b2>1</b2>,<d2>1</d2>,<e k=\"é\"/>");
    let in_memory = Store::in_memory(files.map(|(name, xml)| (path(name), xml)), Limits::default());
    for store in [in_memory.unwrap(), open(folder.path())] {
        for result in [Err(StoreError::Cancelled), Ok(())] {
            assert_eq!(
                (ask(&store, "", "/").unwrap(), on_disk(folder.path())),
                (old.into(), old.into())
            );
            let outcome = store.transact(&[&path("")], |transaction| {
                transaction.replace(&path("b.xml"), b"<b2 />")?;
                transaction.delete(&path("c.xml"))?;
                transaction.delete(&path("d.xml"))?;
                transaction.create(&path("d.xml"), b"<d2/>")?;
                transaction.create(&path("brief.xml"), b"<brief/>")?;
                transaction
                    .update(&update_plan("", "<x:append select='/*'>1</x:append>"), ROOMY)?;
                transaction.delete(&path("brief.xml"))?;
                transaction.create(&path("x/y z/é.xml"), latin)?;
                let all = plan(&Rewriter::unrestricted(), "", "/");
                assert_eq!(text(transaction.reader().query(&all, Page::ALL, ROOMY)?), new);
                assert_eq!(ask(&store, "", "/").unwrap(), old);
                result.clone()
            });
            assert_eq!(outcome, result);
        }
        assert_eq!(ask(&store, "", "/").unwrap(), new);
        assert_eq!(store.file_bytes(&path("b.xml")).unwrap(), b"<b2 >1</b2>");
    }
    assert_eq!(on_disk(folder.path()), new);
    assert_eq!(names_in(folder.path()), ["a.xml", "b.xml", "d.xml", "x"]);
    assert_eq!(read(&folder.path().join("x/y z/é.xml")), latin);
    let mode = |name| folder.path().join(name).metadata().unwrap().permissions().mode() & 0o777;
    assert_eq!((mode("b.xml"), mode("x/y z/é.xml")), (0o640, 0o600));
}

#[test]
fn what_a_restart_would_not_serve_is_refused_with_the_cause() {
    let folder = folder(&[("own.ent", "<!ENTITY secret 'S'><!ENTITY mdash '--'>")]);
    let store = Store::open_with(
        folder.path(),
        &Endings::new(&["xml", "nxml"]).unwrap(),
        Limits::default(),
    )
    .unwrap();
    let (name, deep) = ("n".repeat(251), "<a>".repeat(1025));
    for (at, bytes, cause) in [
        ("a.tei", "<a/>", "must end in one of .xml, .nxml"),
        ("", "<a/>", "must end in"),
        (".a.xml", "<a/>", "starts with a dot"),
        (".git/a.xml", "<a/>", "starts with a dot"),
        (&format!("n{name}.xml"), "<a/>", "at most 255 bytes"),
        (&format!("{}a.xml", format!("{name}/").repeat(5)), "<a/>", "at most 1024 bytes"),
        (&format!("{}a.xml", "d/".repeat(32)), "<a/>", "at most 32 names"),
        ("d/a.xml", "<a>", "never closed at line 1"),
        ("d/a.xml", &deep, "deeper than the limit"),
        ("d/a.xml", "<!DOCTYPE a SYSTEM '../own.ent'><a>&secret;</a>", "`secret` is not declared"),
        ("d/a.xml", "<a>&mdash;</a>", "another meaning"),
    ] {
        let error = create(&store, at, bytes).unwrap_err();
        assert!(matches!(&error, StoreError::Unfit(text) if text.contains(cause)), "{at}: {error}");
    }
    let error = create(&store, "a.xml", vec![0; MOST_DOCUMENT_BYTES + 1]).unwrap_err();
    assert!(error.to_string().ends_with("at most 256 MiB"));
    assert_eq!(names_in(folder.path()), ["own.ent"]);
    create(&store, &format!("{}{name}.xml", "d/".repeat(31)), "<a>&ndash;</a>").unwrap();
    assert_eq!(on_disk(folder.path()), "<a>–</a>");
}

#[test]
fn a_taken_path_is_refused_and_no_link_is_followed() {
    let top = folder(&[
        ("out/s.xml", "<s/>"),
        ("data/a.xml", "<a/>"),
        ("data/c.xml/b.xml", "<b/>"),
        ("data/bad.xml", "<"),
        ("data/notes", ""),
    ]);
    let (root, outside) = (top.path().join("data"), top.path().join("out"));
    symlink(&outside, root.join("linked")).unwrap();
    symlink(outside.join("new.xml"), root.join("link.xml")).unwrap();
    let store = open(&root);
    fs::write(root.join("late.xml"), "<late/>").unwrap();
    for at in [
        "a.xml",
        "a.xml/b.xml",
        "c.xml",
        "bad.xml",
        "notes/a.xml",
        "linked/n.xml",
        "link.xml",
        "late.xml",
    ] {
        assert_eq!(create(&store, at, "<n/>"), Err(StoreError::Taken(at.to_owned())));
    }
    for at in ["linked/s.xml", "link.xml", "bad.xml", "c.xml", "missing.xml"] {
        assert_eq!(delete(&store, at), Err(StoreError::NotFound), "{at}");
    }
    for (first, second) in [("n.xml", "n.xml/m.xml"), ("n.xml/m.xml", "n.xml")] {
        let both = store.transact(&[&path("")], |transaction| {
            [first, second].iter().try_for_each(|at| transaction.create(&path(at), b"<n/>"))
        });
        assert_eq!(both, Err(StoreError::Taken(second.to_owned())));
    }
    let link_appears = store.transact(&[&path("")], |transaction| {
        transaction.create(&path("d/a.xml"), b"<n/>")?;
        transaction
            .create(&path("soon/a.xml"), b"<n/>")
            .map(|()| symlink(&outside, root.join("soon")).unwrap())
    });
    assert!(matches!(link_appears, Err(StoreError::NotSaved(_))) && !root.join("d").exists());
    assert_eq!(names_in(&outside), ["s.xml"]);

    // A path is free again once its documents are gone.
    delete(&store, "c.xml/b.xml").and_then(|()| create(&store, "c.xml", "<c/>")).unwrap();
    delete(&store, "a.xml").and_then(|()| create(&store, "a.xml/b.xml", "<b/>")).unwrap();
    assert_eq!(on_disk(&root), "<b/>,<c/>,<late/>");
    assert!(names_in(&root).iter().all(|name| !name.starts_with('.')));
}

/// The files as version 0.1.0 leaves them when it is killed after its first rename.
#[test]
fn a_journal_of_the_first_release_is_finished() {
    let journal = "11 6:1700000000.5 a.xml\n22 6:1700000000.5 d b/b.xml\n";
    let folder = folder(&[
        ("a.xml", "<new/>"),
        ("d b/b.xml", "<old/>"),
        ("d b/.xveil-new-22", "<new/>"),
        (".xveil-journal", journal),
    ]);
    let waiting = folder.path().join("d b/b.xml");
    let modified = SystemTime::UNIX_EPOCH + Duration::new(1_700_000_000, 5);
    fs::File::open(&waiting).unwrap().set_modified(modified).unwrap();
    assert_eq!(
        (on_disk(folder.path()), read_text(&waiting)),
        ("<new/>,<new/>".into(), "<old/>".into())
    );
    assert_eq!(ask(&open(folder.path()), "", "/").unwrap(), "<new/>,<new/>");
    assert_eq!(
        (read_text(&waiting), names_in(folder.path())),
        ("<new/>".into(), vec!["a.xml".into(), "d b".into()])
    );
}

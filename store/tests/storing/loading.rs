//! Which files of a folder are served, and as what.

use std::os::unix::fs::symlink;

use xveil_rewriter::Rewriter;
use xveil_store::{Contents, Endings, Files, OpenError, Store, StoreError};
use xveil_tests::{canonical, corpus, read};
use xveil_xml::Limits;

use crate::{ROOMY, ask, change, folder, open, path, plan, rewriter};

fn contents(store: &Store, rewriter: &Rewriter, at: &str) -> Result<Contents, StoreError> {
    store.reader().contents(&plan(rewriter, at, "/"), ROOMY)
}

fn listing(store: &Store, at: &str) -> Vec<String> {
    match contents(store, &Rewriter::unrestricted(), at) {
        Ok(Contents::Collection(paths)) => paths,
        other => panic!("{other:?}"),
    }
}

#[test]
fn every_document_of_the_corpus_comes_back_equal() {
    let Some(root) = corpus("documents") else { return };
    let store = Store::open_read_only(&root, Limits::default()).unwrap();
    assert_eq!(store.problems(), []);
    let (paths, mut bytes) = (listing(&store, ""), 0);
    assert!(paths.len() >= 14, "{paths:?}");
    for name in paths {
        let file = read(&root.join(&name));
        let expected = canonical(&file);
        assert!(ask(&store, &name, "/").unwrap() == expected, "{name} is served differently");
        assert!(canonical(store.file_bytes(&path(&name)).unwrap()) == expected, "{name} saved");
        bytes += file.len();
    }
    assert!(store.memory_bytes() < 3 * bytes, "{} for {bytes}", store.memory_bytes());
}

#[test]
fn an_ill_formed_file_is_named_and_the_others_are_served() {
    let folder = folder(&[
        ("db/bad.xml", "<r>\n  <a></b>\n</r>"),
        ("db/empty.xml", ""),
        ("db/good.xml", "<r/>"),
    ]);
    let store = open(folder.path());
    let problems: Vec<_> = store.problems().iter().map(ToString::to_string).collect();
    assert_eq!(
        problems,
        [
            "db/bad.xml: expected `</a>`, not `</b>` at line 2, column 6",
            "db/empty.xml: no root element at line 1, column 1",
        ]
    );
    assert_eq!(listing(&store, "db"), ["db/good.xml"]);
    assert_eq!(ask(&store, "db/bad.xml", "/"), Err(StoreError::NotFound));

    std::fs::write(folder.path().join("db/bad.xml"), "<mended/>").unwrap();
    std::fs::remove_file(folder.path().join("db/empty.xml")).unwrap();
    store.refresh().unwrap();
    assert_eq!(
        (store.problems(), ask(&store, "db", "/").unwrap()),
        (vec![], "<mended/>,<r/>".into())
    );
}

#[test]
fn a_collection_has_the_visible_documents_below_it() {
    let names = ["db.xml", "db/a.xml", "db/x/b.XML", "db0/c.xml", "db-/d.xml"];
    let ignored = ["db/a.xml~", "db/a.xml.bak", "db/notes.txt", "db/.e.xml", "db/.git/f.xml"];
    let mut files: Vec<_> = names.iter().chain(&ignored).map(|&name| (name, "<r/>")).collect();
    files.push(("db/x/secret.xml", "<secret/>"));
    let folder = folder(&files);
    let store = open(folder.path());
    assert_eq!(listing(&store, "db"), ["db/a.xml", "db/x/b.XML", "db/x/secret.xml"]);
    let guarded = rewriter(&["deny read node /secret"]);
    let visible = Contents::Collection(vec!["db/x/b.XML".to_owned()]);
    assert_eq!(contents(&store, &guarded, "db/x"), Ok(visible));
    assert_eq!(contents(&store, &guarded, "db.xml"), Ok(Contents::Document));
    for missing in ["db/x/secret.xml", "d", "db/a.xml/r"].iter().chain(&ignored) {
        assert_eq!(contents(&store, &guarded, missing), Err(StoreError::NotFound), "{missing}");
    }
    for missing in ["db/a.xml/r", &"n".repeat(300)].iter().chain(&ignored) {
        assert_eq!(change(&store, missing, "<x:remove select='//a'/>"), Err(StoreError::NotFound));
    }
    assert_eq!(store.problems(), []);
}

#[test]
fn links_are_not_followed() {
    let folder = folder(&[("outside/s.xml", "<s/>"), ("data/db/a.xml", "<a/>")]);
    let (outside, root) = (folder.path().join("outside"), folder.path().join("data"));
    symlink(outside.join("s.xml"), root.join("file.xml")).unwrap();
    symlink(&outside, root.join("folder")).unwrap();
    symlink(&root, folder.path().join("link-to-root")).unwrap();
    let store = open(&folder.path().join("link-to-root"));
    assert_eq!(listing(&store, ""), ["db/a.xml"]);
    let problems: Vec<_> = store.problems().into_iter().map(|problem| problem.path).collect();
    assert_eq!(problems, ["file.xml", "folder"]);

    std::fs::write(outside.join("a.xml"), "<a/>").unwrap();
    std::fs::remove_dir_all(root.join("db")).unwrap();
    symlink(&outside, root.join("db")).unwrap();
    for at in ["file.xml", "folder", "folder/s.xml", "db/a.xml"] {
        let renamed = change(&store, at, "<x:rename select='/*'>changed</x:rename>");
        assert_eq!(renamed, Err(StoreError::NotFound), "{at}");
    }
    assert_eq!([read(&outside.join("s.xml")), read(&outside.join("a.xml"))], [b"<s/>", b"<a/>"]);
}

#[test]
fn what_cannot_be_opened_is_named() {
    let folder = folder(&[("bad.xml", "<r>")]);
    let (missing, bad) = (folder.path().join("missing"), folder.path().join("bad.xml"));
    for root in [&missing, &bad] {
        let error = Store::open(root, Limits::default()).unwrap_err();
        assert!(matches!(error, OpenError::Unreadable { path, .. } if path == *root));
    }
    let error = Store::open_file(&bad, path("db/a.xml"), Limits::default()).unwrap_err();
    let expected = format!("{}: `<r>` is never closed at line 1, column 1", bad.display());
    assert_eq!(error.to_string(), expected);
}

#[test]
fn the_endings_decide_what_the_store_serves_and_the_tools_read() {
    let folder =
        folder(&["a.xml", "b.tei", "c.NXML", "d.mets.txt", "e.txt"].map(|name| (name, "<r/>")));
    let given = Endings::new(&[".nxml", "mets.txt"]).unwrap();
    for (endings, expected) in
        [(Endings::default(), ["a.xml", "b.tei"]), (given, ["c.NXML", "d.mets.txt"])]
    {
        let store = Store::open_with(folder.path(), &endings, Limits::default()).unwrap();
        assert_eq!(listing(&store, ""), expected);
        let files = Files::in_folder(folder.path(), &endings).unwrap();
        assert_eq!(files.list(), expected.map(|name| Ok(path(name))));
    }
    for bad in [&[][..], &[""], &["*.xml"], &["xml, tei"]] {
        assert!(Endings::new(bad).unwrap_err().contains("`endings`"));
    }
}

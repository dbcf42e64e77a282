//! What an update does to the files, and how it gets on with others who write there.

use std::fs::{self, Permissions};
use std::os::unix::fs::PermissionsExt;
use std::sync::atomic::{AtomicBool, Ordering};

use xveil_store::{OpenError, Store, StoreError};
use xveil_tests::{read, read_text};
use xveil_xml::Limits;

use crate::{DOCUMENT, ask, change, folder, names_in, open, path};

const SET_A: &str = "<x:update select='//a'>é€</x:update>";
const COUNT_UP: &str = "<x:variable name='n' select='number(//n) + 1'/>\
    <x:update select='//n'><x:value-of select='$n'/></x:update>";

/// The file after an update, which must read back as what the store serves.
pub fn saved(file: impl AsRef<[u8]>, operations: &str) -> Vec<u8> {
    let folder = folder(&[(DOCUMENT, file)]);
    let store = open(folder.path());
    assert!(change(&store, DOCUMENT, operations).unwrap() > 0);
    let reread = Store::open_read_only(folder.path(), Limits::default()).unwrap();
    assert_eq!(ask(&reread, DOCUMENT, "/").unwrap(), ask(&store, DOCUMENT, "/").unwrap());
    assert_eq!(names_in(folder.path()), [DOCUMENT]);
    read(&folder.path().join(DOCUMENT))
}

#[test]
fn a_file_keeps_its_prolog_comments_and_prefixes() {
    let file = |value: &str| {
        format!(
            "<?xml version='1.0' standalone='yes'?>\n<!-- head -->\n<!DOCTYPE r [\n<!ENTITY e 'E'>\n]>\n\
             <?style sheet?>\n<r xmlns:p=\"urn:p\" xmlns:q=\"urn:p\">\n  <!-- in -->\n  \
             <q:b p:k=\"1\"/>\n  <a>{value}</a>\n</r>\n<!-- tail -->\n"
        )
    };
    assert_eq!(String::from_utf8(saved(file("&e;"), SET_A)).unwrap(), file("é€"));
    let without = file("x").replace("<!-- head -->\n", "").replace("<!-- tail -->\n", "");
    assert_eq!(saved(file("x"), "<x:remove select='/comment()'/>"), without.as_bytes());
}

#[test]
fn a_file_keeps_its_encoding_mark_and_line_ends() {
    let utf16 = |text: &str| text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>();
    let (old, new) =
        ("\u{FEFF}<r>\r\n<a>ü</a>\r\n</r>\r\n", "\u{FEFF}<r>\r\n<a>é€</a>\r\n</r>\r\n");
    assert_eq!(saved(old, SET_A), new.as_bytes());
    assert_eq!(saved(utf16(old), SET_A), utf16(new));
    let latin1 = |body: &[u8]| [b"<?xml version='1.0' encoding='ISO-8859-1'?>", body].concat();
    assert_eq!(
        saved(latin1(b"<r k='\xFC'><a/></r>"), SET_A),
        latin1(b"<r k='\xFC'><a>\xE9&#8364;</a></r>")
    );
    let renamed = saved(latin1(b"<r>\xFC</r>"), "<x:rename select='/r'>ж</x:rename>");
    assert_eq!(renamed, "<?xml version='1.0' encoding='UTF-8'?><ж>ü</ж>".as_bytes());
}

#[test]
fn attribute_defaults_apply_at_once_as_they_would_after_a_restart() {
    let folder = folder(&[(DOCUMENT, "<!DOCTYPE r [<!ATTLIST a level CDATA 'secret'>]><r/>")]);
    let store = open(folder.path());
    change(&store, DOCUMENT, "<x:append select='/r'><a/></x:append>").unwrap();
    assert_eq!(ask(&store, DOCUMENT, "//a/@level").unwrap(), "secret");
}

#[test]
fn a_file_keeps_its_mode_and_an_idle_update_leaves_it_alone() {
    let folder = folder(&[(DOCUMENT, "<r><a k='1'/></r>")]);
    let file = folder.path().join(DOCUMENT);
    fs::set_permissions(&file, Permissions::from_mode(0o640)).unwrap();
    let store = open(folder.path());
    assert_eq!(change(&store, DOCUMENT, "<x:remove select='//b'/>"), Ok(0));
    assert_eq!(read_text(&file), "<r><a k='1'/></r>");
    assert_eq!(change(&store, DOCUMENT, SET_A), Ok(1));
    assert_eq!(file.metadata().unwrap().permissions().mode() & 0o7777, 0o640);
}

#[test]
fn a_second_writer_is_refused_and_a_reader_is_not() {
    let folder = folder(&[("data/db/a.xml", "<r><a/></r>")]);
    let (root, limits) = (folder.path().join("data"), Limits::default());
    let first = open(&root);
    for other in [&root, &root.join("db"), folder.path()] {
        assert!(matches!(Store::open(other, limits), Err(OpenError::Locked(_))), "{other:?}");
    }
    let reader = Store::open_read_only(&root, limits).unwrap();
    assert_eq!(change(&reader, "db", SET_A), Err(StoreError::ReadOnly));
    let file = Store::open_file(&root.join("db/a.xml"), path("x/y.xml"), limits).unwrap();
    let refusal = change(&file, "x/y.xml", SET_A).unwrap_err().to_string();
    assert!(refusal.ends_with("is in use by another xveil process"), "{refusal}");

    drop(first);
    assert_eq!(change(&file, "x/y.xml", SET_A), Ok(1));
    assert_eq!(ask(&open(&root), "db", "//a/text()").unwrap(), "é€");
}

#[test]
fn an_edit_is_read_before_the_next_update() {
    let folder = folder(&[("db/a.xml", "<r><n>1</n></r>")]);
    let (store, file) = (open(folder.path()), folder.path().join("db/a.xml"));
    // Each edit keeps the size, and follows the store's own reading or writing at once.
    for edit in 2..8 {
        fs::write(&file, format!("<r><n>{}</n></r>", 9 - edit)).unwrap();
        assert_eq!(change(&store, "db/a.xml", COUNT_UP), Ok(1));
        assert_eq!(read_text(&file), format!("<r><n>{}</n></r>", 10 - edit));
    }
    fs::write(&file, "<r><n>half").unwrap();
    assert_eq!(change(&store, "db/a.xml", COUNT_UP), Err(StoreError::NotFound));
    assert_eq!(read_text(&file), "<r><n>half");
    fs::remove_file(&file).unwrap();
    fs::write(folder.path().join("db/b.xml"), "<r><n>40</n></r>").unwrap();
    assert_eq!(change(&store, "db", COUNT_UP), Ok(1));
    assert_eq!(
        (names_in(&folder.path().join("db")), ask(&store, "", "//n/text()").unwrap()),
        (vec!["b.xml".to_owned()], "41".to_owned())
    );
}

#[test]
fn concurrent_writers_lose_nothing_and_readers_see_no_half() {
    let folder = folder(&[("a.xml", "<r><n>0</n></r>"), ("db/b.xml", "<r><n>0</n></r>")]);
    let (store, is_done) = (open(folder.path()), AtomicBool::new(false));
    let request = format!("{COUNT_UP}<x:append select='/r'><done/></x:append>");
    std::thread::scope(|scope| {
        scope.spawn(|| {
            while !is_done.load(Ordering::Relaxed) {
                let whole = "count(/r[n = count(done)]) = 2 and count(//done) = 2 * //n";
                assert_eq!(ask(&store, "", whole).unwrap(), "true");
                std::thread::yield_now();
            }
        });
        let write = || (0..10).all(|_| change(&store, "", &request) == Ok(4));
        let writers: Vec<_> = (0..4).map(|_| scope.spawn(write)).collect();
        let results: Vec<_> = writers.into_iter().map(|writer| writer.join().ok()).collect();
        is_done.store(true, Ordering::Relaxed);
        assert_eq!(results, [Some(true); 4]);
    });
    drop(store);
    assert_eq!(ask(&open(folder.path()), "", "//n/text()").unwrap(), "40,40");
}

//! What an update has not edited keeps its bytes.

use std::path::{Path, PathBuf};

use xveil_store::Store;
use xveil_tests::{canonical, corpus, read};
use xveil_xml::Limits;

use crate::files::saved;
use crate::{DOCUMENT, ask, change, folder, open, path};

const NEW_K: &str = "<x:attribute name='k'>v</x:attribute>";

#[track_caller]
fn check(file: &str, operations: &str, expected: &str) {
    assert_eq!(String::from_utf8(saved(file, operations)).unwrap(), expected);
}

#[test]
fn an_edited_start_tag_keeps_the_rest() {
    let file = "<r\r\n  b = '&#160;'\n\txmlns:p='u' p:c=\"'\"  />";
    for (operations, old, new) in [
        (&*format!("<x:append select='/r'>{NEW_K}</x:append>"), "\"  /", "\" k=\"v\"  /"),
        ("<x:update select='//@b'>'\"</x:update>", "&#160;", "&apos;\""),
        ("<x:rename select='//@b'>d</x:rename>", "b =", "d ="),
        ("<x:remove select='//@b'/>", "\r\n  b = '&#160;'", ""),
        ("<x:rename select='/r'>s</x:rename>", "<r", "<s"),
        ("<x:append select='/r'>t</x:append>", "/>", ">t</r>"),
    ] {
        check(file, operations, &file.replace(old, new));
    }
}

#[test]
fn bindings_change_only_where_they_must() {
    let rename = "<x:rename select='/*' xmlns:p='b'>p:r</x:rename>";
    check(
        "<r xmlns='a'><s  xmlns='a'/></r >",
        "<x:rename select='/*'>q</x:rename>",
        "<q xmlns=''><s  xmlns='a'/></q >",
    );
    check("<r><s /></r>", rename, "<p:r xmlns:p=\"b\"><s /></p:r>");
    check(
        "<r xmlns='a'></r>",
        "<x:append select='/*'><s/></x:append>",
        "<r xmlns='a'><s xmlns=\"\"/></r>",
    );
}

#[test]
fn joined_texts_keep_their_bytes_and_their_meaning() {
    for (before, after, joined) in [
        ("<![CDATA[<]]>&#xA0;", "\r\n&gt;", "<![CDATA[<]]>&#xA0;\r\n&gt;"),
        ("]]", ">&#65;", "]]&gt;&#65;"),
        ("]", "]>", "]]&gt;"),
        ("a\r", "\nb", "a\r\n\nb"),
        ("<![CDATA[]]>", "x", "<![CDATA[]]>x"),
    ] {
        check(
            &format!("<r>{before}<a/>{after}</r>"),
            "<x:remove select='//a'/>",
            &format!("<r>{joined}</r>"),
        );
    }
    let around =
        "<x:insert-before select='//text()'>(</x:insert-before><x:append select='/r'>)</x:append>";
    check("<r>&#65;</r>", around, "<r>(&#65;)</r>");
}

#[test]
fn an_entity_is_written_out_only_when_it_is_edited() {
    let file = |body: &str| {
        format!("<!DOCTYPE r [<!ENTITY e \"x<b  c='1'/>\"><!ENTITY f '&e;'>]><r>{body}</r>")
    };
    let old = file("&f;<!--&e;--><a/>y&e;&ndash;");
    check(&old, "<x:remove select='//a'/>", &file("&f;<!--&e;-->y&e;&ndash;"));
    check(
        &old,
        "<x:update select='//b[2]/@c'>2</x:update>",
        &file("&f;<!--&e;--><a/>yx<b  c='2'/>&ndash;"),
    );
}

#[test]
fn a_default_is_written_out_only_when_it_is_edited() {
    let file = |body: &str| {
        format!("<!DOCTYPE r [<!ATTLIST r d CDATA '1' t ID #IMPLIED xmlns:p CDATA 'u'>]>{body}")
    };
    let old = file("<r t=' a '/>");
    check(
        &old,
        &format!("<x:append select='/r'>{NEW_K}</x:append>"),
        &file("<r t=' a ' k=\"v\"/>"),
    );
    check(&old, "<x:update select='//@d'>2</x:update>", &file("<r t=' a ' d=\"2\"/>"));
    check(&old, "<x:rename select='/r'>s</x:rename>", &file("<s t='a' xmlns:p=\"u\" d=\"1\"/>"));
}

#[test]
fn a_legacy_file_keeps_even_the_codes_that_would_not_be_written() {
    for (label, old, text, new) in [
        ("Shift_JIS", &b"\x87\x40\xEE\xF9\xB1~"[..], "①〜あ", &b"&#9312;\x81\x60\x82\xA0"[..]),
        ("EUC-JP", b"\x8F\xB0\xA1\x8E\xB1", "①あ", b"&#9312;\xA4\xA2"),
        ("ISO-2022-JP", b"\x1B$@$\"\x1B(J~", "~あ", b"\x1B(B~\x1B$B$\"\x1B(J"),
        ("GB18030", b"\x81\x30\x81\x30\xB0\xA1", "€", b"\xA2\xE3"),
        ("GB2312", b"\x81\x40", "€啊", b"&#8364;\xB0\xA1"),
        ("Big5-HKSCS", b"\x88\x62", "一", b"\xA4\x40"),
        ("EUC-KR", b"\x81\x41", "갂가", b"&#44034;\xB0\xA1"),
        ("ISO-8859-9", b"\x80\xF0", "€ğ", b"&#8364;\xF0"),
        ("TIS-620", b"\xA1", "€ก", b"&#8364;\xA1"),
        ("cp437", b"\x81", "€é", b"&#8364;\x82"),
    ] {
        let head = format!("<?xml version='1.0' encoding='{label}'?><r>");
        let file =
            |value: &[u8]| [head.as_bytes(), old, b"<a>", value, b"</a>", old, b"</r>"].concat();
        let found = saved(file(b"0"), &format!("<x:update select='//a'>{text}</x:update>"));
        assert_eq!(found.escape_ascii().to_string(), file(new).escape_ascii().to_string());
    }
}

/// What `old` has lost and `new` has gained between their common start and end.
fn difference<'a>(old: &'a [u8], new: &'a [u8]) -> (&'a [u8], &'a [u8]) {
    let start = old.iter().zip(new).take_while(|(left, right)| left == right).count();
    let (old, new) = (&old[start..], &new[start..]);
    let end = old.iter().rev().zip(new.iter().rev()).take_while(|(l, r)| l == r).count();
    (&old[..old.len() - end], &new[..new.len() - end])
}

/// Gives whether the file loads.
fn edit_in_every_way(file: &Path) -> bool {
    let original = read(file);
    let folder = folder(&[(DOCUMENT, &original)]);
    let store = open(folder.path());
    let Ok(count) = ask(&store, DOCUMENT, "count(//*)") else { return false };
    let (count, file) = (count.parse::<usize>().unwrap(), file.display());
    // A parent, so that no tag has to be opened; else the root.
    let parents = format!("(/* | //*[*])[{}]", (count / 16).max(1));
    let target = if ask(&store, DOCUMENT, &format!("count({parents})")).unwrap() == "1" {
        &parents
    } else {
        "/*"
    };
    let is_empty = ask(&store, DOCUMENT, &format!("count({target}/node())")).unwrap() == "0";
    let new = "<q:n xmlns:q='urn:q' xmlns=''>t</q:n>";
    let own = "//*[namespace-uri() = 'urn:q']";
    // With the most characters that may be lost and gained.
    let operations = [
        (
            format!(
                "<x:append select='{target}'><x:attribute name='zk'>v</x:attribute></x:append>"
            ),
            0,
            7,
        ),
        ("<x:update select='//@zk'>w</x:update>".to_owned(), 1, 1),
        ("<x:rename select='//@zk'>zl</x:rename>".to_owned(), 1, 1),
        ("<x:remove select='//@zl'/>".to_owned(), 7, 0),
        (format!("<x:append select='{target}' child='1'>{new}</x:append>"), 0, 37),
        (format!("<x:insert-before select=\"{own}\">b</x:insert-before>"), 0, 1),
        (
            format!("<x:insert-after select=\"{own}\"><x:comment>c</x:comment></x:insert-after>"),
            0,
            8,
        ),
        (format!("<x:update select=\"{own}\">u</x:update>"), 1, 1),
        (format!("<x:remove select=\"{own}\"/>"), 37, 0),
    ];
    let (width, mut old) = (if original.contains(&0) { 2 } else { 1 }, original.clone());
    for (at, (operation, lost, gained)) in
        operations.iter().enumerate().take(if is_empty { 4 } else { 9 })
    {
        assert_eq!(change(&store, DOCUMENT, operation), Ok(1), "{file}: {operation}");
        let new = read(&folder.path().join(DOCUMENT));
        let (left, right) = difference(&old, &new);
        assert!(left.len() <= lost * width && right.len() <= gained * width, "{file}: {operation}");
        assert!(new != old && (at != 3 || new == original), "{file}: {operation}");
        if new.len() < 100_000 || at == 8 {
            assert!(canonical(&new) == ask(&store, DOCUMENT, "/").unwrap(), "{file}: {operation}");
        }
        old = new;
    }
    true
}

fn xml_files(place: PathBuf) -> Vec<PathBuf> {
    match std::fs::read_dir(&place) {
        Ok(entries) => entries.flat_map(|entry| xml_files(entry.unwrap().path())).collect(),
        Err(_) => Some(place)
            .into_iter()
            .filter(|file| file.extension() == Some("xml".as_ref()))
            .collect(),
    }
}

#[test]
fn a_real_document_differs_only_at_the_change() {
    let Some(root) = corpus("documents") else { return };
    let files = xml_files(root);
    assert!(files.len() >= 14 && files.iter().all(|file| edit_in_every_way(file)));
}

#[test]
#[ignore = "takes minutes"]
fn every_file_of_the_corpus_differs_only_at_the_change() {
    let Some(root) = corpus("") else { return };
    let files = xml_files(root);
    let loaded = files.iter().filter(|file| edit_in_every_way(file)).count();
    println!("{loaded} of {} files load, and were edited", files.len());
    assert!(loaded > files.len() / 2);
}

#[test]
fn a_store_in_memory_keeps_bytes_too() {
    let store =
        Store::single(path(DOCUMENT), b"<r k='1'><a /><b /></r>", Limits::default()).unwrap();
    for name in ["a", "b"] {
        change(&store, DOCUMENT, &format!("<x:rename select='//{name}'>c</x:rename>")).unwrap();
    }
    assert_eq!(store.file_bytes(&path(DOCUMENT)).unwrap(), b"<r k='1'><c /><c /></r>");
}

//! Entities that a document takes from its folder, or from the standard names.

use std::os::unix::fs::symlink;
use std::path::Path;

use xveil_store::{Endings, Files, Store};
use xveil_tests::{canonical, read_text};
use xveil_xml::Limits;

use crate::{ask, change, folder, open, path};

const AT: &str = "db/a.xml";

/// The document or its problem, on which the store and the tools' reading must agree.
fn served(root: &Path) -> Result<String, String> {
    let store = Store::open_read_only(root, Limits::default()).unwrap();
    let files = Files::in_folder(root, &Endings::default()).unwrap();
    let for_tools = files.read(&path(AT), &Limits::default()).map(canonical);
    let Some(problem) = store.problems().into_iter().find(|problem| problem.path == AT) else {
        assert_eq!(for_tools.as_ref().ok(), ask(&store, AT, "/").as_ref().ok());
        return Ok(for_tools.unwrap());
    };
    assert!(for_tools.map_or(true, |text| text.starts_with("ill-formed")));
    Err(problem.reason)
}

#[test]
fn the_standard_names_need_no_file() {
    for doctype in ["<!DOCTYPE a SYSTEM 'a.dtd'>", "<!DOCTYPE a PUBLIC 'p' 'urn:a.dtd'>", ""] {
        let xml = format!(
            "{doctype}<a b='&nbsp;'>&ndash;&LT;&agr;&OHgr;&eeacgr;&b.alpha;&b.Omega;&nvlt;</a>"
        );
        let expected = "<a b=\"\u{A0}\">–&lt;αΩή𝛂𝛀&lt;\u{20D2}</a>";
        assert_eq!(served(folder(&[(AT, xml)]).path()).unwrap(), expected);
    }
}

#[test]
fn the_document_comes_first_then_the_files_it_names_then_the_nearest() {
    let document = "<!DOCTYPE a SYSTEM '../dtd/a.dtd' [<!ENTITY % draft 'IGNORE'><!ENTITY own '1'>]>\
        <a>&own;&named;&mode;&ndash;&near;&far;&plane;</a>";
    let dtd = "<!ENTITY own 'no'><!ATTLIST a level CDATA 'a > b'><!ENTITY % draft 'INCLUDE'>\
        <![%draft;[ <![INCLUDE[ ]]> <!ENTITY mode 'no'> ]]><![ INCLUDE [<!ENTITY mode '3'>]]>\
        <!ENTITY % set PUBLIC 'p' 'sets/set.txt'>%set;<!ENTITY ndash '4'>\
        <!ENTITY % plane '&#38;#38;#x1D'><!ENTITY plane '%plane;504;'>";
    let folder = folder(&[
        (AT, document.as_bytes()),
        ("dtd/a.dtd", dtd.as_bytes()),
        ("dtd/sets/set.txt", b"<?xml encoding='ISO-8859-1'?><!ENTITY named '<b>\xE9</b>'>"),
        ("db/near.ent", b"<!ENTITY near '5'><!ENTITY named 'no'>"),
        ("far.ent", b"<!ENTITY near 'no'><!ENTITY far '6'>"),
    ]);
    assert_eq!(served(folder.path()).unwrap(), "<a>1<b>é</b>3456𝔄</a>");

    let store = open(folder.path());
    change(&store, AT, "<x:append select='/a'><c/></x:append>").unwrap();
    assert_eq!(read_text(&folder.path().join(AT)), document.replace("</a>", "<c/></a>"));
    std::thread::sleep(std::time::Duration::from_millis(60));
    std::fs::write(folder.path().join("far.ent"), "<!ENTITY far '7'>").unwrap();
    store.refresh().unwrap();
    assert_eq!(ask(&store, AT, "string(/)").unwrap(), "1é3457𝔄");
}

#[test]
fn files_that_are_equally_near_must_agree() {
    let folder =
        folder(&[(AT, "<a>&e;</a>"), ("1.ent", "<!ENTITY e '1'>"), ("2.ent", "<!ENTITY e '2'>")]);
    assert!(
        served(folder.path()).unwrap_err().starts_with("1.ent and 2.ent differ on the entity `e`")
    );
}

#[test]
fn nothing_outside_the_folder_is_read() {
    let declaration = "<!ENTITY e 'outside'>";
    let top = folder(&[("out/e.dtd", declaration), ("data/db/.e.dtd", declaration)]);
    let (root, outside) = (top.path().join("data"), top.path().join("out/e.dtd"));
    symlink(&outside, root.join("db/link.dtd")).unwrap();
    symlink(top.path().join("out"), root.join("db/linked")).unwrap();
    let (absolute, url) = (outside.display().to_string(), format!("file://{}", outside.display()));
    for system in
        ["../../out/e.dtd", &absolute, &url, "link.dtd", "linked/e.dtd", ".e.dtd", ".", ""]
    {
        for doctype in
            [format!("SYSTEM '{system}'"), format!("[<!ENTITY % p SYSTEM '{system}'>%p;]")]
        {
            std::fs::write(root.join(AT), format!("<!DOCTYPE a {doctype}><a>&e;</a>")).unwrap();
            assert!(served(&root).unwrap_err().contains("`e` is not declared"), "{doctype}");
        }
    }
}

#[test]
fn a_single_file_has_its_own_folder() {
    let document = "<!DOCTYPE a SYSTEM '../a.dtd'><a>&e;</a>";
    let folder = folder(&[
        (AT, document),
        ("a.dtd", "<!ENTITY e 'above'>"),
        ("db/b.ent", "<!ENTITY e 'beside'>"),
    ]);
    let (file, at, limits) = (folder.path().join(AT), path("x/y.xml"), Limits::default());
    assert_eq!(Files::single(&file, &at).unwrap().read(&at, &limits).unwrap(), b"<a>beside</a>");
    for open in [Store::open_file, Store::copy_of_file] {
        let store = open(&file, at.clone(), limits).unwrap();
        assert_eq!(ask(&store, "x/y.xml", "/").unwrap(), "<a>beside</a>");
        assert_eq!(store.file_bytes(&at).unwrap(), document.as_bytes());
    }
}

#[test]
fn no_file_becomes_content_and_limits_hold() {
    let tenfold = |sign: &str, n: usize| format!("{sign}e{};", n - 1).repeat(10);
    let general: String = (1..9).map(|n| format!("<!ENTITY e{n} '{}'>", tenfold("&", n))).collect();
    let parameters: String =
        (1..9).map(|n| format!("<!ENTITY % e{n} '{}'>", tenfold("%", n))).collect();
    let long = "x".repeat(10_000);
    for (dtd, cause) in [
        ("<!ENTITY e SYSTEM 'b.xml'>".to_owned(), "never fetched"),
        ("<!ENTITY % f SYSTEM 'b.xml'><!ENTITY e '%f;'>".to_owned(), "never fetched"),
        ("<!ENTITY % f SYSTEM 'b.xml'>%f;".to_owned(), "not declared"),
        ("<!ENTITY % f SYSTEM 'a.dtd'>%f;".to_owned(), "refer to themselves"),
        (format!("<!ENTITY e0 '{long}'>{general}<!ENTITY e '&e8;'>"), "past the limit"),
        (format!("<!ENTITY % e0 '{long}'>{parameters}"), "past the limit"),
        (" ".repeat(11 << 20), "past the limit"),
    ] {
        let other = "<!DOCTYPE b [<!ENTITY d ''><!ENTITY e 'SECRET'>]><b>SECRET</b>";
        let folder = folder(&[
            (AT, "<!DOCTYPE a SYSTEM 'a.dtd'><a>&e;</a>"),
            ("db/a.dtd", &dtd),
            ("db/b.xml", other),
        ]);
        let reason = served(folder.path()).unwrap_err();
        assert!(reason.contains(cause) && !reason.contains("SECRET"), "{reason}");
    }
}

#[test]
fn an_update_leaves_no_file_that_would_pass_the_limit() {
    let (value, padding) = ("e".repeat(100), "p".repeat(1000));
    let xml =
        format!("<!DOCTYPE a [<!ENTITY e '{value}'>]><a><p>{padding}</p>{}</a>", "&e;".repeat(10));
    let folder = folder(&[(AT, &xml)]);
    let store =
        Store::open(folder.path(), Limits { entity_bytes: 100, ..Limits::default() }).unwrap();
    let refusal = change(&store, AT, "<x:remove select='//p'/>").unwrap_err().to_string();
    assert!(refusal.ends_with("would not load with its DOCTYPE"), "{refusal}");
    assert_eq!(read_text(&folder.path().join(AT)), xml);
    assert_eq!(change(&store, AT, "<x:rename select='//p'>q</x:rename>"), Ok(1));
}

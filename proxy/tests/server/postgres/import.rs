//! `xveil import`.

use super::Table;
use crate::as_saved;

fn tables() -> [Table; 2] {
    [Table::missing().set_up(), Table::with_columns("path text, body xml").set_up()]
}

#[test]
#[ignore = "needs PostgreSQL"]
fn files_as_people_save_them_give_the_clean_files_view() {
    let clean = "<a n=\"é\">\n  <b>Zoë – Ω</b>\n</a>";
    let declared = |encoding| format!("<?xml version='1.0' encoding='{encoding}'?>\n{clean}");
    let latin = declared("ISO-8859-1").replace('–', "&#8211;").replace('Ω', "&#937;");
    let mut files = Vec::from(as_saved(clean));
    files.extend([
        clean.into(),
        as_saved(&declared("UTF-16"))[1].clone(),
        latin.chars().map(|c| c as u8).collect(),
        format!("<!DOCTYPE a [<!ENTITY z 'Zoë'>]>{}", clean.replace("Zoë", "&z;")).into(),
        format!("<!DOCTYPE a SYSTEM 'a.dtd'>{}", clean.replace("Zoë", "&name;")).into(),
        format!("<!DOCTYPE a SYSTEM 'gone.dtd'>{}", clean.replace('–', "&ndash;")).into(),
    ]);
    for table in tables() {
        table.setup.write("in/it's/a.dtd", "<!ENTITY name 'Zoë'>");
        for (number, file) in files.iter().enumerate() {
            table.setup.write(&format!("in/it's/{number} é.XML"), file);
        }
        let import = || table.run("import", &["in", "--path", "/c/"]);
        import().says(0, "9 documents stored, 0 already there, 0 left out");
        import().says(0, "0 documents stored, 9 already there, 0 left out");
        let proxy = table.serve();
        for number in 0..files.len() {
            let reply = proxy.get("ann", &format!("/rest/c/it's/{number}%20%C3%A9.XML"));
            assert_eq!(reply.text(), clean, "file {number}");
        }
        assert_eq!(proxy.value("ann", "c", "count(/a[b = 'Zoë – Ω'])"), "9");
    }
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_stored_document_is_overwritten_only_on_request() {
    for table in tables() {
        table.sql("INSERT INTO @ VALUES ('c/a.xml', '<edited/>'), ('c/other.xml', '<other/>')");
        table.setup.write("in/c/a.xml", "<a/>");
        table.setup.write("in/c/b.xml", "<b/>");
        let bodies = || table.sql("SELECT string_agg(body::text, '' ORDER BY path) FROM @");
        table
            .run("import", &["in"])
            .says(1, "c/a.xml: another text is stored there")
            .says(1, "1 document stored, 0 already there, 1 left out");
        assert_eq!(bodies(), "<edited/><b/><other/>");
        table.run("import", &["in", "--replace"]).says(0, "1 document stored, 1 already there");
        assert_eq!(bodies(), "<a/><b/><other/>");
    }
}

#[test]
#[ignore = "needs PostgreSQL"]
fn each_file_that_is_left_out_is_named_and_keeps_no_other_out() {
    let table = Table::with_columns("path varchar(20), body xml CHECK (body::text <> '<no/>')");
    let table = table.set_up();
    // More than one batch.
    (0..1100).for_each(|number| table.setup.write(&format!("in/{number}.xml"), "<a/>"));
    table.setup.write("in/5-broken.xml", "<a>\n<b></a>");
    table.setup.write("in/5-empty.xml", "");
    table.setup.write("in/5-refused.xml", "<no/>");
    table.setup.write("in/5-with-too-long-a-name.xml", "<a/>");
    table.setup.write("in/article.nxml", "<article/>");
    std::os::unix::fs::symlink("1.xml", table.setup.path("in/link.xml")).unwrap();
    let ran = table.run("import", &["in"]);
    for words in [
        "1100 documents stored, 0 already there, 5 left out",
        "at line 2",
        "left out: 5-broken.xml",
        "left out: 5-empty.xml",
        "left out: 5-refused.xml",
        "left out: 5-with-too-long-a-name.xml",
        "link.xml: a symbolic link",
        "`--endings`: \"article.nxml\"",
    ] {
        ran.says(1, words);
    }
    table.run("import", &["in", "--endings", "nxml"]).says(1, "1 document stored");
    assert_eq!(table.sql("SELECT count(*) FROM @"), "1101");
}

#[test]
#[ignore = "needs PostgreSQL"]
fn mistakes_are_explained() {
    let table = Table::missing();
    table.run("import", &["nowhere"]).says(2, "cannot open nowhere");
    table.run("import", &["data"]).says(2, "data holds no document");
    table.setup.write("data/a.xml", "<a/>");
    table.run("import", &["data", "--path", "../c"]).says(2, "`--path` is not valid");
    table.run("import", &["data"]).says(2, "`xveil setup` prepares the table");

    // With no unique index, a second row would put the document out of service.
    let table = Table::with_columns("path text, body xml");
    table.sql("INSERT INTO @ VALUES ('a.xml', '<old/>')");
    table.setup.write("data/a.xml", "<a/>");
    table.run("import", &["data"]).says(2, "`xveil setup` prepares the table");
    assert_eq!(table.sql("SELECT body FROM @"), "<old/>");
}

//! Tables and rows as other programs have made them.

use std::sync::Arc;

use xveil_backend::{Backend, BackendError, Postgres, PostgresConfig, WholeDocuments};
use xveil_policy::Identity;
use xveil_service::{NewText, Precondition, Saved, ServiceError};

use crate::site::{ROOMY, Site, User, listed, path, patients, wait};

fn save(backend: &Postgres, at: &str, bytes: &[u8]) -> Result<Saved, ServiceError> {
    let (service, text) = (User::under(&[]).service(backend), NewText::from(bytes.to_vec()));
    wait(service.save(Arc::new(Identity::user("u")), path(at), text, Precondition::default()))
}

#[test]
#[ignore = "needs PostgreSQL"]
fn an_existing_table_works_before_and_after_its_set_up() {
    for (columns, rest) in [
        ("\"Where it's\" varchar(80), \"the \"\"XML\"\"\" xml, added date DEFAULT now()", ""),
        (
            "\"Where it's\" text PRIMARY KEY, \"the \"\"XML\"\"\" text",
            "PARTITION BY HASH (\"Where it's\")",
        ),
    ] {
        let mut site = Site::bare();
        site.run(&format!("CREATE TABLE \"My.Records\" ({columns}) {rest}"));
        for part in (0..2).filter(|_| !rest.is_empty()) {
            let values = format!("FOR VALUES WITH (MODULUS 2, REMAINDER {part})");
            site.run(&format!("CREATE TABLE part{part} PARTITION OF \"My.Records\" {values}"));
        }
        site.run(
            "INSERT INTO \"My.Records\" VALUES ('c/a.xml', '<r id=\"a\"/>'), ('c/Z.xml', '<r id=\"Z\"/>'), \
             ('c/é %_.xml', '<r id=\"é\"/>'), ('c/null.xml', NULL), ('c/two.xml', '<r/><r/>'), \
             ('c.xml', '<r id=\"beside\"/>'), ('c0/a.xml', '<r id=\"after\"/>'), ('C/a.xml', '<r id=\"C\"/>')",
        );
        site.config = PostgresConfig {
            table: format!("{}.\"My.Records\"", site.schema),
            path_column: "Where it's".into(),
            xml_column: "the \"XML\"".into(),
            ..site.config.clone()
        };
        let (backend, user) = (site.backend(), User::under(&[]));
        for (round, rows) in [5, 2].into_iter().enumerate() {
            assert_eq!(wait(backend.probe()).unwrap().contains("not set up"), round == 0);
            assert_eq!(user.ask(&backend, "c", "/r/@id").as_deref(), Ok("Z,a,é"));
            let look_up = listed(&backend, || user.ask(&backend, "c", "count(/r[@id = 'é'])"));
            assert_eq!(look_up, (Ok("1".into()), rows));
            assert_eq!(user.change(&backend, "c", "<x:append select='/r'><n/></x:append>"), Ok(3));
            assert_eq!(save(&backend, "c/new.xml", b"<r/>").unwrap(), Saved::Created);
            wait(backend.delete(&path("c/new.xml"), ROOMY)).unwrap();
            let before = site.column("SELECT xmin || ctid::text FROM \"My.Records\"");
            site.set_up();
            assert_eq!(site.column("SELECT xmin || ctid::text FROM \"My.Records\""), before);
        }
        if rest.is_empty() {
            let refused = save(&backend, "c/entity.xml", b"<r>&ndash;</r>");
            assert!(
                matches!(refused, Err(ServiceError::Backend(BackendError::Unfit(_)))),
                "{refused:?}"
            );
        }
        // A proxy that runs while the index goes notices it.
        site.run("DROP FUNCTION xveil_keys_1 CASCADE");
        assert_eq!(user.ask(&backend, "c", "count(/r[@id = 'a']/n)").as_deref(), Ok("2"));
    }
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_row_that_cannot_be_served_is_missing_and_stays() {
    let site = Site::with(&patients(2));
    let odd = ["/c/lead.xml", "c//double.xml", "c/../up.xml", "c/tail/", "c/back\\slash.xml", ""];
    site.put(&odd.map(|path| (path, "<patient id='odd'/>")));
    site.put(&[("c/0.xml", "<patient id='bad'><name></patient>"), ("only/bad.xml", "")]);
    site.run(
        "ALTER TABLE documents DROP CONSTRAINT documents_pkey;
         INSERT INTO documents VALUES ('c/twice.xml', '<patient id=\"1\"/>'), ('c/twice.xml', '<a/>')",
    );
    let (backend, user) = (site.backend(), User::under(&[]));
    assert_eq!(user.ask(&backend, "", "//@id").as_deref(), Ok("p0,p1"));
    assert_eq!(user.ask(&backend, "c", "//*[@id = 'bad' or @id = 'odd']").as_deref(), Ok(""));
    for at in ["c/0.xml", "only", "c/twice.xml", "c/tail"] {
        assert_eq!(user.ask(&backend, at, "1"), Err(BackendError::NotFound), "{at}");
    }
    let before = site.column("SELECT body FROM documents WHERE path !~ '0000' ORDER BY path, body");
    for at in ["c/0.xml", "c/twice.xml", "c/00000.xml/below.xml"] {
        let taken = save(&backend, at, b"<r/>");
        assert!(
            matches!(taken, Err(ServiceError::Backend(BackendError::Taken))),
            "{at}: {taken:?}"
        );
    }
    assert_eq!(user.change(&backend, "c", "<x:remove select='//@id'/>"), Ok(2));
    assert_eq!(
        site.column("SELECT body FROM documents WHERE path !~ '0000' ORDER BY path, body"),
        before
    );
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_write_keeps_the_characters_that_it_does_not_change() {
    let stored = |value: &str| {
        format!(
            "<?xml version='1.0' encoding='ISO-8859-1'?>\r\n<!DOCTYPE r [<!ATTLIST r d CDATA 'é'>]>\r\n\
             <r  a = 'é&#160;'><![CDATA[€]]><v>{value}</v><e /></r>\r\n"
        )
    };
    let site = Site::with(&[("a.xml", stored("old")), ("b.xml", "\u{FEFF}<r><v/></r>".into())]);
    let (backend, user) = (site.backend(), User::under(&[]));
    let view = user.ask(&backend, "a.xml", "/").unwrap();
    assert_eq!(view, "<r a=\"é\u{A0}\" d=\"é\">€<v>old</v><e/></r>");
    let rows = || site.column("SELECT xmin || body FROM documents ORDER BY path");
    let before = rows();
    save(&backend, "a.xml", view.as_bytes()).unwrap();
    assert_eq!(user.change(&backend, "a.xml", "<x:update select='//v'>old</x:update>"), Ok(1));
    assert_eq!(rows(), before);

    for value in ["日本", "new"] {
        assert_eq!(
            user.change(&backend, "", &format!("<x:update select='//v'>{value}</x:update>")),
            Ok(2)
        );
        let wanted = [stored(value), format!("\u{FEFF}<r><v>{value}</v></r>")];
        assert_eq!(site.column("SELECT body FROM documents ORDER BY path"), wanted);
    }
    let latin = b"<?xml version='1.0' encoding='ISO-8859-1'?>\r\n<r>\xE9</r>".to_vec();
    let wide = "\u{FEFF}<?xml version='1.0' encoding='UTF-16'?>\r\n<r>é</r>".encode_utf16();
    for (at, file) in
        [("latin.xml", latin), ("wide.xml", wide.flat_map(u16::to_le_bytes).collect())]
    {
        save(&backend, at, &file).unwrap();
        let text = site.column(&format!("SELECT body FROM documents WHERE path = '{at}'"));
        assert_eq!(text, ["<?xml version='1.0' encoding='UTF-8'?>\r\n<r>é</r>"]);
    }
}

#[test]
#[ignore = "needs PostgreSQL"]
fn the_probe_names_what_is_wrong_with_the_table() {
    let site = Site::bare();
    let problem = || format!("{:?}", wait(site.backend().probe()).unwrap_err());
    assert!(problem().contains("run `xveil setup`"));
    site.run("CREATE TABLE documents (path text)");
    assert!(problem().contains("`backend.xml_column`") && problem().contains("does not exist"));
    site.run("ALTER TABLE documents ADD body bytea");
    assert!(problem().contains("has the type bytea, not text or xml"));
}

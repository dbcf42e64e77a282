//! PUT, DELETE and entity tags.

use serde_json::Value;
use xveil_tests::canonical;

use crate::harness::{Request, Setup};
use crate::site::{Dialect, Site, modifications, ok, secretive};

const XML: &str = "<l><r>Ada<secret>1</secret></r><r>Ada<secret>2</secret></r><n>1</n></l>";

fn policy() -> String {
    let rule = "effect = 'accept'\nprivilege = ['create', 'drop']\npath = '/l'\nsubject = 'u'";
    format!("{}\n[[rule]]\n{rule}\ndocuments = 'c/**'\n", secretive())
}

fn put(url: &str, xml: &str) -> Request {
    Request::new("PUT", url).header("Content-Type", "application/xml").body(xml)
}

#[test]
fn a_fetched_view_is_edited_and_saved() {
    for dialect in Dialect::BOTH {
        let site = Site::start(None, &policy(), &[("d.xml", XML)]);
        let url = dialect.url("c/d.xml");
        let fetched = site.get(&url, &[]);
        let (tag, view) = (fetched.header("etag").unwrap(), fetched.text());
        let unchanged = site.send(Request::get(&url).header("If-None-Match", tag));
        assert_eq!((unchanged.status, unchanged.header("etag")), (304, Some(tag)));

        let edit = |value| put(&url, &view.replace(">1<", value)).header("If-Match", tag);
        assert_eq!(site.send(edit(">2<")).status, 201);
        site.send(edit(">3<")).assert(412, "fetch it again");
        let update = Request::post(&url, modifications("<x:remove select='//n'/>"));
        assert_eq!(site.send(update.header("If-Match", tag)).status, 412);
        assert_eq!(site.send(Request::new("DELETE", &url).header("If-Match", tag)).status, 412);
        site.send(put(&url, "<l><r>Ada</r><n>2</n></l>")).assert(409, "/l/r[1]");
        site.send(put(&url, "<l>")).assert(400, "line 1");
        assert_eq!(site.stored("d.xml"), canonical(XML.replace("<n>1", "<n>2")));
    }
}

#[test]
fn documents_are_created_and_deleted() {
    for dialect in Dialect::BOTH {
        let site = Site::start(None, &policy(), &[("h.xml", "<secret/>")]);
        let [new, folder, hidden] = ["c/f/n.xml", "c/f", "c/h.xml"].map(|it| dialect.url(it));
        assert!(!ok(site.get(&folder, &[])).contains("n.xml"));
        assert_eq!(site.get(&new, &[]).status, 404);
        let query = "string-join((('c/f', 'other') ! xmldb:collection-available(.), \
                     count(xmldb:get-child-resources('c/f')), count(db:list('c'))), ' ')";
        site.send(dialect.query("c", query)).assert(200, "true false 0 0");
        assert_eq!(site.get(&dialect.url("other"), &[]).status, 404);

        site.send(put(&new, "<m/>")).assert(403, "`create` is missing on c/f/n.xml");
        site.send(put(&hidden, "<l/>")).assert(409, "is taken");
        site.send(put(&dialect.url("c/n.txt"), "<l/>")).assert(400, ".xml");
        assert_eq!(site.send(put(&new, XML).header("If-None-Match", "*")).status, 201);
        assert_eq!(site.send(put(&new, XML).header("If-None-Match", "*")).status, 412);
        assert_eq!(site.proxy.setup.read("data/c/f/n.xml"), XML);
        assert!(ok(site.get(&folder, &[])).contains("n.xml"));

        let delete = |url: &str| site.send(Request::new("DELETE", url)).status;
        assert_eq!([&hidden, &folder, &new].map(|url| delete(url)), [404, 200, 404]);
        assert_eq!(delete(&dialect.url("")), 400);
    }
}

#[test]
fn each_kind_of_write_is_audited() {
    for dialect in Dialect::BOTH {
        let site = Site::start_with(None, &[("d.xml", XML)], |_| {
            Setup::new(&policy()).config("[audit]\nfile = 'audit.log'")
        });
        let [old, new] = ["c/d.xml", "c/n.xml"].map(|it| dialect.url(it));
        let xupdate = |select| modifications(&format!("<x:update select='{select}'>3</x:update>"));
        for (request, wanted) in [
            (put(&new, "<l><n>1</n></l>"), "create c/n.xml ok 1"),
            (put(&new, "<l><n>2</n><m/></l>"), "save c/n.xml ok 2"),
            (put(&new, "<l><n>2</n><m/></l>"), "save c/n.xml ok 0"),
            (put(&new, "<l/>").header("If-Match", "\"0\""), "save c/n.xml conflict null"),
            (put(&old, "<l><r>Ada</r><n>1</n></l>"), "save c/d.xml conflict null"),
            (put(&dialect.url("c/m.xml"), "<m/>"), "save c/m.xml forbidden null"),
            (Request::post(&new, xupdate("//n")), "update c/n.xml ok 1"),
            (Request::post(&new, xupdate("//n[. eq string(3)]")), "update c/n.xml ok 1"),
            (dialect.query("c/n.xml", "delete node //m"), "update c/n.xml ok 1"),
            (dialect.query("c/n.xml", "update insert <m/> into /l"), "update c/n.xml ok 1"),
            (dialect.query("c", "db:add('c', <l/>, 'a.xml')"), "update c ok 1"),
            (dialect.query("c", "xmldb:remove('/db/c', 'a.xml')"), "update c ok 1"),
            (Request::new("DELETE", &dialect.url("c")), "delete c ok 2"),
            (Request::new("DELETE", &new), "delete c/n.xml not-found null"),
            (put("/rest/c", "<l/>"), "create c ok 1"),
        ] {
            site.send(request);
            let log = site.proxy.setup.read("audit.log");
            let line: Value = serde_json::from_str(log.lines().last().unwrap()).unwrap();
            let fields = ["action", "path", "outcome", "changed"].map(|it| line[it].to_string());
            assert_eq!(fields.join(" ").replace('"', ""), wanted);
            assert_eq!(line["user"], "u");
        }
    }
}

/// None of this is an edit: the stored file stays as it is, but for the one value.
#[test]
fn a_view_is_saved_as_editors_write_it() {
    let source = "<l xmlns='urn:l' a=\"é\" b='2'>\n <secret xmlns=''/>\n <n>1</n>\n</l>";
    let view = "<l xmlns='urn:l' a='é' b='2'>\n <n>ü</n>\n</l>";
    let latin1 = |text: &str| Vec::from_iter(text.chars().map(|c| c as u8));
    let utf16 = format!("\u{FEFF}<?xml version='1.0' encoding='UTF-16'?>{view}");
    let bodies: [(&str, Vec<u8>); 7] = [
        ("", format!("\u{FEFF}{view}\n").replace('\n', "\r\n").into()),
        (
            "",
            "<p:l b=\"2\" a=\"&#xE9;\" xmlns:p=\"urn:l\">\n <p:n><![CDATA[ü]]></p:n>\n</p:l>"
                .into(),
        ),
        ("", format!("<?xml version='1.0'?>\n<!DOCTYPE l SYSTEM 'l.dtd'>\n{view}").into()),
        ("", utf16.encode_utf16().flat_map(u16::to_le_bytes).collect()),
        ("", utf16.encode_utf16().flat_map(u16::to_be_bytes).collect()),
        ("", latin1(&format!("<?xml version='1.0' encoding='windows-1252'?>{view}"))),
        ("; charset=ISO-8859-1", latin1(view)),
    ];
    for dialect in Dialect::BOTH {
        let site = Site::start(None, &policy(), &[("d.xml", source)]);
        let url = dialect.url("c/d.xml");
        for (charset, body) in &bodies {
            assert_eq!(site.send(put(&url, &view.replace('ü', "1"))).status, 201);
            let request = Request::new("PUT", &url).body(body.clone());
            let saved = site.send(request.header("Content-Type", &format!("text/xml{charset}")));
            assert_eq!(saved.status, 201, "{}", saved.text());
            assert_eq!(site.stored("d.xml"), canonical(source.replace(">1<", ">ü<")));
        }
    }
}

#[test]
fn a_put_on_a_name_alone_makes_a_database_as_in_basex() {
    let site = Site::start(None, &policy(), &[("d.xml", XML)]);
    site.send(put("/rest/c", "<l>new</l>")).assert(201, "Database 'c' created");
    assert_eq!(site.get("/rest/c/d.xml", &[]).status, 404);
    assert_eq!(site.stored("c.xml"), "<l>new</l>");
    assert_eq!(site.send(put("/rest/other", "")).status, 403);
}

#[test]
fn a_guest_who_is_refused_is_asked_to_log_in() {
    let site = Site::start_with(None, &[("d.xml", XML)], |_| {
        Setup::new(&policy()).auth("[auth.anonymous]\nuser = 'u'")
    });
    let statuses = ["<m/>", "<l/>"].map(|xml| site.proxy.send(put("/rest/c/n.xml", xml)).status);
    assert_eq!(statuses, [401, 201]);
    assert_eq!(site.proxy.send(Request::new("DELETE", "/rest/c/missing.xml")).status, 401);
}

//! PUT, DELETE and entity tags.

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
        let site = Site::start_with(None, &[("h.xml", "<secret/>")], |_| {
            Setup::new(&policy()).config("[audit]\nfile = 'audit.log'")
        });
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
        let log = site.proxy.setup.read("audit.log");
        for action in ["save", "create", "delete"] {
            assert!(log.contains(&format!("\"action\":\"{action}\"")), "{log}");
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

//! Single updates with their right outcome.

use xveil_policy::{Identity, Policy};
use xveil_rewriter::{DocumentPath, Outcome};
use xveil_service::{ClientQuery, Dialect, Limits, Service, ServiceError};
use xveil_test_servers::{ACCOUNT, Server};

use crate::case::{Request, policy_hiding};
use crate::site::Site;

const DOCUMENT: &str =
    r#"<r><p id="1" pin="7"><n>A<s>x</s>da</n><m>3</m></p><p id="2"><n>Bo</n></p></r>"#;
const OTHER: &str = r#"<o xmlns="urn:d"><n>Cy</n></o>"#;

/// Each with its counts or error, and what it replaces in the two documents.
type Example<'a> = (&'a str, &'a str, &'a [(&'a str, &'a str)]);

const XQUERY: [Example; 8] = [
    ("replace value of node //p[@id = '1']/n with 'E'", "1 0", &[("A<s>x</s>da", "E<s>x</s>")]),
    ("replace value of node //m/text() with 4, delete node //p[2]/n", "1 1", &[("<n>Bo</n>", "")]),
    ("insert node attribute pin { 8 } into //p[@id = '1']", "1 0", &[]),
    (
        "insert node <a/> after //p[@id = '1'], insert node <b/> into /r",
        "2 0",
        &[("</p><p", "</p><a/><p"), ("</r>", "<b/></r>")],
    ),
    ("rename node //p[1] as 'a', rename node //p[1] as 'b'", "err:XUDY0015", &[]),
    ("replace node //s with <t/>", "err:XUDY0027", &[]),
    ("delete node //p[2], error()", "err:FOER0000", &[]),
    (
        "update insert doc('b' || '.xml')//*:n/text() preceding //p[2]/n",
        "1 0",
        &[("<n>Bo", "Cy<n>Bo")],
    ),
];

const XUPDATE: [Example; 7] = [
    (
        "<x:variable name='v' select='//p[2] | //p[1]/@id'/><x:insert-before select='//p[1]'>t<a/></x:insert-before>\
         <x:rename select='$v'>q</x:rename><x:update select='$v/n/text()'>Al</x:update>",
        "4 0",
        &[("<r><p id", "<r>t<a/><p q"), ("<p id=\"2\"><n>Bo</n></p>", "<q id=\"2\"><n>Al</n></q>")],
    ),
    (
        "<x:variable name='v' select='//p[2]/n'/><x:remove select='//p[2]'/><x:append select='$v'>a</x:append>",
        "1 1",
        &[("<p id=\"2\"><n>Bo</n></p>", "")],
    ),
    ("<x:update xmlns='urn:d' select=\"doc('b.xml')//n\">Di</x:update>", "1 0", &[("Cy", "Di")]),
    (
        "<x:insert-before select='//p[2]/@id'><x:attribute name='a'>b</x:attribute></x:insert-before>",
        "1 0",
        &[("id=\"2\"", "id=\"2\" a=\"b\"")],
    ),
    ("<x:remove select=\"//p[n > 'B']\"/>", "1 0", &[("<p id=\"2\"><n>Bo</n></p>", "")]),
    ("<x:remove select='//p'/><x:remove select='1'/>", "err:XPTY0004", &[]),
    ("<x:remove select='delete node //p'/>", "err:XUST0001", &[]),
];

fn service(site: &Site, hidden: &str, limits: Limits) -> Service {
    let policy = Policy::parse("policy.toml", &policy_hiding(hidden, "//m/text()")).unwrap();
    let time = std::time::Duration::from_secs(120);
    let limits = Limits { budget: xveil_backend::Budget { time, ..limits.budget }, ..limits };
    Service::new(site.backend(), site.rewriter(&policy).unwrap().into(), limits)
}

fn summary(ended: Result<Outcome, ServiceError>) -> String {
    match ended {
        Ok(outcome) => format!("{} {}", outcome.changed, outcome.skipped),
        Err(ServiceError::Query(error)) => error.code,
        Err(other) => other.to_string(),
    }
}

fn send(site: &Site, service: &Service, text: &str, path: &str) -> String {
    let user = Identity::user("u").into();
    let query = |text| ClientQuery::new(text, Dialect::Basex, DocumentPath::parse(path).unwrap());
    let text = text.replace("doc('b", &format!("doc('{}/b", site.root()));
    summary(site.block_on(async {
        match Request::operations(&text) {
            Request::Update(request) if text.starts_with("<x:") => {
                service
                    .xupdate_in_xquery(user, query(request.to_string()), None, Default::default())
                    .await
            }
            _ => service.xquery_update(user, query(text)).await.map(|(_, outcome)| outcome),
        }
    }))
}

pub fn examples(site: &mut Site) {
    let paths = ["a", "b"].map(|name| format!("{}/{name}.xml", site.root()));
    for (text, wanted, replacements) in XQUERY.into_iter().chain(XUPDATE) {
        site.store(&paths.clone().into_iter().zip([DOCUMENT.into(), OTHER.into()]).collect());
        let service = service(site, "//s | //@pin", Limits::default());
        assert_eq!(send(site, &service, text, &paths[0]), wanted, "{text}");
        for (path, xml) in paths.iter().zip([DOCUMENT, OTHER]) {
            let xml = replacements.iter().fold(xml.to_owned(), |xml, it| xml.replace(it.0, it.1));
            assert_eq!(site.stored(path), xveil_tests::canonical(xml), "{text}");
        }
    }
    an_operation_may_hide_the_document(site, &paths[0]);
    if crate::limits::runs_xquery(site.kind()) {
        a_record_is_read_alone(site, &paths[0]);
        the_limit_on_size_is_on_the_view(site, &paths);
        the_order_of_storing_is_no_conflict(site);
    }
}

fn an_operation_may_hide_the_document(site: &mut Site, path: &str) {
    site.store(&vec![(path.to_owned(), "<r><n/></r>".into())]);
    let service = service(site, "/r[shut]", Limits::default());
    let operations = "<x:append select='/r'><shut/></x:append><x:remove select='//n'/>";
    assert_eq!(send(site, &service, operations, path), "1 0");
    assert_eq!(site.stored(path), "<r><n/><shut/></r>");
    let missing = xveil_backend::BackendError::NotFound.to_string();
    for text in [operations, "<x:remove select='//n'/>"] {
        assert_eq!(send(site, &service, text, path), missing);
    }
}

/// The document is larger than what a write may read.
fn a_record_is_read_alone(site: &mut Site, path: &str) {
    let records = (0..200).map(|id| format!("<p id=\"{id}\"><n>{}</n><s/></p>", id % 7));
    let xml = format!("<r>{}</r>", String::from_iter(records));
    site.store(&vec![(path.to_owned(), xml.clone().into())]);
    let limits = Limits { selection_bytes: 1000, ..Limits::default() };
    let too_large = xveil_backend::BackendError::OverBudget.to_string();
    for (hidden, text, wanted) in [
        ("//s | //p[n = 3]", "replace value of node //p[@id = '8']/n with 'a'", "1 0"),
        (
            "//s | //p[n = 3]",
            "for $p in /r/p where $p/@id = '9' return insert node <b/> into $p",
            "1 0",
        ),
        ("//s | //p[n = 3]", "update delete //p[@id = '10']", "0 0"),
        ("//s | //p[n = 3]", "insert node <c/> into /r", "1 0"),
        ("//s | //p[n = 3]", "<x:update select=\"//p[@id = '11']/n\">b</x:update>", "1 0"),
        ("//s", "delete node //p/n", &too_large),
        ("//s[../following-sibling::c]", "delete node //p[@id = '8']/s", &too_large),
    ] {
        assert_eq!(send(site, &service(site, hidden, limits), text, path), wanted, "{text}");
    }
    let xml =
        xml.replace("\"8\"><n>1", "\"8\"><n>a").replace("</p><p id=\"10\"", "<b/></p><p id=\"10\"");
    let xml = xml.replace("\"11\"><n>4", "\"11\"><n>b");
    assert_eq!(site.stored(path), xml.replace("</r>", "<c/></r>"));
}

fn the_limit_on_size_is_on_the_view(site: &mut Site, [path, other]: &[String; 2]) {
    let limits = Limits { selection_bytes: 1000, ..Limits::default() };
    let too_large = xveil_backend::BackendError::OverBudget.to_string();
    let (root, text) = (site.root(), |bytes| "t".repeat(bytes));
    for (visible, hidden, wanted) in
        [(950, 0, "1 0"), (950, 900, "1 0"), (1001, 0, &too_large), (950, 1100, &too_large)]
    {
        let xml = format!("<r><n>{}</n><s>{}</s></r>", text(visible), text(hidden));
        // A document without a selected node is not read, even where an excerpt will not do.
        let unread = format!("<o>{}</o>", text(5000));
        site.store(&vec![(path.clone(), xml.into()), (other.clone(), unread.into())]);
        let service = service(site, "//s[preceding-sibling::n]", limits);
        assert_eq!(send(site, &service, "rename node /r/n as 'm'", &root), wanted, "{hidden}");
    }
}

/// eXist-db gives a new document the number of a deleted one, and lists documents in two orders.
fn the_order_of_storing_is_no_conflict(site: &mut Site) {
    let Some(server) = site.kind().filter(|it| it.is_exist()).map(Server::shared) else { return };
    let root = site.root();
    site.store(&["x", "y", "z"].map(|name| (format!("{root}/{name}.xml"), "<o/>".into())).into());
    let replace_the_lowest = format!(
        "let $old := head(for $it in collection('/db/{root}') order by util:document-id($it) return $it)
         let $gone := xmldb:remove('/db/{root}', util:document-name($old))
         return sm:chown(xs:anyURI(xmldb:store('/db/{root}', 'a.xml', {DOCUMENT})), '{ACCOUNT}')"
    );
    server.query(&replace_the_lowest).unwrap();
    let service = service(site, "//@pin", Limits::default());
    assert_eq!(send(site, &service, "update value //p[@id = '2']/n with 'E'", &root), "1 0");
}

//! What eXist-db does on its own with stored content must not happen through the proxy.
//! Each test first shows that the server does it when asked directly.

use xveil_test_servers::{ACCOUNT, Kind, Server};

use crate::harness::Request;
use crate::site::{Dialect, Site, exist_envelope, modifications, ok, secretive, with};

const SECRET: &str = "classified";
const INCLUDE: &str =
    r#"<xi:include xmlns:xi="http://www.w3.org/2001/XInclude" href="vault.xml"/>"#;

fn site(documents: &[(&str, &str)]) -> Site {
    let vault = format!("<secret>{SECRET}</secret>");
    Site::start(Some(Kind::Exist), &secretive(), &[documents, &[("vault.xml", &vault)]].concat())
}

fn url(site: &Site, document: &str) -> String {
    Dialect::Exist.url(&site.path(document))
}

/// Every way of reading the document gives it as it is stored.
fn assert_read_as_stored(site: &Site, document: &str, xml: &str) {
    let (path, url) = (site.path(document), url(site, document));
    for request in [
        Request::get(&url),
        Request::get(&Dialect::Basex.url(&path)),
        Dialect::Basex.query(&path, "/"),
        Request::get(&with(&url, &[("_query", "/"), ("_wrap", "no")])),
        Request::post(&url, exist_envelope("wrap='no'", "/", "")),
    ] {
        assert_eq!(ok(site.send(request)), xml);
    }
    assert!(!ok(site.send(Dialect::Exist.query(&site.name, "//node()").json())).contains(SECRET));
}

#[test]
#[ignore = "needs a real database"]
fn xinclude_is_not_expanded() {
    let stored = format!("<r>{INCLUDE}</r>");
    // The second takes the way of a document that has something to prune.
    let site = site(&[("stored.xml", &stored), ("inserted.xml", "<r><secret/></r>")]);
    let insert = modifications(&format!("<x:append select='/r'>{INCLUDE}</x:append>"));
    site.post(&url(&site, "inserted.xml"), insert).assert(200, r#"count="1""#);
    for document in ["stored.xml", "inserted.xml"] {
        site.send_directly(Request::get(&url(&site, document))).assert(200, SECRET);
        assert_read_as_stored(&site, document, &stored);
    }

    let copy = modifications("<x:append select='/r'><x:value-of select='/r/*'/></x:append>");
    site.post(&url(&site, "stored.xml"), copy).assert(200, r#"count="1""#);
    assert_eq!(site.stored("stored.xml"), format!("<r>{INCLUDE}{INCLUDE}</r>"));
}

#[test]
#[ignore = "needs a real database"]
fn stylesheets_are_not_applied() {
    let stylesheet = r#"<xsl:stylesheet xmlns:xsl="http://www.w3.org/1999/XSL/Transform" version="1.0">
        <xsl:template match="/"><styled/></xsl:template></xsl:stylesheet>"#;
    let styled = r#"<?xml-stylesheet type="text/xsl" href="style.xsl"?><r/>"#;
    let site = site(&[("style.xsl", stylesheet), ("styled.xml", styled), ("plain.xml", "<r/>")]);
    site.send_directly(Request::get(&url(&site, "styled.xml"))).assert(200, "<styled");
    assert_read_as_stored(&site, "styled.xml", styled);

    let named = format!("/db/{}", site.path("style.xsl"));
    let request = Request::get(&with(&url(&site, "plain.xml"), &[("_xsl", &named)]));
    site.send_directly(request.clone()).assert(200, "<styled");
    site.send(request).assert(400, "transform it in the client");
}

#[test]
#[ignore = "needs a real database"]
fn stored_queries_are_neither_run_nor_shown() {
    let site = site(&[("d.xml", "<r/>")]);
    let (path, url) = (site.path("run.xq"), url(&site, "run.xq"));
    let put = Request::new("PUT", &url).header("Content-Type", "application/xquery");
    let put = put.body(format!("doc('/db/{}')", site.path("vault.xml")));
    assert_eq!(site.send(put.clone()).status, 415);
    assert_eq!(site.send_directly(put).status, 201);
    let allow =
        format!("xs:anyURI('/db/{path}') ! (sm:chown(., '{ACCOUNT}'), sm:chmod(., 'rwx------'))");
    Server::exist().query(&allow).unwrap();
    site.send_directly(Request::get(&url)).assert(200, SECRET);

    for url in [url.clone(), format!("{url}/below"), Dialect::Basex.url(&path)] {
        let remove = modifications("<x:remove select='//*'/>");
        for request in [Request::get(&url), Request::post(&url, remove)] {
            site.send(request).assert(404, "no such document");
        }
    }
    site.get(&url, &[("_query", "1")]).assert(404, "no such document");
    site.get(&url, &[("_source", "yes")]).assert(400, "_source");
    let listing = ok(site.get(&Dialect::Exist.url(&site.name), &[]));
    assert!(listing.contains("d.xml") && !listing.contains("run.xq"), "{listing}");
    assert_eq!(site.proxy.value("u", &site.name, "count(/)"), "1");
}

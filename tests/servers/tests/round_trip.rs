//! Other tests compare stored documents, so storing and dumping must change nothing.

use xveil_test_servers::{Kind, Server};

#[test]
#[ignore = "needs the servers of tests/servers/run"]
fn a_document_comes_back_as_it_was_stored() {
    let xml = "<!--c--><a xmlns:i=\"http://www.w3.org/2001/XInclude\">\n <b c=\"é\"> x </b>\
               <i:include href=\"missing.xml\"/></a><?p q?>";
    for kind in Kind::EACH_VERSION.into_iter().chain(Kind::POSTGRES) {
        let server = Server::shared(kind);
        let collection = server.collection();
        collection.store("in it/é's.xml", "<old/>");
        collection.store("in it/é's.xml", xml);
        assert_eq!(collection.dump("in it/é's.xml"), xml, "{kind:?}");
    }
}

//! Storing and deleting documents, and the names that they may have.

use xveil_backend::{BackendError, Budget, Fetched};
use xveil_policy::Identity;
use xveil_rewriter::{DocumentPath, Rewriter};
use xveil_test_servers::{ACCOUNT, Kind, PrivateServer, Server};

use crate::site::{Client, Site};

const NAMES: [&str; 6] = [
    "Letter (draft).xml",
    "a+b.xml",
    "Box 1, loose/it's é.xml",
    "50% a;b&c#d.xml",
    "q.xq",
    "z.zip",
];

impl Client {
    async fn store(&self, xml: &str) -> Result<(), BackendError> {
        self.backend.whole_documents().unwrap().store(&self.path, xml, self.budget).await
    }

    async fn delete(&self) -> Result<(), BackendError> {
        self.backend.whole_documents().unwrap().delete(&self.path, self.budget).await
    }

    async fn list(&self) -> Result<Vec<String>, BackendError> {
        let plan = Rewriter::unrestricted().documents(&Identity::default(), &self.path).unwrap();
        match self.backend.fetch(plan.into(), Budget::default()).await? {
            Fetched::Collection(paths) => Ok(paths),
            Fetched::Document(_) => panic!("{} is a document", self.path),
        }
    }

    fn at(&mut self, path: &str) -> &Self {
        self.path = DocumentPath::parse(path).unwrap();
        self
    }
}

fn detail(result: Result<(), BackendError>) -> String {
    match result {
        Err(BackendError::Failed { detail } | BackendError::Raised { detail }) => detail,
        other => panic!("expected a failure: {other:?}"),
    }
}

#[tokio::test]
#[ignore = "needs the servers of tests/servers/run"]
async fn a_document_is_stored_as_it_is_replaced_and_deleted() {
    let xml = "<!--c--><a xmlns:i=\"http://www.w3.org/2001/XInclude\" k=\"'&#10;\">\n <b> {1} 😀&amp;lt;&#13;</b>\
               <i:include href=\"missing.xml\"/></a><?p q?>";
    let old = "<?xml version='1.0' encoding='UTF-16'?>\n<!DOCTYPE a SYSTEM 'missing.dtd' [<!ENTITY e 'old'>]><a>&e;</a>";
    for kind in Kind::EACH_VERSION {
        let server = Server::shared(kind);
        let scratch = server.scratch_collection();
        let mut client = Client::new(&server.backend_config(), "");
        for name in NAMES {
            let path = format!("{}/{name}", scratch.name());
            assert_eq!(client.at(&path).store(old).await, Ok(()), "{kind:?}: {name}");
            assert_eq!(client.document().await.unwrap(), "<a>old</a>", "{kind:?}: {name}");
            client.store(xml).await.unwrap();
            assert_eq!(client.document().await.unwrap(), xml, "{kind:?}: {name}");
            assert_eq!(client.at(scratch.name()).list().await.unwrap(), [&*path], "{kind:?}");
            assert_eq!(client.at(&path).delete().await, Ok(()), "{kind:?}: {name}");
            assert_eq!(client.delete().await, Err(BackendError::NotFound), "{kind:?}: {name}");
        }
        assert_eq!(client.at(scratch.name()).list().await, Err(BackendError::NotFound));
    }
}

#[tokio::test]
#[ignore = "needs the servers of tests/servers/run"]
async fn a_collection_is_neither_replaced_nor_deleted_and_text_must_be_xml() {
    for kind in Kind::ALL {
        let server = Server::shared(kind);
        let scratch = server.scratch_collection();
        let (folder, inner) =
            (format!("{}/f", scratch.name()), format!("{}/f/a.xml", scratch.name()));
        let mut client = Client::new(&server.backend_config(), &inner);
        client.store("<a/>").await.unwrap();
        for text in ["<a>", "other.xml", ""] {
            assert!(
                matches!(client.store(text).await, Err(BackendError::Unsupported(_))),
                "{text}"
            );
        }
        assert_eq!(client.at(&folder).store("<b/>").await, Err(BackendError::Taken), "{kind:?}");
        assert_eq!(client.delete().await, Err(BackendError::NotFound), "{kind:?}");
        assert_eq!(client.at(scratch.name()).delete().await, Err(BackendError::NotFound));
        assert_eq!(client.at(&inner).document().await.unwrap(), "<a/>", "{kind:?}");
    }
}

#[tokio::test]
#[ignore = "needs the servers of tests/servers/run"]
async fn an_account_that_may_not_store_is_told_what_it_needs() {
    for kind in Kind::ALL {
        let site = Site::shared(kind, "<a/>");
        let name = site.collection.name();
        if !kind.is_exist() {
            site.server.command(&format!("GRANT read ON {name} TO {ACCOUNT}")).unwrap();
        }
        let needs = if kind.is_exist() { "needs `rwx`" } else { "GRANT write ON" };
        let mut client = site.client();
        assert!(detail(client.delete().await).contains(needs), "{kind:?}");
        for path in [format!("{name}/new.xml"), format!("{name}x/new.xml")] {
            assert!(detail(client.at(&path).store("<b/>").await).contains(needs), "{kind:?}");
        }
        assert_eq!(client.at(name).list().await.unwrap(), [&*site.path], "{kind:?}");
    }
}

#[tokio::test]
#[ignore = "needs TEST_EXIST and TEST_EXIST63"]
async fn whatever_exist_lists_can_be_fetched_and_updated_however_its_name_was_encoded() {
    // As xmldb:encode, encode-for-uri and a URL give them, and in ways that no encoder would.
    let stored = [
        ("Box%201%2C%20loose", "Letter%20%28draft%29.xml", "Box 1, loose/Letter (draft).xml"),
        ("Box%201%2C%20loose", "a%2Bb.xml", "Box 1, loose/a+b.xml"),
        ("Box%201,%20loose", "c+d%2A%7E.xml", "Box 1, loose/c+d*~.xml"),
        ("%66", "%c3%a9.xml", "f/é.xml"),
    ];
    for kind in [Kind::Exist, Kind::Exist63] {
        let server = Server::shared(kind);
        let scratch = server.scratch_collection();
        let top = scratch.name();
        for (folder, name, _) in stored {
            let store = format!(
                "xmldb:store(xmldb:create-collection('/db/{top}', '{folder}'), '{name}', <a/>)"
            );
            server.query(&format!("sm:chown(xs:anyURI({store}), '{ACCOUNT}')")).unwrap();
        }
        let mut client = Client::new(&server.backend_config(), top);
        let paths = stored.map(|(.., path)| format!("{top}/{path}"));
        assert_eq!(client.list().await.unwrap(), paths, "{kind:?}");
        assert_eq!(client.at(&format!("{top}/Box 1, loose")).list().await.unwrap(), paths[..3]);
        for path in &paths {
            let outcome = client.at(path).update("<x:append select='/a'><b/></x:append>").await;
            assert_eq!(outcome.map(|it| it.changed), Ok(1), "{kind:?}: {path}");
            assert_eq!(client.document().await.unwrap(), "<a><b/></a>", "{kind:?}: {path}");
            client.store("<c/>").await.unwrap();
        }
        assert_eq!(client.at(top).string("count(/c) = 4 and count(/*) = 4").await.unwrap(), "true");
    }
}

#[tokio::test]
#[ignore = "needs Java and Maven"]
async fn a_claim_that_a_crash_of_exist_leaves_lapses_and_no_stored_document_is_lost() {
    let mut private = PrivateServer::started(Kind::Exist);
    let server = private.server().clone();
    let scratch = server.scratch_collection();
    let (top, claim) = (scratch.name(), format!("xveil-claim-{}", "0".repeat(36)));
    let mut client = Client::new(&server.backend_config(), &format!("{top}/{claim}/a.xml"));
    assert!(matches!(client.store("<a/>").await, Err(BackendError::Unfit(_))));
    client.at(&format!("{top}/gone.xml")).store("<gone/>").await.unwrap();
    client.delete().await.unwrap();
    client.at(&format!("{top}/a.xml")).store("<a/>").await.unwrap();
    client.update("<x:append select='/a'><b/></x:append>").await.unwrap();

    let made = format!("xs:anyURI(xmldb:create-collection('/db/{top}', '{claim}'))");
    server.query(&format!("sm:chown({made}, '{ACCOUNT}')")).unwrap();
    assert_eq!(client.at(&format!("{top}/b.xml")).store("<b/>").await, Err(BackendError::Busy));
    private.start();
    client.store("<b/>").await.unwrap();
    assert_eq!(server.query(&format!("xmldb:get-child-collections('/db/{top}')")).unwrap(), "");
    assert_eq!(
        client.at(top).list().await.unwrap(),
        ["a", "b"].map(|it| format!("{top}/{it}.xml"))
    );
    assert_eq!(scratch.dump("a.xml"), "<a><b/></a>");
}

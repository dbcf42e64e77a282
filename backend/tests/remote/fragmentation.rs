//! eXist-db defragments a document that is updated often, and 6.2.0 then drops its indexes.

use xveil_backend::BackendError;
use xveil_rewriter::DocumentPath;
use xveil_test_servers::{Kind, PrivateServer, Server};

use crate::site::{Client, Site};

const RECORDS: usize = 12;

/// Each record fills most of a page, so that appending to it splits one.
fn document(appended: usize) -> String {
    let records = (0..RECORDS).map(|at| {
        let new =
            if at < appended { format!("<new>{}</new>", "n".repeat(3000)) } else { "".into() };
        format!("<record>{}{new}</record><end/>", "r".repeat(3000))
    });
    format!(
        "<!--😀--><r k=\"&#10;\">&#13;<secret>s</secret>{}</r><?p q?>",
        String::from_iter(records)
    )
}

fn append(at: usize) -> String {
    format!("<x:append select='//record[{}]'><new>{}</new></x:append>", at + 1, "n".repeat(3000))
}

#[tokio::test]
#[ignore = "needs Java and Maven"]
async fn every_update_is_acknowledged_and_leaves_the_documents_readable() {
    for kind in [Kind::Exist, Kind::Exist63] {
        let mut private = PrivateServer::new(kind, "-Dallowed.fragmentation=3");
        private.start();
        let site = Site::on(private.server(), &document(0));
        let other_path = site.collection.store("other.xml", document(0));
        let (mut client, reader) = (site.client(), site.client());
        let writing = async {
            for at in 0..RECORDS {
                assert_eq!(
                    client.update(&append(at)).await.map(|it| it.changed),
                    Ok(1),
                    "{kind:?}"
                );
                assert_eq!(client.string("count(//new)").await, Ok((at + 1).to_string()));
            }
        };
        // Between the loss and the repair a read may fail, but is never wrong.
        let reading = async {
            loop {
                if let Ok(answer) = reader.string("concat(count(//end), /r/secret)").await {
                    assert_eq!(answer, RECORDS.to_string(), "{kind:?}");
                }
            }
        };
        tokio::select! { () = writing => {}, () = reading => {} }

        // A request of the same form must not find the failed query in eXist-db's cache.
        let path = std::mem::replace(&mut client.path, DocumentPath::parse(&other_path).unwrap());
        client.update(&append(RECORDS - 1)).await.unwrap();
        client.path = path;
        assert_eq!(client.string("count(//new)").await, Ok(RECORDS.to_string()), "{kind:?}");
        assert_eq!(site.stored(), xveil_tests::canonical(document(RECORDS)), "{kind:?}");
    }
}

#[tokio::test]
#[ignore = "needs TEST_EXIST"]
async fn a_document_without_indexes_is_refused_until_an_update_repairs_it() {
    let xml = "<r xmlns='urn:a&amp;b'><a/></r>";
    let site = Site::on(&Server::exist(), xml);
    site.collection.store("sound.xml", xml);
    let document = format!("doc('/db/{}')", site.path);
    let lose = format!("try {{ xmldb:defragment({document}, -1) }} catch * {{ 'failed' }}");
    assert_eq!(site.server.query(&lose).unwrap(), "failed");

    let client = Client::new(&site.server.backend_config(), site.collection.name());
    let refusal = client.string("count(//*)").await;
    assert!(
        matches!(&refusal, Err(BackendError::Failed { detail }) if detail.contains("lost its indexes")),
        "{refusal:?}"
    );
    assert_eq!(client.update("<x:remove select='/*/*'/>").await.unwrap().changed, 2);
    assert_eq!(client.string("count(//*)").await.unwrap(), "2");
}

#[tokio::test]
#[ignore = "needs TEST_EXIST"]
async fn a_new_value_meets_the_rules_in_a_document_without_indexes() {
    let site = Site::on(&Server::exist(), "<r><a>1</a><secret>1</secret></r>");
    let lose =
        format!("try {{ xmldb:defragment(doc('/db/{}'), -1) }} catch * {{ 'failed' }}", site.path);
    assert_eq!(site.server.query(&lose).unwrap(), "failed");
    assert_eq!(
        site.client().update("<x:update select='/r/*'>2</x:update>").await.unwrap().changed,
        1
    );
    assert_eq!(site.stored(), "<r><a>2</a><secret>1</secret></r>");
}

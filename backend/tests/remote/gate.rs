//! The probe, before real servers that a relay gives a defect.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use tokio::io::{AsyncBufReadExt, AsyncWriteExt, BufReader};
use tokio::net::{TcpListener, TcpStream};
use xveil_backend::{Backend, BackendError};
use xveil_test_servers::{ACCOUNT, Kind, Server};

/// BaseX 11, but each query is changed on its way there. Also gives the count of queries.
async fn altered(
    change: impl Fn(&str) -> String + Send + Sync + 'static,
) -> (Arc<dyn Backend>, Arc<AtomicUsize>) {
    let server = Server::basex11();
    server.backend_config();
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let relay = Server::at(Kind::Basex11, listener.local_addr().unwrap().to_string());
    let (change, queries) = (Arc::new(change), Arc::new(AtomicUsize::new(0)));
    let counted = Arc::clone(&queries);
    tokio::spawn(async move {
        while let Ok((client, _)) = listener.accept().await {
            let database = TcpStream::connect(server.address()).await.unwrap();
            let ((requests, mut to_client), (mut replies, mut to_database)) =
                (client.into_split(), database.into_split());
            tokio::spawn(async move { tokio::io::copy(&mut replies, &mut to_client).await });
            let (change, counted) = (Arc::clone(&change), Arc::clone(&counted));
            tokio::spawn(async move {
                let mut fields = BufReader::new(requests).split(0);
                while let Ok(Some(field)) = fields.next_segment().await {
                    let mut field = String::from_utf8(field).unwrap();
                    if field.starts_with("XQUERY ") {
                        counted.fetch_add(1, Ordering::SeqCst);
                        field = change(&field);
                    }
                    to_database.write_all((field + "\0").as_bytes()).await.unwrap();
                }
            });
        }
    });
    (xveil_backend::open(&relay.config_as(ACCOUNT, ACCOUNT)).unwrap(), queries)
}

async fn refusal(change: impl Fn(&str) -> String + Send + Sync + 'static) -> String {
    match altered(change).await.0.probe().await {
        Err(BackendError::Failed { detail } | BackendError::Raised { detail }) => detail,
        other => panic!("expected a refusal: {other:?}"),
    }
}

/// Makes each test for any element on `axis` match instructions too.
fn matching_instructions(query: &str, axis: &str) -> String {
    let wider = format!(
        "/{axis}::node()[. instance of element() or . instance of processing-instruction()]"
    );
    ["element()", "*"].iter().fold(query.into(), |query: String, test| {
        query.replace(&format!("/{axis}::{test}"), &wider)
    })
}

#[tokio::test]
#[ignore = "needs the servers of tests/servers/run"]
async fn each_tested_version_passes_with_an_account_that_has_no_rights() {
    for kind in Kind::EACH_VERSION {
        let backend = xveil_backend::open(&Server::shared(kind).config_without_rights()).unwrap();
        let product = backend.probe().await.unwrap_or_else(|error| panic!("{kind:?}: {error:?}"));
        assert!(!product.contains("not tested"), "{product}");
    }
}

/// Since 12.3, BaseX does this to `*` and to names.
#[tokio::test]
#[ignore = "needs TEST_BASEX11"]
async fn a_server_that_takes_instructions_for_elements_in_untyped_contexts_is_refused() {
    for axis in ["child", "descendant", "following-sibling", "preceding-sibling"] {
        let detail = refusal(move |query| match query.contains("subsequence(($nodes, 0)") {
            true => matching_instructions(query, axis),
            false => query.into(),
        })
        .await;
        assert!(detail.contains(&format!("`{axis}::*` from an untyped context")), "{detail}");
    }
}

#[tokio::test]
#[ignore = "needs TEST_BASEX11"]
async fn a_server_that_is_wrong_only_in_updates_is_refused() {
    let detail = refusal(|query| match query.contains("urn:x-xveil:update") {
        true => matching_instructions(query, "child"),
        false => query.into(),
    })
    .await;
    assert!(detail.contains("of an update"), "{detail}");
}

#[tokio::test]
#[ignore = "needs TEST_BASEX11"]
async fn each_new_version_takes_the_whole_probe_and_an_untested_one_is_named() {
    let minor = Arc::new(AtomicUsize::new(98));
    let reported = Arc::clone(&minor);
    let (backend, queries) = altered(move |query| {
        let version = format!("XQUERY '11.{}'", reported.load(Ordering::SeqCst));
        if query == "XQUERY string(db:system()//version)" { version } else { query.into() }
    })
    .await;
    let probe = async || (backend.probe().await.unwrap(), queries.swap(0, Ordering::SeqCst));
    let (product, whole) = probe().await;
    assert!(product.starts_with("BaseX 11.98 (not tested") && product.contains("9.7.2, 11.8"));
    assert!(whole > 2 && probe().await == (product, 2));
    minor.store(99, Ordering::SeqCst);
    assert_eq!(probe().await.1, whole);
}

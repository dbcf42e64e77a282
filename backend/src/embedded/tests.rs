//! What the store's own tests cannot show: how it gets on with the runtime.

use std::pin::pin;
use std::time::Duration;

use futures_util::{FutureExt, TryStreamExt};
use xveil_policy::Identity;
use xveil_rewriter::{Bindings, Rewriter};

use super::*;

const ENDLESS: &str = "count(//a[count(following::a[count(preceding::a[. != ..]/..) > 0]/..) > 0])";

/// With time enough for a busy machine.
const ROOMY: Budget =
    Budget { time: Duration::from_secs(600), work: u64::MAX, result_bytes: 64 << 20 };

fn path() -> DocumentPath {
    DocumentPath::parse("db/a.xml").unwrap()
}

fn backend(elements: usize) -> (Embedded, String) {
    let xml = format!("<r>{}</r>", "<a>some text to fill a few chunks with</a>".repeat(elements));
    (Embedded::in_memory([(path(), &xml)]).unwrap(), xml)
}

fn plan(xpath: &str) -> Arc<Plan> {
    let rewriter = Rewriter::unrestricted();
    let query = rewriter.parse(xpath, &Bindings::default()).unwrap();
    Arc::new(rewriter.query(&Identity::user("u"), &path(), &query).unwrap())
}

fn remove_first() -> Arc<UpdatePlan> {
    let request = "<modifications version='1.0' xmlns='http://www.xmldb.org/xupdate'>\
                   <remove select='/r/a[1]'/></modifications>";
    Arc::new(Rewriter::unrestricted().update(&Identity::user("u"), &path(), request).unwrap())
}

async fn count(backend: &Embedded) -> Answer {
    backend.query(plan("count(//a)"), Page::ALL, ROOMY).await.unwrap()
}

async fn document(backend: &Embedded, budget: Budget) -> DocumentStream {
    match backend.fetch(plan("/"), budget).await.unwrap() {
        Fetched::Document(stream) => stream,
        Fetched::Collection(paths) => panic!("{paths:?}"),
    }
}

#[test]
fn a_small_query_needs_no_other_thread() {
    assert_eq!(count(&backend(10).0).now_or_never(), Some(Answer::Number(10.0)));
}

/// The runtime has one thread for blocking work, which the endless query takes.
#[test]
fn a_large_query_leaves_the_runtime_free_and_ends_when_dropped() {
    let mut builder = tokio::runtime::Builder::new_current_thread();
    let runtime = builder.enable_time().max_blocking_threads(1).build().unwrap();
    runtime.block_on(async {
        let (backend, _) = backend(20_000);
        let endless = backend.query(plan(ENDLESS), Page::ALL, ROOMY);
        assert!(tokio::time::timeout(Duration::from_millis(50), endless).await.is_err());
        let next = tokio::time::timeout(ROOMY.time / 5, count(&backend)).await;
        assert_eq!(next, Ok(Answer::Number(20_000.0)));
    });
}

#[tokio::test]
async fn each_limit_has_its_error() {
    let (backend, _) = backend(2000);
    for (xpath, budget, error) in [
        (ENDLESS, Budget { work: 100_000, ..ROOMY }, BackendError::OverBudget),
        (ENDLESS, Budget { time: Duration::from_millis(20), ..ROOMY }, BackendError::Timeout),
        ("//a", Budget { result_bytes: 1000, ..ROOMY }, BackendError::TooLarge),
    ] {
        assert_eq!(backend.query(plan(xpath), Page::ALL, budget).await, Err(error));
    }
}

#[tokio::test]
async fn a_stalled_stream_holds_up_no_update_and_keeps_its_snapshot() {
    let (backend, xml) = backend(20_000);
    let stream = document(&backend, ROOMY).await;
    assert_eq!(backend.update(remove_first(), ROOMY).await.unwrap().changed, 1);
    let chunks: Vec<Bytes> = stream.try_collect().await.unwrap();
    assert!(chunks.len() > 2 * WAITING_CHUNKS && chunks.concat() == xml.as_bytes());
}

#[tokio::test]
async fn a_stream_that_is_cut_short_ends_in_an_error() {
    let (backend, _) = backend(20_000);
    let stream = document(&backend, Budget { work: 100_000, ..ROOMY }).await;
    assert_eq!(stream.try_collect::<Vec<_>>().await, Err(BackendError::OverBudget));
}

#[tokio::test]
async fn an_update_that_has_started_outlives_its_future_and_one_that_waits_times_out() {
    let (backend, _) = backend(20_000);
    let _ = pin!(backend.update(remove_first(), ROOMY)).now_or_never();
    let _turn = backend.turn.lock().await;
    let brief = Budget { time: Duration::from_millis(10), ..ROOMY };
    assert_eq!(backend.update(remove_first(), brief).await, Err(BackendError::Timeout));
    assert_eq!(count(&backend).await, Answer::Number(19_999.0));
}

//! What the store's own tests cannot show: how it gets on with the runtime, and with XQuery.

use std::ops::ControlFlow;
use std::pin::pin;
use std::time::Duration;

use futures_util::{FutureExt, TryStreamExt};
use xveil_policy::{Identity, Policy};
use xveil_rewriter::{Bindings, Rewriter};
use xveil_xquery::model::{NodeKind, Test, Tree, Walk};
use xveil_xquery::{Cause, Limit, Meter};

use super::*;
use crate::Extent;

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

const HIDING: &str = concat!(
    xveil_tests::open_policy!(),
    "[[rule]]\neffect = 'deny'\nprivilege = 'read'\nsubject = 'u'\npath = '//h | //m | /secret'\n",
    "[[rule]]\neffect = 'accept'\nprivilege = 'position'\nsubject = 'u'\npath = '//m'\n",
);

fn hiding(at: &str, xpath: &str) -> Arc<Plan> {
    let policy = Policy::parse("policy.toml", HIDING).unwrap();
    let rewriter = Rewriter::new(policy.into(), Default::default()).unwrap();
    let query = rewriter.parse(xpath, &Bindings::default()).unwrap();
    let path = DocumentPath::parse(at).unwrap();
    Arc::new(rewriter.query(&Identity::user("u"), &path, &query).unwrap())
}

fn with_hidden_parts() -> Embedded {
    let xml =
        "<r xmlns:p='urn:p' k='1'><h k='2'/>a<h/>b<m xmlns:q='urn:q'><p:k k='3'>c</p:k></m></r>";
    let hidden = DocumentPath::parse("db/h.xml").unwrap();
    Embedded::in_memory([(path(), xml), (hidden, "<secret/>")]).unwrap()
}

#[test]
fn xquery_meets_the_views_labels_and_pays_for_its_walks() {
    let (request, meter) = (with_hidden_parts().in_place(ROOMY).unwrap(), Meter::default());
    let [(at, tree)] = &request.documents(&hiding("db", "/"), &meter).unwrap()[..] else {
        panic!()
    };
    assert_eq!(at, "db/a.xml");
    let values = |from, walk, test: &Test, meter: &Meter| {
        let mut values = Vec::new();
        let walked = tree.walk(from, walk, test, meter, &mut |id| {
            values.push(tree.string_value(id, &Meter::default()).unwrap().into_owned());
            ControlFlow::Continue(())
        });
        walked.map(|()| values.join(","))
    };
    let named = |kind, namespace: Option<&str>, local: &str| {
        Test::new(kind, namespace.map(Into::into), Some(local.into()))
    };
    for (from, walk, test, expected) in [
        (0, Walk::Descendants, Test::of_kind(NodeKind::Text), "ab,c"),
        (0, Walk::Descendants, named(NodeKind::Element, Some(""), "RESTRICTED"), "c"),
        (0, Walk::Descendants, named(NodeKind::Element, Some(""), "m"), ""),
        (0, Walk::Descendants, named(NodeKind::Element, None, "m"), ""),
        (0, Walk::Descendants, named(NodeKind::Element, None, "k"), "c"),
        (0, Walk::Descendants, named(NodeKind::Element, Some(""), "absent"), ""),
        (0, Walk::Descendants, named(NodeKind::Attribute, Some(""), "k"), ""),
        (1, Walk::Attributes, named(NodeKind::Attribute, Some(""), "k"), "1"),
        (1, Walk::Attributes, named(NodeKind::Element, Some(""), "r"), ""),
    ] {
        assert_eq!(values(from, walk, &test, &meter).unwrap(), expected, "{test:?}");
    }
    let key = named(NodeKind::Attribute, Some(""), "k");
    let found = ["1", "2"].map(|value| tree.find(0, &key, value, &meter).unwrap().unwrap().len());
    assert_eq!(found, [1, 0]);
    let spent = Meter::new(xveil_xquery::Limits { work: 3, ..Default::default() }, None);
    let error =
        values(0, Walk::Descendants, &Test::of_kind(NodeKind::Comment), &spent).unwrap_err();
    assert_eq!(error.cause(), Cause::Limit(Limit::Work));
}

#[tokio::test]
async fn selected_nodes_come_with_their_places_in_the_view() {
    let select = |at, xpath, extent| Selection { plan: hiding(at, xpath), extent };
    let selections = vec![
        select("db", "//*[@k = 3]", Extent::Whole),
        select("db", "/ | /r/*", Extent::Bare),
        select("db/h.xml", "/", Extent::Bare),
        select("db", "count(//*)", Extent::Whole),
    ];
    let backend = with_hidden_parts();
    let found = backend.select(selections.clone(), ROOMY).await.unwrap();
    let [Selected::Nodes(whole), Selected::Nodes(bare), rest @ ..] = &found[..] else { panic!() };
    assert_eq!(rest, [Selected::Missing, Selected::Scalar(Answer::Number(3.0))]);
    assert_eq!(whole[0].item.content, r#"<p:k xmlns:p="urn:p" xmlns:q="urn:q" k="3">c</p:k>"#);
    let above = whole[0].ancestors.iter().map(|it| (&*it.name.name.local, it.bindings.len()));
    assert_eq!(Vec::from_iter(above), [("r", 1), ("RESTRICTED", 1)]);
    let contents = bare.iter().map(|placed| (&*placed.document, &*placed.item.content));
    let masked = r#"<RESTRICTED xmlns:p="urn:p"/>"#;
    assert_eq!(Vec::from_iter(contents), [("db/a.xml", ""), ("db/a.xml", masked)]);
    assert_eq!(bare[1].rank, whole[0].ancestors[1].rank);
    let small = Budget { result_bytes: 60, ..ROOMY };
    assert_eq!(backend.select(selections, small).await, Err(BackendError::TooLarge));
}

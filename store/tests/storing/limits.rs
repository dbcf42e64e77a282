//! Budgets, depth and streaming.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use xveil_rewriter::{Page, Rewriter};
use xveil_store::{Budget, Store, StoreError};
use xveil_xml::Limits;

use crate::{
    DOCUMENT, ROOMY, ask, change, path, patients, plan, rewriter, single, text, update_plan,
};

const CUBIC: &str = "count(//*[count(following::*[count(preceding::*[. != ..]/..) > 0]/..) > 0])";

fn within(store: &Store, xpath: &str, budget: Budget) -> Result<String, StoreError> {
    store.query(&plan(&Rewriter::unrestricted(), DOCUMENT, xpath), Page::ALL, budget).map(text)
}

fn nested(depth: usize) -> String {
    format!("{}x{}", "<a k='1'>".repeat(depth), "</a>".repeat(depth))
}

#[test]
fn work_time_and_cancellation_each_stop_a_query() {
    let store = single(&patients(300));
    let little_work = Budget { work: 50_000, ..ROOMY };
    assert_eq!(within(&store, CUBIC, little_work), Err(StoreError::OverBudget));
    let no_time = Budget { time: Duration::ZERO, ..ROOMY };
    assert_eq!(within(&store, CUBIC, no_time), Err(StoreError::Timeout));
    let reader = store.reader().cancelled_by(Arc::new(AtomicBool::new(true)));
    let plan = plan(&Rewriter::unrestricted(), DOCUMENT, CUBIC);
    assert_eq!(reader.query(&plan, Page::ALL, ROOMY), Err(StoreError::Cancelled));
}

#[test]
fn every_budget_gives_the_whole_answer_or_none() {
    let store = single(&patients(6));
    let rewriter =
        rewriter(&["deny read subtree //patient[not(age < 2)]", "deny read node //age[1]"]);
    let plan = plan(&rewriter, DOCUMENT, "/patients[not(patient/age)]");
    let whole = store.query(&plan, Page::ALL, ROOMY).map(text).unwrap();
    assert_eq!(whole.matches("<patient ").count(), 2);
    let enough = (0..5000).find(|&work| {
        let budget = Budget { work, ..ROOMY };
        let mut streamed = String::new();
        let _ = store.reader().stream(&plan, budget, |chunk| {
            streamed += &chunk;
            true
        });
        assert!(streamed.is_empty() || streamed == whole, "{work}: {streamed}");
        let answer = store.query(&plan, Page::ALL, budget).map(text);
        assert!(answer == Err(StoreError::OverBudget) || answer.as_ref() == Ok(&whole), "{work}");
        answer.is_ok()
    });
    assert!(enough.is_some_and(|work| work > 50));
}

#[test]
fn a_request_that_runs_out_leaves_nothing_wrong_for_the_next() {
    let rewriter =
        rewriter(&["deny read node //b", "accept position node //b", "deny read node //c"]);
    let plan = plan(&rewriter, DOCUMENT, "/");
    for work in 0..400 {
        let store = single("<r><a k='1'>1</a><b>2</b><c>3</c></r>");
        let _ = store.query(&plan, Page::ALL, Budget { work, ..ROOMY });
        let next = store.query(&plan, Page::ALL, ROOMY).map(text);
        assert_eq!(next.unwrap(), "<r><a k=\"1\">1</a><RESTRICTED>2</RESTRICTED></r>");
    }
}

#[test]
fn the_result_limit_is_measured_on_the_view() {
    let store = single(&format!("<r><a>12345</a><secret>{}</secret></r>", "x".repeat(100_000)));
    let rewriter = rewriter(&["deny read node //secret"]);
    for (xpath, bytes) in [("/r", 19), ("string(/r)", 5)] {
        let plan = plan(&rewriter, DOCUMENT, xpath);
        let ask = |result_bytes| store.query(&plan, Page::ALL, Budget { result_bytes, ..ROOMY });
        assert_eq!(text(ask(bytes).unwrap()).len(), bytes);
        assert_eq!(ask(bytes - 1), Err(StoreError::TooLarge));
    }
}

#[test]
fn bytes_that_are_built_count() {
    let store = single(&format!("<r>{}{}</r>", "x".repeat(1 << 20), "<e/>".repeat(500)));
    let budget = Budget { result_bytes: 1 << 20, ..ROOMY };
    let long = |copies| format!("string-length(concat({}'')) > 0", "/r,".repeat(copies));
    assert_eq!(within(&store, &long(10), budget).as_deref(), Ok("true"));
    assert_eq!(within(&store, &long(1000), budget), Err(StoreError::OverBudget));
    assert_eq!(
        within(&store, &long(10), Budget { work: 1 << 20, ..budget }),
        Err(StoreError::OverBudget)
    );
    // What one node's predicate builds is free again for the next.
    let each = "count(//e[starts-with(concat(../text(), 'y'), 'x')])";
    assert_eq!(within(&store, each, budget).as_deref(), Ok("500"));

    let flood =
        update_plan(DOCUMENT, "<x:append select='//e'><x:value-of select='/r'/></x:append>");
    assert_eq!(store.update(&flood, budget), Err(StoreError::OverBudget));
    assert_eq!(ask(&store, DOCUMENT, "count(//*)").unwrap(), "501");
}

#[test]
fn depth_never_overflows_a_small_stack() {
    let run = || {
        let limits = Limits { depth: 30_000, ..Limits::default() };
        let store = Store::single(path(DOCUMENT), nested(10_000).as_bytes(), limits).unwrap();
        let guarded = rewriter(&["deny read subtree //a//a//b", "deny read node //a//a//text()"]);
        let answer =
            |xpath| text(store.query(&plan(&guarded, DOCUMENT, xpath), Page::ALL, ROOMY).unwrap());
        assert_eq!(answer("count(//a[not(a)]/ancestor::a)"), "9999");
        assert_eq!(answer("string(/)"), "");
        assert!(answer("/").contains("<a k=\"1\"/></a>"));
        let double = "<x:append select='//a[not(a)]'><x:value-of select='/a'/></x:append>";
        assert_eq!(change(&store, DOCUMENT, double), Ok(1));
        assert_eq!(ask(&store, DOCUMENT, "concat(count(//a), /)").unwrap(), "20000xx");
    };
    std::thread::Builder::new().stack_size(256 << 10).spawn(run).unwrap().join().unwrap();
}

#[test]
fn the_deepest_queries_fit_a_thread_of_the_runtime() {
    let store = single(&nested(Limits::default().depth));
    let rewriter = rewriter(&["deny read subtree //a[@k = 2]//a[@k = 3]"]);
    let shapes: [fn(usize) -> String; 4] = [
        |depth| format!("count({}a{})", "a[".repeat(depth), "]".repeat(depth)),
        |depth| format!("count({}a)", "a[1]/".repeat(depth)),
        |depth| format!("count(a{})", "[position() < 2]".repeat(depth)),
        |depth| format!("count({}a/@k{})", "/a[@k = ".repeat(depth), "]/@k".repeat(depth)),
    ];
    for (shape, expected) in shapes.into_iter().zip(["1", "1", "1", "1"]) {
        let fits = |xpath: &String| rewriter.parse(xpath, &Default::default()).is_ok();
        let deepest = (10..).map(shape).take_while(fits).last().unwrap();
        let plan = plan(&rewriter, DOCUMENT, &deepest);
        let run = || store.query(&plan, Page::ALL, ROOMY).map(text);
        let answer = std::thread::scope(|scope| {
            let thread = std::thread::Builder::new().stack_size(1 << 20);
            thread.spawn_scoped(scope, run).unwrap().join().unwrap()
        });
        assert_eq!(answer.as_deref(), Ok(expected), "{deepest}");
    }
}

#[test]
fn an_update_cannot_make_a_document_too_deep_to_load() {
    let depth = Limits::default().depth;
    let store = single(&nested(depth - 1));
    let deepen = "<x:append select='//a[not(a)]'><a/></x:append>";
    assert_eq!(change(&store, DOCUMENT, deepen), Ok(1));
    assert_eq!(change(&store, DOCUMENT, deepen), Err(StoreError::TooDeep(depth)));
    assert_eq!(ask(&store, DOCUMENT, "count(//a)"), Ok(depth.to_string()));
}

#[test]
fn a_view_streams_in_small_chunks_from_one_snapshot() {
    let xml = patients(3000).replace("Name 7<", &format!("{}<", "€".repeat(100_000)));
    let (store, mut chunks) = (single(&xml), Vec::new());
    let plan = plan(&Rewriter::unrestricted(), DOCUMENT, "/");
    let budget = Budget { result_bytes: 0, ..ROOMY };
    let streamed = store.reader().stream(&plan, budget, |chunk| {
        change(&store, DOCUMENT, "<x:remove select='/patients/patient[last()]'/>").unwrap();
        chunks.push(chunk);
        true
    });
    assert_eq!(streamed, Ok(()));
    assert!(chunks.len() > 3 && chunks.iter().all(|chunk| chunk.len() <= 80 << 10));
    assert!(chunks.concat() == xml);
    assert_eq!(store.reader().stream(&plan, budget, |_| false), Err(StoreError::Cancelled));
}

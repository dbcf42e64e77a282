//! Replies that arrive in odd chunks, or that are not what was asked for.

use async_trait::async_trait;
use xveil_policy::{Identity, Policy};
use xveil_rewriter::{Bindings, DocumentPath, Limits, Rewriter};

use super::*;
use crate::transport::{Server, XQuery};

const POLICY: &str = r#"
subjects = { u = [] }
rule = [
  { effect = "accept", privilege = "read", subject = "u", path = "/", scope = "subtree" },
  { effect = "deny", privilege = "read", subject = "u", path = "//b[@k = 1]" },
]"#;

/// Answers every query with the same bytes.
struct Canned {
    reply: String,
    chunk_bytes: usize,
}

#[async_trait]
impl Transport for Canned {
    async fn server(&self, _: Instant) -> Result<Server, BackendError> {
        Ok(Server { product: Product::Basex, version: "11.0".into(), major: 11 })
    }

    async fn read(&self, _: XQuery<'_>, _: Instant) -> Result<Reply, BackendError> {
        let chunks = self.reply.as_bytes().chunks(self.chunk_bytes).map(Bytes::copy_from_slice);
        Ok(stream::iter(chunks.map(Ok).collect::<Vec<_>>()).boxed())
    }

    async fn write(&self, _: XQuery<'_>, _: Instant) -> Result<String, BackendError> {
        Err(BackendError::failed("a read wrote"))
    }
}

fn plan(xpath: &str) -> Plan {
    let policy = Policy::parse("policy.toml", POLICY).unwrap();
    let rewriter = Rewriter::new(policy.into(), Limits::default()).unwrap();
    let query = rewriter.parse(xpath, &Bindings::default()).unwrap();
    rewriter.query(&Identity::user("u"), &DocumentPath::parse("d/a").unwrap(), &query).unwrap()
}

async fn document(reply: &str, chunk_bytes: usize) -> Result<Vec<Bytes>, BackendError> {
    let transport = Canned { reply: reply.into(), chunk_bytes };
    match fetch(&transport, &Memory::default(), &plan("/"), Budget::default()).await? {
        Fetched::Document(chunks) => chunks.try_collect().await,
        Fetched::Collection(paths) => panic!("{paths:?}"),
    }
}

#[tokio::test]
async fn chunks_may_end_anywhere() {
    let reply = "d 10,3:d/é;<?p d?><a x='&#9;>'>\n <b k='1'>secret</b>\n <b>\u{FEFF}𝄞&amp;\
                 <![CDATA[<]]]]></b><!--c-->\n</a>";
    let view = "<?p d?><a x=\"&#9;>\">\n <b>\u{FEFF}𝄞&amp;&lt;]]</b><!--c-->\n</a>";
    for chunk_bytes in 1..=reply.len() {
        assert_eq!(document(reply, chunk_bytes).await.unwrap().concat(), view.as_bytes());
    }
}

#[tokio::test]
async fn a_document_is_passed_on_as_it_comes() {
    let reply = format!("d ,3:d/a;<a>{}{}</a>", "<c/>".repeat(500), "x".repeat(2000));
    let chunks = document(&reply, 64).await.unwrap();
    assert!(chunks.iter().all(|chunk| chunk.len() < 128), "{chunks:?}");
}

#[tokio::test]
async fn a_reply_that_does_not_add_up_is_an_error() {
    for reply in [
        "",
        "d ,3:d/a;<a><b k='1'>secret</b></a>",
        "d 00,3:d/a;<a><b/></a>",
        "d x,3:d/a;<a><b/></a>",
        "d,3:d/a;<a/>",
        "d ,3:d/a;<a><c>",
        "d ,3:d/a;<a/><a/>",
        "d ,3:d/a;<a/></a>",
        "d ,3:d/a;<p:a/>",
        "d ,3:d/a;<a>&secret;</a>",
        "d ,3:d/a;",
        "<a>secret</a>",
        "secret",
    ] {
        match document(reply, 5).await {
            Err(BackendError::Raised { detail }) => assert!(!detail.contains("secret")),
            other => panic!("{reply} gave {other:?}"),
        }
    }
}

#[tokio::test]
async fn a_selected_element_that_the_verdicts_hide_is_an_error() {
    let transport = Canned { reply: "e 1;<b k='1'/>".into(), chunk_bytes: 64 };
    let answer =
        query(&transport, &Memory::default(), &plan("//b"), Page::ALL, Budget::default()).await;
    assert!(matches!(answer, Err(BackendError::Raised { .. })), "{answer:?}");
}

#[tokio::test]
async fn the_size_limit_counts_only_the_view() {
    let hidden = "<b k='1'>secret</b>".repeat(100);
    let reply = format!("e {};<a>{hidden}x</a>", "1".repeat(100));
    let (transport, plan) = (Canned { reply, chunk_bytes: 7 }, plan("/a"));
    let memory = Memory::default();
    let within = |result_bytes| {
        query(&transport, &memory, &plan, Page::ALL, Budget { result_bytes, ..Budget::default() })
    };
    assert!(within("<a>x</a>".len()).await.is_ok());
    assert_eq!(within("<a>x</a>".len() - 1).await, Err(BackendError::TooLarge));
}

#[tokio::test]
async fn refutations_without_end_are_an_error() {
    for reply in ["r false;", "h 0;r false;", "x a;"] {
        let transport = Canned { reply: reply.into(), chunk_bytes: 1 };
        let (memory, plan) = (Memory::default(), plan("//b"));
        let answer = query(&transport, &memory, &plan, Page::ALL, Budget::default()).await;
        assert!(matches!(answer, Err(BackendError::Raised { .. })), "{answer:?}");
    }
}

//! Requests from two proxies at once are serializable, and no reader sees half of one.

use std::sync::atomic::{AtomicBool, Ordering};

use futures_util::future::join_all;
use xveil_test_servers::Kind;

use crate::site::{Client, Site};

const ROUNDS: usize = 6;
const ACCOUNTS: &str = "<a><from>0</from><to>0</to></a>";
const TRANSFER: &str = "\
    <x:update select='/a/from'><x:value-of select='/a/from - 1'/></x:update>\
    <x:append select='/a'><entry/></x:append>\
    <x:update select='/a/to'><x:value-of select='/a/to + 1'/></x:update>";

async fn transfer_while_reading(kind: Kind) {
    let site = Site::shared(kind, ACCOUNTS);
    let proxies = [site.client(), site.client()];
    let done = AtomicBool::new(false);
    let write = async |proxy: &Client| {
        for _ in 0..ROUNDS {
            assert_eq!(proxy.update(TRANSFER).await.unwrap().changed, 3);
        }
    };
    let writers = async {
        join_all(proxies.iter().chain(&proxies).map(write)).await;
        done.store(true, Ordering::SeqCst);
    };
    let querier = async {
        while !done.load(Ordering::SeqCst) {
            let balanced = "/a/from + /a/to = 0 and /a/to = count(/a/entry)";
            assert_eq!(proxies[0].string(balanced).await.unwrap(), "true");
        }
    };
    let fetcher = async {
        while !done.load(Ordering::SeqCst) {
            let document = proxies[1].document().await.unwrap();
            assert_eq!(document, after(document.matches("<entry").count()));
        }
    };
    tokio::join!(writers, querier, fetcher);
    assert_eq!(site.stored(), after(4 * ROUNDS));
}

fn after(transfers: usize) -> String {
    let (sign, entries) = (if transfers > 0 { "-" } else { "" }, "<entry/>".repeat(transfers));
    format!("<a><from>{sign}{transfers}</from><to>{transfers}</to>{entries}</a>")
}

#[tokio::test]
#[ignore = "needs the servers of tests/servers/run"]
async fn no_transfer_is_lost_or_seen_half_done() {
    for kind in Kind::ALL {
        transfer_while_reading(kind).await;
    }
}

#[tokio::test]
#[ignore = "needs the servers of tests/servers/run"]
async fn an_update_of_a_collection_is_seen_in_all_its_documents_or_in_none() {
    for kind in Kind::ALL {
        let site = Site::shared(kind, "<a>0</a>");
        // Stored out of path order, in which every request must take its locks.
        for name in ["z.xml", "inner/m.xml", "b.xml"] {
            site.collection.store(name, "<a>0</a>");
        }
        let client = Client::new(&site.server.backend_config(), site.collection.name());
        let write = async |_| {
            for _ in 0..ROUNDS {
                let increase = "<x:update select='/a'><x:value-of select='/a + 1'/></x:update>";
                assert_eq!(client.update(increase).await.unwrap().changed, 4);
                assert_eq!(client.string("/a != /a").await.unwrap(), "false", "{kind:?}");
            }
        };
        join_all((0..3).map(write)).await;
        assert_eq!(site.stored(), format!("<a>{}</a>", 3 * ROUNDS), "{kind:?}");
    }
}

//! A server that is down, restarts, hangs, is cut off or fails.

use std::time::Duration;

use futures_util::FutureExt;
use xveil_backend::BackendError;
use xveil_test_servers::{Kind, Server};

use crate::relay::{Fault, MARK, Relay};
use crate::site::{Client, Site, eventually};

const APPEND: &str = "<x:append select='/a'><b/></x:append>";

/// The document's name is the mark, so a fault strikes any request to it.
async fn relayed(kind: Kind, xml: &str) -> (Site, Relay, Client) {
    let mut site = Site::shared(kind, "<other/>");
    site.path = site.collection.store(&format!("{MARK}.xml"), xml);
    let relay = Relay::to(&site.server, None).await;
    let client = Client::new(&relay.config, &site.path);
    (site, relay, client)
}

fn failed<T: std::fmt::Debug>(result: Result<T, BackendError>) -> String {
    match result {
        Err(BackendError::Failed { detail } | BackendError::Raised { detail }) => detail,
        other => panic!("expected a failure: {other:?}"),
    }
}

#[tokio::test]
#[ignore = "needs the servers of tests/servers/run"]
async fn a_server_that_is_down_at_first_is_used_once_it_is_up() {
    for kind in Kind::ALL {
        let (_site, relay, client) = relayed(kind, "<a>1</a>").await;
        relay.inject(Fault::Down);
        failed(client.backend.probe().await);
        failed(client.string("/a").await);
        failed(client.update(APPEND).await);
        relay.inject(Fault::None);
        assert_eq!(client.document().await.unwrap(), "<a>1</a>", "{kind:?}");
    }
}

#[tokio::test]
#[ignore = "needs the servers of tests/servers/run"]
async fn connections_are_kept_and_dead_ones_fail_no_request() {
    for kind in Kind::ALL {
        let (_site, relay, client) = relayed(kind, "<a/>").await;
        for _ in 0..10 {
            client.string("/a").await.unwrap();
        }
        assert!(relay.connections() < 5, "{kind:?}: {}", relay.connections());
        relay.reset().await;
        assert_eq!(client.update(APPEND).await.unwrap().changed, 1, "{kind:?}");
        relay.reset().await;
        assert_eq!(client.string("count(/a/b)").await.unwrap(), "1", "{kind:?}");
    }
}

#[tokio::test]
#[ignore = "needs the servers of tests/servers/run"]
async fn a_hung_server_is_a_timeout() {
    for kind in Kind::ALL {
        let (_site, relay, mut client) = relayed(kind, "<a>1</a>").await;
        client.string("/a").await.unwrap();
        let patient = client.budget;
        relay.inject(Fault::Hang);
        client.budget.time = Duration::from_millis(300);
        assert_eq!(client.string("/a").await, Err(BackendError::Timeout), "{kind:?}");
        assert_eq!(client.document().await, Err(BackendError::Timeout), "{kind:?}");
        relay.inject(Fault::None);
        client.budget = patient;
        assert_eq!(client.string("/a").await.unwrap(), "1", "{kind:?}");
    }
}

#[tokio::test]
#[ignore = "needs the servers of tests/servers/run"]
async fn a_cut_reply_never_looks_whole() {
    let xml = format!("<a>{}</a>", "<b>some text</b>".repeat(2000));
    for kind in Kind::ALL {
        let (_site, relay, client) = relayed(kind, &xml).await;
        for bytes in [0, 1, 300, 9000, 17_000] {
            relay.inject(Fault::Cut(bytes));
            failed(client.document().await);
            failed(client.string("/a").await);
        }
        relay.inject(Fault::None);
        assert_eq!(client.document().await.unwrap(), xml, "{kind:?}");
    }
}

#[tokio::test]
#[ignore = "needs the servers of tests/servers/run"]
async fn a_well_framed_reply_that_ends_early_or_quotes_data_gives_none_of_it() {
    let sessions: [&[u8]; 2] =
        [b"salary\0\0\0", b"salary\0Stopped at ., 1/1:\n[FORG0001] salary\0\x01"];
    let http: [&[u8]; 3] = [
        b"HTTP/1.1 200 OK\r\nContent-Length: 6\r\n\r\nsalary",
        b"HTTP/1.1 500 salary\r\n\r\n[FORG0001] salary",
        b"HTTP/1.1 400 salary\r\n\r\n<exception><message>err:FORG0001 salary</message>",
    ];
    for kind in Kind::ALL {
        let (_site, relay, client) = relayed(kind, "<a/>").await;
        let is_session = matches!(kind, Kind::Basex | Kind::Basex11);
        for &reply in if is_session { &sessions[..] } else { &http } {
            relay.inject(Fault::Reply(reply));
            let update = client.update(APPEND).await.unwrap_err();
            let words = format!("{} {update:?}", failed(client.string("/a").await));
            assert!(!words.contains("salary"), "{kind:?}: {words}");
        }
    }
}

#[tokio::test]
#[ignore = "needs the servers of tests/servers/run"]
async fn an_update_whose_reply_is_lost_is_not_sent_again_and_says_so() {
    for kind in Kind::ALL {
        let (site, relay, client) = relayed(kind, "<a/>").await;
        client.string("/a").await.unwrap();
        let before = relay.marked_requests();
        relay.inject(Fault::Cut(0));
        let outcome = client.update(APPEND).await;
        assert!(
            matches!(outcome, Err(BackendError::OutcomeUnknown { .. })),
            "{kind:?}: {outcome:?}"
        );
        // eXist-db 6.2 is also asked for lost indexes.
        let asked = 1 + usize::from(kind == Kind::Exist);
        assert_eq!(relay.marked_requests(), before + asked, "{kind:?}");
        assert_eq!(site.server.dump(&site.path), "<a><b/></a>", "{kind:?}");
    }
}

#[tokio::test]
#[ignore = "needs the servers of tests/servers/run"]
async fn an_update_whose_caller_goes_away_is_applied_whole() {
    for kind in Kind::ALL {
        let (site, relay, client) = relayed(kind, "<a/>").await;
        relay.inject(Fault::Hang);
        // On BaseX, two operations would first send a read.
        let twice =
            if kind.is_exist() { APPEND.repeat(2) } else { APPEND.replace("<b/>", "<b/><b/>") };
        tokio::select! {
            outcome = client.update(&twice) => panic!("{kind:?}: {outcome:?}"),
            () = eventually("the update is sent", || relay.marked_requests() > 0) => {}
        }
        eventually("it is applied", || site.server.dump(&site.path) == "<a><b/><b/></a>").await;
    }
}

#[tokio::test]
#[ignore = "needs TEST_BASEX11"]
async fn a_computed_write_whose_caller_goes_away_is_applied_whole() {
    let site = Site::shared(Kind::Basex11, "<a/>");
    let client = site.client();
    // Once the version is known, the first poll starts the write.
    client.document().await.unwrap();
    assert!(client.update(&APPEND.repeat(2)).now_or_never().is_none());
    eventually("it is applied", || site.server.dump(&site.path) == "<a><b/><b/></a>").await;
}

#[tokio::test]
#[ignore = "needs the servers of tests/servers/run"]
async fn a_wrong_password_is_named_and_not_shown() {
    for kind in Kind::ALL {
        let client = Client::new(&Server::shared(kind).config_as("admin", "not-this"), "none");
        let detail = failed(client.backend.probe().await);
        assert!(detail.contains("log") && !detail.contains("not-this"), "{kind:?}: {detail}");
    }
}

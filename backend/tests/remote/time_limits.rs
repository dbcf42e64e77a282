//! Work that nobody waits for ends in the server too.

use std::time::Duration;

use xveil_backend::BackendError;
use xveil_test_servers::{Kind, PrivateServer};

use crate::site::{Client, Site, eventually};

/// Takes hours on [`many_elements`].
const ENDLESS: &str = "//b[following-sibling::b[following-sibling::b[following-sibling::b[\
                       string-length(concat(., position())) = last() + 9]]]]";

fn many_elements() -> String {
    format!("<a>{}</a>", "<b>1</b>".repeat(1000))
}

fn is_busy(site: &Site) -> bool {
    let name = site.collection.name();
    let jobs = match site.server.kind() {
        Kind::Basex => "jobs:list-details()[@id != jobs:current()]",
        Kind::Basex11 | Kind::BasexRest => "job:list-details()[@id != job:current()]",
        Kind::Postgres | Kind::PostgresText => unreachable!("it runs no XQuery"),
        Kind::Exist | Kind::Exist63 => {
            // A running query holds its lock on the document.
            return site
                .server
                .query(&format!("util:exclusive-lock(doc('/db/{}'), 1)", site.path))
                .is_err();
        }
    };
    site.server
        .query(&format!("exists({jobs}[contains(concat(., @reads, @writes), '{name}')])"))
        .unwrap()
        == "true"
}

async fn times_out_and_stops(site: &Site, mut client: Client) {
    let kind = site.server.kind();
    client.string("/a").await.unwrap();
    client.budget.time = Duration::from_secs(1);
    assert_eq!(client.string(ENDLESS).await, Err(BackendError::Timeout), "{kind:?}");
    eventually("the query ends", || !is_busy(site)).await;

    let operations = format!("<x:append select='/a'><c/></x:append><x:remove select='{ENDLESS}'/>");
    let outcome = client.update(&operations).await;
    assert!(
        matches!(outcome, Err(BackendError::OutcomeUnknown { .. } | BackendError::Timeout)),
        "{kind:?}: {outcome:?}"
    );
    eventually("the update ends", || !is_busy(site)).await;
    assert_eq!(site.stored(), many_elements(), "{kind:?}");
}

#[tokio::test]
#[ignore = "needs the servers of tests/servers/run"]
async fn basex_is_told_to_stop_by_an_administrator_to_whom_its_own_limit_does_not_apply() {
    for kind in [Kind::Basex, Kind::Basex11, Kind::BasexRest] {
        let site = Site::shared(kind, &many_elements());
        let (user, password) = site.server.admin_login();
        times_out_and_stops(&site, Client::new(&site.server.config_as(user, password), &site.path))
            .await;
    }
}

#[tokio::test]
#[ignore = "needs the servers of tests/servers/run"]
async fn exist_stops_at_the_limit_in_the_query() {
    let site = Site::shared(Kind::Exist, &many_elements());
    times_out_and_stops(&site, site.client()).await;
}

#[tokio::test]
#[ignore = "needs Java, for a server of its own"]
async fn basex_stops_other_accounts_at_its_own_limit_and_is_used_again_after_a_crash() {
    let mut private = PrivateServer::new(Kind::Basex, "-Dorg.basex.TIMEOUT=5");
    private.start();
    let site = Site::on(private.server(), &many_elements());
    times_out_and_stops(&site, site.client()).await;

    let client = site.client();
    client.update("<x:append select='/a'><kept/></x:append>").await.unwrap();
    private.kill();
    assert!(matches!(client.string("/a").await, Err(BackendError::Failed { .. })));
    private.start();
    assert_eq!(client.string("count(//kept)").await.unwrap(), "1");
}

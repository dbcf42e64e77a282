//! What may lie between the proxy and PostgreSQL: PgBouncer, and TLS.

use std::sync::atomic::Ordering::SeqCst;

use xveil_test_servers::{Kind, PrivateServer, Server};

use super::ledger::Ledger;
use super::{Scene, deployment};
use crate::pki::Authority;

#[test]
#[ignore = "needs PostgreSQL and PgBouncer"]
fn two_proxies_share_three_connections_of_pgbouncer_in_transaction_mode() {
    for server in Kind::POSTGRES.map(Server::shared) {
        let pooler = PrivateServer::pgbouncer(&server);
        let backend = server.backend_toml().replace(server.address(), pooler.server().address());
        let ledger = Ledger::new(&server, &backend);
        ledger.during(|| ledger.wait_for(50));
        ledger.check(&server);
        assert_eq!(ledger.failures.load(SeqCst), 0);
    }
}

#[test]
#[ignore = "needs PostgreSQL"]
fn tls_is_used_and_verified() {
    let (authority, mut postgres) = (Authority::new(), PrivateServer::new(Kind::Postgres, ""));
    let leaf = authority.server();
    postgres.write("server.crt", &leaf.certificate.pem());
    postgres.write("server.key", &leaf.key.serialize_pem());
    postgres.start();
    let (server, plain) = (postgres.server(), Server::shared(Kind::Postgres));
    let trusting = |server: &Server, authority: &Authority| {
        deployment(&format!("{}ca = 'ca.pem'", server.backend_toml()), 100)
            .file("ca.pem", authority.pem())
    };

    let scene = Scene::before(server, trusting(server, &authority));
    assert_eq!((scene.append().status, scene.count().value()), (200, "2".into()));
    let sessions = "pg_stat_ssl JOIN pg_stat_activity USING (pid) WHERE usename = 'xveil'";
    assert_eq!(server.sql(&format!("SELECT bool_and(ssl) FROM {sessions}")), "t");

    let by_system_roots = server.backend_toml().replace("/records", "/records?sslmode=require");
    for (setup, cause) in [
        (trusting(server, &Authority::new()), "certificate"),
        (deployment(&by_system_roots, 100), "certificate"),
        (trusting(&plain, &authority), "TLS"),
    ] {
        let proxy = setup.start_unready();
        let reason = proxy.wait_for_log("the backend is not ready")["reason"].to_string();
        assert!(reason.contains(cause), "{reason}");
        assert_eq!(proxy.get("ann", &format!("/rest/{}", scene.document)).status, 502);
    }
}

//! Two proxies, a primary and a synchronous standby.

use std::sync::atomic::Ordering::SeqCst;

use xveil_test_servers::{Kind, PrivateServer};

use super::ledger::Ledger;
use crate::harness::wait_until;

#[test]
#[ignore = "needs PostgreSQL"]
fn the_primary_is_killed_under_load_and_no_answer_is_wrong_and_no_write_is_lost() {
    let mut primary = PrivateServer::started(Kind::Postgres);
    let (old, standby) = (primary.server().clone(), primary.standby());
    let new = standby.server();
    old.sql("ALTER SYSTEM SET synchronous_standby_names = 'standby'");
    old.sql("SELECT pg_reload_conf()");
    wait_until("the standby", || old.sql("SELECT sync_state FROM pg_stat_replication") == "sync");

    // The standby comes first, and must be passed over while it may lag.
    let hosts = format!("{},{}", new.address(), old.address());
    let ledger = Ledger::new(&old, &old.backend_toml().replace(old.address(), &hosts));
    ledger.during(|| {
        ledger.wait_for(100);
        assert_eq!(ledger.failures.load(SeqCst), 0);
        primary.kill();
        wait_until("failures", || ledger.failures.load(SeqCst) > 10);
        assert_eq!(new.sql("SELECT pg_promote()"), "t");
        ledger.wait_for(100);
    });
    ledger.check(new);
}

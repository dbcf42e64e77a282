//! Mixed load with reloads and a restart. `SOAK_SECONDS` sets its length.

use std::sync::atomic::Ordering::SeqCst;
use std::time::{Duration, Instant};

use xveil_test_servers::{Kind, PrivateServer};

use crate::AUDIT;
use crate::harness::Proxy;
use crate::workload::{self, Workload};

const ROUNDS: u32 = 20;
/// The allocator's own slack, and caches that are still filling in a short run.
const MEMORY_SLACK: usize = 4 << 20;

/// Reloads in every round, restarts after a quarter of them, and compares the memory of the last
/// quarter with that of the second.
fn soak(mut proxy: Proxy, collection: &str, mut restart: impl FnMut(&mut Proxy)) {
    let seconds = std::env::var("SOAK_SECONDS").map_or(3, |seconds| seconds.parse().unwrap());
    let load = Workload::new(collection, proxy.address);
    let mut memory = Vec::new();
    let failures = || load.failed_reads.load(SeqCst) + load.failed_updates.load(SeqCst);
    load.during(|| {
        for round in 1..=ROUNDS {
            let (began, failures_before) = (Instant::now(), failures());
            load.wait_for_progress();
            std::thread::sleep(
                (Duration::from_secs(seconds) / ROUNDS).saturating_sub(began.elapsed()),
            );
            memory.push(proxy.memory("RssAnon"));
            let is_broken = round % 5 == 0;
            let policy = if is_broken { "broken".into() } else { workload::policy(round as usize) };
            proxy.setup.write("policy.toml", policy);
            assert_eq!(proxy.reload()["message"] != "reloaded", is_broken);
            assert_eq!(failures(), failures_before, "requests failed with the backend up");
            if round == 3 {
                restart(&mut proxy);
                load.move_to(proxy.address);
                load.wait_for_progress();
                load.wait_for_progress();
                assert!(failures() > failures_before, "the restart went unnoticed");
            }
        }
    });
    println!(
        "{}; KiB by round: {:?}",
        load.summary(),
        Vec::from_iter(memory.iter().map(|m| m >> 10))
    );
    let peak = |quarter: usize| {
        *memory.chunks(memory.len() / 4).nth(quarter).unwrap().iter().max().unwrap()
    };
    assert!(peak(3) < peak(1) + MEMORY_SLACK);
    assert!(proxy.logged("a bug").is_empty());
}

#[test]
fn on_the_embedded_store_which_is_killed() {
    let setup = workload::documents()
        .iter()
        .fold(workload::setup(), |setup, (name, xml)| setup.document(&format!("soak/{name}"), xml));
    soak(setup.config(AUDIT).start(), "soak", Proxy::restart);
}

#[test]
#[ignore = "needs BaseX"]
fn on_basex_which_is_restarted() {
    let mut basex = PrivateServer::started(Kind::Basex);
    for (name, xml) in workload::documents() {
        basex.server().store(&format!("soak/{name}"), xml);
    }
    let proxy = workload::setup().backend(&basex.server().backend_toml()).config(AUDIT).start();
    soak(proxy, "soak", |_| {
        basex.stop();
        basex.start();
    });
}

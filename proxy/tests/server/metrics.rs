use crate::harness::{Connection, Request, Setup};
use crate::{METRICS, PATIENTS, diagnosis};

#[test]
fn requests_reloads_and_updates_are_counted() {
    let proxy = Setup::hospital().config(METRICS).start();
    for user in ["laporte", "laporte", "stranger"] {
        proxy.send(diagnosis().user(user));
    }
    proxy.send(diagnosis());
    proxy.send(Request::update(PATIENTS, "<x:remove select='//text()'/>").user("laporte"));
    let version = proxy.reload()["policy"].clone();
    let program = env!("CARGO_PKG_VERSION");
    for (series, value) in [
        (r#"xveil_requests_total{action="query",outcome="ok"}"#, 2),
        (r#"xveil_requests_total{action="query",outcome="not-found"}"#, 1),
        (r#"xveil_requests_total{action="unknown",outcome="no-login"}"#, 1),
        (r#"xveil_request_seconds_bucket{action="query",le="+Inf"}"#, 3),
        (r#"xveil_request_seconds_count{action="update"}"#, 1),
        (r#"xveil_update_targets_total{result="changed"}"#, 2),
        (r#"xveil_update_targets_total{result="skipped"}"#, 2),
        (r#"xveil_reloads_total{result="ok"}"#, 1),
        (r#"xveil_plan_cache_lookups_total{result="hit"}"#, 1),
        (&format!(r#"xveil_info{{version="{program}",policy={version}}}"#), 1),
        ("xveil_ready", 1),
    ] {
        assert_eq!(proxy.metric(series), f64::from(value), "{series}");
    }
    let page = proxy.metrics();
    assert!(!page.contains("laporte") && !page.contains("hospital"), "{page}");
}

#[test]
fn each_listener_serves_only_its_own() {
    let proxy = Setup::hospital().config(METRICS).start();
    assert_eq!(proxy.get("laporte", "/metrics").status, 404);
    let mut monitoring = Connection::open(proxy.metrics_address()).unwrap();
    assert_eq!(monitoring.send(&diagnosis().user("laporte")).unwrap().status, 404);
    assert_eq!(monitoring.send(&Request::get("/readyz")).unwrap().status, 200);
}

#[test]
fn the_manual_lists_every_metric() {
    let manual = include_str!("../../../docs/operations.md");
    let page = Setup::hospital().config(METRICS).start().metrics();
    let names =
        Vec::from_iter(page.lines().filter_map(|l| l.strip_prefix("# TYPE ")?.split(' ').next()));
    assert!(names.len() > 5);
    for name in names {
        assert!(manual.contains(&format!("`{name}`")), "{name}");
    }
}

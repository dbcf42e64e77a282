//! The plan cache, and what else could make one reply depend on another or on hidden data.

use crate::harness::{HEADER_AUTH, Proxy, Request, Setup, encode};
use crate::header::with_nurses;
use crate::{METRICS, PATIENTS, diagnosis};

const HITS: &str = r#"xveil_plan_cache_lookups_total{result="hit"}"#;

/// Requests that differ from another in one thing only.
fn near_twins() -> Vec<Request> {
    let as_member = |request: Request, name: &str, group: &str, department: &str| {
        request.user(name).header("X-Groups", group).header("X-Department", department)
    };
    let mut requests = Vec::new();
    for request in [diagnosis(), Request::get(&format!("/rest/{PATIENTS}"))] {
        for (name, group, department) in [
            ("franck", "patient", "none"),
            ("robert", "patient", "none"),
            ("robert", "secretary", "none"),
            ("eve", "nurse", "pneumology"),
            ("eve", "nurse", "otolaryngology"),
            ("eve", "nurse", ""),
        ] {
            requests.push(as_member(request.clone(), name, group, department));
        }
    }
    let in_namespace = |uri| encode(&format!("declare namespace p = '{uri}'; string(//p:e)"));
    let named = encode("string(doc('n.xml'))");
    let targets = [
        format!("/rest/n.xml?query={}", in_namespace("urn:a")),
        format!("/rest/n.xml?query={}", in_namespace("urn:b")),
        format!("/rest/hospital/n.xml?query={}", in_namespace("urn:a")),
        "/rest/n.xml?query=$v&$v=1".into(),
        "/rest/n.xml?query=$v&$v=2".into(),
        "/rest/n.xml?query=$v&$w=1".into(),
        format!("/rest/hospital?query={named}"),
        format!("/exist/rest/db/hospital?_query={named}"),
        "/exist/rest/db/n.xml?_query=/d/*&_start=1&_howmany=1".into(),
        "/exist/rest/db/n.xml?_query=/d/*&_start=2&_howmany=1".into(),
    ];
    let as_doctor =
        |target: String| as_member(Request::get(&target).json(), "eve", "doctor", "none");
    requests.extend(targets.map(as_doctor));
    requests
}

fn with_cache(entries: usize) -> Proxy {
    let auth = format!("{HEADER_AUTH}\ngroups = 'X-Groups'\nvariables.department = 'X-Department'");
    with_nurses(Setup::hospital())
        .document("n.xml", "<d><e xmlns='urn:a'>a</e><e xmlns='urn:b'>b</e></d>")
        .document("hospital/n.xml", "<d><e xmlns='urn:a'>c</e></d>")
        .auth(&auth)
        .config(METRICS)
        .config(&format!("[limits]\nplan_cache_entries = {entries}"))
        .start()
}

#[test]
fn no_plan_crosses_users_roles_variables_paths_namespaces_or_dialects() {
    let (requests, uncached) = (near_twins(), with_cache(0));
    let expected = Vec::from_iter(requests.iter().map(|request| uncached.send(request.clone())));
    assert_eq!(uncached.metric(HITS), 0.0);
    let different = std::collections::BTreeSet::from_iter(expected.iter().map(|reply| &reply.body));
    assert!(different.len() >= 15, "{expected:#?}");

    for entries in [8, 1024] {
        let proxy = with_cache(entries);
        let (mut connection, mut random) = (proxy.connect(), fastrand::Rng::with_seed(1));
        for _ in 0..500 {
            let index = random.usize(..requests.len());
            assert_eq!(connection.send(&requests[index]).unwrap(), expected[index], "{index}");
        }
        let hits = proxy.metric(HITS);
        assert!(if entries == 8 { (1.0..250.0).contains(&hits) } else { hits > 350.0 }, "{hits}");
    }
}

#[test]
fn replies_keep_every_byte_when_only_hidden_data_differs() {
    let hospital = |hidden: &str| {
        let visible = format!("<robert><service>{}</service></robert>", "x".repeat(100_000));
        let patients = format!("<patients>{hidden}{visible}{hidden}</patients>");
        Setup::hospital().document(PATIENTS, patients).config(crate::AUDIT)
    };
    let plain = hospital("").start();
    let other = hospital(&"<franck>secret</franck>".repeat(5000));
    let other = other.document("hospital/hidden.xml", "<hidden/>").start();
    for request in [
        Request::get(&format!("/rest/{PATIENTS}")),
        Request::new("HEAD", &format!("/exist/rest/db/{PATIENTS}")),
        Request::get("/rest/hospital"),
        Request::get("/rest/hospital/hidden.xml"),
        Request::query("hospital/hidden.xml", "1"),
        Request::query("hospital", "//*"),
        Request::query(PATIENTS, "//franck["),
        Request::update(PATIENTS, "<x:remove select='//*'/>"),
        Request::update("hospital/hidden.xml", "<x:remove select='//*'/>"),
    ] {
        let request = request.user("robert");
        assert_eq!(plain.send(request.clone()), other.send(request));
    }
}

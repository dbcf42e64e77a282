//! Counters, in Prometheus's text format. No label comes from a request.

use std::collections::BTreeMap;
use std::fmt::Display;
use std::sync::Arc;
use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use xveil_rewriter::Outcome;

use super::Operation;
use crate::cache::lock;

const BUCKET_SECONDS: [f64; 11] =
    [0.0002, 0.001, 0.005, 0.025, 0.1, 0.25, 1.0, 2.5, 10.0, 30.0, f64::INFINITY];

#[derive(Default)]
pub struct Metrics {
    requests: Mutex<Requests>,
    cut_replies: AtomicU64,
    refused_connections: AtomicU64,
    /// Failures, then successes.
    reloads: [AtomicU64; 2],
    /// Misses, then hits.
    plan_lookups: [AtomicU64; 2],
    pub fallbacks: Arc<AtomicU64>,
}

#[derive(Clone, Default)]
struct Requests {
    counts: BTreeMap<(Operation, &'static str), u64>,
    durations: BTreeMap<Operation, Histogram>,
    changed: usize,
    skipped: usize,
}

#[derive(Clone, Default)]
struct Histogram {
    counts: [u64; BUCKET_SECONDS.len()],
    seconds: f64,
}

/// The state of the moment.
pub struct Gauges<'a> {
    pub policy: &'a str,
    pub is_ready: bool,
    pub requests: usize,
    pub connections: usize,
}

impl Metrics {
    pub(super) fn count_request(
        &self,
        operation: Operation,
        outcome: &'static str,
        time: Duration,
        changes: Option<Outcome>,
    ) {
        let seconds = time.as_secs_f64();
        let changes = changes.unwrap_or_default();
        let mut requests = lock(&self.requests);
        *requests.counts.entry((operation, outcome)).or_default() += 1;
        requests.changed += changes.changed;
        requests.skipped += changes.skipped;
        let histogram = requests.durations.entry(operation).or_default();
        histogram.counts[BUCKET_SECONDS.partition_point(|&bound| bound < seconds)] += 1;
        histogram.seconds += seconds;
    }

    pub(super) fn count_cut_reply(&self) {
        self.cut_replies.fetch_add(1, Relaxed);
    }

    pub fn count_refused_connection(&self) {
        self.refused_connections.fetch_add(1, Relaxed);
    }

    pub fn count_reload(&self, succeeded: bool) {
        self.reloads[usize::from(succeeded)].fetch_add(1, Relaxed);
    }

    pub fn count_plan_lookup(&self, is_hit: bool) {
        self.plan_lookups[usize::from(is_hit)].fetch_add(1, Relaxed);
    }

    pub fn render(&self, gauges: &Gauges) -> String {
        let mut page = Page::default();
        lock(&self.requests).clone().render(&mut page);
        page.counter("cut_replies_total", "Streamed replies that broke off.");
        page.sample("", self.cut_replies.load(Relaxed));
        page.counter("refused_connections_total", "Connections over the limit.");
        page.sample("", self.refused_connections.load(Relaxed));
        page.counter("reloads_total", "Reloads, by result.");
        page.results(["failed", "ok"], self.reloads.each_ref().map(|count| count.load(Relaxed)));
        page.counter("plan_cache_lookups_total", "Look-ups in the plan cache, by result.");
        page.results(
            ["miss", "hit"],
            self.plan_lookups.each_ref().map(|count| count.load(Relaxed)),
        );
        page.counter("fallbacks_total", "Queries that the database refused or failed on.");
        page.sample("", self.fallbacks.load(Relaxed));
        page.gauge("ready", "Whether the backend passed its last probe.");
        page.sample("", u8::from(gauges.is_ready));
        page.gauge("requests_in_flight", "Requests in progress.");
        page.sample("", gauges.requests);
        page.gauge("connections", "Open client connections.");
        page.sample("", gauges.connections);
        page.gauge("info", "The versions of the program and of the policy in force.");
        let version = env!("CARGO_PKG_VERSION");
        page.sample(&format!(r#"{{version="{version}",policy="{}"}}"#, gauges.policy), 1);
        page.text
    }
}

impl Requests {
    fn render(&self, page: &mut Page) {
        page.counter("requests_total", "Data requests, by action and outcome.");
        for ((operation, outcome), count) in &self.counts {
            page.sample(
                &format!(r#"{{action="{}",outcome="{outcome}"}}"#, operation.name()),
                count,
            );
        }
        page.family("request_seconds", "histogram", "Time until the reply begins.");
        for (operation, histogram) in &self.durations {
            let action = format!(r#"action="{}""#, operation.name());
            let mut total = 0;
            for (bound, count) in BUCKET_SECONDS.iter().zip(histogram.counts) {
                total += count;
                let bound = bound.to_string().replace("inf", "+Inf");
                page.sample(&format!(r#"_bucket{{{action},le="{bound}"}}"#), total);
            }
            page.sample(&format!("_sum{{{action}}}"), histogram.seconds);
            page.sample(&format!("_count{{{action}}}"), total);
        }
        page.counter("update_targets_total", "Targets of updates, by result.");
        page.results(["changed", "skipped"], [self.changed, self.skipped]);
    }
}

#[derive(Default)]
struct Page {
    text: String,
    family: &'static str,
}

impl Page {
    fn counter(&mut self, name: &'static str, help: &str) {
        self.family(name, "counter", help);
    }

    fn gauge(&mut self, name: &'static str, help: &str) {
        self.family(name, "gauge", help);
    }

    fn family(&mut self, name: &'static str, kind: &str, help: &str) {
        self.family = name;
        self.text += &format!("# HELP xveil_{name} {help}\n# TYPE xveil_{name} {kind}\n");
    }

    fn sample(&mut self, suffix: &str, value: impl Display) {
        self.text += &format!("xveil_{}{suffix} {value}\n", self.family);
    }

    fn results(&mut self, results: [&str; 2], values: [impl Display; 2]) {
        for (result, value) in results.into_iter().zip(values) {
            self.sample(&format!(r#"{{result="{result}"}}"#), value);
        }
    }
}

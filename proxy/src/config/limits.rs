//! The `[limits]` table.

use std::num::{NonZeroU64, NonZeroUsize};
use std::time::Duration;

use miette::ensure;
use serde::{Deserialize, Deserializer, de};
use xveil_backend::Budget;

const MOST_NESTING: usize = 1024;
const MOST_XML_DEPTH: usize = 8192;
const MOST_CONNECTIONS: usize = 1 << 20;
const MOST_SECONDS: f64 = 86_400.0;

/// Enough for an unoptimized build. Pages that stay untouched cost no memory.
const STACK_BASE_BYTES: usize = 4 << 20;
const STACK_BYTES_PER_NESTING: usize = 64 << 10;
const STACK_BYTES_PER_DEPTH: usize = 12 << 10;

#[derive(Clone, Copy, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Limits {
    #[serde(deserialize_with = "positive")]
    pub body_bytes: usize,
    #[serde(deserialize_with = "positive")]
    pub all_bodies_bytes: usize,
    #[serde(deserialize_with = "positive")]
    query_bytes: usize,
    #[serde(deserialize_with = "positive")]
    query_nesting: usize,
    #[serde(deserialize_with = "positive")]
    xml_depth: usize,
    entity_bytes: usize,
    #[serde(deserialize_with = "positive")]
    operations: usize,
    #[serde(deserialize_with = "positive")]
    pub result_bytes: usize,
    work: NonZeroU64,
    #[serde(deserialize_with = "positive")]
    xquery_memory_bytes: usize,
    #[serde(deserialize_with = "positive")]
    xquery_recursion: usize,
    #[serde(deserialize_with = "positive")]
    xquery_nesting: usize,
    #[serde(deserialize_with = "positive")]
    selection_bytes: usize,
    #[serde(rename = "evaluation_seconds", deserialize_with = "seconds")]
    pub evaluation_time: Duration,
    #[serde(rename = "client_seconds", deserialize_with = "seconds")]
    pub client_time: Duration,
    #[serde(rename = "shutdown_seconds", deserialize_with = "seconds")]
    pub shutdown_time: Duration,
    #[serde(deserialize_with = "positive")]
    pub requests: usize,
    #[serde(deserialize_with = "positive")]
    pub requests_per_user: usize,
    #[serde(deserialize_with = "positive")]
    pub connections: usize,
    pub plan_cache_entries: usize,
    #[serde(deserialize_with = "positive")]
    pub handles_per_user: usize,
    #[serde(deserialize_with = "positive")]
    pub handle_bytes_per_user: usize,
    #[serde(deserialize_with = "positive")]
    pub all_handles_bytes: usize,
    #[serde(rename = "handle_seconds", deserialize_with = "seconds")]
    pub handle_time: Duration,
}

impl Default for Limits {
    fn default() -> Self {
        let service @ xveil_service::Limits { text, budget, .. } = Default::default();
        Self {
            body_bytes: 16 << 20,
            all_bodies_bytes: 256 << 20,
            query_bytes: text.query_bytes,
            query_nesting: text.nesting,
            xml_depth: text.xml.depth,
            entity_bytes: text.xml.entity_bytes,
            operations: text.operations,
            result_bytes: budget.result_bytes,
            work: NonZeroU64::new(budget.work).unwrap_or(NonZeroU64::MIN),
            xquery_memory_bytes: service.memory_bytes,
            xquery_recursion: service.recursion,
            xquery_nesting: service.nesting,
            selection_bytes: service.selection_bytes,
            evaluation_time: budget.time,
            client_time: Duration::from_secs(30),
            shutdown_time: Duration::from_secs(30),
            requests: 512,
            requests_per_user: 128,
            connections: 4096,
            plan_cache_entries: 1024,
            handles_per_user: 1024,
            handle_bytes_per_user: 128 << 20,
            all_handles_bytes: 512 << 20,
            handle_time: Duration::from_secs(180),
        }
    }
}

impl Limits {
    pub(super) fn check(&self) -> miette::Result<()> {
        for (key, value, most) in [
            ("query_nesting", self.query_nesting, MOST_NESTING),
            ("xquery_nesting", self.xquery_nesting, Self::default().xquery_nesting),
            ("xml_depth", self.xml_depth, MOST_XML_DEPTH),
            ("connections", self.connections, MOST_CONNECTIONS),
        ] {
            ensure!(value <= most, "`limits.{key}` may be {most} at most");
        }
        ensure!(
            self.body_bytes <= self.all_bodies_bytes,
            "`limits.body_bytes` may not be more than `limits.all_bodies_bytes`"
        );
        Ok(())
    }

    pub fn text(&self) -> xveil_rewriter::Limits {
        xveil_rewriter::Limits {
            query_bytes: self.query_bytes,
            nesting: self.query_nesting,
            operations: self.operations,
            xml: xveil_xml::Limits { depth: self.xml_depth, entity_bytes: self.entity_bytes },
        }
    }

    pub fn budget(&self) -> Budget {
        Budget {
            time: self.evaluation_time,
            work: self.work.get(),
            result_bytes: self.result_bytes,
        }
    }

    pub fn of_service(&self) -> xveil_service::Limits {
        xveil_service::Limits {
            budget: self.budget(),
            text: self.text(),
            memory_bytes: self.xquery_memory_bytes,
            recursion: self.xquery_recursion,
            nesting: self.xquery_nesting,
            selection_bytes: self.selection_bytes,
        }
    }

    /// Parsing, rewriting and evaluation recurse as deep as a request nests.
    pub fn stack_bytes(&self) -> usize {
        STACK_BASE_BYTES
            + self.query_nesting * STACK_BYTES_PER_NESTING
            + self.xml_depth * STACK_BYTES_PER_DEPTH
    }
}

fn positive<'de, D: Deserializer<'de>>(deserializer: D) -> Result<usize, D::Error> {
    NonZeroUsize::deserialize(deserializer).map(NonZeroUsize::get)
}

pub(super) fn seconds<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Duration, D::Error> {
    let seconds = f64::deserialize(deserializer)?;
    if !(0.001..=MOST_SECONDS).contains(&seconds) {
        return Err(de::Error::custom(format!("expected seconds from 0.001 to {MOST_SECONDS}")));
    }
    Ok(Duration::from_secs_f64(seconds))
}

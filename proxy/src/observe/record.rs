//! What is known of one request, for the log, the audit log and the metrics.

use std::collections::BTreeSet;
use std::net::IpAddr;
use std::sync::Arc;
use std::time::Instant;

use hyper::StatusCode;
use serde::Serialize;
use xveil_rewriter::{DocumentPath, Outcome, UpdateWarning};

use super::{Observer, Operation, short_digest};
use crate::auth::Authenticated;

/// How a request ended. No part of it quotes the request or a document.
pub struct Ending<'a> {
    /// Nothing if the client left before the reply.
    pub status: Option<StatusCode>,
    pub outcome: &'static str,
    pub reason: Option<&'a str>,
}

/// One that is dropped before it is finished reports its request as abandoned.
#[derive(Clone)]
pub struct Record {
    observer: Arc<Observer>,
    id: u64,
    began: Instant,
    client: IpAddr,
    operation: Operation,
    digest: Option<String>,
    query: Option<String>,
    is_finished: bool,
    /// Nothing for REST.
    pub protocol: Option<&'static str>,
    pub policy: Arc<str>,
    pub user: Option<Authenticated>,
    pub path: Option<DocumentPath>,
    pub changes: Option<Outcome>,
}

#[derive(Serialize)]
struct Entry<'a> {
    request_id: String,
    client: IpAddr,
    #[serde(skip_serializing_if = "Option::is_none")]
    protocol: Option<&'static str>,
    #[serde(flatten)]
    user: Option<User<'a>>,
    action: &'static str,
    #[serde(skip_serializing_if = "Option::is_none")]
    path: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    digest: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    query: Option<&'a str>,
    policy: &'a str,
    status: Option<u16>,
    outcome: &'static str,
    #[serde(flatten)]
    changes: Option<Changes>,
    micros: u64,
}

#[derive(Serialize)]
struct User<'a> {
    user: &'a str,
    auth: &'static str,
    #[serde(skip_serializing_if = "BTreeSet::is_empty")]
    roles: &'a BTreeSet<String>,
}

#[derive(Serialize)]
struct Changes {
    changed: usize,
    skipped: usize,
    dropped_attributes: usize,
}

impl Record {
    pub fn new(observer: &Arc<Observer>, client: IpAddr, policy: &Arc<str>) -> Self {
        Self {
            id: observer.next_request_id(),
            observer: Arc::clone(observer),
            began: Instant::now(),
            client,
            operation: Operation::Unknown,
            digest: None,
            query: None,
            is_finished: false,
            protocol: None,
            policy: Arc::clone(policy),
            user: None,
            path: None,
            changes: None,
        }
    }

    pub fn id(&self) -> String {
        format!("{:016x}", self.id)
    }

    pub fn client(&self) -> IpAddr {
        self.client
    }

    /// `text` is the query or the update, whose literals may be document content.
    /// What is asked after a write gets a line of its own.
    pub fn asks(&mut self, operation: Operation, text: Option<&str>) {
        (self.operation, self.is_finished) = (operation, false);
        if let Some(audit) = &self.observer.audit {
            self.digest = text.map(short_digest);
            let is_kept = operation == Operation::Query && audit.keeps_query_text();
            self.query = text.filter(|_| is_kept).map(str::to_owned);
        }
    }

    pub fn warn(&self, warning: &UpdateWarning) {
        tracing::warn!(
            request_id = self.id(),
            user = self.user.as_ref().map(|user| user.identity().name.as_str()),
            reason = warning.summary,
            line = warning.detail.line(),
            column = warning.detail.column(),
            "an update may miss its targets"
        );
    }

    pub fn is_finished(&self) -> bool {
        self.is_finished
    }

    /// The copy must be finished, and this one counts as finished.
    pub fn hand_over(&mut self) -> Self {
        let copy = self.clone();
        self.is_finished = true;
        copy
    }

    /// Called before the reply is sent.
    pub fn finish(&mut self, ending: &Ending) {
        if !std::mem::replace(&mut self.is_finished, true) {
            let (metrics, time) = (&self.observer.metrics, self.began.elapsed());
            metrics.count_request(self.operation, ending.outcome, time, self.changes);
        }
        self.report(ending);
    }

    /// A reply that began well broke off. This is the request's second line.
    pub fn cut(&self, reason: &str) {
        self.observer.metrics.count_cut_reply();
        self.report(&Ending { status: None, outcome: "cut", reason: Some(reason) });
    }

    fn report(&self, ending: &Ending) {
        if let Some(audit) = &self.observer.audit {
            audit.write(self.entry(ending));
        }
        macro_rules! log {
            ($level:ident) => {
                tracing::$level!(
                    request_id = self.id(),
                    client = %self.client,
                    user = self.user.as_ref().map(|user| user.identity().name.as_str()),
                    action = self.operation.name(),
                    status = ending.status.map(|status| status.as_u16()),
                    outcome = ending.outcome,
                    reason = ending.reason,
                    micros = self.began.elapsed().as_micros() as u64,
                    "request"
                )
            };
        }
        match ending.status {
            Some(status) if status.is_success() => log!(debug),
            Some(status) if status.is_client_error() => log!(info),
            None if ending.reason.is_none() => log!(info),
            _ => log!(warn),
        }
    }

    fn entry(&self, ending: &Ending) -> Entry<'_> {
        Entry {
            request_id: self.id(),
            client: self.client,
            protocol: self.protocol,
            user: self.user.as_ref().map(|user| User {
                user: &user.identity().name,
                auth: user.method(),
                roles: &user.identity().roles,
            }),
            action: self.operation.name(),
            path: self.path.as_ref().map(DocumentPath::as_str),
            digest: self.digest.as_deref(),
            query: self.query.as_deref(),
            policy: &self.policy,
            status: ending.status.map(|status| status.as_u16()),
            outcome: ending.outcome,
            changes: self.changes.map(|Outcome { changed, skipped, dropped_attributes }| Changes {
                changed,
                skipped,
                dropped_attributes,
            }),
            micros: self.began.elapsed().as_micros() as u64,
        }
    }
}

impl Drop for Record {
    fn drop(&mut self) {
        if !self.is_finished {
            self.finish(&Ending { status: None, outcome: "abandoned", reason: None });
        }
    }
}

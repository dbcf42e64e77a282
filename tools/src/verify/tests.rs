//! `verify` must notice a backend that is wrong. These wrap the embedded one and inject a fault.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};

use async_trait::async_trait;
use clap::{Args, FromArgMatches};
use xveil_backend::{Backend, BackendError, Budget, Embedded, Fetched, WholeDocuments};
use xveil_policy::Policy;
use xveil_rewriter::plan::{Plan, UpdatePlan};
use xveil_rewriter::{Answer, DocumentPath, Limits, Outcome, Page};

use super::{Verified, Verify};

const POLICY: &str = include_str!("../../../fixtures/hospital/policy.toml");
const PATIENTS: &str = include_str!("../../../fixtures/hospital/data/hospital/patients.xml");

type Fault = fn(Answer) -> Result<Answer, BackendError>;

struct Faulty {
    /// The second takes over at the first query.
    states: [Embedded; 2],
    was_queried: AtomicBool,
    fault: Fault,
}

#[async_trait]
impl Backend for Faulty {
    async fn probe(&self) -> Result<String, BackendError> {
        self.states[0].probe().await
    }

    async fn query(
        &self,
        plan: Arc<Plan>,
        page: Page,
        budget: Budget,
    ) -> Result<Answer, BackendError> {
        self.was_queried.store(true, Ordering::Relaxed);
        self.states[1].query(plan, page, budget).await.and_then(self.fault)
    }

    async fn fetch(&self, plan: Arc<Plan>, budget: Budget) -> Result<Fetched, BackendError> {
        self.states[usize::from(self.was_queried.load(Ordering::Relaxed))].fetch(plan, budget).await
    }

    async fn select(
        &self,
        selections: Vec<xveil_backend::Selection>,
        budget: Budget,
    ) -> Result<Vec<xveil_backend::Selected>, BackendError> {
        self.states[1].select(selections, budget).await
    }

    async fn update(&self, _: Arc<UpdatePlan>, _: Budget) -> Result<Outcome, BackendError> {
        panic!("verify only reads")
    }
}

/// An empty `later_source` stands for a document that was deleted.
async fn verify(later_source: &str, fault: Fault) -> Verified {
    let state = |xml: &str| {
        let document = (!xml.is_empty()).then(|| (DocumentPath::parse("a.xml").unwrap(), xml));
        Embedded::in_memory(document).unwrap()
    };
    let backend =
        Faulty { states: [PATIENTS, later_source].map(state), was_queried: false.into(), fault };
    report(Arc::new(backend), &[]).await
}

async fn report(backend: Arc<dyn Backend>, more: &[&str]) -> Verified {
    let arguments =
        ["verify", "--config=xveil.toml", "--as=beaufort", "--seed=1"].iter().chain(more);
    let matches = Verify::augment_args(clap::Command::new("verify")).get_matches_from(arguments);
    let policy = Policy::parse("policy.toml", POLICY).unwrap();
    let verify = Verify::from_arg_matches(&matches).unwrap();
    verify.report(policy, backend, Limits::default()).await.unwrap()
}

#[tokio::test(flavor = "multi_thread")]
async fn a_leak_is_shrunk_to_its_node_and_rules() {
    let report = verify(PATIENTS, |mut answer| {
        if let Answer::Nodes { items, .. } = &mut answer {
            items
                .iter_mut()
                .for_each(|item| item.content = item.content.replace("RESTRICTED", "flu"));
        }
        Ok(answer)
    })
    .await;
    let [difference] = &report.differences[..] else { panic!("{report}") };
    assert_eq!(
        (&*difference.expected, &*difference.actual),
        ("text: RESTRICTED", "text: flu"),
        "{report}"
    );
    assert_eq!(Vec::from_iter(difference.rules.iter().map(|rule| rule.number)), [1, 2, 3]);
}

#[tokio::test(flavor = "multi_thread")]
async fn wrong_counts_and_failures_are_differences() {
    let faults: [(Fault, &str); 2] = [
        (
            |answer| {
                Ok(if let Answer::Number(n) = answer { Answer::Number(n + 1.0) } else { answer })
            },
            "number: ",
        ),
        (|_| Err(BackendError::Raised { detail: "XPST0003".into() }), "XPST0003"),
    ];
    for (fault, actual) in faults {
        let report = verify(PATIENTS, fault).await;
        let [difference] = &report.differences[..] else { panic!("{report}") };
        assert!(difference.actual.contains(actual), "{report}");
        assert!(difference.query.as_ref().is_some_and(|query| !query.contains('[')), "{report}");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_timeout_or_a_write_by_someone_else_is_told_but_is_no_difference() {
    let slow = verify(PATIENTS, |_| Err(BackendError::Timeout)).await;
    assert!(
        slow.differences.is_empty() && slow.to_string().contains("50 requests not compared"),
        "{slow}"
    );
    for later_source in ["<patients/>", ""] {
        let live = verify(later_source, Ok).await;
        assert!(
            live.differences.is_empty() && live.to_string().contains("changed during"),
            "{live}"
        );
    }
}

/// Keeps the scratch document apart from the others, and spoils what updates do to it.
struct Careless {
    originals: Embedded,
    copy: Mutex<Option<(DocumentPath, Embedded)>>,
    /// Whether an update is only counted, on a document that is then thrown away.
    forgets: bool,
}

impl Careless {
    fn holder(&self, path: &DocumentPath) -> Embedded {
        let copy = self.copy.lock().unwrap().clone();
        copy.filter(|(at, _)| at == path).map_or(self.originals.clone(), |(_, store)| store)
    }
}

#[async_trait]
impl Backend for Careless {
    async fn probe(&self) -> Result<String, BackendError> {
        self.originals.probe().await
    }

    async fn query(
        &self,
        plan: Arc<Plan>,
        page: Page,
        budget: Budget,
    ) -> Result<Answer, BackendError> {
        self.originals.query(plan, page, budget).await
    }

    async fn fetch(&self, plan: Arc<Plan>, budget: Budget) -> Result<Fetched, BackendError> {
        self.holder(plan.setting().path()).fetch(plan, budget).await
    }

    async fn update(&self, plan: Arc<UpdatePlan>, budget: Budget) -> Result<Outcome, BackendError> {
        let path = plan.setting().path().clone();
        if self.forgets {
            return Embedded::in_memory([(path, PATIENTS)]).unwrap().update(plan, budget).await;
        }
        let outcome = self.holder(&path).update(plan, budget).await?;
        Ok(Outcome { changed: outcome.changed + outcome.skipped, ..outcome })
    }

    async fn select(
        &self,
        selections: Vec<xveil_backend::Selection>,
        budget: Budget,
    ) -> Result<Vec<xveil_backend::Selected>, BackendError> {
        self.originals.select(selections, budget).await
    }

    fn whole_documents(&self) -> Option<&dyn WholeDocuments> {
        Some(self)
    }
}

#[async_trait]
impl WholeDocuments for Careless {
    async fn store(&self, path: &DocumentPath, xml: &str, _: Budget) -> Result<(), BackendError> {
        let store = Embedded::in_memory([(path.clone(), xml)]).unwrap();
        *self.copy.lock().unwrap() = Some((path.clone(), store));
        Ok(())
    }

    async fn delete(&self, _: &DocumentPath, _: Budget) -> Result<(), BackendError> {
        self.copy.lock().unwrap().take().map(drop).ok_or(BackendError::NotFound)
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_lost_update_and_a_wrong_count_are_differences_and_the_copy_is_deleted() {
    for (forgets, words) in [(true, "<"), (false, " changed, ")] {
        let originals = Embedded::in_memory([(DocumentPath::parse("a.xml").unwrap(), PATIENTS)]);
        let backend =
            Arc::new(Careless { originals: originals.unwrap(), copy: Mutex::default(), forgets });
        let more = ["--updates=scratch", "--queries=1", "--changes=50"];
        let report = report(Arc::clone(&backend) as _, &more).await;
        let [difference] = &report.differences[..] else { panic!("{report}") };
        assert!(difference.update.is_some() && difference.actual.contains(words), "{report}");
        assert!(backend.copy.lock().unwrap().is_none());
    }
}

//! `verify` must notice a backend that is wrong. These wrap the embedded one and inject a fault.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use async_trait::async_trait;
use clap::{Args, FromArgMatches};
use xveil_backend::{Backend, BackendError, Budget, Embedded, Fetched};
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
    let arguments = ["verify", "--config=xveil.toml", "--as=beaufort", "--seed=1"];
    let matches = Verify::augment_args(clap::Command::new("verify")).get_matches_from(arguments);
    let policy = Policy::parse("policy.toml", POLICY).unwrap();
    let verify = Verify::from_arg_matches(&matches).unwrap();
    verify.report(policy, Arc::new(backend), Limits::default()).await.unwrap()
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
        (|_| Err(BackendError::Failed { detail: "XPST0003".into() }), "XPST0003"),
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

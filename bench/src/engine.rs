//! xveil inside this process. A sample runs from the request's text to its serialized answer.

use std::sync::{Arc, LazyLock};
use std::time::Duration;

use anyhow::{Error, Result, anyhow};
use xveil_backend::{Backend, BackendError};
use xveil_policy::Identity;
use xveil_rewriter::plan::{Plan, UpdatePlan};
use xveil_rewriter::scalar::format_number;
use xveil_rewriter::{Answer, Bindings, Outcome, Page, Rewriter};
use xveil_store::{Store, StoreError};

use crate::data::Dataset;
use crate::oracle::{Case, Oracle};
use crate::race::{OverLimit, Sample, Side, timed};
use crate::workload::{Role, fill};

/// The proxy's default.
pub const TIME_LIMIT: Duration = Duration::from_secs(10);

/// The unrestricted rewriter has no policy to take the prefix from.
static BINDINGS: LazyLock<Bindings> = LazyLock::new(|| Bindings {
    namespaces: [("h".into(), "urn:hl7-org:v3".into())].into(),
    ..Bindings::default()
});

pub trait Engine {
    fn name(&self) -> &str;
    fn query(&self, plan: Plan) -> Result<Answer>;
    fn update(&self, plan: UpdatePlan) -> Result<Outcome>;
}

const STORE_BUDGET: xveil_store::Budget =
    xveil_store::Budget { time: TIME_LIMIT, work: u64::MAX, result_bytes: usize::MAX };
const BUDGET: xveil_backend::Budget =
    xveil_backend::Budget { time: TIME_LIMIT, work: u64::MAX, result_bytes: 1 << 30 };

impl Engine for Store {
    fn name(&self) -> &str {
        "embedded"
    }

    fn query(&self, plan: Plan) -> Result<Answer> {
        Store::query(self, &plan, Page::ALL, STORE_BUDGET).map_err(|error| match error {
            StoreError::Timeout => anyhow!(OverLimit),
            other => other.into(),
        })
    }

    fn update(&self, plan: UpdatePlan) -> Result<Outcome> {
        Ok(Store::update(self, &plan, STORE_BUDGET)?)
    }
}

pub fn embedded(data: &Dataset) -> Result<Store> {
    Ok(Store::open_read_only(&data.root, xveil_xml::Limits::default())?)
}

pub struct Remote {
    pub name: String,
    pub backend: Arc<dyn Backend>,
    pub runtime: tokio::runtime::Runtime,
}

impl Engine for Remote {
    fn name(&self) -> &str {
        &self.name
    }

    fn query(&self, plan: Plan) -> Result<Answer> {
        self.runtime.block_on(self.backend.query(plan.into(), Page::ALL, BUDGET)).map_err(failure)
    }

    fn update(&self, plan: UpdatePlan) -> Result<Outcome> {
        self.runtime.block_on(self.backend.update(plan.into(), BUDGET)).map_err(failure)
    }
}

fn failure(error: BackendError) -> Error {
    match error {
        BackendError::Timeout => anyhow!(OverLimit),
        other => anyhow!("{other:?}"),
    }
}

pub fn identity(role: Option<&Role>) -> Identity {
    role.map(Role::identity).unwrap_or_default()
}

pub fn plan(rewriter: &Rewriter, identity: &Identity, data: &Dataset, xpath: &str) -> Result<Plan> {
    Ok(rewriter.query(identity, &data.path, &rewriter.parse(xpath, &BINDINGS)?)?)
}

pub fn ask(
    engine: &dyn Engine,
    rewriter: &Rewriter,
    identity: &Identity,
    data: &Dataset,
    xpath: &str,
) -> Result<Sample> {
    let (answer, time) = timed(|| engine.query(plan(rewriter, identity, data, xpath)?));
    let xml = match answer? {
        Answer::Nodes { items, .. } => items.into_iter().map(|item| item.content).collect(),
        Answer::Number(number) => format_number(number),
        Answer::String(text) => text,
        Answer::Boolean(value) => value.to_string(),
    };
    Ok(Sample { time, xml })
}

impl Oracle {
    /// The case, parsed, rewritten and run anew in each round.
    pub fn rewritten<'a>(
        &'a self,
        engine: &'a dyn Engine,
        rewriter: &'a Rewriter,
        case: Case<'a>,
    ) -> Side<'a> {
        let identity = identity(case.role);
        self.side(engine.name(), case, move |literals| {
            ask(engine, rewriter, &identity, case.data, &fill(&case.query.xpath, literals))
        })
    }
}

//! Read requests.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use xveil_rewriter::plan::{Expr, Nodes, Plan, Reading};
use xveil_rewriter::{Answer, Page};

use crate::budget::{GO, Meter};
use crate::eval::Run;
use crate::snapshot::Snapshot;
use crate::{Budget, InPlace, StoreError};

/// Reads one state of the store, whatever is written meanwhile.
#[derive(Clone, Debug)]
pub struct Reader {
    snapshot: Arc<Snapshot>,
    cancelled: Option<Arc<AtomicBool>>,
    most_uncounted: u64,
}

/// What a user finds at a path.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Contents {
    Document,
    /// The paths of the visible documents at any depth, in byte order.
    Collection(Vec<String>),
}

impl Reader {
    pub(crate) fn new(snapshot: Arc<Snapshot>) -> Self {
        Self { snapshot, cancelled: None, most_uncounted: u64::MAX }
    }

    /// Its requests end soon after `flag` is set.
    pub fn cancelled_by(self, flag: Arc<AtomicBool>) -> Self {
        Self { cancelled: Some(flag), ..self }
    }

    /// Its requests also fail after so many of the steps that a budget does not count. That may
    /// depend on hidden values, so such a request must be tried again without this limit.
    pub fn brief(self, steps: u64) -> Self {
        Self { most_uncounted: steps, ..self }
    }

    pub fn in_place(&self, budget: Budget) -> InPlace {
        InPlace::new(Arc::clone(&self.snapshot), self.meter(budget))
    }

    pub fn query(&self, plan: &Plan, page: Page, budget: Budget) -> Result<Answer, StoreError> {
        let meter = self.meter(budget);
        self.start(plan, &meter)?.answer(plan.body(), page)
    }

    pub fn contents(&self, plan: &Plan, budget: Budget) -> Result<Contents, StoreError> {
        let meter = self.meter(budget);
        let run = self.start(plan, &meter)?;
        if self.has_document(plan) {
            return Ok(Contents::Document);
        }
        let mut paths = Vec::new();
        let _ = run.visible_documents(false, &mut |node| {
            paths.push(run.documents[node.document as usize].path.clone());
            GO
        });
        meter.check().map(|()| Contents::Collection(paths))
    }

    /// Gives the view of the document at the path of a plan for `/`, in chunks, until `emit`
    /// returns false. Time spent in `emit` is not counted.
    pub fn stream(
        &self,
        plan: &Plan,
        budget: Budget,
        emit: impl FnMut(String) -> bool,
    ) -> Result<(), StoreError> {
        if !self.has_document(plan) {
            return Err(StoreError::NotFound);
        }
        let meter = self.meter(budget);
        let reading = match plan.body() {
            Expr::Nodes(Nodes::Documents, reading) => reading,
            _ => &Reading::View,
        };
        self.start(plan, &meter)?.stream(reading, emit)
    }

    fn has_document(&self, plan: &Plan) -> bool {
        self.snapshot.find(plan.setting().path().as_str()).is_ok()
    }

    fn meter(&self, budget: Budget) -> Meter {
        Meter::new(budget, self.cancelled.clone()).with_most_uncounted(self.most_uncounted)
    }

    fn start<'a>(&'a self, plan: &'a Plan, meter: &'a Meter) -> Result<Run<'a>, StoreError> {
        let run = Run::new(&self.snapshot, plan.setting(), meter, None);
        run.admit().map(|()| run)
    }
}

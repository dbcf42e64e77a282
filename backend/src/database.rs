//! The databases for which a plan can be written as XQuery.

use std::time::Duration;

use xveil_rewriter::Page;
use xveil_rewriter::plan::{Plan, UpdatePlan};

use crate::basex::{BasexEngine, BasexUpdates};
use crate::emit::{self, Engine, Knowledge, Read, Request};
use crate::exist::{ExistEngine, ExistUpdates};
use crate::tree::{Module, Style, Unsupported};
use crate::update::{self, Updates};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Database {
    Basex9,
    /// Version 10 and later.
    Basex,
    Exist,
}

impl Database {
    pub(crate) fn basex(major_version: u32) -> Self {
        if major_version < 10 { Self::Basex9 } else { Self::Basex }
    }

    pub(crate) fn engine(self) -> &'static dyn Engine {
        match self {
            Self::Basex9 => &BasexEngine { is_version_9: true },
            Self::Basex => &BasexEngine { is_version_9: false },
            Self::Exist => &ExistEngine,
        }
    }

    pub(crate) fn updates(self) -> &'static dyn Updates {
        match self {
            Self::Basex9 | Self::Basex => &BasexUpdates,
            Self::Exist => &ExistUpdates,
        }
    }

    /// `time` is the request's time limit. What is refused here is run as a computed write.
    pub fn update(self, plan: &UpdatePlan, time: Duration) -> Result<Module, Unsupported> {
        update::update(plan, self.engine(), self.updates(), time)
    }

    /// To try first, if the plan has one. Its reply may be that it is refuted.
    pub fn short_update(self, plan: &UpdatePlan, time: Duration) -> Option<Module> {
        update::short_update(plan, self.engine(), self.updates(), time)
    }

    /// The query as it is sent. Without `knowledge` it assumes nothing.
    pub fn query(
        self,
        plan: &Plan,
        page: Page,
        knowledge: Option<&Knowledge>,
    ) -> Result<Request, Unsupported> {
        self.write(Read::Query(plan, page), knowledge)
    }

    /// For the document or listing at the plan's path.
    pub fn fetch(self, plan: &Plan, knowledge: Option<&Knowledge>) -> Result<Request, Unsupported> {
        self.write(Read::Fetch(plan), knowledge)
    }

    /// The query for people to read, in the form that assumes nothing. It runs as it is.
    pub fn explain(self, plan: &Plan) -> Result<String, Unsupported> {
        let request =
            emit::write(Read::Query(plan, Page::ALL), self.engine(), None, Style::Indented);
        request.map(|request| request.module.to_string())
    }

    pub(crate) fn write(
        self,
        read: Read,
        knowledge: Option<&Knowledge>,
    ) -> Result<Request, Unsupported> {
        emit::write(read, self.engine(), knowledge, Style::Compact)
    }
}

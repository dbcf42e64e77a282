//! The gate before a database is used: does it evaluate the generated XQuery correctly?
//!
//! The queries bring their own document, so an account that may only read can run them. The
//! embedded store gives the right answers.

mod requests;
mod steps;

use std::sync::Arc;

use arc_swap::ArcSwapOption;
use futures_util::TryStreamExt;
use tokio::time::Instant;
use xveil_policy::Identity;
use xveil_rewriter::plan::Plan;
use xveil_rewriter::{Answer, Bindings, DocumentPath, Page, Rewriter};
use xveil_store::Store;

use crate::database::Database;
use crate::read::{self, Memory};
use crate::transport::{Client, Server, Transport};
use crate::tree::Module;
use crate::{BackendError, Budget};

const USER: &str = "ann";
const PATH: &str = "xveil-probe/never stored.xml";

/// The probe is repeated for as long as xveil runs, but a version passes the gate only once.
#[derive(Default)]
pub(crate) struct Probe {
    passed: ArcSwapOption<Server>,
}

impl Probe {
    /// Gives the product and its version.
    pub async fn run(&self, client: &Client) -> Result<String, BackendError> {
        let (vendor, server) = (client.vendor(), client.identify(deadline()).await?);
        let name = format!("{} {}", vendor.name(), server.version);
        let gate =
            Gate { client, name: &name, database: read::database(client, deadline()).await? };
        gate.missing_document().await?;
        let tested = vendor.tested_versions();
        let untested = (!tested.contains(&server.version.as_str()))
            .then(|| format!("not tested; xveil is tested with {}", tested.join(", ")));
        if self.passed.load().as_deref() != Some(&server) {
            gate.steps().await?;
            gate.reads().await?;
            gate.update().await?;
            if let Some(untested) = &untested {
                tracing::warn!("{name} is {untested}. Run `xveil verify` on your data");
            }
            vendor.advice(&server).inspect(|advice| tracing::warn!("{advice}"));
            self.passed.store(Some(Arc::new(server)));
        }
        Ok(untested.map_or(name.clone(), |untested| format!("{name} ({untested})")))
    }
}

struct Gate<'a> {
    client: &'a Client,
    /// The product and its version.
    name: &'a str,
    database: Database,
}

impl Gate<'_> {
    /// The one probe that looks among the stored documents.
    async fn missing_document(&self) -> Result<(), BackendError> {
        let (plan, memory) = (plan(&Rewriter::unrestricted(), "count(/)")?, Memory::default());
        match read::query(self.client, &memory, &plan, Page::ALL, Budget::default()).await {
            Err(BackendError::NotFound) => Ok(()),
            answer => Err(answer.err().unwrap_or_else(|| self.wrong("of a missing document"))),
        }
    }

    /// The result of a query that gives text with nothing to escape.
    async fn text(&self, module: &Module) -> Result<String, BackendError> {
        let reply = self.client.read(module.into(), deadline()).await?;
        Ok(String::from_utf8_lossy(&reply.try_collect::<Vec<_>>().await?.concat()).into_owned())
    }

    fn wrong(&self, probe: &str) -> BackendError {
        BackendError::failed(format!("{} answers the probe {probe} wrongly", self.name))
    }
}

/// A probe's document in the embedded store.
struct Judge(Store);

impl Judge {
    fn new(xml: &str) -> Result<Self, BackendError> {
        Store::single(path()?, xml.as_bytes(), xveil_xml::Limits::default())
            .map(Self)
            .map_err(unwritable)
    }

    fn answer(&self, plan: &Plan) -> Result<Answer, BackendError> {
        self.0.query(plan, Page::ALL, Budget::default()).map_err(unwritable)
    }

    fn string(&self, plan: &Plan) -> Result<String, BackendError> {
        match self.answer(plan)? {
            Answer::String(text) => Ok(text),
            _ => Err(unwritable("its answer is no string")),
        }
    }
}

fn deadline() -> Instant {
    Instant::now() + Budget::default().time
}

fn path() -> Result<DocumentPath, BackendError> {
    DocumentPath::parse(PATH).map_err(unwritable)
}

fn plan(rewriter: &Rewriter, xpath: &str) -> Result<Plan, BackendError> {
    let bindings = Bindings::default();
    let query = rewriter.parse(xpath, &bindings).map_err(unwritable)?;
    rewriter.query(&Identity::user(USER), &path()?, &query).map_err(unwritable)
}

fn unwritable(error: impl std::fmt::Display) -> BackendError {
    BackendError::failed(format!("a probe cannot be written: {error}"))
}

//! Queries in either language, as the proxy would take them.

use std::fmt::Write;
use std::sync::Arc;

use miette::{Diagnostic, IntoDiagnostic, Report, Result};
use xveil_backend::{BackendError, Budget, Database, Embedded};
use xveil_policy::Identity;
use xveil_rewriter::plan::{Plan, UpdatePlan};
use xveil_rewriter::{Answer, Bindings, DocumentPath, Outcome, Query, RequestError, Rewriter};
use xveil_service::{
    Body, ClientQuery, Dialect, Entry, Explained, Language, Limits, Precondition, Results, Service,
    ServiceError, Wanted,
};
use xveil_store::{Store, StoreError};

use crate::engine::{Engine, refusal};
use crate::input::Sample;

pub struct Question {
    pub rewriter: Arc<Rewriter>,
    pub identity: Arc<Identity>,
    pub language: Language,
    pub query: ClientQuery,
}

pub enum Update {
    /// XUpdate whose expressions are XPath 1.0.
    Planned(Box<UpdatePlan>),
    /// XUpdate whose expressions are XQuery, with the reason if XPath 1.0 has refused them.
    InXQuery(Option<RequestError>),
    XQuery,
}

/// A sound request that the store did not finish.
#[derive(Debug, thiserror::Error, Diagnostic)]
#[error(transparent)]
pub struct Stopped(StoreError);

/// An update that was run on a copy.
pub struct Updated {
    pub outcome: Outcome,
    /// `None` if the update has dropped the document.
    pub sample: Option<Sample>,
    /// The whole request, if the reference can run it too.
    pub in_xpath: Option<String>,
}

/// A query in the dialect whose paths it uses.
pub fn client_query(text: &str, path: &DocumentPath) -> ClientQuery {
    let is_exist =
        ["'/db/", "\"/db/", "'/db'", "\"/db\"", "xmldb:"].iter().any(|it| text.contains(it));
    ClientQuery::new(text, if is_exist { Dialect::Exist } else { Dialect::Basex }, path.clone())
}

impl Question {
    /// `None` if it is XQuery.
    fn xpath(&self) -> Result<Option<(Query, Plan)>> {
        let bindings =
            Bindings { namespaces: self.query.namespaces.clone(), ..Bindings::default() };
        let query = self.language.xpath(|| self.rewriter.parse(&self.query.text, &bindings))?;
        // XQuery's own `doc()` and `collection()` serve here.
        let Some(query) = query.filter(|query| query.named_context().is_none()) else {
            return Ok(None);
        };
        let plan =
            self.rewriter.query(&self.identity, &self.query.path, &query).map_err(refusal)?;
        Ok(Some((query, plan)))
    }

    /// `None` when the document does not exist for the user.
    pub fn answer(&self, store: Store, budget: Budget) -> Result<Option<Results>> {
        let (service, xpath) = (self.service(store.into(), budget), self.xpath()?);
        found(async {
            match xpath {
                Some((query, plan)) => {
                    let answer =
                        service.xpath(&self.identity, &query, plan.into(), self.query.page);
                    answer.await.map(as_xpath_spells)
                }
                None => service.xquery(Arc::clone(&self.identity), self.query.clone()).await,
            }
        })
    }

    pub fn as_update(&self) -> Result<Update> {
        let ClientQuery { text, path, .. } = &self.query;
        if is_xquery(text) {
            return Ok(Update::XQuery);
        }
        let plan = self.language.xupdate(|| self.rewriter.update(&self.identity, path, text));
        Ok(plan.map_err(refusal)?.map_or_else(Update::InXQuery, |it| Update::Planned(it.into())))
    }

    /// `None` when the document does not exist for the user.
    pub fn update(
        &self,
        update: Update,
        store: &Embedded,
        budget: Budget,
    ) -> Result<Option<Outcome>> {
        let (user, query) = (Arc::clone(&self.identity), self.query.clone());
        let service = self.service(store.clone(), budget);
        match update {
            Update::Planned(plan) => match store.store().update(&plan, budget) {
                Err(StoreError::NotFound) => Ok(None),
                done => done.map(Some).map_err(|error| Stopped(error).into()),
            },
            Update::InXQuery(as_xpath) => {
                found(service.xupdate_in_xquery(user, query, as_xpath, Precondition::default()))
            }
            Update::XQuery => {
                Ok(found(service.xquery_update(user, query))?.map(|(_, outcome)| outcome))
            }
        }
    }

    fn service(&self, store: Embedded, budget: Budget) -> Service {
        let limits = Limits { budget, ..Limits::default() };
        Service::new(Arc::new(store), Arc::clone(&self.rewriter), limits)
    }

    /// What a database would be sent.
    pub fn rewritten(&self, database: Database) -> Result<String> {
        if let Some((_, plan)) = self.xpath()? {
            return Ok(plan_text(database, &plan));
        }
        let limits = Limits::default();
        let selections =
            xveil_service::explain(&self.rewriter, &self.identity, &self.query, &limits);
        let selections = selections.map_err(report)?;
        if selections.is_empty() {
            return Ok("(: The query reads no document. :)".into());
        }
        let mut text = String::from("(: The query runs in the proxy, on these selections.\n");
        for (number, selection) in (1..).zip(&selections) {
            let _ = writeln!(text, "   {number}. {}", described(selection));
        }
        for (prefix, namespace) in &selections[0].namespaces {
            let _ = writeln!(text, "   {prefix} is {namespace}");
        }
        text += ":)";
        for (number, selection) in (1..).zip(&selections) {
            if let Some(plan) = &selection.plan {
                let _ = write!(text, "\n\n(: Selection {number} :)\n{}", plan_text(database, plan));
            }
        }
        Ok(text)
    }
}

/// An update is XUpdate if it is XML.
pub fn is_xquery(update: &str) -> bool {
    !update.trim_start().starts_with('<')
}

pub fn block_on<T>(work: impl Future<Output = T>) -> Result<T> {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_time().build();
    Ok(runtime.into_diagnostic()?.block_on(work))
}

fn found<T>(work: impl Future<Output = Result<T, ServiceError>>) -> Result<Option<T>> {
    match block_on(work)? {
        Err(ServiceError::Backend(BackendError::NotFound)) => Ok(None),
        done => done.map(Some).map_err(report),
    }
}

/// The servers write `INF`, where XPath 1.0 has `Infinity`.
fn as_xpath_spells(answer: Answer) -> Results {
    let mut results = Results::from(answer);
    if let Body::Items(items) = &mut results.body
        && let [Entry::Value { item_type, text }] = items.as_mut_slice()
        && item_type == "xs:double"
    {
        *text = text.replace("INF", "Infinity");
    }
    results
}

fn plan_text(database: Database, plan: &Plan) -> String {
    database.explain(plan).unwrap_or_else(|reason| {
        format!("(: This is answered in the proxy, from whole documents: {reason} :)")
    })
}

fn described(selection: &Explained) -> String {
    let what = match selection.wanted {
        Wanted::Whole if selection.xpath == "/" => "whole documents",
        Wanted::Whole => "with content",
        Wanted::Bare => "without content",
        Wanted::Value => "a value",
        Wanted::Doubt => "whether a condition could fail",
    };
    let place = match &selection.plan {
        Some(plan) => format!("/{}", plan.setting().path()),
        None => "each computed path".into(),
    };
    format!("{}   in {place}, {what}", selection.xpath)
}

pub fn report(error: ServiceError) -> Report {
    match error {
        ServiceError::Rewrite(error) => refusal(error),
        ServiceError::Query(error) => error.into(),
        other => other.into(),
    }
}

impl Engine {
    /// As [`Engine::update`], for all that the proxy takes, and for bare operations of XUpdate.
    pub fn any_update(
        &self,
        identity: &Identity,
        sample: &Sample,
        text: &str,
        language: Language,
    ) -> Result<Option<Updated>> {
        let text = if is_xquery(text) { text.to_owned() } else { self.modifications(text) };
        let question = Question { language, ..self.question(identity, sample, &text)? };
        let (update, copy) = (question.as_update()?, Embedded::from(sample.store()?));
        let in_xpath = matches!(update, Update::Planned(_)).then_some(text);
        let Some(outcome) = question.update(update, &copy, Budget::default())? else {
            return Ok(None);
        };
        Ok(Some(Updated { outcome, sample: sample.as_in(copy.store())?, in_xpath }))
    }

    pub fn question(&self, identity: &Identity, sample: &Sample, text: &str) -> Result<Question> {
        let rewriter = Rewriter::new(Arc::clone(&self.policy), Limits::default().text)?;
        Ok(Question {
            rewriter: Arc::new(rewriter),
            identity: Arc::new(identity.clone()),
            language: Language::Auto,
            query: client_query(text, &sample.path),
        })
    }
}

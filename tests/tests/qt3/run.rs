//! Runs one case.

use std::time::Duration;

use xveil_xquery::model::{Item, Sequence};
use xveil_xquery::serialize::{Method, Parameters, serialize};
use xveil_xquery::syntax::Module;
use xveil_xquery::{Limits, Meter, Query, Result};

use crate::assertions::{Answer, Judge};
use crate::catalog::{Case, children, content};
use crate::host::CaseHost;

/// The suite asks for a collation of this name that ignores case. The second is one.
const CASE_BLIND: (&str, &str) = (
    "http://www.w3.org/2010/09/qt-fots-catalog/collation/caseblind",
    "http://www.w3.org/2013/collation/UCA?strength=secondary",
);

/// Work is the limit that counts, so that no verdict depends on the machine.
pub fn limits() -> Limits {
    Limits { work: 300_000_000, time: Duration::from_secs(600), ..Limits::default() }
}

pub fn meter() -> Meter {
    Meter::new(limits(), None)
}

pub fn value_of(query: &str, host: &CaseHost) -> Result<Sequence> {
    Ok(answer(query, host)?.value)
}

fn parse(query: &str, host: &CaseHost) -> Result<Module> {
    let environment = &host.case.environment;
    let mut module = xveil_xquery::parse(&query.replace(CASE_BLIND.0, CASE_BLIND.1), host)?;
    let prolog = &mut module.prolog;
    if prolog.decimal_formats.is_empty() {
        prolog.decimal_formats.clone_from(&environment.decimal_formats);
    }
    if let Some(uri) = &environment.default_collation {
        prolog.default_collation.get_or_insert((uri.as_str().into(), Default::default()));
    }
    Ok(module)
}

fn answer(query: &str, host: &CaseHost) -> Result<Answer> {
    let (module, meter) = (parse(query, host)?, meter());
    let mut parameters = Parameters::from_prolog(&module.prolog)?;
    // The default is the host's to choose, and some cases count on this one.
    if parameters.is_given("method") && parameters.method == Method::Xml {
        parameters.omit_xml_declaration &= parameters.is_given("omit-xml-declaration");
    }
    let outcome = Query::compile(&module, host, &meter)?.run(host, &meter)?;
    Ok(Answer { value: outcome.value, updates: outcome.updates, parameters })
}

/// Runs the queries in turn. One that updates leaves the next its new documents, of which the
/// first is the context item.
fn last_answer(queries: &[String], host: &mut CaseHost) -> Result<Answer> {
    let (query, later) = queries.split_first().unwrap();
    let answer = answer(query, host)?;
    for (_, value) in &mut host.variables {
        if let Some(Item::Node(document)) = value.single().filter(|_| !answer.updates.is_empty()) {
            *value = answer.updates.apply_to(document, &meter())?.into();
        }
    }
    for put in answer.updates.puts(&meter()) {
        host.stored.push(put.map(|(uri, document)| (uri.to_owned(), document))?);
    }
    if later.is_empty() {
        return Ok(answer);
    }
    host.context = host.variables.first().and_then(|(_, value)| value.get(0));
    last_answer(later, host)
}

/// A failure is told as the query, what was expected and what came.
pub fn case(case: &Case) -> Result<(), String> {
    let mut host =
        CaseHost::new(case).map_err(|error| format!("  its environment fails: {error}"))?;
    let queries: Vec<_> =
        children(case.element, "test").map(|test| content(test, case.file)).collect();
    let answer = last_answer(&queries, &mut host);
    let expected = children(case.element, "result").next().unwrap().first_element_child().unwrap();
    if (Judge { host: &host, answer: &answer }).holds(expected) {
        return Ok(());
    }
    let wanted = &expected.document().input_text()[expected.range()];
    let got = match &answer {
        Ok(Answer { value, parameters, .. }) if wanted.contains("serialization") => {
            serialize(value, parameters, &meter())
        }
        Ok(Answer { value, .. }) => {
            let mut parameters = Parameters::default();
            (parameters.method, parameters.item_separator) = (Method::Adaptive, Some(", ".into()));
            serialize(&value.slice(0, 100), &parameters, &meter())
        }
        Err(error) => Err(error.clone()),
    };
    let got = got.unwrap_or_else(|error| error.to_string());
    Err(format!(
        "  query:    {}\n  expected: {}\n  got:      {}",
        brief(&queries.join(" THEN ")),
        brief(wanted),
        brief(&got)
    ))
}

fn brief(text: &str) -> String {
    text.split_ascii_whitespace().collect::<Vec<_>>().join(" ").chars().take(700).collect()
}

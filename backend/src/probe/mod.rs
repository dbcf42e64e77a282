//! A few queries with known answers, on a document that they bring along.

use std::sync::Arc;

use xveil_policy::{Identity, Policy};
use xveil_rewriter::scalar::format_number;
use xveil_rewriter::{Answer, Bindings, DocumentPath, Limits, Page, Rewriter};

use crate::read::{self, Memory, Reading};
use crate::transport::Transport;
use crate::{BackendError, Budget, emit};

const POLICY: &str = include_str!("probe.toml");
const USER: &str = "ann";

const DOCUMENT: &str = "<list xmlns:x='urn:x'>\
    &#10; <item owner='ann' n='1e3'>a<note>b</note>c</item>\
    &#10; <item owner='bob'>d</item>\
    &#10; <item owner='ann' n='2'><x:pin>e</x:pin></item>&#10;</list>";

/// A node-set's answer is the content of its items, with a bar after each.
const PROBES: [(&str, &str); 6] = [
    (
        "/list",
        "<list xmlns:x=\"urn:x\">\n <item owner=\"ann\" n=\"1e3\">ac</item>\
         \n <item owner=\"ann\" n=\"2\"><RESTRICTED>RESTRICTED</RESTRICTED></item>\n</list>|",
    ),
    ("//item[2]/@n", "2|"),
    ("//item[. = 'ac']/text()", "ac|"),
    ("concat(count(//item[@n > 1]), name(//item/*), count(//*[. = 'd']))", "1RESTRICTED0"),
    ("count(//RESTRICTED/ancestor::*) div 3000000", "0.0000006666666666666667"),
    ("substring(normalize-space(/), 1.5, count(//item) + 1.5)", "c RE"),
];

/// Gives the product and its version, if it answers every probe as it must.
pub(crate) async fn probe(transport: &dyn Transport) -> Result<String, BackendError> {
    let (budget, memory) = (Budget::default(), Memory::default());
    let server = transport.server(tokio::time::Instant::now() + budget.time).await?;
    let policy = Policy::parse("probe.toml", POLICY).map_err(unwritable)?;
    let rewriter = Rewriter::new(Arc::new(policy), Limits::default()).map_err(unwritable)?;
    let path = DocumentPath::parse("xveil-probe/never stored.xml").map_err(unwritable)?;
    let wrong =
        |xpath| BackendError::failed(format!("{server} answers the probe `{xpath}` wrongly"));
    let plan = |xpath| {
        let query = rewriter.parse(xpath, &Bindings::default()).map_err(unwritable)?;
        rewriter.query(&Identity::user(USER), &path, &query).map_err(unwritable)
    };
    for (xpath, expected) in PROBES {
        let plan = plan(xpath)?;
        let request = |dialect, _: Option<&_>| emit::probe(&plan, DOCUMENT, dialect);
        let reading = Reading::start(transport, &memory, budget, request).await?;
        let answer = match reading.answer(plan.body(), Page::ALL).await {
            Err(BackendError::NotFound) => return Err(wrong(xpath)),
            answer => answer?,
        };
        if as_text(answer) != expected {
            return Err(wrong(xpath));
        }
    }
    match read::query(transport, &memory, &plan("count(/)")?, Page::ALL, budget).await {
        Err(BackendError::NotFound) => Ok(server.to_string()),
        answer => Err(answer.err().unwrap_or_else(|| wrong("count(/)"))),
    }
}

fn unwritable(error: impl std::fmt::Display) -> BackendError {
    BackendError::failed(format!("a probe cannot be written: {error}"))
}

fn as_text(answer: Answer) -> String {
    match answer {
        Answer::Nodes { items, .. } => items.into_iter().map(|item| item.content + "|").collect(),
        Answer::String(text) => text,
        Answer::Number(number) => format_number(number),
        Answer::Boolean(value) => value.to_string(),
    }
}

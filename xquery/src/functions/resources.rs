//! Functions that ask the host for documents, text or its environment, or give it a document.

use std::cell::RefCell;
use std::collections::HashMap;

use xveil_xml::is_xml_char;

use super::{Builtin, Call};
use crate::atomic::{Atomic, Quoted, resolve_uri};
use crate::model::{Node, NodeKind, Sequence, SequenceBuilder};
use crate::update::Put;
use crate::{Error, Held, Result};

#[rustfmt::skip]
pub(super) const FUNCTIONS: &[Builtin] = &[
    Builtin::new("fn:doc(xs:string?) as document-node()?", doc),
    Builtin::new("fn:doc-available(xs:string?) as xs:boolean", doc_available),
    Builtin::new("fn:collection([xs:string?]) as item()*", collection),
    Builtin::new("fn:uri-collection([xs:string?]) as xs:anyURI*", uri_collection),
    Builtin::new("fn:put(node(), xs:string) as empty-sequence()", put),
    Builtin::new("fn:unparsed-text(xs:string?, [xs:string]) as xs:string?", |call| Ok(text(call)?.into())),
    Builtin::new("fn:unparsed-text-lines(xs:string?, [xs:string]) as xs:string*", text_lines),
    Builtin::new("fn:unparsed-text-available(xs:string?, [xs:string]) as xs:boolean", |call| {
        is_found(text(call).map(|text| text.is_some()))
    }),
    Builtin::new("fn:environment-variable(xs:string) as xs:string?", |call| {
        let found = call.host().environment().into_iter().find(|(name, _)| name == call.string(0));
        Ok(found.map(|(_, value)| value).into())
    }),
    Builtin::new("fn:available-environment-variables() as xs:string*", |call| {
        Ok(call.host().environment().into_iter().map(|(name, _)| name).collect())
    }),
];

/// The host's answers, which stay the same throughout a query.
struct Answers<T>(RefCell<HashMap<Option<String>, Answer<T>>>);

type Answer<T> = (Option<T>, Held);

impl<T> Default for Answers<T> {
    fn default() -> Self {
        Self(RefCell::default())
    }
}

fn ask_once<T: Clone + 'static>(
    call: &Call,
    uri: Option<String>,
    ask: impl FnOnce(Option<&str>) -> Result<Option<T>>,
) -> Result<Option<T>> {
    let answers = call.state::<Answers<T>>();
    if let Some((known, _)) = answers.0.borrow().get(&uri) {
        return Ok(known.clone());
    }
    let (answer, held) =
        (ask(uri.as_deref())?, Held::new(128 + uri.as_ref().map_or(0, String::len)));
    answers.0.borrow_mut().insert(uri, (answer.clone(), held));
    Ok(answer)
}

/// The first argument.
fn uri(call: &Call, code_if_invalid: &str) -> Result<Option<String>> {
    call.optional_string(0).map(|uri| resolved(call, uri, code_if_invalid)).transpose()
}

/// With no base URI it is a path of the host's, and may hold anything.
fn resolved(call: &Call, uri: &str, code_if_invalid: &str) -> Result<String> {
    call.meter.reserve(64 + uri.len() + call.base_uri().map_or(0, str::len))?;
    let absolute =
        call.base_uri().map_or_else(|| Ok(uri.to_owned()), |base| resolve_uri(uri, base));
    absolute.map_err(|error| error.with_code(code_if_invalid))
}

fn put(call: &Call) -> Result<Sequence> {
    let is_storable = |node: &&Node| matches!(node.kind(), NodeKind::Document | NodeKind::Element);
    let node = call.node(0).filter(is_storable).cloned();
    let node =
        node.ok_or_else(|| Error::new("FOUP0001", "only a document or an element can be stored"))?;
    let uri = resolved(call, call.string(1), "FOUP0002")?;
    if uri.contains('\\') {
        return Err(Error::new("FOUP0002", "a URI cannot hold a backslash"));
    }
    call.run.add_update(Put { _held: Held::new(uri.len()), uri, node })?;
    Ok(Sequence::EMPTY)
}

fn missing(code: &str, what: &str, call: &Call) -> Error {
    match call.optional_string(0) {
        Some(uri) => Error::new(code, format!("there is no {what} {}", Quoted(uri))),
        None => Error::new(code, format!("there is no default {what}")),
    }
}

fn is_found(outcome: Result<bool>) -> Result<Sequence> {
    match outcome {
        Err(error) if !error.is_catchable() => Err(error),
        outcome => Ok(outcome.unwrap_or(false).into()),
    }
}

fn doc(call: &Call) -> Result<Sequence> {
    let Some(uri) = uri(call, "FODC0005")? else { return Ok(Sequence::EMPTY) };
    let found = ask_once::<Node>(call, Some(uri), |uri| {
        call.host().document(uri.unwrap_or_default(), call.meter)
    })?;
    found.map(Sequence::from).ok_or_else(|| missing("FODC0002", "document", call))
}

fn doc_available(call: &Call) -> Result<Sequence> {
    let ask =
        |uri: Option<&str>| uri.map(|uri| call.host().has_document(uri, call.meter)).transpose();
    is_found(
        uri(call, "FODC0005")
            .and_then(|uri| ask_once(call, uri, ask))
            .map(|found| found == Some(true)),
    )
}

fn collection(call: &Call) -> Result<Sequence> {
    let found =
        ask_once(call, uri(call, "FODC0004")?, |uri| call.host().collection(uri, call.meter))?;
    found.ok_or_else(|| missing("FODC0002", "collection", call))
}

fn uri_collection(call: &Call) -> Result<Sequence> {
    #[derive(Clone)]
    struct Uris(Sequence);
    let found = ask_once(call, uri(call, "FODC0004")?, |uri| {
        let uris = call.host().collection_uris(uri, call.meter)?;
        Ok(uris.map(|uris| Uris(uris.into_iter().map(Atomic::any_uri).collect())))
    })?;
    found.map(|uris| uris.0).ok_or_else(|| missing("FODC0002", "collection", call))
}

fn text(call: &Call) -> Result<Option<String>> {
    let Some(uri) = uri(call, "FOUT1170")? else { return Ok(None) };
    let found =
        if uri.contains('#') { None } else { call.host().text(&uri, call.optional_string(1))? };
    let text = found.ok_or_else(|| missing("FOUT1170", "text", call))?;
    call.meter.reserve(text.len())?;
    if !text.chars().all(is_xml_char) {
        return Err(Error::new("FOUT1190", "the text has a character that XML does not allow"));
    }
    Ok(Some(text))
}

fn text_lines(call: &Call) -> Result<Sequence> {
    let mut lines = SequenceBuilder::new();
    for line in text(call)?.unwrap_or_default().replace("\r\n", "\n").split_terminator(['\n', '\r'])
    {
        call.meter.spend(1)?;
        lines.push(line);
    }
    Ok(lines.finish())
}

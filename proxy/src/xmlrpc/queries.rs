//! Running a query, and saying what it has found.

use std::collections::BTreeMap;
use std::sync::Arc;

use hyper::StatusCode;
use hyper::header::HeaderValue;
use xveil_rewriter::{Kind, Page};
use xveil_service::{ClientQuery, Dialect, Entry, Origin, Output, encode_name};

use super::arguments::{Arguments, Named};
use super::bad_request;
use super::caller::Caller;
use super::codec::{self, Value};
use super::constants::{ANY_OTHER_NODE_ID, DOCUMENT_NODE_ID, NO_DOCUMENT, ROOT_ELEMENT_ID};
use super::options::Options;
use super::results::{self, Found, type_name};
use crate::dialect::{Action, CHANGED, SKIPPED};
use crate::serve::{Done, Failure};

/// One page, with nothing kept. The reply is a string or bytes, as the query is.
pub async fn page(caller: &mut Caller<'_>, mut arguments: Arguments) -> Result<Value, Failure> {
    let is_string = matches!(arguments.peek(), Some(Value::Text(_)));
    let text = decoded(&arguments.bytes()?, None)?;
    let (how_many, start, options) = (arguments.count()?, arguments.count()?, arguments.options()?);
    arguments.end()?;
    let style = options.style(Some("xml"))?;
    let (skip, take) = (start.saturating_sub(1), Some(how_many).filter(|&count| count > 0));
    let page = Page { skip, take, count_hits: true };
    let query = ClientQuery { page, output: Output::Wrapped, ..options.query(text, None)? };
    let found = run(caller, query).await?;
    let style = found.as_asked(style);
    let xml = results::page(&found, start, &style)?;
    Ok(if is_string { xml.into() } else { Value::Bytes(style.markup_bytes(xml, codec::gzip)) })
}

/// Gives the handle of the result.
pub async fn execute(caller: &mut Caller<'_>, mut arguments: Arguments) -> Result<Value, Failure> {
    let bytes = arguments.bytes()?;
    let charset = if arguments.left() > 1 { arguments.optional_text()? } else { None };
    let query = arguments.options()?.query(decoded(&bytes, charset.as_deref())?, None)?;
    arguments.end()?;
    let found = run(caller, query).await?;
    keep(caller, found)
}

/// Gives the handle, and a description of each item.
pub async fn with_items(
    caller: &mut Caller<'_>,
    mut arguments: Arguments,
    describe: fn(&Entry, Option<&Origin>) -> Value,
) -> Result<Value, Failure> {
    let (text, mut document) = (decoded(&arguments.bytes()?, None)?, None);
    if arguments.left() > 1 {
        document = arguments.optional_text()?.map(Named::parse).transpose()?;
        if !matches!(arguments.optional_text()?.as_deref(), None | Some("" | DOCUMENT_NODE_ID)) {
            return Err(results::no_node_ids());
        }
    }
    let query = arguments.options()?.query(text, document)?;
    arguments.end()?;
    let found = run(caller, query).await?;
    let items = found.entries.iter().enumerate().map(|(at, it)| describe(it, found.origin(at)));
    let items = Value::array(items);
    Ok(Value::members([("id", keep(caller, found)?), ("hash", Value::Int(0)), ("results", items)]))
}

pub fn untyped(entry: &Entry, origin: Option<&Origin>) -> Value {
    match entry {
        Entry::Node(node) => Value::array(address(node.kind, origin)),
        Entry::Value { text, .. } => text.as_str().into(),
    }
}

pub fn typed(entry: &Entry, origin: Option<&Origin>) -> Value {
    let kind = ("type", type_name(entry).into());
    match entry {
        Entry::Node(node) => {
            let [document, id] = address(node.kind, origin);
            Value::members([kind, ("docUri", document), ("nodeId", id)])
        }
        Entry::Value { text, .. } => Value::members([kind, ("value", text.as_str().into())]),
    }
}

fn address(kind: Kind, origin: Option<&Origin>) -> [Value; 2] {
    let document = origin.map_or(NO_DOCUMENT.into(), |it| Dialect::Exist.uri(&it.document));
    let id = match origin {
        _ if kind == Kind::Document => DOCUMENT_NODE_ID,
        Some(Origin { is_root_element: true, .. }) => ROOT_ELEMENT_ID,
        _ => ANY_OTHER_NODE_ID,
    };
    [document.into(), id.into()]
}

/// Runs nothing. The struct is empty if the query is right.
pub async fn compile(caller: &mut Caller<'_>, mut arguments: Arguments) -> Result<Value, Failure> {
    let text = decoded(&arguments.bytes()?, None)?;
    let query = arguments.options()?.query(text, None)?;
    arguments.end()?;
    match caller.call.check(query).await {
        Err(Failure::Request(problem)) if problem.status == StatusCode::BAD_REQUEST => {
            let place = problem.position.into_iter();
            let place = place.flat_map(|(line, at)| [("line", line.into()), ("column", at.into())]);
            Ok(Value::members([("error", problem.to_text().into())].into_iter().chain(place)))
        }
        checked => checked.map(|_| Value::Struct(Vec::new())),
    }
}

/// Of a kept result, or of a query.
pub async fn summary(caller: &mut Caller<'_>, mut arguments: Arguments) -> Result<Value, Failure> {
    let found = if let Some(Value::Text(_)) = arguments.peek() {
        let query = Options::default().query(arguments.text()?, None)?;
        arguments.end()?;
        Arc::new(run(caller, query).await?)
    } else {
        let found = results::kept(caller, &mut arguments)?;
        arguments.end().map(|()| found)?
    };
    let mut counts = BTreeMap::<&str, usize>::new();
    for origin in found.origins.iter().flatten() {
        *counts.entry(&origin.document).or_default() += 1;
    }
    let documents = counts.into_iter().zip(1_usize..).map(|((path, count), number)| {
        let name = encode_name(path.rsplit('/').next().unwrap_or_default());
        Value::Array(vec![name.into(), number.into(), count.into()])
    });
    Ok(Value::members([
        ("hits", found.hits.into()),
        ("queryTime", Value::Int(0)),
        ("documents", Value::array(documents)),
        ("doctypes", Value::Array(Vec::new())),
    ]))
}

async fn run(caller: &mut Caller<'_>, query: ClientQuery) -> Result<Found, Failure> {
    let path = query.path.clone();
    let query = ClientQuery { may_find_nothing: true, ..query };
    match caller.call.ask(&path, Action::Query(Box::new(query))).await {
        Ok(Done::Results(results)) => Found::new(results, false),
        Ok(Done::Updated(results, outcome)) => {
            let counts = [(CHANGED, outcome.changed), (SKIPPED, outcome.skipped)];
            caller.headers.extend(counts.map(|(name, count)| (name, HeaderValue::from(count))));
            Found::new(results, true)
        }
        Ok(_) => Err(Failure::Bug),
        Err(failure) => Err(failure),
    }
}

fn keep(caller: &Caller, found: Found) -> Result<Value, Failure> {
    let has_updated = found.has_updated;
    match caller.handles.keep_result(found) {
        Err(Failure::Request(problem)) if has_updated => {
            Err(problem.with_help("the update itself was made").into())
        }
        handle => handle.map(Value::Int),
    }
}

fn decoded(bytes: &[u8], charset: Option<&str>) -> Result<String, Failure> {
    xveil_xml::decode(bytes, charset.or(Some("UTF-8")))
        .map_err(|error| bad_request(format!("the query cannot be read: {error}")))
}

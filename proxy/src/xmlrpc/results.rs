//! A query's items: counting, retrieving and releasing them.

use std::collections::BTreeSet;
use std::sync::Arc;

use hyper::StatusCode;
use xveil_rewriter::{Item, Kind};
use xveil_service::{Body, Entry, Origin, Results};
use xveil_xml::{Event, escape_attribute, escape_text};

use super::arguments::Arguments;
use super::caller::Caller;
use super::codec::{self, Value};
use super::handles::{Held, Key, WHY_UNKNOWN};
use super::options::Style;
use super::{bad_request, transfers};
use crate::dialect::{Problem, indent};
use crate::serve::Failure;

const RESULT: &str = r#"<exist:result xmlns:exist="http://exist.sourceforge.net/NS/exist""#;
const SCHEMA_PREFIX: &str = r#" xmlns:xs="http://www.w3.org/2001/XMLSchema""#;
/// What an item takes in memory beside its content, roughly.
const ITEM_BYTES: usize = 256;

/// What a query has found. The items are as the view was when it ran.
pub struct Found {
    pub hits: usize,
    pub entries: Vec<Entry>,
    pub origins: Vec<Option<Origin>>,
    /// The paths of those that hold a hit's document directly.
    pub collections: BTreeSet<String>,
    pub has_updated: bool,
    /// The items are serialized by it already, unless it is `xml`.
    method: Option<String>,
    /// What the query itself has asked for, which wins over a call's options.
    indent: Option<bool>,
    declaration: Option<bool>,
}

impl Found {
    pub fn new(results: Results, has_updated: bool) -> Result<Self, Failure> {
        let Results {
            hits, body: Body::Items(entries), origins, method, indent, declaration, ..
        } = results
        else {
            return Err(Failure::Bug);
        };
        let paths = origins.iter().flatten().map(|origin| &*origin.document);
        let parents = BTreeSet::from_iter(paths.filter_map(|path| Some(path.rsplit_once('/')?.0)));
        let collections = parents.into_iter().map(str::to_owned).collect();
        let hits = hits.unwrap_or(entries.len());
        Ok(Self { hits, entries, origins, collections, has_updated, method, indent, declaration })
    }

    pub fn origin(&self, position: usize) -> Option<&Origin> {
        self.origins.get(position)?.as_ref()
    }

    pub fn bytes(&self) -> usize {
        let bytes = self.entries.iter().map(|entry| match entry {
            Entry::Node(Item { content, name, .. }) => {
                let name = name.iter().map(|it| it.name.namespace.len() + it.name.local.len());
                content.capacity() + name.sum::<usize>()
            }
            Entry::Value { text, .. } => text.capacity(),
        });
        bytes.map(|bytes| bytes + ITEM_BYTES).sum()
    }

    pub fn as_asked(&self, mut style: Style) -> Style {
        style.indent = self.indent.unwrap_or(style.indent);
        style.declaration = self.declaration.unwrap_or(style.declaration);
        style
    }

    fn is_markup(&self) -> bool {
        !matches!(self.method.as_deref(), Some("text" | "json" | "adaptive"))
    }

    /// One item on its own.
    fn serialized(&self, position: usize, style: &Style) -> Result<String, Failure> {
        let entry = self.entries.get(position).ok_or_else(|| bad_request("index out of range"))?;
        let mut out = String::new();
        match entry {
            Entry::Node(node) if self.is_markup() => match node.kind {
                Kind::Document | Kind::Element if self.method.is_none() => {
                    out = style.declared(style.indented(node.content.clone()));
                }
                _ => write_content(&mut out, node),
            },
            Entry::Node(Item { content: text, .. }) | Entry::Value { text, .. } => {
                style.check_plain(text)?;
                out.push_str(text);
            }
        }
        Ok(out)
    }

    /// All items in one element. `are_typed` puts each value into an element too.
    fn wrapped(&self, style: &Style, are_typed: bool) -> String {
        let prefix = if are_typed { SCHEMA_PREFIX } else { "" };
        let mut out = format!("{RESULT}{prefix} hitCount=\"{}\">", self.hits);
        for entry in &self.entries {
            match entry {
                Entry::Node(node) if self.method.is_none() => write_content(&mut out, node),
                Entry::Value { item_type, text } if are_typed => value(&mut out, item_type, text),
                // What another method has written need not be XML.
                Entry::Node(Item { content: text, .. }) | Entry::Value { text, .. } => {
                    escape_text(&mut out, text);
                }
            }
        }
        style.declared(style.indented(out + "</exist:result>"))
    }
}

/// The reply of `query`, whose items are those from `start` on.
pub fn page(found: &Found, start: usize, style: &Style) -> Result<String, Failure> {
    let (hits, count) = (found.hits, found.entries.len());
    if hits == 0 {
        return Ok(format!("<?xml version=\"1.0\"?>\n{RESULT} hitCount=\"0\"/>"));
    }
    // A fault would say that nothing has happened.
    if !(1..=hits).contains(&start) && !found.has_updated {
        return Err(bad_request("start parameter out of range"));
    }
    let mut out = format!("{RESULT} hits=\"{hits}\" start=\"{start}\" count=\"{count}\">\n");
    for entry in &found.entries {
        match entry {
            Entry::Node(Item { kind: Kind::Element, content, .. }) => {
                out.push_str(&style.indented(content.clone()));
            }
            Entry::Node(Item { kind: Kind::Document, content, .. }) => {
                value(&mut out, type_name(entry), &string_value(content));
            }
            Entry::Node(Item { content: text, .. }) | Entry::Value { text, .. } => {
                value(&mut out, type_name(entry), text);
            }
        }
    }
    Ok(out + "\n</exist:result>")
}

pub fn type_name(entry: &Entry) -> &str {
    match entry {
        Entry::Value { item_type, .. } => item_type,
        Entry::Node(node) => match node.kind {
            Kind::Document => "document-node()",
            Kind::Element => "element()",
            Kind::Attribute => "attribute()",
            Kind::Text => "text()",
            Kind::Comment => "comment()",
            Kind::Instruction => "processing-instruction()",
            Kind::Namespace => "namespace()",
        },
    }
}

/// Writes a node so that it can stand in an element.
fn write_content(out: &mut String, node: &Item) {
    match node.kind {
        Kind::Attribute | Kind::Namespace => escape_text(out, &node.content),
        Kind::Document | Kind::Element => out.push_str(&node.content),
        _ => node.write(out),
    }
}

fn value(out: &mut String, item_type: &str, text: &str) {
    out.push_str("<exist:value type=\"");
    escape_attribute(out, item_type);
    out.push_str("\">");
    escape_text(out, text);
    out.push_str("</exist:value>");
}

/// A constructed document may have text or several elements at its top.
fn string_value(document: &str) -> String {
    let mut value = String::new();
    indent::read(&format!("<d>{document}</d>"), |event| {
        if let Event::Text(text) = event {
            value.push_str(text);
        }
    });
    value
}

/// Takes a result's handle from the arguments.
pub fn kept(caller: &Caller, arguments: &mut Arguments) -> Result<Arc<Found>, Failure> {
    let found = caller.handles.read(&Key::Number(arguments.int()?), |held| match held {
        Held::Result(found) => Some(Arc::clone(found)),
        _ => None,
    });
    let unknown = || Problem::new(StatusCode::NOT_FOUND, "result set unknown or timed out");
    found.ok_or_else(|| unknown().with_help(WHY_UNKNOWN).into())
}

pub fn hits(caller: &Caller, mut arguments: Arguments) -> Result<Value, Failure> {
    let found = kept(caller, &mut arguments)?;
    arguments.end().map(|()| found.hits.into())
}

pub fn one(caller: &Caller, arguments: Arguments) -> Result<Value, Failure> {
    item(caller, arguments, codec::gzip).map(Value::Bytes)
}

pub fn one_in_chunks(caller: &Caller, arguments: Arguments) -> Result<Value, Failure> {
    transfers::first_chunk(caller, item(caller, arguments, codec::deflate)?)
}

fn item(
    caller: &Caller,
    mut arguments: Arguments,
    compress: fn(&[u8]) -> Vec<u8>,
) -> Result<Vec<u8>, Failure> {
    if let Some(Value::Text(_)) = arguments.peek() {
        return Err(no_node_ids());
    }
    let (found, position) = (kept(caller, &mut arguments)?, arguments.count()?);
    let style = last_style(&found, arguments)?;
    Ok(style.markup_bytes(found.serialized(position, &style)?, compress))
}

pub fn all(caller: &Caller, mut arguments: Arguments) -> Result<Value, Failure> {
    let found = kept(caller, &mut arguments)?;
    let style = last_style(&found, arguments)?;
    Ok(Value::Bytes(style.markup_bytes(found.wrapped(&style, true), <[u8]>::to_vec)))
}

pub fn all_in_chunks(caller: &Caller, mut arguments: Arguments) -> Result<Value, Failure> {
    let found = kept(caller, &mut arguments)?;
    let style = last_style(&found, arguments)?;
    transfers::first_chunk(caller, style.markup_bytes(found.wrapped(&style, false), codec::deflate))
}

fn last_style(found: &Found, mut arguments: Arguments) -> Result<Style, Failure> {
    let options = arguments.options()?;
    arguments.end()?;
    Ok(found.as_asked(options.style(found.method.as_deref())?))
}

/// An unknown handle is no fault, as on the real server.
pub fn release(caller: &Caller, mut arguments: Arguments) -> Result<Value, Failure> {
    let handle = arguments.int()?;
    if arguments.left() > 0 {
        let _hash = arguments.int()?;
    }
    arguments.end()?;
    caller.handles.take(&Key::Number(handle));
    Ok(true.into())
}

pub fn no_node_ids() -> Failure {
    let problem =
        Problem::bad_request("a node cannot be found by id: ids would count hidden nodes");
    problem.with_help("use the result's handle, or address the node by XPath").into()
}

//! A query's results: as one text, or item by item with a type before each.

use base64::prelude::{BASE64_STANDARD, Engine};
use xveil_rewriter::{Item, Kind};
use xveil_service::{Body, Dialect, Entry, Output, Results};

use super::decoder::escape;
use super::options::{Pairs, truth};
use crate::dialect::Problem;
use crate::dialect::basex::INDENT;
use crate::dialect::basex::reply::{Method, Options};

const XML_DECLARATION: &str = r#"<?xml version="1.0" encoding="UTF-8"?>"#;

const DOCUMENT: u8 = 12;
/// One whose only child is an element.
const DOCUMENT_WITH_ELEMENT: u8 = 13;
const ATTRIBUTE: u8 = 14;
const ITEM: u8 = 32;
const QNAME: u8 = 82;
/// Each list counts up from its number.
const TYPES: [(u8, &str); 5] = [
    (7, "function(*) node() text() processing-instruction() element()"),
    (13, "document-node() attribute() comment() namespace-node()"),
    (30, "map(*) array(*)"),
    (
        37,
        "untypedAtomic string normalizedString token language NMTOKEN Name NCName ID IDREF ENTITY \
         float double decimal precisionDecimal integer nonPositiveInteger negativeInteger long int \
         short byte nonNegativeInteger unsignedLong unsignedInt unsignedShort unsignedByte \
         positiveInteger duration yearMonthDuration dayTimeDuration dateTime dateTimeStamp date \
         time gYearMonth gYear gMonthDay gDay gMonth boolean",
    ),
    (79, "base64Binary hexBinary anyURI QName NOTATION"),
];

pub struct Writer<'a> {
    results: &'a Results,
    output: Output,
    options: Options,
    step: Option<&'static str>,
    has_declaration: bool,
}

impl<'a> Writer<'a> {
    /// XQuery has applied some of the session's `parameters` already, and XPath 1.0 none.
    pub fn new(results: &'a Results, parameters: &Pairs, output: Output) -> Self {
        let given = |name| parameters.get(name).filter(|_| output != Output::Plain);
        let flag = |name| given(name).and_then(|value| truth(value));
        let method = match results.method.as_ref().or(given("method")).map(|name| name.trim()) {
            Some("xml" | "xhtml" | "html") => Method::Xml,
            Some("text") => Method::Text,
            _ => Method::Basex,
        };
        let separator = results.separator.as_ref().or(given("item-separator")).cloned();
        let indents = match results.indent {
            Some(indents) => indents && output == Output::AsAsked,
            None => flag("indent") == Some(true),
        };
        Self {
            results,
            output,
            options: Options { method, separator, ..Options::default() },
            step: indents.then_some(INDENT),
            has_declaration: results
                .declaration
                .unwrap_or(flag("omit-xml-declaration") == Some(false)),
        }
    }

    /// Escaped, and without the byte that ends the result.
    pub fn write(&self) -> Result<Vec<u8>, Problem> {
        let mut out = Vec::new();
        match (&self.results.body, self.output) {
            (Body::Text { text, .. }, _) => escape(text.as_bytes(), &mut out),
            (Body::Items(entries), Output::AsAsked) => self.joined(entries, &mut out)?,
            (Body::Items(entries), _) => self.one_by_one(entries, &mut out)?,
        }
        Ok(out)
    }

    fn joined(&self, entries: &[Entry], out: &mut Vec<u8>) -> Result<(), Problem> {
        if self.has_declaration && self.options.declares(entries) {
            out.extend(XML_DECLARATION.bytes().chain(self.step.map(|_| b'\n')));
        }
        let is_in_lines = self.options.method == Method::Basex
            || self.options.method == Method::Xml && self.step.is_some();
        let usual = if is_in_lines { "\n" } else { "" };
        let separator = self.options.separator.as_deref().unwrap_or(usual);
        for (index, entry) in entries.iter().enumerate() {
            if index > 0 {
                escape(separator.as_bytes(), out);
            }
            self.item(entry, out)?;
        }
        Ok(())
    }

    fn one_by_one(&self, entries: &[Entry], out: &mut Vec<u8>) -> Result<(), Problem> {
        for entry in entries {
            let number = type_number(entry);
            out.push(number);
            let has_uri = matches!(number, DOCUMENT | DOCUMENT_WITH_ELEMENT | ATTRIBUTE | QNAME);
            if has_uri && self.output == Output::Plain {
                escape((uri(entry) + "\0").as_bytes(), out);
            }
            self.item(entry, out)?;
            out.push(0);
        }
        Ok(())
    }

    fn item(&self, entry: &Entry, out: &mut Vec<u8>) -> Result<(), Problem> {
        let applied = self.results.method.as_deref();
        let is_raw = self.options.method == Method::Basex
            && applied.is_none()
            && self.output != Output::Plain;
        if is_raw && let Some(bytes) = binary(entry) {
            escape(&bytes, out);
            return Ok(());
        }
        let mut text = String::new();
        match (entry, applied) {
            (Entry::Node(item @ Item { kind: Kind::Document | Kind::Element, .. }), Some(_)) => {
                item.write(&mut text);
            }
            (Entry::Value { text: value, .. }, Some("json")) if is_string_in_json(entry) => {
                text = serde_json::Value::from(value.as_str()).to_string();
            }
            _ => self.options.write(&mut text, std::slice::from_ref(entry), self.step)?,
        }
        escape(text.as_bytes(), out);
        Ok(())
    }
}

/// All but maps and arrays, numbers and booleans.
fn is_string_in_json(entry: &Entry) -> bool {
    !matches!(type_number(entry), 30 | 31 | 48..=64 | 77)
}

fn binary(entry: &Entry) -> Option<Vec<u8>> {
    let Entry::Value { item_type, text } = entry else { return None };
    let byte_at = |at| u8::from_str_radix(text.get(at..at + 2)?, 16).ok();
    match item_type.as_str() {
        "xs:base64Binary" => BASE64_STANDARD.decode(text).ok(),
        "xs:hexBinary" => (0..text.len()).step_by(2).map(byte_at).collect(),
        _ => None,
    }
}

fn type_number(entry: &Entry) -> u8 {
    let name = match entry {
        Entry::Value { item_type, .. } => item_type.strip_prefix("xs:").unwrap_or(item_type),
        Entry::Node(item) => match item.kind {
            Kind::Document if !is_one_element(&item.content) => return DOCUMENT,
            Kind::Document => "document-node()",
            Kind::Element => "element()",
            Kind::Attribute => "attribute()",
            Kind::Text => "text()",
            Kind::Comment => "comment()",
            Kind::Instruction => "processing-instruction()",
            Kind::Namespace => "namespace-node()",
        },
    };
    let mut numbered = TYPES.iter().flat_map(|&(first, names)| (first..).zip(names.split(' ')));
    numbered.find(|(_, own)| *own == name).map_or(ITEM, |(number, _)| number)
}

fn is_one_element(xml: &str) -> bool {
    let (mut depth, mut children) = (0_usize, 0);
    let limits = xveil_xml::Limits { depth: usize::MAX, ..Default::default() };
    let read = xveil_xml::read(xml, &limits, |event| {
        use xveil_xml::Event::{Comment, End, Instruction, Start};
        children +=
            usize::from(depth == 0 && matches!(event, Start(_) | Comment(_) | Instruction(..)));
        match event {
            Start(_) => depth += 1,
            End => depth -= 1,
            _ => {}
        }
    });
    read.is_ok() && children == 1
}

/// Of a document, or of an attribute's namespace.
fn uri(entry: &Entry) -> String {
    match entry {
        Entry::Node(Item { path: Some(path), kind: Kind::Document, .. }) => {
            Dialect::Basex.uri(path)
        }
        Entry::Node(Item { name: Some(name), .. }) => name.name.namespace.clone(),
        _ => String::new(),
    }
}

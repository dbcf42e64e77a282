//! eXist-db's `result`, listing and `modifications` documents.

use percent_encoding::{AsciiSet, CONTROLS, utf8_percent_encode};
use xveil_rewriter::{Answer, DocumentPath, Item, Kind};
use xveil_xml::{escape_attribute, escape_text};

use super::{INDENT, NAMESPACE};
use crate::dialect::Problem;
use crate::dialect::item::{require_content, schema_number, write_node};
use crate::dialect::listing::Level;

/// eXist-db's names are URI segments, which clients append to a URL as they are.
const NOT_IN_NAMES: &AsciiSet = &CONTROLS
    .add(b' ')
    .add(b'"')
    .add(b'#')
    .add(b'%')
    .add(b'<')
    .add(b'>')
    .add(b'?')
    .add(b'[')
    .add(b']')
    .add(b'^')
    .add(b'`')
    .add(b'{')
    .add(b'|')
    .add(b'}');

/// Up to here a double holds every integer.
const EXACT_INTEGERS: f64 = (1_u64 << f64::MANTISSA_DIGITS) as f64;

#[derive(Clone)]
pub struct Options {
    /// The position of the page's first item, from 1.
    pub start: i64,
    pub wrap: bool,
    pub typed: bool,
    pub item_per_line: bool,
}

impl Default for Options {
    fn default() -> Self {
        Self { start: 1, wrap: true, typed: false, item_per_line: true }
    }
}

/// The size of the whole answer, and of its page.
fn hits_and_count(answer: &Answer) -> (usize, usize) {
    match answer {
        Answer::Nodes { hits, items } => (hits.unwrap_or(items.len()), items.len()),
        _ => (1, 1),
    }
}

impl Options {
    pub fn check_start(&self, answer: &Answer) -> Result<(), Problem> {
        let (hits, _) = hits_and_count(answer);
        if hits == 0 || usize::try_from(self.start).is_ok_and(|start| (1..=hits).contains(&start)) {
            return Ok(());
        }
        Err(Problem::bad_request("the start of the page is out of range")
            .with_help(format!("the answer's items are numbered from 1 to {hits}")))
    }

    pub fn write(
        &self,
        out: &mut String,
        answer: &Answer,
        step: Option<&str>,
    ) -> Result<(), Problem> {
        let (hits, count) = hits_and_count(answer);
        if self.wrap {
            out.push_str(&format!(
                r#"<exist:result xmlns:exist="{NAMESPACE}" exist:hits="{hits}" exist:start="{}" exist:count="{count}""#,
                self.start
            ));
            out.push_str(if count == 0 { "/>" } else { ">" });
        }
        let is_bare_text = |item: &Item| item.kind == Kind::Text && !self.typed;
        let has_text =
            matches!(answer, Answer::Nodes { items, .. } if items.iter().any(is_bare_text));
        // A line break beside a text node would become part of it.
        let breaks = self.item_per_line && !has_text;
        let begin_item = |out: &mut String, index: usize| match (breaks, self.wrap) {
            (true, true) => out.extend(["\n", INDENT]),
            (true, false) if index > 0 => out.push('\n'),
            _ => {}
        };
        let mut value = |schema_type: &str, text: &str| {
            begin_item(out, 0);
            if self.wrap {
                self.typed_element(out, "value", &[("type", schema_type)], text);
            } else {
                escape_text(out, text);
            }
        };
        match answer {
            Answer::String(text) => value("xs:string", text),
            Answer::Boolean(truth) => value("xs:boolean", &truth.to_string()),
            Answer::Number(number) => {
                let is_integer = number.fract() == 0.0 && number.abs() <= EXACT_INTEGERS;
                value(if is_integer { "xs:integer" } else { "xs:double" }, &schema_number(*number));
            }
            Answer::Nodes { items, .. } => {
                for (index, item) in items.iter().enumerate() {
                    begin_item(out, index);
                    self.node(out, item, step.filter(|_| breaks))?;
                }
            }
        }
        if self.wrap && count > 0 {
            out.extend([if breaks { "\n" } else { "" }, "</exist:result>"]);
        }
        Ok(())
    }

    fn node(&self, out: &mut String, item: &Item, step: Option<&str>) -> Result<(), Problem> {
        const HELP: &str = "add `_typed=yes`, ask for its string(), or accept JSON";
        let depth = usize::from(self.wrap);
        match (self.typed, item.kind, &item.name) {
            (true, Kind::Attribute, Some(name)) => {
                let attributes = [
                    ("local", name.name.local.as_str()),
                    ("target-namespace", &name.name.namespace),
                    ("prefix", &name.prefix),
                ];
                self.typed_element(out, "attribute", &attributes, &item.content);
            }
            (true, Kind::Namespace, _) => {
                self.typed_element(
                    out,
                    "namespace",
                    &[("prefix", item.local_name())],
                    &item.content,
                );
            }
            (true, Kind::Text, _) => self.typed_element(out, "text", &[], &item.content),
            (true, Kind::Document, _) => {
                let uri = full_path(item.path.as_deref().unwrap_or_default());
                self.start_tag(out, "document", &[("uri", &uri)]);
                write_node(out, item, step, depth);
                out.push_str("</exist:document>");
            }
            _ => {
                require_content(item, HELP)?;
                write_node(out, item, step, depth);
            }
        }
        Ok(())
    }

    fn typed_element(&self, out: &mut String, name: &str, attributes: &[(&str, &str)], text: &str) {
        self.start_tag(out, name, attributes);
        escape_text(out, text);
        out.extend(["</exist:", name, ">"]);
    }

    /// Attributes with no value are left out.
    fn start_tag(&self, out: &mut String, name: &str, attributes: &[(&str, &str)]) {
        out.extend(["<exist:", name]);
        if !self.wrap {
            out.extend([r#" xmlns:exist=""#, NAMESPACE, "\""]);
        }
        for (name, value) in attributes.iter().filter(|(_, value)| !value.is_empty()) {
            out.extend([" exist:", name, "=\""]);
            escape_attribute(out, value);
            out.push('"');
        }
        out.push('>');
    }
}

/// A path as eXist-db spells it.
pub fn full_path(path: &str) -> String {
    let separator = if path.is_empty() { "" } else { "/" };
    format!("/db{separator}{}", utf8_percent_encode(path, NOT_IN_NAMES))
}

/// Dates, owners and permissions are left out: they would tell of hidden changes.
pub fn listing(path: &DocumentPath, documents: &[String]) -> String {
    let level = Level::of(path, documents);
    let mut out = format!("<exist:result xmlns:exist=\"{NAMESPACE}\">\n{INDENT}");
    out.push_str("<exist:collection name=\"");
    escape_attribute(&mut out, &full_path(path.as_str()));
    out.push_str("\">\n");
    let collections = level.collections.keys().map(|name| ("collection", name));
    for (element, name) in collections.chain(level.documents.iter().map(|name| ("resource", name)))
    {
        out.extend([INDENT, INDENT, "<exist:", element, " name=\""]);
        escape_attribute(&mut out, &utf8_percent_encode(name, NOT_IN_NAMES).to_string());
        out.push_str("\"/>\n");
    }
    out + INDENT + "</exist:collection>\n</exist:result>"
}

pub fn modifications(count: usize) -> String {
    format!(
        r#"<?xml version="1.0" ?><exist:modifications xmlns:exist="{NAMESPACE}" count="{count}">{count} modifications processed.</exist:modifications>"#
    )
}

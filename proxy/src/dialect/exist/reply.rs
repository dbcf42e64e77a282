//! eXist-db's `result`, listing and `modifications` documents.

use serde_json::{Value, json};
use xveil_rewriter::{DocumentPath, Item, Kind};
use xveil_service::{Dialect, Entry, Results, encode_name};
use xveil_xml::{escape_attribute, escape_text};

use super::{INDENT, NAMESPACE};
use crate::dialect::Problem;
use crate::dialect::item::{require_content, write_node};
use crate::dialect::listing::Level;

#[derive(Clone)]
pub struct Options {
    /// The position of the page's first item, from 1.
    pub start: i64,
    pub wrap: bool,
    pub typed: bool,
    pub item_per_line: bool,
    /// Whether the wrapper is eXist-db's JSON object, and not its element.
    pub json: bool,
}

impl Default for Options {
    fn default() -> Self {
        Self { start: 1, wrap: true, typed: false, item_per_line: true, json: false }
    }
}

impl Options {
    pub fn check_start(&self, results: &Results) -> Result<(), Problem> {
        // They are counted for any start but the first.
        let hits = results.hits.unwrap_or(0);
        if hits == 0 || usize::try_from(self.start).is_ok_and(|start| (1..=hits).contains(&start)) {
            return Ok(());
        }
        Err(Problem::bad_request("the start of the page is out of range")
            .with_help(format!("the answer's items are numbered from 1 to {hits}")))
    }

    /// Each item is a string. Only several make an array.
    pub fn json_wrapper(&self, hits: Option<usize>, entries: &[Entry]) -> Value {
        let mut items = Vec::from_iter(entries.iter().map(|entry| match entry {
            Entry::Node(item) if item.kind != Kind::Attribute => {
                let mut xml = String::new();
                item.write(&mut xml);
                xml
            }
            Entry::Node(Item { content: text, .. }) | Entry::Value { text, .. } => text.clone(),
        }));
        let (hits, count) = (hits.unwrap_or(items.len()), items.len());
        let data = if count > 1 { Value::from(items) } else { Value::from(items.pop()) };
        json!({ "start": self.start, "count": count, "hits": hits, "data": data })
    }

    pub fn write(
        &self,
        out: &mut String,
        hits: Option<usize>,
        entries: &[Entry],
        step: Option<&str>,
    ) -> Result<(), Problem> {
        let (hits, count) = (hits.unwrap_or(entries.len()), entries.len());
        if self.wrap {
            out.push_str(&format!(
                r#"<exist:result xmlns:exist="{NAMESPACE}" exist:hits="{hits}" exist:start="{}" exist:count="{count}""#,
                self.start
            ));
            out.push_str(if count == 0 { "/>" } else { ">" });
        }
        let is_bare_text = |entry: &Entry| match entry {
            Entry::Node(item) => item.kind == Kind::Text && !self.typed,
            Entry::Value { .. } => !self.wrap,
        };
        // A line break beside text would become part of it.
        let breaks = self.item_per_line && !entries.iter().any(is_bare_text);
        for (index, entry) in entries.iter().enumerate() {
            match (breaks, self.wrap) {
                (true, true) => out.extend(["\n", INDENT]),
                (true, false) if index > 0 => out.push('\n'),
                _ => {}
            }
            match entry {
                Entry::Node(item) => self.node(out, item, step.filter(|_| breaks))?,
                Entry::Value { item_type, text } if self.wrap => {
                    self.typed_element(out, "value", &[("type", item_type)], text);
                }
                Entry::Value { text, .. } => escape_text(out, text),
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
                let uri = Dialect::Exist.uri(item.path.as_deref().unwrap_or_default());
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

/// Dates, owners and permissions are left out: they would tell of hidden changes.
pub fn listing(path: &DocumentPath, documents: &[String]) -> String {
    let level = Level::of(path, documents);
    let mut out = format!("<exist:result xmlns:exist=\"{NAMESPACE}\">\n{INDENT}");
    out.push_str("<exist:collection name=\"");
    escape_attribute(&mut out, &Dialect::Exist.uri(path.as_str()));
    out.push_str("\">\n");
    let collections = level.collections.keys().map(|name| ("collection", name));
    for (element, name) in collections.chain(level.documents.iter().map(|name| ("resource", name)))
    {
        out.extend([INDENT, INDENT, "<exist:", element, " name=\""]);
        escape_attribute(&mut out, &encode_name(name));
        out.push_str("\"/>\n");
    }
    out + INDENT + "</exist:collection>\n</exist:result>"
}

pub fn modifications(count: usize) -> String {
    format!(
        r#"<?xml version="1.0" ?><exist:modifications xmlns:exist="{NAMESPACE}" count="{count}">{count} modifications processed.</exist:modifications>"#
    )
}

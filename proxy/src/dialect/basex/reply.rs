//! BaseX's serialization methods and listings.

use hyper::StatusCode;
use xveil_rewriter::{DocumentPath, Item, Kind};
use xveil_service::Entry;
use xveil_xml::{Event, escape_attribute, escape_text};

use super::NAMESPACE;
use crate::dialect::format::XML;
use crate::dialect::item::{require_content, write_node};
use crate::dialect::listing::Level;
use crate::dialect::{Problem, indent};

const USE_DEFAULT_METHOD: &str = "leave `method` out, ask for its string(), or accept JSON";

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Method {
    /// An item on each line; nodes as XML, and strings as they are.
    Basex,
    Xml,
    Text,
}

#[derive(Clone)]
pub struct Options {
    pub method: Method,
    pub media_type: &'static str,
    pub separator: Option<String>,
}

impl Default for Options {
    fn default() -> Self {
        Self { method: Method::Basex, media_type: XML, separator: None }
    }
}

impl Options {
    /// Whether an XML declaration comes first, if one is asked for.
    pub fn declares(&self, entries: &[Entry]) -> bool {
        let has_nodes = matches!(entries.first(), Some(Entry::Node(_)));
        self.method == Method::Xml || self.method == Method::Basex && has_nodes
    }

    pub fn write(
        &self,
        out: &mut String,
        entries: &[Entry],
        step: Option<&str>,
    ) -> Result<(), Problem> {
        let default = match (self.method, step) {
            (Method::Basex, _) | (Method::Xml, Some(_)) => "\n",
            _ => "",
        };
        for (index, entry) in entries.iter().enumerate() {
            if index > 0 {
                out.push_str(self.separator.as_deref().unwrap_or(default));
            }
            match entry {
                Entry::Node(item) => self.node(out, item, step)?,
                Entry::Value { text, .. } if self.method == Method::Xml => escape_text(out, text),
                Entry::Value { item_type, text }
                    if self.method == Method::Basex && item_type == "xs:double" =>
                {
                    out.push_str(&respell_double(text));
                }
                Entry::Value { text, .. } => out.push_str(text),
            }
        }
        Ok(())
    }

    fn node(&self, out: &mut String, item: &Item, step: Option<&str>) -> Result<(), Problem> {
        if self.method != Method::Basex {
            require_content(item, USE_DEFAULT_METHOD)?;
        }
        match self.method {
            Method::Text => write_text(out, item)?,
            Method::Basex | Method::Xml => write_node(out, item, step, 0),
        }
        Ok(())
    }
}

/// BaseX's own method keeps the exponent for what is very large or small, as JavaScript does.
fn respell_double(text: &str) -> String {
    match text.parse::<f64>().ok().filter(|_| text.contains('E')) {
        Some(number) if (1e-6..1e21).contains(&number.abs()) => number.to_string(),
        Some(number) => format!("{number:e}"),
        None => text.to_owned(),
    }
}

fn write_text(out: &mut String, item: &Item) -> Result<(), Problem> {
    match item.kind {
        Kind::Document | Kind::Element => {
            let read = indent::read(&item.content, |event| {
                if let Event::Text(text) = event {
                    out.push_str(text);
                }
            });
            read.ok_or_else(|| Problem::new(StatusCode::BAD_GATEWAY, "the backend failed"))?;
        }
        Kind::Text => out.push_str(&item.content),
        _ => {}
    }
    Ok(())
}

/// Sizes are left out: they would count hidden nodes.
pub fn listing(path: &DocumentPath, documents: &[String]) -> String {
    let level = Level::of(path, documents);
    let database = path.as_str().split('/').next().filter(|name| !name.is_empty());
    let root = if database.is_some() { "database" } else { "databases" };
    let mut out = format!("<{root} xmlns=\"{NAMESPACE}\"");
    if let Some(name) = database {
        out.push_str(" name=\"");
        escape_attribute(&mut out, name);
        out.push('"');
    }
    out.push('>');
    let mut entry = |element: &str, attributes: &str, name: &str| {
        out.extend(["<", element, attributes, ">"]);
        escape_text(&mut out, name);
        out.extend(["</", element, ">"]);
    };
    for name in level.documents {
        entry("resource", r#" type="xml" content-type="application/xml""#, name);
    }
    for (name, count) in level.collections {
        match database {
            Some(_) => entry("dir", "", name),
            None => entry("database", &format!(r#" resources="{count}""#), name),
        }
    }
    out + "</" + root + ">"
}

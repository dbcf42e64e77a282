//! What a backend gives back for a plan.

use xveil_xml::{QName, Writer, escape_attribute, escape_text};

#[derive(Clone, Debug, PartialEq)]
pub enum Answer {
    /// `hits` counts the whole node-set, if the [`Page`] asked for that; `items` is the page.
    Nodes {
        hits: Option<usize>,
        items: Vec<Item>,
    },
    String(String),
    Number(f64),
    Boolean(bool),
}

/// One node, as the view shows it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Item {
    pub kind: Kind,
    /// Of an element or attribute; an instruction's target or a namespace node's prefix is a
    /// local name. The default namespace's node has none.
    pub name: Option<QName>,
    /// For a document or element, its XML in the one form that `xveil_xml::Writer` gives.
    /// Else its string value.
    pub content: String,
    /// For a document, its path.
    pub path: Option<String>,
}

impl Item {
    pub fn local_name(&self) -> &str {
        self.name.as_ref().map_or("", |name| &name.name.local)
    }

    /// Writes the node as it stands in XML.
    pub fn write(&self, out: &mut String) {
        let mut pair = |name: &str| {
            out.extend([name, "=\""]);
            escape_attribute(out, &self.content);
            out.push('"');
        };
        match (self.kind, &self.name) {
            (Kind::Attribute, name) => {
                pair(&name.as_ref().map(QName::to_string).unwrap_or_default())
            }
            (Kind::Namespace, Some(prefix)) => pair(&format!("xmlns:{prefix}")),
            (Kind::Namespace, None) => pair("xmlns"),
            (Kind::Document | Kind::Element, _) => out.push_str(&self.content),
            (Kind::Text, _) => escape_text(out, &self.content),
            (Kind::Comment, _) => out.extend(["<!--", &self.content, "-->"]),
            (Kind::Instruction, _) => {
                let mut writer = Writer::new();
                writer.instruction(self.local_name(), &self.content);
                out.push_str(&writer.finish());
            }
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Kind {
    Document,
    Element,
    Attribute,
    Text,
    Comment,
    Instruction,
    Namespace,
}

/// The part of a node-set that is wanted.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Page {
    pub skip: usize,
    pub take: Option<usize>,
    /// Without it, evaluation may stop at the end of the page.
    pub count_hits: bool,
}

impl Page {
    pub const ALL: Self = Self { skip: 0, take: None, count_hits: true };
}

/// What an update did. Only `changed` may reach the client; the rest is for the audit log.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Outcome {
    /// Targets that were not skipped.
    pub changed: usize,
    pub skipped: usize,
    /// Attributes of the user's that gave way to a hidden one of the same name.
    pub dropped_attributes: usize,
}

impl std::ops::AddAssign for Outcome {
    fn add_assign(&mut self, more: Self) {
        self.changed += more.changed;
        self.skipped += more.skipped;
        self.dropped_attributes += more.dropped_attributes;
    }
}

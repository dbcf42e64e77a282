//! What a backend gives back for a plan.

use xveil_xml::QName;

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

//! Rules and the policy that holds them.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use miette::{Diagnostic, NamedSource, SourceSpan};
use xveil_xml::Name;

use crate::{Glob, Subjects, Waiver};

/// The label of a node whose existence may be known, but not its own label.
pub const RESTRICTED: &str = "RESTRICTED";

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Privilege {
    Read,
    Position,
    Insert,
    Update,
    Delete,
    Create,
    Drop,
}

impl Privilege {
    pub const ALL: [Self; 7] = {
        use Privilege::*;
        [Read, Position, Insert, Update, Delete, Create, Drop]
    };

    /// Whether it is held on a whole document, for which its root element stands.
    pub fn is_on_documents(self) -> bool {
        matches!(self, Self::Create | Self::Drop)
    }

    /// Its word in the policy file.
    pub fn name(self) -> &'static str {
        match self {
            Self::Read => "read",
            Self::Position => "position",
            Self::Insert => "insert",
            Self::Update => "update",
            Self::Delete => "delete",
            Self::Create => "create",
            Self::Drop => "drop",
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Effect {
    Accept,
    Deny,
}

impl Effect {
    /// Its word in the policy file.
    pub fn name(self) -> &'static str {
        match self {
            Self::Accept => "accept",
            Self::Deny => "deny",
        }
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Scope {
    #[default]
    Node,
    /// Also every descendant, and the attributes of all of these.
    Subtree,
}

/// Whether rules decide on the whitespace that indents a document.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Indentation {
    #[default]
    Layout,
    Text,
}

#[derive(Clone, Debug)]
pub struct Rule {
    pub name: Option<String>,
    pub effect: Effect,
    pub privileges: Vec<Privilege>,
    /// XPath text. Whoever evaluates it parses it.
    pub path: String,
    pub subjects: Vec<String>,
    pub scope: Scope,
    pub documents: Option<Glob>,
    pub waivers: Vec<Waiver>,
    /// The bytes of the whole rule in the policy file.
    pub span: Range<usize>,
    /// The bytes of the path's TOML string, with its quotes.
    pub path_span: Range<usize>,
}

/// The decoded text that a policy was read from.
#[derive(Clone, Debug)]
pub struct PolicyFile {
    pub name: String,
    pub text: Arc<str>,
}

#[derive(Clone, Debug)]
pub struct Policy {
    pub file: PolicyFile,
    pub indentation: Indentation,
    pub id_attributes: Vec<Name>,
    /// Prefix to namespace, for rules and pre-bound for queries.
    pub namespaces: BTreeMap<String, String>,
    pub subjects: Subjects,
    /// In rising priority: a later rule outranks an earlier one.
    pub rules: Vec<Rule>,
}

/// A mistake in a policy file.
#[derive(Debug, thiserror::Error, Diagnostic)]
#[error("{message}")]
pub struct PolicyError {
    pub message: String,
    #[help]
    pub help: Option<String>,
    #[source_code]
    pub file: Arc<NamedSource<Arc<str>>>,
    #[label]
    pub span: SourceSpan,
}

impl PolicyError {
    /// `file:line:column`, for a log line.
    pub fn location(&self) -> String {
        let (line, column) = line_and_column(self.file.inner(), self.span.offset());
        format!("{}:{line}:{column}", self.file.name())
    }
}

fn line_and_column(text: &str, offset: usize) -> (usize, usize) {
    let before = text.get(..offset).unwrap_or(text);
    let column = before.chars().rev().take_while(|&c| c != '\n').count();
    (before.matches('\n').count() + 1, column + 1)
}

impl PolicyFile {
    /// The line that holds a byte, counted from 1.
    pub fn line(&self, offset: usize) -> usize {
        line_and_column(&self.text, offset).0
    }

    pub fn error(&self, span: Range<usize>, message: String, help: Option<String>) -> PolicyError {
        let file = Arc::new(NamedSource::new(&self.name, Arc::clone(&self.text)));
        PolicyError { message, help, file, span: span.into() }
    }
}

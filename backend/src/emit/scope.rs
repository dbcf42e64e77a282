//! The documents and the view that a part of a query runs on, and what is kept for them.

use std::collections::HashMap;
use std::sync::Arc;

use xveil_rewriter::plan::{Expr, Guard, NodeTest, Nodes, Setting, Strings, View};

use super::stored_names::{Narrowed, StoredNames};
use crate::tree::{Xq, variable};

/// A query has one scope, or one for each path of its selections.
pub(crate) struct Scope {
    pub setting: Setting,
    /// The setting's, or one that is the same on the documents at hand.
    pub view: Arc<View>,
    /// Tells its functions and variables from those of other scopes.
    pub suffix: String,
    /// The variable that holds the stored documents.
    pub stored: Xq,
    /// What stands in for them in a probe.
    pub sample: Option<Xq>,
    /// Whether `$state` may hold the paths of such copies.
    pub has_paths: bool,
    /// The only names that the documents are checked to have.
    pub stored_names: Option<Arc<StoredNames>>,
    /// Where that cannot be checked: the view without the names that no reply has had yet.
    pub narrowed: Option<Arc<Narrowed>>,
    /// Whether the root elements are checked to have one name.
    pub has_named_roots: bool,
    /// Whether an index may have made the query cheaper than a pass over the documents.
    pub has_look_up: bool,
    /// The functions that stand for long guards.
    pub shared_guards: HashMap<(Guard, NodeTest), String>,
    /// Set while a rule's condition is written. It may run on hidden documents; a request may not.
    pub in_guard: bool,
    /// The entries of `$state`. Each reads only those before it.
    pub of_rules: Vec<(Key, Xq)>,
    /// Variables and their values, for the expression that is being written. A function has none.
    pub of_request: Option<Vec<(Xq, Xq)>>,
}

/// What is evaluated once for each document.
#[derive(Clone, PartialEq, Eq)]
pub(crate) enum Key {
    Members(Nodes),
    Value(Expr),
    Strings(Strings),
}

impl Scope {
    pub fn new(setting: &Setting, number: usize) -> Self {
        let suffix = if number == 0 { String::new() } else { format!("-{number}") };
        Self {
            setting: setting.clone(),
            view: Arc::clone(setting.view()),
            stored: variable(&format!("stored{suffix}")),
            suffix,
            sample: None,
            has_paths: false,
            stored_names: None,
            narrowed: None,
            has_named_roots: false,
            has_look_up: false,
            shared_guards: HashMap::new(),
            in_guard: false,
            of_rules: Vec::new(),
            of_request: None,
        }
    }

    /// Whether a request's own sets can be kept here.
    pub fn shares(&self) -> bool {
        !self.in_guard && self.of_request.is_some()
    }

    /// Whether what is being written is a part of the request that runs on stored documents.
    pub fn has_indexes(&self) -> bool {
        self.sample.is_none() && self.shares()
    }
}

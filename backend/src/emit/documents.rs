//! The documents of a plan, their paths, and what is evaluated once for each.
//!
//! Expressions find the documents in `$stored`, the visible ones in `$documents`, and in `$state`
//! a map with the sets that rules need. Nothing is global, so an update can bind them anew.

use std::collections::HashMap;

use xveil_policy::{Glob, GlobPart};

use super::Dialect;
use super::emitter::{Emitter, Focus, TRUE, literal};
use super::names::ELEMENT;
use xveil_rewriter::plan::{Axis, Expr, Guard, NodeTest, Nodes, Setting};

#[derive(Default)]
pub(crate) struct Caches {
    /// Set while a rule's condition is written. It may run on hidden documents; a request may not.
    in_guard: bool,
    /// The entries of `$state`. Each reads only those before it.
    of_rules: Vec<String>,
    of_rules_by_key: HashMap<Key, usize>,
    /// Variables and their values, for the expression that is being written.
    of_request: Vec<(String, String)>,
    scopes: usize,
    state_is_called: bool,
    /// Whether `$stored` holds copies, which have no index and no path of their own.
    pub on_copies: bool,
    /// What stands in for the stored documents in a probe.
    pub sample: Option<String>,
}

impl Caches {
    /// Whether [`Emitter::shared`] can bind a variable here.
    pub fn is_in_scope(&self) -> bool {
        self.scopes > 0
    }

    pub fn is_in_guard(&self) -> bool {
        self.in_guard
    }

    /// Whether a request's own sets can be kept here.
    pub fn shares(&self) -> bool {
        !self.in_guard && self.scopes > 0
    }
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) enum Key {
    Members(Nodes),
    Value(Expr),
    Strings(xveil_rewriter::plan::Strings),
}

impl<'a> Emitter<'a> {
    /// For the probe: on a document that is not stored.
    pub fn on_sample(setting: &'a Setting, dialect: Dialect, xml: &str) -> Self {
        let mut emitter = Self::new(setting, dialect);
        emitter.caches.sample = Some(dialect.sample(xml));
        emitter
    }

    /// What `$stored` must be bound to before [`Self::enter_stored`].
    pub fn stored_documents(&mut self) -> String {
        let (dialect, path) = (self.dialect, self.setting.path());
        if self.caches.sample.is_none() {
            self.call("documents", &[]);
        }
        self.caches.sample.clone().unwrap_or_else(|| dialect.documents(path, |uri| self.text(uri)))
    }

    /// `let` clauses that bind `$state` and `$documents`, from `$stored` as it is now.
    pub fn enter_stored(&mut self) -> String {
        self.caches.on_copies = false;
        self.caches.state_is_called = true;
        format!("let $state := local:state($stored, map {{}})\n{}", self.bind_visible())
    }

    /// The body of a read: binds what `reply` needs, and gives it from one state of the documents.
    pub fn enter_for(&mut self, reply: &str) -> String {
        let mut clauses =
            if reply.contains("$documents") { self.bind_visible() } else { String::new() };
        if !self.caches.of_rules.is_empty() {
            clauses = self.enter_stored();
        } else if reply.contains("$state") || clauses.contains("$state") {
            self.declare("$state", |_| "declare variable $state := map {};".to_owned());
        }
        let reply =
            if clauses.is_empty() { reply.to_owned() } else { format!("{clauses}return {reply}") };
        let stored = self.stored_documents();
        self.declare("$stored", |_| format!("declare variable $stored := {stored};"));
        self.call("unindexed", &[]);
        self.dialect.isolated(&reply)
    }

    fn bind_visible(&mut self) -> String {
        format!("let $documents := {}\n", self.visible())
    }

    pub(crate) fn declare_state(&mut self) {
        if self.caches.state_is_called {
            let entries = self.caches.of_rules.iter().enumerate();
            let puts = entries
                .map(|(at, entry)| format!("  let $state := map:put($state, {at}, {entry})\n"));
            let text = format!(
                "declare function local:state($stored, $paths) {{\n  \
                 let $state := map {{ 'paths': $paths }}\n{}  return $state\n}};",
                puts.collect::<String>()
            );
            self.declare("state", |_| text);
        }
    }

    pub fn visible(&mut self) -> String {
        let root = self.setting.view().root.clone();
        if root.is(true) {
            return "$stored".to_owned();
        }
        let name = root.alternatives(true).into_iter().find_map(|guard| match guard {
            Guard::Is(test) => Some(test),
            _ => None,
        });
        if name.is_some_and(|name| self.assume_roots(&name) == TRUE) {
            return "$stored".to_owned();
        }
        self.filter("$stored", &NodeTest::Document, |this, document| {
            this.in_guard(|this| this.some(document, Axis::Child, &ELEMENT, &root))
        })
    }

    pub fn documents(&mut self) -> String {
        // BaseX uses an index only for a path that starts at the database itself.
        if self.dialect.is_exist() { "$documents".to_owned() } else { self.visible() }
    }

    /// The path of the node's document.
    pub fn path(&mut self, node: &str) -> String {
        if !self.caches.state_is_called {
            return self.call("stored-path", &[node]);
        }
        self.apply("path", node, |this| {
            let stored = this.call("stored-path", &["$n"]);
            format!(
                "let $given := for $paths in $state('paths') return $paths(generate-id(root($n)))\n  \
                 return if (exists($given)) then $given else {stored}"
            )
        })
    }

    pub fn in_document(&mut self, glob: &Glob, node: &str) -> String {
        let parts = glob.parts().iter().map(|part| match part {
            GlobPart::Literal(c) if r"\|.-^$?*+{}()[]".contains(*c) => format!("\\{c}"),
            GlobPart::Literal(c) => c.to_string(),
            GlobPart::One => "[^/]".to_owned(),
            GlobPart::Run => "[^/]*".to_owned(),
            GlobPart::Folders => "([^/]+/)*".to_owned(),
            GlobPart::Rest => ".*".to_owned(),
        });
        let pattern = literal(&format!("^{}$", parts.collect::<String>()));
        format!("matches({}, {pattern}, 's')", self.path(node))
    }

    /// Puts nodes that are in order within each document into the order of the documents' paths.
    pub fn ordered(&mut self, nodes: &str, known: &NodeTest) -> String {
        if self.assume_one_document() {
            return nodes.to_owned();
        }
        let node = if matches!(known, NodeTest::Namespace(_)) { "$n(1)" } else { "$n" };
        let path = self.path(node);
        self.with(nodes, |_, nodes| {
            format!(
                "(if (count($stored) le 1) then {nodes} \
                 else for $n at $at in {nodes} order by {path}, $at return $n)"
            )
        })
    }

    /// Writes a part of the prolog, which sees no variable of the request.
    pub fn in_function(&mut self, body: impl FnOnce(&mut Self) -> String) -> String {
        let scopes = std::mem::take(&mut self.caches.scopes);
        let text = self.in_guard(body);
        self.caches.scopes = scopes;
        text
    }

    pub fn in_guard(&mut self, body: impl FnOnce(&mut Self) -> String) -> String {
        let outer = std::mem::replace(&mut self.caches.in_guard, true);
        let text = body(self);
        self.caches.in_guard = outer;
        text
    }

    /// Binds what the predicates of `body` share, if `focus` is outside all predicates.
    pub fn sharing(&mut self, focus: &Focus, body: impl FnOnce(&mut Self) -> String) -> String {
        if !focus.is_top() || self.caches.scopes > 0 {
            return body(self);
        }
        self.scoped(body)
    }

    pub fn scoped(&mut self, body: impl FnOnce(&mut Self) -> String) -> String {
        let outer = std::mem::take(&mut self.caches.of_request);
        self.caches.scopes += 1;
        let text = body(self);
        self.caches.scopes -= 1;
        let bound = std::mem::replace(&mut self.caches.of_request, outer);
        let clauses: String =
            bound.iter().map(|(variable, value)| format!("let {variable} := {value}\n")).collect();
        if clauses.is_empty() { text } else { format!("({clauses}return {text})") }
    }

    /// A variable for a value that a whole request shares. A function cannot have one.
    pub fn shared(&mut self, value: &str) -> Option<String> {
        if self.caches.scopes == 0 {
            return None;
        }
        let bound = self.caches.of_request.iter().find(|(_, bound)| bound == value);
        let variable = bound.map(|(variable, _)| variable.clone()).unwrap_or_else(|| {
            let variable = self.fresh();
            self.caches.of_request.push((variable.clone(), value.to_owned()));
            variable
        });
        Some(variable)
    }

    /// Whether what is being written runs only on stored documents. An update's functions do not.
    pub fn has_indexes(&self) -> bool {
        let Caches { on_copies, sample, state_is_called, scopes, .. } = &self.caches;
        !on_copies && sample.is_none() && (!state_is_called || *scopes > 0)
    }

    /// A map with an entry for each result of `entries`, which is given each document in turn.
    fn cache(&mut self, key: Key, entries: impl FnOnce(&mut Self, &Focus) -> String) -> String {
        let in_guard = !self.caches.shares();
        if in_guard && let Some(at) = self.caches.of_rules_by_key.get(&key) {
            return format!("$state({at})");
        }
        let documents = if in_guard { "$stored" } else { "$documents" };
        let each = |this: &mut Self| this.each(documents, &NodeTest::Document, entries);
        let map =
            format!("map:merge({})", if in_guard { self.in_function(each) } else { each(self) });
        if !in_guard && let Some(variable) = self.shared(&map) {
            return variable;
        }
        let at = self.caches.of_rules.len();
        self.caches.of_rules.push(map);
        self.caches.of_rules_by_key.insert(key, at);
        format!("$state({at})")
    }

    /// A value that depends on the context node's document alone.
    pub fn per_document(
        &mut self,
        key: Key,
        focus: &Focus,
        value: impl FnOnce(&mut Self, &Focus) -> String,
    ) -> String {
        format!("{}(generate-id({}))", self.by_document(key, value), root(focus))
    }

    /// A map from the identity of each document to its value.
    pub fn by_document(
        &mut self,
        key: Key,
        value: impl FnOnce(&mut Self, &Focus) -> String,
    ) -> String {
        self.cache(key, |this, document| {
            format!("map:entry(generate-id({}), {})", document.node, value(this, document))
        })
    }

    pub fn member(&mut self, set: &Nodes, focus: &Focus) -> String {
        let of_namespaces = matches!(self.known(set, &Focus::on(".")), NodeTest::Namespace(_));
        if of_namespaces || focus.is_namespace() {
            return match of_namespaces && focus.is_namespace() {
                true => self.refuse("a rule that counts the positions of namespace nodes"),
                false => super::emitter::FALSE.to_owned(),
            };
        }
        let map = self.cache(Key::Members(set.clone()), |this, document| {
            let members = this.nodes(set, document);
            this.each(&members, &NodeTest::Any, |_, member| {
                format!("map:entry(generate-id({}), {TRUE})", member.node)
            })
        });
        format!("map:contains({map}, generate-id({}))", focus.node)
    }

    /// `let` clauses that bind `$stored`, `$state` and `$documents` to copies with these paths.
    pub fn enter_copies(&mut self, copies: &str, paths: &str) -> String {
        self.caches.on_copies = true;
        self.caches.state_is_called = true;
        format!(
            "let $stored := {copies}\nlet $state := local:state($stored, map:merge(\
             for-each-pair($stored, {paths}, \
             function($copy, $path) {{ map:entry(generate-id($copy), $path) }})))\n{}",
            self.bind_visible()
        )
    }
}

pub(crate) fn root(focus: &Focus) -> String {
    match focus.known {
        NodeTest::Document => focus.node.clone(),
        NodeTest::Namespace(_) => format!("root({}(1))", focus.node),
        _ => format!("root({})", focus.node),
    }
}

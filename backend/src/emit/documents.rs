//! The documents of a plan, their paths, and what is evaluated once for each.
//!
//! Expressions find the documents in `$stored`, the visible ones in `$documents`, and in `$state`
//! a map with the sets that rules need. An update binds all three anew after each operation.

use xveil_policy::{Glob, GlobPart};
use xveil_rewriter::plan::node_tests::{ELEMENT, implies};
use xveil_rewriter::plan::{Axis, Guard, NodeTest, Nodes};

use super::emitter::Emitter;
use super::focus::Focus;
use super::scope::Key;
use crate::tree::{
    Clause, Declaration, Form, Operator, Xq, call, choice, flwor, integer, library, string, truth,
    variable,
};

impl Emitter<'_> {
    /// What `$stored` is bound to.
    pub fn stored_documents(&mut self) -> Xq {
        let (engine, path) = (self.engine, self.scope.setting.path().clone());
        let sample = self.scope.sample.clone();
        sample.unwrap_or_else(|| engine.documents(&path, &mut |text| self.text(text)))
    }

    /// What `$state` is bound to. `paths` maps the identities of copies to their paths.
    pub fn state(&self, paths: &Xq) -> Xq {
        let arguments = vec![self.scope.stored.clone(), paths.clone()];
        Form::Local(format!("state{}", self.scope.suffix), arguments).into()
    }

    /// Once all its entries are known.
    pub fn declare_state(&mut self) {
        let (state, paths) = (variable("state"), variable("paths"));
        let first = Form::Map(vec![(string("paths"), paths.clone())]).into();
        let entries = self.scope.of_rules.iter().enumerate();
        let puts = entries.map(|(at, (_, entry))| call("map:put", &[&state, &integer(at), entry]));
        let clauses = [first].into_iter().chain(puts).map(|it| Clause::Let(state.clone(), it));
        let function =
            Declaration::Function(vec![self.scope.stored.clone(), paths], flwor(clauses, &state));
        self.declare(&format!("state{}", self.scope.suffix), |_| function);
    }

    /// What `$documents` is bound to.
    pub fn visible(&mut self) -> Xq {
        let (view, stored) = (self.view(), self.scope.stored.clone());
        let alternatives = view.root.alternatives(true);
        let mut names = alternatives.iter().filter_map(|guard| guard.passed_when(true));
        let name = names.find(|name| by_name_alone(&view.root, name) == Some(true));
        if view.root.is(true) || name.is_some_and(|name| self.assume_roots(name)) {
            return stored;
        }
        self.filter(&stored, &NodeTest::Document, |this, document| {
            this.in_guard(|this| this.some(document, Axis::Child, &ELEMENT, &view.root))
        })
    }

    /// The path of the node's document.
    pub fn path(&mut self, node: &Xq) -> Xq {
        if !self.scope.has_paths {
            return library("stored-path", &[node]);
        }
        library("path", &[node, &variable("state").get(&string("paths"))])
    }

    pub fn in_document(&mut self, glob: &Glob, node: &Xq) -> Xq {
        let parts = glob.parts().iter().map(|part| match part {
            GlobPart::Literal(c) if r"\|.-^$?*+{}()[]".contains(*c) => format!("\\{c}"),
            GlobPart::Literal(c) => c.to_string(),
            GlobPart::One => "[^/]".to_owned(),
            GlobPart::Run => "[^/]*".to_owned(),
            GlobPart::Folders => "([^/]+/)*".to_owned(),
            GlobPart::Rest => ".*".to_owned(),
        });
        let pattern = string(&format!("^{}$", parts.collect::<String>()));
        call("matches", &[&self.path(node), &pattern, &string("s")])
    }

    /// Puts nodes that are in order within each document into the order of the documents' paths.
    pub fn ordered(&mut self, nodes: &Xq, known: &NodeTest) -> Xq {
        if nodes.is_empty() || self.assume_one_document() {
            return nodes.clone();
        }
        let (node, at) = (variable("n"), variable("at"));
        let path = self.path(&Focus::knowing(&node, known.clone()).stored_node());
        let is_one = self.scope.stored.pipe("count").with(Operator::Single("le"), &integer(1));
        self.with(nodes, |_, nodes| {
            let each = Clause::For(node.clone(), Some(at.clone()), nodes.clone());
            choice(&is_one, nodes, &flwor([each, Clause::OrderBy(vec![path, at])], &node))
        })
    }

    /// Builds a part of the prolog, which sees no variable of the request.
    pub fn in_function(&mut self, body: impl FnOnce(&mut Self) -> Xq) -> Xq {
        let of_request = self.scope.of_request.take();
        let body = self.in_guard(body);
        self.scope.of_request = of_request;
        body
    }

    pub fn in_guard<T>(&mut self, body: impl FnOnce(&mut Self) -> T) -> T {
        let outer = std::mem::replace(&mut self.scope.in_guard, true);
        let body = body(self);
        self.scope.in_guard = outer;
        body
    }

    /// Binds what the predicates of `body` share, if `focus` is outside all predicates.
    pub fn sharing(&mut self, focus: &Focus, body: impl FnOnce(&mut Self) -> Xq) -> Xq {
        if !focus.is_top() || self.scope.of_request.is_some() {
            return body(self);
        }
        self.scope.of_request = Some(Vec::new());
        let body = body(self);
        let bound = self.scope.of_request.take().into_iter().flatten();
        flwor(bound.map(|(variable, value)| Clause::Let(variable, value)), &body)
    }

    /// A variable for a value that a whole request shares. A function cannot have one.
    pub fn shared(&mut self, value: &Xq) -> Option<Xq> {
        let mut bound = self.scope.of_request.as_ref()?.iter();
        if let Some((variable, _)) = bound.find(|(_, bound)| bound == value) {
            return Some(variable.clone());
        }
        let variable = self.fresh();
        self.scope.of_request.as_mut()?.push((variable.clone(), value.clone()));
        Some(variable)
    }

    /// A map with an entry for each result of `entries`, which is given each document in turn.
    fn cache(&mut self, key: Key, entries: impl FnOnce(&mut Self, &Focus) -> Xq) -> Xq {
        let in_guard = !self.scope.shares();
        let known = self.scope.of_rules.iter().position(|(own, _)| in_guard && *own == key);
        if let Some(at) = known {
            return variable("state").get(&integer(at));
        }
        let documents = if in_guard { self.scope.stored.clone() } else { variable("documents") };
        let each = |this: &mut Self| this.each(&documents, &NodeTest::Document, entries);
        let map = if in_guard { self.in_function(each) } else { each(self) }.pipe("map:merge");
        if !in_guard && let Some(variable) = self.shared(&map) {
            return variable;
        }
        self.scope.of_rules.push((key, map));
        variable("state").get(&integer(self.scope.of_rules.len() - 1))
    }

    /// A value that depends on the context node's document alone.
    pub fn per_document(
        &mut self,
        key: Key,
        focus: &Focus,
        value: impl FnOnce(&mut Self, &Focus) -> Xq,
    ) -> Xq {
        if !self.has_one_document() {
            return self.by_document(key, value).get(&focus.root().pipe("generate-id"));
        }
        let value = value(self, &Focus::knowing(&self.scope.stored, NodeTest::Document));
        self.shared(&value).unwrap_or(value)
    }

    /// Whether a request's value for each document can be one variable.
    pub fn has_one_document(&mut self) -> bool {
        self.scope.shares() && self.assume_one_document()
    }

    /// A map from the identity of each document to its value.
    pub fn by_document(&mut self, key: Key, value: impl FnOnce(&mut Self, &Focus) -> Xq) -> Xq {
        self.cache(key, |this, document| {
            call("map:entry", &[&document.node.pipe("generate-id"), &value(this, document)])
        })
    }

    pub fn member(&mut self, set: &Nodes, focus: &Focus) -> Xq {
        let known = self.known(set, &Focus::context(NodeTest::Any));
        match (matches!(known, NodeTest::Namespace(_)), focus.is_namespace()) {
            (true, true) => {
                return self.refuse("a rule that counts the positions of namespace nodes");
            }
            (true, false) | (false, true) => return truth(false),
            (false, false) => {}
        }
        let map = self.cache(Key::Members(set.clone()), |this, document| {
            let members = this.nodes(set, document);
            this.each(&members, &NodeTest::Any, |_, member| {
                call("map:entry", &[&member.node.pipe("generate-id"), &truth(true)])
            })
        });
        call("map:contains", &[&map, &focus.node.pipe("generate-id")])
    }
}

/// The guard's value on every element of this name, if nothing else bears on it.
fn by_name_alone(guard: &Guard, name: &NodeTest) -> Option<bool> {
    match guard {
        Guard::Always(value) => Some(*value),
        Guard::Is(test) => implies(name, test),
        Guard::Not(inner) => by_name_alone(inner, name).map(|value| !value),
        Guard::All(parts) | Guard::Any(parts) => {
            let neutral = matches!(guard, Guard::All(_));
            let values: Vec<_> = parts.iter().map(|part| by_name_alone(part, name)).collect();
            if values.contains(&Some(!neutral)) {
                return Some(!neutral);
            }
            values.iter().all(Option::is_some).then_some(neutral)
        }
        Guard::ByName(switch) if name.exact_name().is_some() => {
            by_name_alone(switch.cases.get(name).unwrap_or(&switch.otherwise), name)
        }
        _ => None,
    }
}

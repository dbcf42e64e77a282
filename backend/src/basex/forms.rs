//! How BaseX wants single things written.

use std::sync::LazyLock;

use xveil_rewriter::DocumentPath;
use xveil_rewriter::plan::{Axis, NodeTest};

use super::passes::{PASSES, PASSES_FOR_9};
use crate::emit::{COMMON_FUNCTIONS, Forms, Sort, Summary};
use crate::tree::{
    Clause, Form, Library, Operator, Pass, Test, Xq, all, any, call, choice, empty, flwor, integer,
    library, not, sequence, string, truth, variable,
};

static LIBRARY: LazyLock<Library> =
    LazyLock::new(|| Library::parse(&[COMMON_FUNCTIONS, include_str!("functions.xq")]));

pub(crate) struct BasexEngine {
    pub is_version_9: bool,
}

impl BasexEngine {
    fn open(&self, arguments: &[&Xq]) -> Xq {
        call(if self.is_version_9 { "db:open" } else { "db:get" }, arguments)
    }
}

impl Forms for BasexEngine {
    fn library(&self) -> &'static Library {
        &LIBRARY
    }

    fn passes(&self) -> &'static [Pass] {
        if self.is_version_9 { PASSES_FOR_9 } else { PASSES }
    }

    fn documents(&self, path: &DocumentPath, _: &mut dyn FnMut(&str) -> Xq) -> Xq {
        let rest = path.as_str().split_once('/').map_or("", |(_, rest)| rest);
        if path.as_str().is_empty() {
            let each = Clause::For(variable("name"), None, call("db:list", &[]));
            return flwor([each], &self.open(&[&variable("name")]));
        }
        // BaseX drops a dot that ends a path, and would so reach another document.
        let Some(name) = database(path).filter(|_| !rest.ends_with('.')) else { return empty() };
        let failure =
            choice(&name.pipe("db:exists"), &variable("err:code").pipe("error"), &empty());
        let handlers = vec![("basex:permission", empty()), ("*", failure)];
        Form::Try(self.open(&[&name, &string(rest)]), handlers).into()
    }

    /// Parsing takes more than the right to read. A copy is kept as a stored document is.
    fn sample(&self, xml: &str) -> Xq {
        Form::Verbatim(format!("(copy $sample := document {{ {xml} }} modify () return $sample)"))
            .into()
    }

    fn stored_names(&self, path: &DocumentPath) -> Option<Xq> {
        let name = database(path)?;
        let names =
            sequence([name.pipe("index:element-names"), name.pipe("index:attribute-names")]);
        Some(call("string-join", &[&names, &string(" ")]))
    }

    /// That of a database with namespaces is not used. The first root element shows most of these.
    fn summary(&self, path: &DocumentPath) -> Option<Summary> {
        let name = database(path)?;
        let by_number = if self.is_version_9 { "db:open-pre" } else { "db:get-pre" };
        let first = call(by_number, &[&name, &integer(1)]);
        let has_no_prefix = any([
            not(&Form::InstanceOf(first.clone(), Test::Kind("element", None)).into()),
            first.pipe("in-scope-prefixes").pipe("count").equals(&integer(1)),
        ]);
        let is_usable = all([call("db:property", &[&name, &string("uptodate")]), has_no_prefix]);
        let is_usable = Form::Try(is_usable, vec![("*", truth(false))]).into();
        Some(Summary { documents: self.open(&[&name]), is_usable })
    }

    fn opaque(&self, sort: Sort, value: Xq) -> Xq {
        let function = match sort {
            Sort::Number => "opaque-number",
            Sort::Boolean => "opaque-boolean",
            Sort::String => "opaque-string",
            Sort::Nodes => "opaque-nodes",
        };
        match value.form() {
            Form::Library(own, _) if *own == function => value,
            _ if value.is_empty() => value,
            _ => library(function, &[&value]),
        }
    }

    /// Version 9 takes `exists(a) and exists(b)` for `exists((a, b))`.
    fn exists(&self, nodes: &Xq) -> Xq {
        nodes.pipe("boolean")
    }

    /// From its path summary, it counts a union of several kinds wrongly.
    fn union(&self, parts: Vec<Xq>, known: &NodeTest) -> Xq {
        let union = Form::Operation(Operator::Union, parts).into();
        if *known == NodeTest::Any { self.opaque(Sort::Nodes, union) } else { union }
    }

    fn predicate(&self, items: &Xq, known: &NodeTest, condition: &Xq) -> Xq {
        // From an index, BaseX walks a condition's path backwards, and finds no way down to an
        // attribute. It takes a document node for any `node()`, and version 9 fails on those.
        let is_at_risk = match known {
            NodeTest::Attribute(_) => condition.has(&mut may_leave_attribute),
            NodeTest::Document => self.is_version_9,
            known => *known == NodeTest::Any,
        };
        if is_at_risk && condition.has(&mut may_use_index) {
            return items.filter(&self.opaque(Sort::Boolean, condition.clone()));
        }
        // Version 11 fails on a filter of a path that has more than axis steps.
        if !self.is_version_9 && items.start().needs_parentheses() && items.has(&mut is_mixed_path)
        {
            return self.opaque(Sort::Nodes, items.clone()).filter(condition);
        }
        items.filter(condition)
    }

    fn is_of_kind(&self, node: &Xq, test: Test, _: &NodeTest) -> Xq {
        self.exists(&node.then(&Form::Step(Axis::Itself, test).into()))
    }

    /// Its path summary would take a target for an element's name.
    fn target(&self, instruction: &Xq) -> Xq {
        self.opaque(Sort::String, instruction.pipe("local-name"))
    }

    fn rank(&self, node: &Xq) -> Xq {
        node.pipe("db:node-pre")
    }
}

fn may_leave_attribute(expression: &Xq) -> bool {
    match expression.form() {
        Form::Step(axis, _) => *axis != Axis::Attribute,
        form => matches!(form, Form::Parent | Form::Local(..)),
    }
}

/// BaseX may write a function's body in the place of its call.
fn may_use_index(expression: &Xq) -> bool {
    matches!(
        expression.form(),
        Form::Operation(Operator::General(_), _) | Form::Local(..) | Form::Flwor(..)
    )
}

fn is_mixed_path(expression: &Xq) -> bool {
    matches!(expression.form(), Form::Path(_, last) if !last.starts_with_step())
}

/// The name of the one database that holds the path.
fn database(path: &DocumentPath) -> Option<Xq> {
    path.as_str().split('/').next().filter(|name| is_database_name(name)).map(string)
}

fn is_database_name(name: &str) -> bool {
    let is_allowed = |c: char| c.is_ascii_alphanumeric() || "-+=~!#$%^&()[]{}@'`_.".contains(c);
    !name.is_empty()
        && name.chars().all(is_allowed)
        && !name.starts_with('.')
        && !name.ends_with('.')
}

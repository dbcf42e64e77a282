//! A host with a few documents, and ways to run a query on it.

use std::borrow::Cow;
use std::cell::Cell;
use std::ops::ControlFlow;
use std::rc::Rc;

use xveil_xquery::model::{
    Binding, Builder, Id, Node, NodeKind, Output, Sequence, TagName, Test, Tree, Walk,
};
use xveil_xquery::serialize::{Method, Parameters, serialize};
use xveil_xquery::syntax::{Axis, Settings};
use xveil_xquery::{Host, Limits, Meter, Outcome, Query, Result, Start, parse};

/// A tree that answers look-ups, at no cost to the query, and counts them.
struct Indexed(Node, Rc<Cell<usize>>);

impl Indexed {
    fn having(
        &self,
        below: Id,
        value: &str,
        is_wanted: impl Fn(&Node) -> bool,
    ) -> Result<Option<Vec<Id>>> {
        self.1.set(self.1.get() + 1);
        let (meter, mut found) = (Meter::default(), Vec::new());
        for parent in self.0.at(below).all(Axis::DescendantOrSelf, &Test::default(), &meter)? {
            for node in [parent.clone()].into_iter().chain(parent.attributes(&meter)?) {
                found.extend(
                    (is_wanted(&node) && node.string_value(&meter)? == value).then(|| node.id()),
                );
            }
        }
        Ok(Some(found))
    }
}

impl Tree for Indexed {
    fn kind(&self, id: Id) -> NodeKind {
        self.0.tree().kind(id)
    }

    fn parent(&self, id: Id) -> Option<Id> {
        self.0.tree().parent(id)
    }

    fn name(&self, id: Id) -> TagName<'_> {
        self.0.tree().name(id)
    }

    fn string_value(&self, id: Id, meter: &Meter) -> Result<Cow<'_, str>> {
        self.0.tree().string_value(id, meter)
    }

    fn namespaces(&self, id: Id, meter: &Meter) -> Result<Vec<Binding<'_>>> {
        self.0.tree().namespaces(id, meter)
    }

    fn walk(
        &self,
        from: Id,
        walk: Walk,
        test: &Test,
        meter: &Meter,
        visit: &mut dyn FnMut(Id) -> ControlFlow<()>,
    ) -> Result<()> {
        self.0.tree().walk(from, walk, test, meter, visit)
    }

    fn write(&self, id: Id, meter: &Meter, out: &mut dyn Output) -> Result<()> {
        self.0.tree().write(id, meter, out)
    }

    fn find(&self, below: Id, test: &Test, value: &str, _: &Meter) -> Result<Option<Vec<Id>>> {
        self.having(below, value, |node| node.passes(test))
    }

    fn find_text(
        &self,
        below: Id,
        element: &Test,
        value: &str,
        _: &Meter,
    ) -> Result<Option<Vec<Id>>> {
        self.having(below, value, |node| {
            node.kind() == NodeKind::Text && node.parent().unwrap().passes(element)
        })
    }
}

/// A query starts from all of them.
#[derive(Default)]
pub struct Documents {
    nodes: Vec<Node>,
    pub look_ups: Rc<Cell<usize>>,
}

impl Documents {
    /// They are named `0.xml`, `1.xml` and so on, and are built from the last to the first.
    pub fn new(texts: &[&str], has_index: bool) -> Self {
        let (meter, mut documents) = (Meter::default(), Self::default());
        for (number, text) in texts.iter().enumerate().rev() {
            let (uri, mut builder) = (format!("{number}.xml"), Builder::document(&meter));
            builder.append_document(text, &Default::default()).unwrap();
            let plain = builder.finish(Some(uri.as_str().into()), None).unwrap();
            let node = if has_index {
                Node::document(Indexed(plain, documents.look_ups.clone()), &uri)
            } else {
                plain
            };
            documents.nodes.insert(0, node);
        }
        documents
    }
}

impl Host for Documents {
    fn syntax(&self) -> Settings {
        Settings { vendor_syntax: true, ..Settings::default() }
    }

    fn start(&self, _: &Meter) -> Result<Start> {
        Ok(Start::Documents(self.nodes.iter().cloned().collect()))
    }

    fn document(&self, uri: &str, _: &Meter) -> Result<Option<Node>> {
        Ok(self
            .nodes
            .iter()
            .find(|node| node.document_uri().is_some_and(|own| **own == *uri))
            .cloned())
    }

    fn collection(&self, _: Option<&str>, _: &Meter) -> Result<Option<Sequence>> {
        Ok(Some(self.nodes.iter().cloned().collect()))
    }
}

pub fn run(query: &str, host: &dyn Host, meter: &Meter) -> Result<Outcome> {
    Query::compile(&parse(query, host)?, host, meter)?.run(host, meter)
}

pub fn written(value: &Sequence) -> String {
    let mut parameters = Parameters::default();
    (parameters.method, parameters.item_separator) = (Method::Adaptive, Some(" ".into()));
    serialize(value, &parameters, &Meter::default()).unwrap().replace('"', "'")
}

/// The result, or the code of the error.
pub fn answer(query: &str, host: &dyn Host) -> String {
    match run(query, host, &Meter::new(Limits { stack: 1 << 20, ..Limits::default() }, None)) {
        Ok(outcome) => written(&outcome.value),
        Err(error) => error.code().name.local.clone(),
    }
}

#[track_caller]
pub fn check(host: &dyn Host, cases: &[(&str, &str)]) {
    for (query, expected) in cases {
        assert_eq!(answer(query, host), *expected, "{query}");
    }
}

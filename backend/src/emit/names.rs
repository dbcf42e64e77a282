//! Names and node tests.

use xveil_rewriter::plan::node_tests::{ATTRIBUTE, implies, kind_of};
use xveil_rewriter::plan::{Axis, NameTest, NodeTest};
use xveil_xml::{Name, XML_NAMESPACE};

use super::emitter::Emitter;
use super::focus::Focus;
use crate::tree::{Form, Test, WrittenName, Xq, all, integer, string, truth};

impl Emitter<'_> {
    /// The name as a query writes it, if the parser can read it and a declaration would leave its
    /// namespace as it is.
    pub fn name(&mut self, name: &Name) -> Option<WrittenName> {
        let is_plain = |c: char| c.is_ascii_graphic() && !"&'\"<>{}".contains(c);
        if name.local.chars().any(|c| c > '\u{D7FF}') || self.engine.is_keyword(&name.local) {
            return None;
        }
        let prefix = match &*name.namespace {
            "" => None,
            XML_NAMESPACE => Some("xml".to_owned()),
            "http://www.w3.org/2000/xmlns/" => return None,
            namespace if !namespace.chars().all(is_plain) => return None,
            namespace => {
                let declared = &mut self.prolog.namespaces;
                let known = declared.iter().position(|known| known == namespace);
                let at = known.unwrap_or(declared.len());
                declared.extend(known.is_none().then(|| namespace.to_owned()));
                Some(format!("xveil{at}"))
            }
        };
        Some(WrittenName { prefix, local: name.local.clone() })
    }

    /// The test's name if it can be written, and what a node that passes so much is known to be.
    fn written(&mut self, test: &NodeTest) -> (Option<WrittenName>, NodeTest) {
        let name = test.exact_name().and_then(|name| self.name(name));
        let known = if name.is_some() { test.clone() } else { kind_of(test) };
        (name, known)
    }

    /// `axis::test`, and what its nodes are known to be. That may be less than `test`.
    pub fn axis_step(&mut self, axis: Axis, test: &NodeTest) -> (Xq, NodeTest) {
        let (name, known) = self.written(test);
        let (test, known) = match (axis, test) {
            (Axis::Attribute, NodeTest::Attribute(_)) => (Test::Name(name), known),
            (Axis::Attribute, _) => (Test::Name(None), ATTRIBUTE),
            (_, NodeTest::Element(_)) => (Test::Name(name), known),
            _ => (Test::Kind(keyword(test), name), known),
        };
        (Form::Step(axis, test).into(), known)
    }

    /// `axis::name`, if the test has a name that can be written.
    pub fn named_step(&mut self, axis: Axis, test: &NodeTest) -> Option<Xq> {
        let (step, known) = self.axis_step(axis, test);
        known.exact_name().map(|_| step)
    }

    /// Whether the node passes the test.
    pub fn is(&mut self, test: &NodeTest, focus: &Focus) -> Xq {
        if let Some(decided) = implies(&focus.known, test) {
            return truth(decided);
        }
        let node = &focus.node;
        let (name, known) = self.written(test);
        let of_kind = match implies(&focus.known, &known) {
            Some(true) => truth(true),
            _ => self.engine.is_of_kind(node, Test::Kind(keyword(test), name), &known),
        };
        let has = |part, value: &str| node.pipe(part).equals(&string(value));
        let named = match test {
            _ if known == *test => vec![],
            NodeTest::Element(name) | NodeTest::Attribute(name) => match name {
                NameTest::Any => vec![],
                NameTest::InNamespace(namespace) => vec![has("namespace-uri", namespace)],
                NameTest::Exactly(Name { namespace, local }) => {
                    vec![has("local-name", local), has("namespace-uri", namespace)]
                }
            },
            NodeTest::Instruction(Some(target)) => {
                vec![self.engine.target(node).equals(&string(target))]
            }
            NodeTest::Namespace(Some(prefix)) => {
                vec![node.get(&integer(2)).equals(&string(prefix))]
            }
            _ => vec![],
        };
        all([of_kind].into_iter().chain(named))
    }
}

fn keyword(test: &NodeTest) -> &'static str {
    match test {
        NodeTest::Any | NodeTest::Namespace(_) => "node",
        NodeTest::Document => "document-node",
        NodeTest::Element(_) => "element",
        NodeTest::Attribute(_) => "attribute",
        NodeTest::Text => "text",
        NodeTest::Comment => "comment",
        NodeTest::Instruction(_) => "processing-instruction",
    }
}

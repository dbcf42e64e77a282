//! Names and node tests.

use xveil_xml::{Name, XML_NAMESPACE};

use super::emitter::{Emitter, FALSE, Focus, TRUE, junction, literal, not};
pub(crate) use xveil_rewriter::plan::node_tests::{ATTRIBUTE, ELEMENT, implies, kind_of, may_be};
use xveil_rewriter::plan::{Axis, NameTest, NodeTest};

/// eXist-db's parser takes these for keywords wherever they stand.
const KEYWORDS: [&str; 9] = [
    "allowing",
    "ascending",
    "castable",
    "descending",
    "greatest",
    "idiv",
    "least",
    "processing-instruction",
    "satisfies",
];

impl Emitter<'_> {
    /// `prefix:`, or nothing. `None` for a namespace that a declaration would alter or refuse.
    fn prefix(&mut self, namespace: &str) -> Option<String> {
        let is_plain = |c: char| c.is_ascii_graphic() && !"&'\"<>{}".contains(c);
        match namespace {
            "" => Some(String::new()),
            XML_NAMESPACE => Some("xml:".to_owned()),
            "http://www.w3.org/2000/xmlns/" => None,
            _ if !namespace.chars().all(is_plain) => None,
            _ => {
                let known = self.namespaces.iter().position(|known| known == namespace);
                let at = known.unwrap_or(self.namespaces.len());
                self.namespaces.extend(known.is_none().then(|| namespace.to_owned()));
                Some(format!("xveil{at}:"))
            }
        }
    }

    /// The name as a query writes it, if every parser can read it.
    pub fn name(&mut self, name: &Name) -> Option<String> {
        let is_readable =
            name.local.chars().all(|c| c <= '\u{D7FF}') && !KEYWORDS.contains(&&*name.local);
        is_readable.then(|| self.prefix(&name.namespace))?.map(|prefix| prefix + &name.local)
    }

    /// A kind test, and what a node that passes it is known to be. That may be less than `test`.
    fn kind_test(&mut self, test: &NodeTest) -> (String, NodeTest) {
        let keyword = match test {
            NodeTest::Any | NodeTest::Namespace(_) => "node",
            NodeTest::Document => "document-node",
            NodeTest::Element(_) => "element",
            NodeTest::Attribute(_) => "attribute",
            NodeTest::Text => "text",
            NodeTest::Comment => "comment",
            NodeTest::Instruction(_) => "processing-instruction",
        };
        if let NodeTest::Element(NameTest::Exactly(name))
        | NodeTest::Attribute(NameTest::Exactly(name)) = test
            && let Some(name) = self.name(name)
        {
            return (format!("{keyword}({name})"), test.clone());
        }
        (format!("{keyword}()"), kind_of(test))
    }

    /// `axis::test`, and what its nodes are known to be. That may be less than `test`.
    pub fn axis_step(&mut self, axis: Axis, test: &NodeTest) -> (String, NodeTest) {
        let (text, known) = match (axis, test) {
            (Axis::Attribute, NodeTest::Attribute(name)) => self.name_test(name, test),
            (Axis::Attribute, _) => ("*".to_owned(), ATTRIBUTE),
            (_, NodeTest::Element(name)) => self.name_test(name, test),
            _ => self.kind_test(test),
        };
        // In a database without prefixes, BaseX takes `xml:id` for `id`, and then fails if it
        // finds both where a full name promised one.
        let confuses = matches!(&known, NodeTest::Attribute(NameTest::Exactly(name))
            if name.namespace.is_empty() && !self.dialect.is_exist());
        let text = if confuses { text + "[not(namespace-uri())]" } else { text };
        match axis {
            Axis::Attribute if confuses => (format!("@*:{text}"), known),
            Axis::Attribute => (format!("@{text}"), known),
            _ => (format!("{}::{text}", axis.keyword()), known),
        }
    }

    fn name_test(&mut self, name: &NameTest, test: &NodeTest) -> (String, NodeTest) {
        let written = match name {
            NameTest::Exactly(name) => self.name(name),
            NameTest::Any | NameTest::InNamespace(_) => None,
        };
        written.map_or_else(|| ("*".to_owned(), kind_of(test)), |text| (text, test.clone()))
    }

    /// An instruction's target. BaseX's path summary would take it for an element's name.
    pub fn target(&mut self, instruction: &str) -> String {
        match self.dialect.is_exist() {
            true => self.call("target", &[instruction]),
            false => self.opaque("string", format!("local-name({instruction})")),
        }
    }

    /// Whether the node passes the test.
    pub fn is(&mut self, test: &NodeTest, focus: &Focus) -> String {
        if let Some(decided) = implies(&focus.known, test) {
            return if decided { TRUE } else { FALSE }.to_owned();
        }
        let node = &focus.node;
        let (kind, known) = self.kind_test(test);
        let instance = format!("({node} instance of {kind})");
        // To `instance of`, eXist-db's CDATA sections are processing instructions.
        let text = format!("exists({node}/self::text())");
        let of_kind = match &known {
            _ if implies(&focus.known, &known) == Some(true) => TRUE.to_owned(),
            NodeTest::Text if self.dialect.is_exist() => text,
            NodeTest::Instruction(_) if self.dialect.is_exist() => {
                junction([instance, not(&text)], true)
            }
            _ if self.dialect.is_exist() => instance,
            _ => format!("boolean({})", focus.then(&self.axis_step(Axis::Itself, &known).0)),
        };
        let has = |part: &str, value: &str| format!("({part}({node}) eq {})", literal(value));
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
                let name = self.target(node);
                vec![format!("({name} eq {})", literal(target))]
            }
            NodeTest::Namespace(Some(prefix)) => {
                vec![format!("({node}(2) eq {})", literal(prefix))]
            }
            _ => vec![],
        };
        junction([of_kind].into_iter().chain(named), true)
    }
}

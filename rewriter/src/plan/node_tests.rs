//! What one node test says about another.

use super::{NameTest, NodeTest};

pub const ELEMENT: NodeTest = NodeTest::Element(NameTest::Any);
pub const ATTRIBUTE: NodeTest = NodeTest::Attribute(NameTest::Any);

/// The test without its name.
pub fn kind_of(test: &NodeTest) -> NodeTest {
    match test {
        NodeTest::Element(_) => ELEMENT,
        NodeTest::Attribute(_) => ATTRIBUTE,
        NodeTest::Namespace(_) => NodeTest::Namespace(None),
        NodeTest::Instruction(_) => NodeTest::Instruction(None),
        other => other.clone(),
    }
}

/// Whether a node that passes `known` passes `test`, if that is the same for all.
pub fn implies(known: &NodeTest, test: &NodeTest) -> Option<bool> {
    use NodeTest::{Any, Attribute, Element};
    match (known, test) {
        (_, Any) => Some(true),
        (Any, NodeTest::Namespace(_)) => Some(false),
        (Any, _) => None,
        _ if known == test || kind_of(known) == *test => Some(true),
        _ if kind_of(known) != kind_of(test) => Some(false),
        _ if kind_of(known) == *known => None,
        (Element(known), Element(test)) | (Attribute(known), Attribute(test)) => {
            match (known, test) {
                (NameTest::Exactly(name), NameTest::InNamespace(uri)) => {
                    Some(name.namespace == *uri)
                }
                (NameTest::InNamespace(uri), NameTest::Exactly(name)) if name.namespace == *uri => {
                    None
                }
                _ => Some(false),
            }
        }
        _ => Some(false),
    }
}

pub fn may_be(known: &NodeTest, test: &NodeTest) -> bool {
    implies(known, test) != Some(false)
}

impl NodeTest {
    pub fn exact_name(&self) -> Option<&xveil_xml::Name> {
        match self {
            Self::Element(NameTest::Exactly(name)) | Self::Attribute(NameTest::Exactly(name)) => {
                Some(name)
            }
            _ => None,
        }
    }
}

//! Steps and literals of XQuery, written as XPath 1.0.

use std::cell::RefCell;

use crate::syntax::{Axis, KindTest, NameAndType, NameTest, NodeTest, ns};

/// The step that `//` stands for.
pub(super) const ANY_DEPTH: &str = "descendant-or-self::node()";

/// The kinds of node that a path may give.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Kinds(u8);

impl Kinds {
    pub const NONE: Self = Self(0);
    pub const DOCUMENT: Self = Self(1);
    pub const ELEMENT: Self = Self(2);
    pub const ATTRIBUTE: Self = Self(4);
    pub const TEXT: Self = Self(8);
    /// Comments and instructions, whose values are strings and not untyped.
    pub const NOTE: Self = Self(16);
    pub const PARENT: Self = Self::DOCUMENT.or(Self::ELEMENT);
    pub const LEAF: Self = Self::TEXT.or(Self::NOTE);
    const CONTENT: Self = Self::ELEMENT.or(Self::LEAF);
    const ALL: Self = Self(31);

    pub const fn or(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    pub fn meets(self, other: Self) -> bool {
        self.0 & other.0 != 0
    }
}

/// An axis with a node test.
pub(super) struct WrittenStep {
    pub text: String,
    /// Otherwise it gives more nodes than the query's step.
    pub is_exact: bool,
    axis: Axis,
    tested: Kinds,
}

impl WrittenStep {
    pub fn kinds(&self, context: Kinds) -> Kinds {
        let on_axis = match self.axis {
            Axis::Attribute => Kinds::ATTRIBUTE,
            Axis::Itself => context,
            Axis::Parent | Axis::Ancestor => Kinds::PARENT,
            Axis::AncestorOrSelf => context.or(Kinds::PARENT),
            Axis::DescendantOrSelf => context.or(Kinds::CONTENT),
            _ => Kinds::CONTENT,
        };
        Kinds(on_axis.0 & self.tested.0)
    }
}

/// The namespaces that have been given a prefix.
#[derive(Default)]
pub(super) struct Prefixes(RefCell<Vec<(String, String)>>);

impl Prefixes {
    pub fn into_bindings(self) -> Vec<(String, String)> {
        self.0.into_inner()
    }

    pub fn step(&self, axis: Axis, test: &NodeTest) -> WrittenStep {
        let principal = if axis == Axis::Attribute { Kinds::ATTRIBUTE } else { Kinds::ELEMENT };
        let named = |test: &NameAndType| test.name.clone().map_or(NameTest::Any, NameTest::Name);
        let (written, tested) = match test {
            NodeTest::Name(test) => (Some(self.name_test(test)), principal),
            NodeTest::Kind(KindTest::Element(test))
                if principal == Kinds::ELEMENT && test.type_name.is_none() =>
            {
                (Some(self.name_test(&named(test))), principal)
            }
            NodeTest::Kind(KindTest::Attribute(test))
                if principal == Kinds::ATTRIBUTE && test.type_name.is_none() =>
            {
                (Some(self.name_test(&named(test))), principal)
            }
            NodeTest::Kind(KindTest::Any) => (Some("node()".into()), Kinds::ALL),
            NodeTest::Kind(KindTest::Text) => (Some("text()".into()), Kinds::TEXT),
            NodeTest::Kind(KindTest::Comment) => (Some("comment()".into()), Kinds::NOTE),
            NodeTest::Kind(KindTest::ProcessingInstruction(target)) => {
                let target = target.as_deref().map(literal).unwrap_or_default();
                (Some(format!("processing-instruction({target})")), Kinds::NOTE)
            }
            NodeTest::Kind(_) => (None, Kinds::ALL),
        };
        let text = format!("{}{}", axis_text(axis), written.as_deref().unwrap_or("node()"));
        WrittenStep { text, is_exact: written.is_some(), axis, tested }
    }

    fn name_test(&self, test: &NameTest) -> String {
        match test {
            NameTest::Any => "*".into(),
            NameTest::Name(name) if name.uri.is_empty() => name.local.to_string(),
            NameTest::Name(name) => format!("{}:{}", self.prefix(&name.uri), name.local),
            NameTest::Namespace(uri) if uri.is_empty() => "*[namespace-uri() = '']".into(),
            NameTest::Namespace(uri) => format!("{}:*", self.prefix(uri)),
            NameTest::Local(local) => format!("*[local-name() = '{local}']"),
        }
    }

    fn prefix(&self, uri: &str) -> String {
        if uri == ns::XML {
            return "xml".into();
        }
        let mut bindings = self.0.borrow_mut();
        if let Some((prefix, _)) = bindings.iter().find(|(_, known)| known == uri) {
            return prefix.clone();
        }
        let prefix = format!("n{}", bindings.len() + 1);
        bindings.push((prefix.clone(), uri.into()));
        prefix
    }
}

fn axis_text(axis: Axis) -> &'static str {
    match axis {
        Axis::Child => "",
        Axis::Attribute => "@",
        Axis::Descendant => "descendant::",
        Axis::DescendantOrSelf => "descendant-or-self::",
        Axis::Itself => "self::",
        Axis::FollowingSibling => "following-sibling::",
        Axis::Following => "following::",
        Axis::Parent => "parent::",
        Axis::Ancestor => "ancestor::",
        Axis::AncestorOrSelf => "ancestor-or-self::",
        Axis::PrecedingSibling => "preceding-sibling::",
        Axis::Preceding => "preceding::",
    }
}

/// XPath 1.0 has no escapes, so a text with both kinds of quote is joined from its pieces.
pub(super) fn literal(text: &str) -> String {
    match (text.contains('\''), text.contains('"')) {
        (false, _) => format!("'{text}'"),
        (true, false) => format!("\"{text}\""),
        (true, true) => format!("concat('{}')", text.replace('\'', "', \"'\", '")),
    }
}

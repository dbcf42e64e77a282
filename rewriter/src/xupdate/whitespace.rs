//! Tells the whitespace that is content from that which lays out the request.

use std::ops::Range;

use roxmltree::Node;
use xveil_xml::XML_NAMESPACE;

use super::request::{instruction, is_blank};

/// Which of one element's whitespace-only texts are content.
pub(super) enum Whitespace {
    All,
    /// Those that hold no line feed and start within these bytes of the request.
    Spaces(Range<usize>),
    None,
}

impl Whitespace {
    pub fn within(parent: Node) -> Self {
        let space = parent.ancestors().find_map(|it| it.attribute((XML_NAMESPACE, "space")));
        match instruction(parent) {
            _ if space == Some("preserve") => Self::All,
            Some("text") => Self::All,
            None | Some("element") => Self::within_new_element(parent),
            Some("attribute" | "update") if parent.first_child() == parent.last_child() => {
                Self::Spaces(parent.range())
            }
            Some(_) => Self::None,
        }
    }

    fn within_new_element(element: Node) -> Self {
        if element.children().any(|it| it.is_text() && !it.text().is_none_or(is_blank)) {
            return Self::All;
        }
        let mut children =
            element.children().filter(|it| !it.is_text() && instruction(*it) != Some("attribute"));
        match (children.next(), children.next_back()) {
            (Some(first), Some(last)) => Self::Spaces(first.range().start..last.range().start),
            _ => Self::None,
        }
    }

    /// Whether a text among the element's children is content.
    pub fn keeps(&self, node: Node) -> bool {
        let text = node.text().unwrap_or_default();
        !is_blank(text)
            || match self {
                Self::All => true,
                Self::Spaces(bytes) => bytes.contains(&node.range().start) && !text.contains('\n'),
                Self::None => false,
            }
    }
}

//! Guards: tests on one stored node.

use std::collections::BTreeMap;
use std::sync::Arc;

use xveil_policy::Glob;

use super::{Bool, NodeTest, Nodes};

/// A test on one stored node.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Guard {
    Always(bool),
    Is(NodeTest),
    Not(Arc<Guard>),
    All(Arc<[Guard]>),
    Any(Arc<[Guard]>),
    ByName(Arc<NameSwitch>),
    /// The node has a parent, which passes. An attribute's parent is its element.
    Parent(Arc<Guard>),
    /// The node or one of its ancestors passes.
    Within(Arc<Guard>),
    /// True with the node as context. Uses neither position nor size.
    Holds(Arc<Bool>),
    /// The node is in this set, which starts from [`Nodes::Root`]. Evaluate it once per document.
    Member(Arc<Nodes>),
    /// The path of the node's document matches.
    InDocument(Arc<Glob>),
    /// A text node of XML whitespace alone that holds a line feed and has a sibling.
    Indentation,

    // The rest refer to the `View`, and never occur in it.
    /// The node is in the view if its parent is. Documents and namespace nodes always are.
    Shown,
    /// The node, which is shown, has its own label. Documents and namespace nodes always do.
    Readable,
    /// Every ancestor element is shown.
    Reachable,
    /// The node, which is shown, is not a text node whose nearest shown preceding sibling is text.
    FirstPiece,
    /// Every piece of the merged text node that starts here passes. Any other node is one piece.
    EveryPiece(Arc<Guard>),
}

/// One guard for each name, so that rules on other names cost nothing.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct NameSwitch {
    /// Each key is an element or attribute test with an exact name.
    pub cases: BTreeMap<NodeTest, Guard>,
    pub otherwise: Guard,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct ByKind {
    pub element: Guard,
    pub attribute: Guard,
    pub text: Guard,
    pub comment: Guard,
    pub instruction: Guard,
}

/// What tells a view from the source. In a document that passes `root`, its guards are right for
/// any node whose parent is in the view. Elsewhere they may say anything.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct View {
    /// Whether the node is in the view.
    pub shown: ByKind,
    /// Whether a shown node has its own label.
    pub readable: ByKind,
    /// `shown`, for the root element: whether the document exists at all.
    pub root: Guard,
    /// When set, `shown.text` and `readable.text` do not decide on [`Guard::Indentation`]. It is
    /// readable. It is shown unless only hidden nodes lie between it and later indentation, or no
    /// sibling other than indentation is shown. Like any text, it can be a piece of merged text.
    pub layout: bool,
}

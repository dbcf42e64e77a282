//! A view, as guards on the stored nodes.

use super::Guard;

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

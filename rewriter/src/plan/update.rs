//! A rewritten XUpdate request: guarded selections and primitive changes.
//! `docs/updates.md` gives the rules for prefixes and namespace bindings.

use xveil_xml::QName;

use super::{Bool, Guard, Nodes, Num, Reading, Setting, Step, Str, Strings};
use crate::UpdateWarning;

/// Statements to run in order under one lock, whole or not at all. None can fail on data.
///
/// After each operation, adjacent text nodes are merged and empty ones are gone, and
/// [`Nodes::Documents`] and every guard are judged anew. No node is held across an operation.
#[derive(Clone, Debug)]
pub struct UpdatePlan {
    pub(crate) setting: Setting,
    pub(crate) statements: Vec<Statement>,
    /// What the operations' guards were made from.
    pub(crate) privileges: Privileges,
    pub(crate) warnings: Vec<UpdateWarning>,
}

impl UpdatePlan {
    pub fn setting(&self) -> &Setting {
        &self.setting
    }

    pub fn statements(&self) -> &[Statement] {
        &self.statements
    }

    /// The first of each kind.
    pub fn warnings(&self) -> &[UpdateWarning] {
        &self.warnings
    }
}

/// What changes that were computed on a view are judged by. Only the rewriter can build one.
#[derive(Clone, Debug)]
pub struct WritePlan {
    pub(crate) setting: Setting,
    pub(crate) privileges: Privileges,
}

impl WritePlan {
    pub fn setting(&self) -> &Setting {
        &self.setting
    }

    pub fn privileges(&self) -> &Privileges {
        &self.privileges
    }
}

/// The nodes of the view on which the user holds each.
#[derive(Clone, Debug)]
pub struct Privileges {
    pub insert: Guard,
    pub update: Guard,
    pub delete: Guard,
    /// Whether indentation is layout, which goes with an element's children and needs nothing.
    pub has_layout: bool,
}

#[derive(Clone, Debug, PartialEq)]
#[expect(clippy::large_enum_variant, reason = "a request has few statements")]
pub enum Statement {
    /// Evaluates now. Each slot is bound by one statement, and used only later in the same block.
    Bind(usize, Binding),
    If(Bool, Vec<Statement>),
    Apply(Operation),
}

#[derive(Clone, Debug, PartialEq)]
pub enum Binding {
    /// Not used after the next operation.
    Nodes(Nodes),
    Str(Str),
    Num(Num),
    Bool(Bool),
    Strings(Strings),
    /// Detached copies of the nodes as the view shows them, for [`Content::Copies`]. A document
    /// gives its children, and a namespace node its value as text.
    Copies(Nodes, Reading),
}

/// All targets and places are found before anything changes. A target inside a subtree that the
/// same operation takes away still counts.
#[derive(Clone, Debug, PartialEq)]
pub struct Operation {
    pub selected: Nodes,
    /// The privileges, and that the action fits. A selected node that fails is skipped.
    pub permitted: Guard,
    pub action: Action,
}

/// Content and values never depend on the target.
#[derive(Clone, Debug, PartialEq)]
pub enum Action {
    /// Takes the node's stored subtree, or all pieces of a merged text node.
    Remove,
    /// An attribute is skipped when another shown attribute of its element has the name or is a
    /// permitted target too. When a hidden one has the name, the target is removed and counts.
    Rename(QName),
    /// An element loses its shown children and, if `indentation_goes`, all [`Guard::Indentation`];
    /// `content` stands where the first shown child stood, else last. Any other node takes
    /// `value`: merged text in its first piece, an instruction less leading whitespace, and a
    /// comment or instruction with each carriage return as a line feed.
    Update {
        content: Vec<Content>,
        value: Str,
        indentation_goes: bool,
    },
    /// An attribute takes `value`. Any other node is removed, and `content` stands in its place
    /// (that of the first piece).
    Replace {
        content: Vec<Content>,
        value: Str,
    },
    /// Children go before the node that `before` selects from the target, else last. For each
    /// attribute: where a shown one has its name, that one takes its value, and must pass
    /// `attribute_writable` or the whole target is skipped; where a hidden one has, it is dropped;
    /// else it goes after the stored attributes.
    Append {
        content: Vec<Content>,
        before: Option<Step>,
        attribute_writable: Guard,
    },
    InsertBefore(Vec<Content>),
    /// After the last piece of a merged text node.
    InsertAfter(Vec<Content>),
}

/// Attributes, wherever they stand in a list, go to the enclosing element or to the target of an
/// append. Of several with one name, the last is kept. In other lists there are none.
#[derive(Clone, Debug, PartialEq)]
pub enum Content {
    /// `bindings` are (prefix, namespace) pairs, with the one that `name` needs.
    Element {
        name: QName,
        bindings: Vec<(String, String)>,
        content: Vec<Content>,
    },
    Attribute(QName, Str),
    Text(Str),
    /// Already fit to be a comment.
    Comment(String),
    /// A target, and data that is already fit for an instruction.
    Instruction(String, String),
    /// A [`Binding::Copies`]. With `attributes_as_text`, an attribute gives its value as text.
    Copies {
        slot: usize,
        attributes_as_text: bool,
    },
}

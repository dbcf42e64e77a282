//! The pending update list: what an updating query asks for.

mod apply;
mod conflicts;

use std::any::Any;
use std::rc::Rc;

use crate::model::Node;
pub use crate::syntax::InsertPosition;
use crate::syntax::Name;
use crate::{Held, Span, Str};

/// One primitive of XQuery Update. Its nodes are to be copied, and may be in any tree.
#[derive(Clone, Debug)]
pub enum Action {
    /// Into an element or document, or beside a child. No node is an attribute or a document.
    Insert(InsertPosition, Vec<Node>),
    /// Into an element.
    InsertAttributes(Vec<Node>),
    /// Of a node that has a parent.
    Delete,
    /// An attribute by attributes, or a child by children.
    Replace(Vec<Node>),
    /// Of an attribute, text, comment or instruction.
    ReplaceValue(Str),
    /// All children of an element. Only eXist-db's `update value` gives more than a text node.
    ReplaceContent(Vec<Node>),
    /// Of an element, attribute or instruction.
    Rename(Name),
}

#[derive(Clone, Debug)]
pub struct Update {
    pub target: Node,
    pub action: Action,
    /// The expression that asked for it.
    pub span: Span,
    /// It comes from one of eXist-db's statements.
    pub is_statement: bool,
}

/// A call of `fn:put`. It waits among the host's primitives.
pub(crate) struct Put {
    pub uri: String,
    pub node: Node,
    pub _held: Held,
}

#[derive(Default)]
pub struct PendingUpdates {
    updates: Vec<Update>,
    host: Vec<Rc<dyn Any>>,
    /// `declare copy-namespaces …, no-inherit`
    pub(crate) keeps_bindings_apart: bool,
    held: Held,
}

impl PendingUpdates {
    /// In the order of the query. The standard applies them by kind: `Into`, attributes, values
    /// and names; the other insertions; `Replace`; `ReplaceContent`; `Delete`.
    pub fn updates(&self) -> &[Update] {
        &self.updates
    }

    /// What the host's functions added with [`Run::add_update`](crate::Run::add_update).
    pub fn host_primitives<T: Any>(&self) -> impl Iterator<Item = &T> {
        self.host.iter().filter_map(|primitive| primitive.downcast_ref())
    }

    pub fn is_empty(&self) -> bool {
        self.updates.is_empty() && self.host.is_empty()
    }

    pub(crate) fn has_host_primitives(&self) -> bool {
        !self.host.is_empty()
    }

    pub(crate) fn push(&mut self, update: Update) {
        self.held.add(2 * size_of::<Update>() + size_of_val(update.action.nodes()));
        if let Action::Rename(name) = &update.action {
            self.held.add(name.uri.len() + name.prefix.len() + name.local.len());
        }
        self.updates.push(update);
    }

    pub(crate) fn push_host(&mut self, primitive: Rc<dyn Any>) {
        self.held.add(256);
        self.host.push(primitive);
    }

    pub(crate) fn mark(&self) -> (usize, usize) {
        (self.updates.len(), self.host.len())
    }

    pub(crate) fn go_back_to(&mut self, (updates, host): (usize, usize)) {
        self.updates.truncate(updates);
        self.host.truncate(host);
    }
}

impl Action {
    /// The nodes that it adds.
    pub fn nodes(&self) -> &[Node] {
        match self {
            Self::Insert(_, nodes)
            | Self::InsertAttributes(nodes)
            | Self::Replace(nodes)
            | Self::ReplaceContent(nodes) => nodes,
            Self::Delete | Self::ReplaceValue(_) | Self::Rename(_) => &[],
        }
    }
}

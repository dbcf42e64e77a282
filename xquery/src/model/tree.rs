//! What the evaluator needs of a tree of view nodes.

use std::any::Any;
use std::borrow::Cow;
use std::cell::Cell;
use std::ops::ControlFlow;
use std::sync::Arc;

use super::{TagName, is_same};
use crate::{Meter, Result};

/// A node's place in the document order of its tree. The root is 0, and there may be gaps.
/// An element's attributes come after it and before its children. No query ever sees an id.
pub type Id = u32;

/// A prefix and its namespace. The empty prefix is the default; the empty namespace unbinds.
pub type Binding<'a> = (&'a str, &'a str);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum NodeKind {
    Document,
    Element,
    Attribute,
    Text,
    Comment,
    Instruction,
    /// Only a constructor makes one, and it has no parent.
    Namespace,
}

/// The axes that a tree walks itself. The others are made of these and [`Tree::parent`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Walk {
    /// Asked only of a document or element.
    Children,
    /// Asked only of an element.
    Attributes,
    /// Without attributes. Asked only of a document or element.
    Descendants,
    /// Asked only of a child.
    FollowingSiblings,
    /// The nearest first. Asked only of a child.
    PrecedingSiblings,
}

/// A test of a node's kind and name. An absent part allows anything.
#[derive(Clone, Debug, Default)]
pub struct Test {
    pub kind: Option<NodeKind>,
    pub namespace: Option<Arc<str>>,
    /// Also an instruction's target.
    pub local: Option<Arc<str>>,
    memo: Cell<Option<(usize, u64)>>,
}

impl Test {
    pub fn new(kind: NodeKind, namespace: Option<Arc<str>>, local: Option<Arc<str>>) -> Self {
        Self { kind: Some(kind), namespace, local, memo: Cell::new(None) }
    }

    pub fn of_kind(kind: NodeKind) -> Self {
        Self::new(kind, None, None)
    }

    /// `name` is asked only if the test needs it.
    #[inline]
    pub fn passes<'a>(&self, kind: NodeKind, name: impl FnOnce() -> TagName<'a>) -> bool {
        if self.kind.is_some_and(|wanted| wanted != kind) {
            return false;
        }
        if self.local.is_none() && self.namespace.is_none() {
            return true;
        }
        let name = name();
        self.local.as_deref().is_none_or(|local| is_same(local, name.local))
            && self.namespace.as_deref().is_none_or(|namespace| is_same(namespace, name.namespace))
    }

    /// Lets a tree keep what it has worked out about this test, such as the number of its name.
    /// `owner` stands for whatever that depends on; the last owner's value is kept.
    #[inline]
    pub fn memo(&self, owner: usize, compute: impl FnOnce() -> u64) -> u64 {
        match self.memo.get() {
            Some((known, value)) if known == owner => value,
            _ => {
                let value = compute();
                self.memo.set(Some((owner, value)));
                value
            }
        }
    }
}

impl PartialEq for Test {
    fn eq(&self, other: &Self) -> bool {
        (self.kind, &self.namespace, &self.local) == (other.kind, &other.namespace, &other.local)
    }
}

/// Takes nodes in document order.
pub trait Output {
    /// `changed` has at least the bindings that differ from those of the parent given before;
    /// for the first element, all that are in scope but `xml`.
    fn start(&mut self, name: TagName, changed: &[Binding]) -> Result<()>;
    fn attribute(&mut self, name: TagName, value: &str) -> Result<()>;
    fn end(&mut self) -> Result<()>;
    /// One text node may come in several parts.
    fn text(&mut self, text: &str) -> Result<()>;
    fn comment(&mut self, text: &str) -> Result<()>;
    fn instruction(&mut self, target: &str, data: &str) -> Result<()>;
}

/// A tree that does not change, in which no text node is empty or next to another.
///
/// The evaluator passes only ids that the tree gave it, and 0. A method that loops spends about
/// one step of the meter for each node that it meets.
pub trait Tree: Any {
    fn kind(&self, id: Id) -> NodeKind;

    fn parent(&self, id: Id) -> Option<Id>;

    /// Of an element or attribute, or an instruction's target. Else empty.
    fn name(&self, id: Id) -> TagName<'_>;

    fn string_value(&self, id: Id, meter: &Meter) -> Result<Cow<'_, str>>;

    /// The bindings in scope of an element, without `xml` and without any that unbinds.
    fn namespaces(&self, id: Id, meter: &Meter) -> Result<Vec<Binding<'_>>>;

    /// Visits the nodes that pass `test`, until `visit` breaks. `visit` may use this tree again.
    fn walk(
        &self,
        from: Id,
        walk: Walk,
        test: &Test,
        meter: &Meter,
        visit: &mut dyn FnMut(Id) -> ControlFlow<()>,
    ) -> Result<()>;

    /// Gives a document's children, or an element with all below it.
    fn write(&self, id: Id, meter: &Meter, out: &mut dyn Output) -> Result<()>;

    /// The elements or attributes in the subtree of `below` that pass `test` and have this string
    /// value, in document order, if an index can tell. `test` has a kind and a whole name.
    ///
    /// The evaluator asks only in place of a comparison that cannot fail. So whether an index
    /// answers cannot change a query's outcome.
    fn find(
        &self,
        _below: Id,
        _test: &Test,
        _value: &str,
        _meter: &Meter,
    ) -> Result<Option<Vec<Id>>> {
        Ok(None)
    }

    /// As [`find`](Self::find), for text nodes whose parent passes `element`.
    fn find_text(
        &self,
        _below: Id,
        _element: &Test,
        _value: &str,
        _meter: &Meter,
    ) -> Result<Option<Vec<Id>>> {
        Ok(None)
    }
}

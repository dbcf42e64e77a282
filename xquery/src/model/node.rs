//! A node: a tree, and a place in it.

use std::borrow::Cow;
use std::cell::Cell;
use std::cmp::Ordering;
use std::fmt;
use std::hash::{Hash, Hasher};
use std::ops::ControlFlow::{Break, Continue};
use std::rc::Rc;

use super::{Binding, Id, NodeKind, Output, TagName, Test, Tree, Walk};
use crate::atomic::Atomic;
use crate::syntax::Axis;
use crate::{Error, Meter, Result, Str};

thread_local! {
    static TREES_MADE: Cell<u64> = const { Cell::new(0) };
}

struct Rooted {
    tree: Box<dyn Tree>,
    document_uri: Option<Str>,
    base_uri: Option<Str>,
    /// Orders the trees that have no URI.
    serial: u64,
}

/// Equality is identity, and the order is document order. Trees with a document URI come first,
/// in the order of those URIs; the others follow in the order in which they were made.
#[derive(Clone)]
pub struct Node {
    rooted: Rc<Rooted>,
    id: Id,
}

impl Node {
    /// The root of a tree. Each call makes nodes with a new identity, so a host keeps the result.
    pub fn root_of(tree: impl Tree, document_uri: Option<Str>, base_uri: Option<Str>) -> Self {
        let serial = TREES_MADE.replace(TREES_MADE.get() + 1);
        let rooted = Rooted { tree: Box::new(tree), document_uri, base_uri, serial };
        Self { rooted: Rc::new(rooted), id: 0 }
    }

    /// The root of a document whose URI is also its base URI.
    pub fn document(tree: impl Tree, uri: &str) -> Self {
        let uri = Str::from(uri);
        Self::root_of(tree, Some(uri.clone()), Some(uri))
    }

    /// It can be cast to `&dyn Any`, and from there to the host's own type.
    #[inline]
    pub fn tree(&self) -> &dyn Tree {
        &*self.rooted.tree
    }

    #[inline]
    pub fn id(&self) -> Id {
        self.id
    }

    /// Another node of the same tree.
    #[inline]
    pub fn at(&self, id: Id) -> Self {
        Self { rooted: self.rooted.clone(), id }
    }

    #[inline]
    pub fn is_in_tree_of(&self, other: &Self) -> bool {
        Rc::ptr_eq(&self.rooted, &other.rooted)
    }

    /// The URI of the document that the node is in.
    pub fn document_uri(&self) -> Option<&Str> {
        self.rooted.document_uri.as_ref()
    }

    /// The base URI of the tree, before any `xml:base`.
    pub fn tree_base_uri(&self) -> Option<&Str> {
        self.rooted.base_uri.as_ref()
    }

    #[inline]
    pub fn kind(&self) -> NodeKind {
        self.tree().kind(self.id)
    }

    /// Empty for a node that has none. A namespace node's local name is its prefix.
    #[inline]
    pub fn name(&self) -> TagName<'_> {
        self.tree().name(self.id)
    }

    #[inline]
    pub fn parent(&self) -> Option<Self> {
        self.tree().parent(self.id).map(|id| self.at(id))
    }

    pub fn root(&self) -> Self {
        self.at(0)
    }

    #[inline]
    pub fn passes(&self, test: &Test) -> bool {
        test.passes(self.kind(), || self.name())
    }

    #[inline]
    pub fn string_value(&self, meter: &Meter) -> Result<Cow<'_, str>> {
        self.tree().string_value(self.id, meter)
    }

    pub fn typed_value(&self, meter: &Meter) -> Result<Atomic> {
        let value = self.string_value(meter)?;
        meter.reserve(value.len())?;
        Ok(match self.kind() {
            NodeKind::Comment | NodeKind::Instruction | NodeKind::Namespace => {
                Atomic::string(&*value)
            }
            _ => Atomic::untyped(&*value),
        })
    }

    /// The bindings in scope of an element, without `xml`.
    pub fn namespaces(&self, meter: &Meter) -> Result<Vec<Binding<'_>>> {
        match self.kind() {
            NodeKind::Element => self.tree().namespaces(self.id, meter),
            _ => Ok(Vec::new()),
        }
    }

    /// Gives the node with all below it; of a document, its children. Not for a namespace node.
    pub fn write(&self, meter: &Meter, out: &mut dyn Output) -> Result<()> {
        match self.kind() {
            NodeKind::Document | NodeKind::Element => self.tree().write(self.id, meter, out),
            NodeKind::Attribute => out.attribute(self.name(), &self.string_value(meter)?),
            NodeKind::Text => out.text(&self.string_value(meter)?),
            NodeKind::Comment => out.comment(&self.string_value(meter)?),
            NodeKind::Instruction => out.instruction(self.name().local, &self.string_value(meter)?),
            NodeKind::Namespace => {
                Err(Error::new("SENR0001", "a namespace node cannot be written on its own"))
            }
        }
    }

    pub fn children(&self, meter: &Meter) -> Result<Vec<Self>> {
        self.all(Axis::Child, &Test::default(), meter)
    }

    pub fn attributes(&self, meter: &Meter) -> Result<Vec<Self>> {
        self.all(Axis::Attribute, &Test::default(), meter)
    }

    /// The value of an attribute of this element.
    pub fn attribute(&self, namespace: &str, local: &str, meter: &Meter) -> Result<Option<Str>> {
        let is_wanted = |name: TagName| name.local == local && name.namespace == namespace;
        let found = self.attributes(meter)?.into_iter().find(|each| is_wanted(each.name()));
        found.map(|attribute| Ok(attribute.string_value(meter)?.into())).transpose()
    }

    /// The nodes on an axis that pass `test`, in the order of the axis.
    pub fn all(&self, axis: Axis, test: &Test, meter: &Meter) -> Result<Vec<Self>> {
        let mut nodes = Vec::new();
        self.select::<Error>(axis, test, meter, &mut |id| {
            nodes.push(self.at(id));
            Ok(())
        })?;
        Ok(nodes)
    }

    /// Visits the nodes on an axis that pass `test`, in the order of the axis.
    #[inline]
    pub fn select<E: From<Error>>(
        &self,
        axis: Axis,
        test: &Test,
        meter: &Meter,
        visit: &mut dyn FnMut(Id) -> Result<(), E>,
    ) -> Result<(), E> {
        self.select_from(self.id, axis, test, meter, visit)
    }

    /// As [`select`](Self::select), from another node of the same tree.
    pub(crate) fn select_from<E: From<Error>>(
        &self,
        id: Id,
        axis: Axis,
        test: &Test,
        meter: &Meter,
        visit: &mut dyn FnMut(Id) -> Result<(), E>,
    ) -> Result<(), E> {
        let tree = self.tree();
        let passes = |id| test.passes(tree.kind(id), || tree.name(id));
        let lineage = || std::iter::successors(Some(id), |&id| tree.parent(id));
        match axis {
            Axis::Child => self.walk(id, Walk::Children, test, meter, visit),
            Axis::Attribute => self.walk(id, Walk::Attributes, test, meter, visit),
            Axis::Descendant => self.walk(id, Walk::Descendants, test, meter, visit),
            Axis::FollowingSibling => self.walk(id, Walk::FollowingSiblings, test, meter, visit),
            Axis::PrecedingSibling => self.walk(id, Walk::PrecedingSiblings, test, meter, visit),
            Axis::DescendantOrSelf => {
                meter.descend()?;
                if passes(id) {
                    visit(id)?;
                }
                self.walk(id, Walk::Descendants, test, meter, visit)
            }
            Axis::Itself | Axis::Parent | Axis::Ancestor | Axis::AncestorOrSelf => {
                let skipped = usize::from(matches!(axis, Axis::Parent | Axis::Ancestor));
                let most = if matches!(axis, Axis::Itself | Axis::Parent) { 1 } else { usize::MAX };
                lineage().skip(skipped).take(most).try_for_each(|id| {
                    meter.descend()?;
                    if passes(id) { visit(id) } else { Ok(()) }
                })
            }
            Axis::Following => {
                if let (NodeKind::Attribute, Some(owner)) = (tree.kind(id), tree.parent(id)) {
                    self.walk(owner, Walk::Descendants, test, meter, visit)?;
                }
                lineage().try_for_each(|id| {
                    self.walk(id, Walk::FollowingSiblings, &Test::default(), meter, &mut |next| {
                        self.select_from(next, Axis::DescendantOrSelf, test, meter, visit)
                    })
                })
            }
            Axis::Preceding => lineage().try_for_each(|id| {
                self.walk(id, Walk::PrecedingSiblings, &Test::default(), meter, &mut |before| {
                    let mut inside = Vec::new();
                    self.select_from::<E>(
                        before,
                        Axis::DescendantOrSelf,
                        test,
                        meter,
                        &mut |id| {
                            inside.push(id);
                            Ok(())
                        },
                    )?;
                    inside.into_iter().rev().try_for_each(&mut *visit)
                })
            }),
        }
    }

    #[inline]
    fn walk<E: From<Error>>(
        &self,
        from: Id,
        walk: Walk,
        test: &Test,
        meter: &Meter,
        visit: &mut dyn FnMut(Id) -> Result<(), E>,
    ) -> Result<(), E> {
        meter.descend()?;
        let kind = self.tree().kind(from);
        let applies = match walk {
            Walk::Children | Walk::Descendants => {
                matches!(kind, NodeKind::Document | NodeKind::Element)
            }
            Walk::Attributes => kind == NodeKind::Element,
            Walk::FollowingSiblings | Walk::PrecedingSiblings => {
                from != 0 && kind != NodeKind::Attribute
            }
        };
        let mut stopped = None;
        if applies {
            self.tree().walk(from, walk, test, meter, &mut |id| match visit(id) {
                Ok(()) => Continue(()),
                Err(reason) => {
                    stopped = Some(reason);
                    Break(())
                }
            })?;
        }
        stopped.map_or(Ok(()), Err)
    }
}

impl PartialEq for Node {
    #[inline]
    fn eq(&self, other: &Self) -> bool {
        self.id == other.id && self.is_in_tree_of(other)
    }
}

impl Eq for Node {}

impl Hash for Node {
    fn hash<H: Hasher>(&self, state: &mut H) {
        (self.rooted.serial, self.id).hash(state);
    }
}

impl Ord for Node {
    #[inline]
    fn cmp(&self, other: &Self) -> Ordering {
        if self.is_in_tree_of(other) {
            return self.id.cmp(&other.id);
        }
        let (ours, theirs) = (&*self.rooted, &*other.rooted);
        let rank = |rooted: &Rooted| rooted.document_uri.is_none();
        (rank(ours), &ours.document_uri, ours.serial).cmp(&(
            rank(theirs),
            &theirs.document_uri,
            theirs.serial,
        ))
    }
}

impl PartialOrd for Node {
    #[inline]
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl fmt::Debug for Node {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:?}({})", self.kind(), self.name().local)
    }
}

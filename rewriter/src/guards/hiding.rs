//! Where the rules could hide something, whatever the documents hold.

use std::sync::Arc;

use xveil_xml::Name;

use super::access::by_kind;
use super::place::Place;
use super::shape::Kinds;
use crate::plan::{Axis, NameTest, NodeTest};

/// Stands for the elements of a view that one path of names leads to.
#[derive(Clone, Debug)]
pub struct Hiding(pub(crate) Arc<Place>);

impl Hiding {
    /// `None` if the view can have no such child.
    pub fn child(&self, name: Name) -> Option<Self> {
        let test = NodeTest::Element(NameTest::Exactly(name));
        self.0.step(Axis::Child, &test, Kinds::ALL).map(|found| Self(found.place))
    }

    /// Whether such an element may have a child or an attribute that is not in the view.
    pub fn may_hide(&self) -> bool {
        let (access, mut parent) = (&self.0.access, self.0.shape.clone());
        parent.assume(&access.shown_by_rules(&parent), true);
        let below = parent.child(Kinds::CHILDREN | Kinds::ATTRIBUTE);
        !by_kind(&below, |shape| access.shown_by_rules(shape)).is(true)
    }

    /// Whether a `RESTRICTED` anywhere in the view may stand for something else.
    pub fn may_mask(&self) -> bool {
        let anywhere = self.0.shape.below(Kinds::CHILDREN | Kinds::ATTRIBUTE);
        !self.0.access.readable(&anywhere).is(true)
    }
}

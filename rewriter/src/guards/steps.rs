//! The guard of one step. Every context node is in the view, so each axis tests only what it adds.

use xveil_policy::RESTRICTED;
use xveil_xml::Name;

use super::access::{Access, by_kind};
use super::shape::{Kinds, Shape, Up};
use crate::plan::{Axis, Guard, NameTest, NodeTest, Step};

impl Access {
    /// The step on the source that selects what `axis::test` selects on the view, among `kinds`.
    /// `None` when that is nothing.
    pub(super) fn step(
        &self,
        context: &Shape,
        axis: Axis,
        test: &NodeTest,
        kinds: Kinds,
    ) -> Option<(Step, Shape)> {
        let on_axis = self.on_axis(context, axis).only(kinds & Kinds::of(test));
        let on_axis = self.knowing_root(on_axis);
        let (test, labelled) = self.label_test(&on_axis, test);
        let mut shape = on_axis.passing(&test);
        if shape.kinds == Kinds::NONE {
            return None;
        }
        let present = match axis {
            Axis::Itself | Axis::Parent | Axis::Ancestor | Axis::AncestorOrSelf => Guard::TRUE,
            Axis::DescendantOrSelf if self.keeps_all(&context.below(shape.kinds)) => Guard::TRUE,
            _ => self.stands_for_view_node(&shape),
        };
        let guard = self.folder.simplify(&Guard::all_of([labelled, present]), &shape);
        if guard.is(false) {
            return None;
        }
        // A fact about a text node's first piece need not hold for its other pieces.
        if !shape.kinds.meets(Kinds::TEXT) {
            shape.assume(&guard, true);
        }
        let guard = Guard::all_of([guard, self.ancestors_test(context, axis)]);
        let masked = axis == Axis::Namespace && !self.readable(&shape.parent()).is(true);
        let axis = if masked { Axis::ViewNamespace } else { axis };
        Some((Step { axis, test, guard, predicates: Vec::new() }, shape))
    }

    fn on_axis(&self, context: &Shape, axis: Axis) -> Shape {
        match axis {
            Axis::Itself => context.clone(),
            Axis::Child => self.as_parent(context).child(Kinds::CHILDREN),
            Axis::Attribute => self.as_parent(context).child(Kinds::ATTRIBUTE),
            Axis::Namespace | Axis::ViewNamespace => context.child(Kinds::NAMESPACE),
            Axis::Descendant => self.as_parent(context).below(Kinds::CHILDREN),
            Axis::DescendantOrSelf if !context.kinds.meets(Kinds::PARENTS) => context.clone(),
            Axis::DescendantOrSelf => {
                Shape::placed(context.kinds | Kinds::CHILDREN, context.depth, context.up.loosened())
            }
            Axis::Parent => context.parent(),
            Axis::Ancestor => Shape::of(Kinds::PARENTS),
            Axis::AncestorOrSelf => Shape::of(context.kinds | Kinds::PARENTS),
            Axis::FollowingSibling | Axis::PrecedingSibling => {
                if context.kinds.meets(Kinds::CHILDREN) {
                    context.sibling(Kinds::CHILDREN)
                } else {
                    Shape::of(Kinds::NONE)
                }
            }
            Axis::Following | Axis::Preceding => Shape::of(Kinds::CHILDREN),
        }
    }

    /// Adds that the context node, as any that has children, is an element in the view.
    fn as_parent(&self, context: &Shape) -> Shape {
        let mut parent = self.knowing_root(context.only(Kinds::PARENTS));
        if parent.kinds == Kinds::ELEMENT {
            parent.assume(&self.shown_by_rules(&parent), true);
        }
        parent
    }

    /// Adds what is known of a visible document's root element, if `shape` is one.
    fn knowing_root(&self, mut shape: Shape) -> Shape {
        if shape.kinds == Kinds::ELEMENT
            && matches!(&shape.up, Up::Parent(parent) if parent.kinds == Kinds::DOCUMENT)
        {
            shape.facts.extend(self.folder.root.facts.iter().cloned());
        }
        shape
    }

    /// The test on stored names, and the guard, that together test the view's label.
    fn label_test(&self, shape: &Shape, test: &NodeTest) -> (NodeTest, Guard) {
        let matches_restricted = match test {
            NodeTest::Element(NameTest::Exactly(name)) => *name == Name::new("", RESTRICTED),
            NodeTest::Element(NameTest::InNamespace(_)) => false,
            NodeTest::Instruction(Some(target)) => target == RESTRICTED,
            _ => return (test.clone(), Guard::TRUE),
        };
        if !matches_restricted {
            return (test.clone(), self.readable(&shape.passing(test)));
        }
        match self.readable(shape) {
            Guard::Always(true) => (test.clone(), Guard::TRUE),
            readable => {
                let either = Guard::any_of([Guard::Is(test.clone()), readable.negated()]);
                (Kinds::of(test).test(), either)
            }
        }
    }

    fn stands_for_view_node(&self, shape: &Shape) -> Guard {
        by_kind(shape, |shape| {
            let merges = shape.kinds == Kinds::TEXT && self.may_merge(shape);
            Guard::all_of([self.shown(shape), if merges { Guard::FirstPiece } else { Guard::TRUE }])
        })
    }

    fn keeps_all(&self, descendants: &Shape) -> bool {
        self.stands_for_view_node(&descendants.only(Kinds::CHILDREN)).is(true)
    }

    /// For the axes that can jump over a hidden element.
    fn ancestors_test(&self, context: &Shape, axis: Axis) -> Guard {
        let skipped = match axis {
            Axis::Descendant | Axis::DescendantOrSelf => {
                self.as_parent(context).below(Kinds::ELEMENT)
            }
            Axis::Following | Axis::Preceding => Shape::of(Kinds::ELEMENT),
            _ => return Guard::TRUE,
        };
        if self.shown(&skipped).is(true) { Guard::TRUE } else { Guard::Reachable }
    }
}

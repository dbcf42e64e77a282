//! The namespace axis, which XQuery lacks. A namespace node is an array here.

use xveil_rewriter::plan::node_tests::ELEMENT;
use xveil_rewriter::plan::{Axis, Guard, NodeTest, Step};

use super::emitter::Emitter;
use super::focus::{Focus, Start};
use crate::tree::{Xq, choice, empty, library};

impl Emitter<'_> {
    pub fn namespace_step(&mut self, start: &Start, step: &Step) -> Xq {
        let (all, known) = (NodeTest::Namespace(None), step.yields(&start.known));
        self.each(&start.nodes, &start.known, |this, context| {
            let bindings = match step.axis {
                Axis::ViewNamespace => this.view_bindings(&context.node),
                _ => library("bindings", &[&context.node]),
            };
            let nodes = library("namespaces", &[&context.node, &bindings]);
            let nodes = this.guarded(&nodes, &all, &step.test, &step.guard);
            let nodes = this.predicates(&nodes, &known, &step.predicates);
            choice(&this.is(&ELEMENT, context), &nodes, &empty())
        })
    }

    pub fn step_from_namespaces(&mut self, start: &Start, step: &Step) -> Xq {
        let axis = match step.axis {
            Axis::Itself => {
                return self.each(&start.nodes, &start.known, |this, context| {
                    let kept = this.guarded(&context.node, &start.known, &step.test, &step.guard);
                    this.predicates(&kept, &start.known, &step.predicates)
                });
            }
            Axis::Parent => Axis::Itself,
            Axis::Ancestor => Axis::AncestorOrSelf,
            Axis::AncestorOrSelf if matches!(step.test, NodeTest::Element(_)) => step.axis,
            Axis::Preceding => Axis::Preceding,
            Axis::Attribute
            | Axis::Child
            | Axis::Descendant
            | Axis::FollowingSibling
            | Axis::PrecedingSibling => return empty(),
            _ => return self.refuse("this axis from a namespace node"),
        };
        let elements = self.each(&start.nodes, &start.known, |_, node| node.stored_node());
        let elements = Start::many(self.set(&elements), ELEMENT);
        self.step_from(&elements, &Step { axis, ..step.clone() }).nodes
    }

    /// A map from prefix to namespace, for an element that is in the view.
    pub fn view_bindings(&mut self, element: &Xq) -> Xq {
        self.apply("view-bindings", element, |this, element| {
            let focus = Focus::knowing(element, ELEMENT);
            let parent = element.then(&this.axis_step(Axis::Parent, &ELEMENT).0);
            let inherited = this.each(&parent, &ELEMENT, |this, it| this.view_bindings(&it.node));
            let masked = library("masked-bindings", &[&inherited, &this.shown_attributes(&focus)]);
            choice(&this.guard(&Guard::Readable, &focus), &library("bindings", &[element]), &masked)
        })
    }

    pub fn shown_attributes(&mut self, element: &Focus) -> Xq {
        self.step(&Step::plain(Axis::Attribute, &NodeTest::Any, &Guard::Shown), element)
    }
}

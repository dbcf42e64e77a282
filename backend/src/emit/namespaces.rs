//! The namespace axis, which XQuery lacks. A namespace node is an array here.

use super::emitter::{Emitter, Focus, choice};
use super::names::ELEMENT;
use super::steps::Start;
use xveil_rewriter::plan::{Axis, Guard, NodeTest, Step};

impl Emitter<'_> {
    pub(crate) fn namespace_step(&mut self, start: &Start, step: &Step) -> String {
        let (all, known) = (NodeTest::Namespace(None), step.yields(&start.known));
        self.each(&start.text, &start.known, |this, context| {
            let bindings = match step.axis {
                Axis::ViewNamespace => this.view_bindings(&context.node),
                _ => this.call("bindings", &[&context.node]),
            };
            let nodes = this.call("namespaces", &[&context.node, &bindings]);
            let nodes = this.guarded(&nodes, &all, &step.test, &step.guard);
            choice(
                &this.is(&ELEMENT, context),
                &this.predicates(&nodes, &known, &step.predicates),
                "()",
            )
        })
    }

    pub(crate) fn step_from_namespaces(&mut self, start: &Start, step: &Step) -> String {
        let axis = match step.axis {
            Axis::Itself => {
                return self.each(&start.text, &start.known, |this, context| {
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
            | Axis::PrecedingSibling => return "()".to_owned(),
            _ => return self.refuse("this axis from a namespace node"),
        };
        let elements = self.each(&start.text, &start.known, |_, node| format!("{}(1)", node.node));
        let elements = Start { text: self.set(&elements), known: ELEMENT, single: false };
        self.step_from(&elements, &Step { axis, ..step.clone() }).text
    }

    /// A map from prefix to namespace, for an element that is in the view.
    pub fn view_bindings(&mut self, element: &str) -> String {
        self.apply("view-bindings", element, |this| {
            let focus = Focus::knowing("$n", ELEMENT);
            let (readable, stored) =
                (this.guard(&Guard::Readable, &focus), this.call("bindings", &["$n"]));
            let shown =
                this.step(&Step::plain(Axis::Attribute, &NodeTest::Any, &Guard::Shown), &focus);
            let masked = format!(
                "map:remove(map:merge((\n    \
                 for $parent in $n/parent::* return local:view-bindings($parent, $state),\n    \
                 for $a in {shown}\n    \
                 return map:entry(substring-before(name($a), ':'), string(namespace-uri($a)))\n  \
                 ), map {{ 'duplicates': 'use-last' }}), ('', 'xml'))"
            );
            choice(&readable, &stored, &masked)
        })
    }
}

//! Steps as path steps with predicates, which BaseX can serve from its indexes.
//! Each odd form here keeps its optimizer from a wrong rewriting.

use super::Dialect;
use super::emitter::{Emitter, Focus, TRUE, choice};
use super::names::{ATTRIBUTE, ELEMENT, may_be};
use super::steps::Start;
use xveil_rewriter::plan::{Axis, Guard, NodeTest, Nodes, Predicate, Step};

impl Emitter<'_> {
    pub(crate) fn path_chain(
        &mut self,
        base: &Nodes,
        mut start: Start,
        steps: &[Step],
        focus: &Focus,
        is_filtered: bool,
    ) -> String {
        let mut steps = steps.to_vec();
        let root = &self.setting.view().root;
        start.text = match (base, steps.first_mut()) {
            (Nodes::Documents, Some(first)) if first.axis == Axis::Child && first.is_element() => {
                first.guard = Guard::all_of([root.clone(), first.guard.clone()]);
                "$stored".to_owned()
            }
            (Nodes::Filter(..) | Nodes::Union(_), _)
                if !matches!(self.known(base, focus), NodeTest::Namespace(_)) =>
            {
                let nodes = self.nodes(base, focus);
                self.opaque("nodes", nodes)
            }
            _ => self.nodes(base, focus),
        };
        let from_documents = start.known == NodeTest::Document;
        for (at, step) in steps.iter().enumerate() {
            let is_child =
                |step: &Step| step.axis == Axis::Child && step.test.exact_name().is_some();
            let later = &steps[at + 1..];
            let may_use_index = later.iter().any(|step| is_child(step) && step.is_filtered())
                || (is_filtered && later.last().is_some_and(is_child));
            let is_at_risk = from_documents
                && may_use_index
                && later.first().is_some_and(|next| next.axis == Axis::Child)
                && step.test.exact_name().is_none()
                && matches!(
                    step.axis,
                    Axis::Child | Axis::Descendant | Axis::DescendantOrSelf | Axis::Itself
                )
                && !step.counts_positions()
                && (step.is_filtered() || start.text.ends_with(']'));
            start = if is_at_risk {
                self.kept_step(&start, step)
            } else {
                self.step_from(&start, step)
            };
        }
        start.text
    }

    /// When an index serves a later step, BaseX forgets the predicates of steps that test only a
    /// kind. A test of two kinds is kept, and the next step finds nothing below a comment.
    fn kept_step(&mut self, start: &Start, step: &Step) -> Start {
        let known = step.yields(&start.known);
        let (native, passed) = self.axis_step(step.axis, &step.test);
        if matches!(step.axis, Axis::Child | Axis::Descendant) && passed == ELEMENT {
            let either = format!("({native} | {}::comment())", step.axis.keyword());
            let guarded = self.guarded(&either, &passed, &step.test, &step.guard);
            let kept = self.predicates(&guarded, &known, &step.predicates);
            return Start { text: format!("{}/{kept}", start.text), known, single: false };
        }
        let taken = self.step_from(start, step);
        Start { text: self.opaque("nodes", taken.text), ..taken }
    }

    pub(crate) fn path_step(&mut self, start: &Start, step: &Step) -> String {
        if step.axis == Axis::Itself {
            return self.self_step(start, step);
        }
        let known = step.yields(&start.known);
        let (native, passed) = self.path_axis(start, step);
        let all_pieces = step.guard.on_all_pieces();
        let guard = all_pieces.as_ref().unwrap_or(&step.guard);
        let mut nodes = self.guarded(&native, &passed, &step.test, guard);
        // Before an attribute step, version 9 narrows `node()` to `*` although it is counted.
        let is_counted_node = step.test == NodeTest::Any;
        let is_plain = all_pieces.is_none() && !native.starts_with('(');
        if all_pieces.is_some() {
            nodes = self.first_pieces(&nodes, ".", step.axis);
        }
        if step.counts_positions() && native.starts_with('(') {
            nodes = self.opaque("nodes", nodes);
        }
        if step.counts_positions() && (is_counted_node || !is_plain) {
            nodes = format!("{}({nodes})", if step.axis.runs_backwards() { "reverse" } else { "" });
        }
        let is_step = is_plain && !nodes.starts_with("reverse(");
        let from = self.before(start, step, &native);
        match self.predicates(&nodes, &known, &step.predicates) {
            none if none == "()" => none,
            nodes if from == "." && is_step => nodes,
            nodes => format!("{from}/{nodes}"),
        }
    }

    /// BaseX may judge a step by the first node of its path, and then drop the `-or-self`.
    fn path_axis(&mut self, start: &Start, step: &Step) -> (String, NodeTest) {
        let beyond = match step.axis {
            Axis::Following | Axis::Preceding if may_be(&start.known, &ATTRIBUTE) => {
                return self.past_attribute(start, step);
            }
            Axis::AncestorOrSelf => Axis::Ancestor,
            Axis::DescendantOrSelf if start.known != NodeTest::Document => Axis::Descendant,
            axis => return self.axis_step(axis, &step.test),
        };
        let (others, passed) = self.axis_step(beyond, &step.test);
        (format!("({} | {others})", self.axis_step(Axis::Itself, &step.test).0), passed)
    }

    /// From an attribute, BaseX finds the element's other attributes on these axes.
    fn past_attribute(&mut self, start: &Start, step: &Step) -> (String, NodeTest) {
        let (native, passed) = self.axis_step(step.axis, &step.test);
        let from_element = match step.axis {
            Axis::Following => {
                format!("../({} | {native})", self.axis_step(Axis::Descendant, &step.test).0)
            }
            _ => format!("../{native}"),
        };
        let is_attribute = self.is(&ATTRIBUTE, &Focus::knowing(".", start.known.clone()));
        (format!("({})", choice(&is_attribute, &from_element, &native)), passed)
    }

    /// Version 9 takes `a[b/c]/b` for `a/b[c]`, unless `a` has a second predicate.
    fn before(&mut self, start: &Start, step: &Step, native: &str) -> String {
        let is_root = start.known == NodeTest::Document && step.is_element();
        let repeats = start.text.contains(native) || start.text.contains("local:guard");
        if self.dialect == Dialect::Basex9 && start.text.ends_with(']') && repeats && !is_root {
            return format!("{}[{}]", start.text, self.opaque("boolean", TRUE.to_owned()));
        }
        start.text.clone()
    }

    /// `items[condition]`
    pub(crate) fn predicate(&mut self, items: &str, known: &NodeTest, condition: &str) -> String {
        // From an index, BaseX walks a condition's path backwards, and finds no way down to an
        // attribute. It takes a document node for any `node()`, and version 9 fails on those.
        let leaves_attribute = matches!(known, NodeTest::Attribute(_))
            && ["::", "..", "local:guard"].iter().any(|step| condition.contains(step));
        let meets_document = *known == NodeTest::Any
            || (self.dialect == Dialect::Basex9 && *known == NodeTest::Document);
        if (leaves_attribute || meets_document)
            && (condition.contains('=') || condition.contains("local:guard"))
        {
            return format!("{items}[{}]", self.opaque("boolean", condition.to_owned()));
        }
        // Version 11 fails on a filter of a path that has more than axis steps.
        let is_mixed = ["/(", "/local:", "/reverse("].iter().any(|step| items.contains(step));
        if self.dialect == Dialect::Basex && items.starts_with('(') && is_mixed {
            return format!("{}[{condition}]", self.opaque("nodes", items.to_owned()));
        }
        format!("{items}[{condition}]")
    }

    /// As predicates alone: version 9 may give `self::node()` the type of its path's first node.
    fn self_step(&mut self, start: &Start, step: &Step) -> String {
        let known = step.yields(&start.known);
        let mut nodes =
            self.guarded(&format!("({})", start.text), &start.known, &step.test, &step.guard);
        for predicate in &step.predicates {
            nodes = match predicate {
                Predicate::At(1) | Predicate::Last => nodes,
                Predicate::At(_) => "()".to_owned(),
                Predicate::Test(test) | Predicate::Positional(test) => {
                    self.filter(&nodes, &known, |this, node| {
                        let (position, last) = ("1".to_owned(), "1".to_owned());
                        this.boolean(test, &Focus { position, last, ..node.clone() })
                    })
                }
            };
        }
        nodes
    }
}

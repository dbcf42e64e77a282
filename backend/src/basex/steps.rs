//! Steps as path steps with predicates, which BaseX can serve from its indexes.
//! Each odd form here keeps its optimizer from a wrong rewriting.

use xveil_rewriter::plan::node_tests::{ATTRIBUTE, ELEMENT, may_be};
use xveil_rewriter::plan::{Axis, Guard, NodeTest, Nodes, Predicate, Step};

use crate::emit::{Emitter, Focus, Sort, Start};
use crate::tree::{Form, Operator, Xq, choice, empty, integer, not, truth};

pub(super) fn path(
    emitter: &mut Emitter,
    base: &Nodes,
    steps: &[Step],
    focus: &Focus,
    is_filtered: bool,
) -> Xq {
    let mut steps = steps.to_vec();
    narrow_to_parents(&mut steps);
    let mut start = match (base, steps.first_mut()) {
        (Nodes::Documents, Some(first)) if first.axis == Axis::Child && first.is_element() => {
            first.guard = Guard::all_of([emitter.scope.view.root.clone(), first.guard.clone()]);
            Start::at(&Focus::knowing(&emitter.scope.stored, NodeTest::Document))
        }
        _ => emitter.start(base, focus),
    };
    if matches!(base, Nodes::Filter(..) | Nodes::Union(_))
        && !matches!(start.known, NodeTest::Namespace(_))
    {
        start.nodes = emitter.opaque(Sort::Nodes, start.nodes);
    }
    let from_documents = start.known == NodeTest::Document;
    for (at, step) in steps.iter().enumerate() {
        let is_child = |step: &Step| step.axis == Axis::Child && step.test.exact_name().is_some();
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
            && (step.is_filtered() || start.nodes.ends_with_predicate());
        start = match is_at_risk {
            true => keeping_predicates(emitter, &start, step),
            false => emitter.step_from(&start, step),
        };
    }
    start.nodes
}

/// With an index, version 11 takes `/node()//a` for `/a`. Only an element has anything below it.
fn narrow_to_parents(steps: &mut [Step]) {
    for at in 0..steps.len() {
        let mut later = steps[at + 1..].iter().map(|step| step.axis);
        let next = later.find(|axis| !matches!(axis, Axis::Itself | Axis::DescendantOrSelf));
        let step = &mut steps[at];
        if step.test == NodeTest::Any
            && matches!(step.axis, Axis::Child | Axis::Descendant)
            && matches!(next, Some(Axis::Child | Axis::Descendant | Axis::Attribute))
            && !step.counts_positions()
        {
            step.test = ELEMENT;
        }
    }
}

/// When an index serves a later step, BaseX forgets the predicates of steps that test only a kind.
/// A test of two kinds is kept, and the next step finds nothing below a comment.
fn keeping_predicates(emitter: &mut Emitter, start: &Start, step: &Step) -> Start {
    let known = step.yields(&start.known);
    let (native, passed) = emitter.axis_step(step.axis, &step.test);
    if matches!(step.axis, Axis::Child | Axis::Descendant) && passed == ELEMENT {
        let comments = emitter.axis_step(step.axis, &NodeTest::Comment).0;
        let either = native.with(Operator::Union, &comments);
        let guarded = emitter.guarded(&either, &passed, &step.test, &step.guard);
        let kept = emitter.predicates(&guarded, &known, &step.predicates);
        return Start::many(start.nodes.then(&kept), known);
    }
    let taken = emitter.step_from(start, step);
    Start { nodes: emitter.opaque(Sort::Nodes, taken.nodes), ..taken }
}

pub(super) fn step(emitter: &mut Emitter, start: &Start, step: &Step, is_version_9: bool) -> Xq {
    if step.axis == Axis::Itself {
        return self_step(emitter, start, step);
    }
    let known = step.yields(&start.known);
    let (native, passed) = on_axis(emitter, start, step);
    let all_pieces = step.guard.on_all_pieces();
    let guard = all_pieces.as_ref().unwrap_or(&step.guard);
    let mut nodes = emitter.guarded(&native, &passed, &step.test, guard);
    let is_plain = all_pieces.is_none() && native.starts_with_step();
    if all_pieces.is_some() {
        nodes = emitter.first_pieces(&nodes, &Form::Context.into(), step.axis);
    }
    if step.counts_positions() && !native.starts_with_step() {
        nodes = emitter.opaque(Sort::Nodes, nodes);
    }
    // Before an attribute step, version 9 narrows `node()` to `*` although it is counted.
    if step.counts_positions() && (step.test == NodeTest::Any || !is_plain) {
        nodes = if step.axis.runs_backwards() { nodes.pipe("reverse") } else { nodes.group() };
    }
    let mut from = start.nodes.clone();
    // BaseX takes an element's children for siblings of its attributes.
    if matches!(step.axis, Axis::FollowingSibling | Axis::PrecedingSibling) {
        from = emitter.filter(&from, &start.known, |emitter, it| not(&emitter.is(&ATTRIBUTE, it)));
    }
    let is_root = start.known == NodeTest::Document && step.is_element();
    if is_version_9 && !is_root && may_merge_with_predicate(&from, &native) {
        from = from.filter(&emitter.opaque(Sort::Boolean, truth(true)));
    }
    from.then(&emitter.predicates(&nodes, &known, &step.predicates))
}

/// Version 9 takes `a[b/c]/b` for `a/b[c]`, unless `a` has a second predicate.
fn may_merge_with_predicate(start: &Xq, next: &Xq) -> bool {
    start.ends_with_predicate()
        && start.has(&mut |inner| inner == next || matches!(inner.form(), Form::Local(..)))
}

/// BaseX may judge a step by the first node of its path, and then drop the `-or-self`.
fn on_axis(emitter: &mut Emitter, start: &Start, step: &Step) -> (Xq, NodeTest) {
    let beyond = match step.axis {
        Axis::Following | Axis::Preceding if may_be(&start.known, &ATTRIBUTE) => {
            return past_attribute(emitter, start, step);
        }
        Axis::AncestorOrSelf => Axis::Ancestor,
        Axis::DescendantOrSelf if start.known != NodeTest::Document => Axis::Descendant,
        axis => return emitter.axis_step(axis, &step.test),
    };
    let (others, passed) = emitter.axis_step(beyond, &step.test);
    (emitter.axis_step(Axis::Itself, &step.test).0.with(Operator::Union, &others), passed)
}

/// From an attribute, BaseX finds the element's other attributes on these axes.
fn past_attribute(emitter: &mut Emitter, start: &Start, step: &Step) -> (Xq, NodeTest) {
    let (native, passed) = emitter.axis_step(step.axis, &step.test);
    let from_element = match step.axis {
        Axis::Following => {
            emitter.axis_step(Axis::Descendant, &step.test).0.with(Operator::Union, &native)
        }
        _ => native.clone(),
    };
    let is_attribute = emitter.is(&ATTRIBUTE, &Focus::context(start.known.clone()));
    (choice(&is_attribute, &Xq::from(Form::Parent).then(&from_element), &native).group(), passed)
}

/// As predicates alone: version 9 may give `self::node()` the type of its path's first node.
fn self_step(emitter: &mut Emitter, start: &Start, step: &Step) -> Xq {
    let known = step.yields(&start.known);
    let nodes = emitter.guarded(&start.nodes.group(), &start.known, &step.test, &step.guard);
    step.predicates.iter().fold(nodes, |nodes, predicate| match predicate {
        Predicate::At(1) | Predicate::Last => nodes,
        Predicate::At(_) => empty(),
        Predicate::Test(test) | Predicate::Positional(test) => {
            emitter.filter(&nodes, &known, |emitter, node| {
                let place = Some((integer(1), integer(1)));
                emitter.boolean(test, &Focus { place, ..node.clone() })
            })
        }
    })
}

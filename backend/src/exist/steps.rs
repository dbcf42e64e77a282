//! A step as a loop over the few path steps that eXist-db gets right on stored nodes.
//!
//! It stores CDATA sections and the results of updates as text nodes side by side. Such a run is
//! one node here, stood for by its first piece.

use xveil_rewriter::plan::node_tests::{ATTRIBUTE, ELEMENT, kind_of, may_be};
use xveil_rewriter::plan::{Axis, Guard, NodeTest, Step};

use super::look_ups::{self, LookUp};
use crate::emit::{Emitter, Focus, Start};
use crate::tree::{
    Clause, Form, Operator, Xq, any, choice, either, empty, flwor, integer, library, not, sequence,
    variable,
};

const FEW_NODES: usize = 16;

pub(super) fn step(emitter: &mut Emitter, start: &Start, step: &Step) -> Xq {
    if emitter.is_one_item(&start.nodes) || !step.counts_positions() {
        return from_all(emitter, start, step);
    }
    let nodes = emitter.each(&start.nodes, &start.known, |emitter, context| {
        from_all(emitter, &Start::at(context), step)
    });
    emitter.set(&nodes)
}

/// Positions count over the nodes of all contexts.
fn from_all(emitter: &mut Emitter, start: &Start, step: &Step) -> Xq {
    let from_many = !emitter.is_one_item(&start.nodes);
    let look_up = look_ups::for_step(emitter, step, from_many);
    if look_up.is_none()
        && let Some(placed) = emitter.by_place(step)
    {
        return from_all(emitter, start, &placed);
    }
    let known = step.yields(&start.known);
    let all_pieces = step.guard.on_all_pieces();
    let guard = all_pieces.as_ref().unwrap_or(&step.guard);
    let has_runs = may_be(&known, &NodeTest::Text) && !keeps_to_the_lineage(step.axis);
    let goes_deep = matches!(step.axis, Axis::Descendant | Axis::DescendantOrSelf);
    let if_reachable = guard.without_reachable().filter(|_| goes_deep);
    let uses_start_twice = look_up.is_some()
        || if_reachable.is_some()
        || without_self(step.axis, &step.test).is_some()
        || (has_runs && step.axis.starts_beside());
    let candidates = |emitter: &mut Emitter, contexts: &Xq| {
        let start = Start { nodes: contexts.clone(), ..start.clone() };
        let (mut nodes, passed) = on_axis(emitter, &start, step.axis, &step.test);
        if let Some(LookUp { is_usable, predicate }) = look_up {
            nodes = choice(&is_usable, &looked_up(&nodes, &predicate), &nodes);
        }
        if has_runs {
            let others = if step.axis.starts_beside() { contexts.clone() } else { empty() };
            nodes = library("whole", &[&nodes, &others]);
        }
        if if_reachable.is_some() {
            nodes = reachable(emitter, &nodes, &passed, &start);
        }
        let guard = if_reachable.as_ref().unwrap_or(guard);
        let nodes = emitter.guarded(&nodes, &passed, &step.test, guard);
        match all_pieces {
            Some(_) => emitter.first_pieces(&nodes, contexts, step.axis),
            None => nodes,
        }
    };
    let nodes = match uses_start_twice {
        true => emitter.with(&start.nodes, candidates),
        false => candidates(emitter, &start.nodes),
    };
    if step.axis.runs_backwards() && step.counts_positions() {
        return emitter
            .predicates(&nodes.pipe("reverse"), &known, &step.predicates)
            .pipe("reverse");
    }
    emitter.predicates(&nodes, &known, &step.predicates)
}

/// The optimizer finds the predicate only on the step itself.
fn looked_up(nodes: &Xq, predicate: &Xq) -> Xq {
    match nodes.form() {
        Form::Library("set", inner) => {
            library("set", &[&sequence(inner.clone()).filter(predicate)])
        }
        _ => nodes.filter(predicate),
    }
}

/// Those of the nodes below `start` that lie in no hidden element. For many nodes, it is cheaper
/// to find those elements than to look up from each.
fn reachable(emitter: &mut Emitter, nodes: &Xq, known: &NodeTest, start: &Start) -> Xq {
    let shown = &emitter.view().shown.element;
    let by_root = emitter.by_root(shown, &ELEMENT);
    if by_root.is(true) {
        return nodes.clone();
    }
    let mut causes = shown.clone().negated().by_test(&ELEMENT);
    causes.retain(|(test, _)| !emitter.assume_none_on(Axis::Ancestor, known, test));
    if causes.is_empty() {
        return nodes.clone();
    }
    emitter.with(nodes, |emitter, nodes| {
        let all = Start::many(nodes.clone(), known.clone());
        let hidden = causes.iter().map(|(test, guard)| {
            // A name alone is found in the index. A condition is dear, and few are ancestors.
            let (from, axis) = match *guard == Guard::Is(test.clone()) {
                true => (start, Axis::Descendant),
                false => (&all, Axis::Ancestor),
            };
            emitter.in_guard(|it| it.step_from(from, &Step::plain(axis, test, guard)).nodes)
        });
        let hidden = sequence(hidden);
        let hidden = if causes.len() == 1 { hidden } else { emitter.set(&hidden) };
        let hidden = Start::many(hidden, ELEMENT);
        let (inside, _) = on_axis(emitter, &hidden, Axis::Descendant, known);
        let few = emitter.guarded(nodes, known, known, &Guard::Reachable);
        choice(&any([by_root, are_few(nodes)]), &few, &nodes.with(Operator::Except, &inside))
    })
}

/// The condition that no element that passes `from` has an ancestor or a descendant that passes
/// `to`. A step asks the index once for each node, so for many it is cheaper to compare sets.
pub(super) fn none_on(
    emitter: &mut Emitter,
    axis: Axis,
    from: &NodeTest,
    to: &NodeTest,
) -> Option<Xq> {
    let [first, second] = [from, to].map(|test| {
        let step = emitter.named_step(Axis::Descendant, test).filter(|_| kind_of(test) == ELEMENT);
        step.map(|step| emitter.scope.stored.then(&step))
    });
    let (first, second, step) = (first?, second?, emitter.named_step(axis, to)?);
    // The text tells one assumption from another, so its variables have fixed names.
    let (all, each) = (variable("from"), variable("n"));
    let reached = flwor([Clause::For(each.clone(), None, all.clone())], &each.then(&step));
    let nested = if axis == Axis::Ancestor { [&all, &second] } else { [&second, &all] };
    let is_so = either(&are_few(&all), &reached.pipe("empty"), &not(&library("lies-in", &nested)));
    Some(flwor([Clause::Let(all, first)], &is_so))
}

fn are_few(nodes: &Xq) -> Xq {
    nodes.pipe("count").with(Operator::Single("le"), &integer(FEW_NODES))
}

/// At least the nodes on the axis that pass `test`, and what they are known to pass.
fn on_axis(emitter: &mut Emitter, start: &Start, axis: Axis, test: &NodeTest) -> (Xq, NodeTest) {
    let is_one_node = emitter.is_one_item(&start.nodes);
    if axis == Axis::Itself {
        return (start.nodes.clone(), start.known.clone());
    }
    if let Some(beyond) = without_self(axis, test) {
        let (others, passed) = on_axis(emitter, start, beyond, test);
        let own = emitter.guarded(&start.nodes, &start.known, test, &Guard::TRUE);
        let both = sequence(if beyond == Axis::Ancestor { [others, own] } else { [own, others] });
        let passed = if passed == *test { passed } else { NodeTest::Any };
        return (if is_one_node { both } else { emitter.set(&both) }, passed);
    }
    let test = dependable(axis, test);
    let (native, passed) = emitter.axis_step(axis, &test);
    let goes_deep = matches!(axis, Axis::Descendant | Axis::DescendantOrSelf);
    let goes_down = goes_deep || matches!(axis, Axis::Child | Axis::Attribute);
    let (nodes, is_set) = if goes_down || axis == Axis::Parent {
        // From nested nodes, even a step with a name finds a descendant once for each.
        let may_repeat = goes_deep && !start.single && !is_one_node;
        (start.nodes.then(&native), !goes_down || (passed.exact_name().is_some() && !may_repeat))
    } else {
        let along = |emitter: &mut Emitter, node: &Focus| along(emitter, node, axis, &test);
        (emitter.each(&start.nodes, &start.known, along), is_one_node)
    };
    (if is_set { nodes } else { emitter.set(&nodes) }, passed)
}

/// A step from one node. eXist-db gives siblings to attributes and followers to documents.
fn along(emitter: &mut Emitter, focus: &Focus, axis: Axis, test: &NodeTest) -> Xq {
    let barren = match axis {
        Axis::FollowingSibling | Axis::PrecedingSibling => &[ATTRIBUTE, NodeTest::Document][..],
        Axis::Following | Axis::Preceding => &[NodeTest::Document],
        _ => &[],
    };
    let is_barren = any(barren.iter().map(|kind| emitter.is(kind, focus)));
    let node = &focus.node;
    let nodes = match axis {
        Axis::PrecedingSibling => library(
            "earlier",
            &[node, &node.parent().then(&emitter.axis_step(Axis::Child, test).0)],
        ),
        _ => node.then(&emitter.axis_step(axis, test).0),
    };
    choice(&not(&is_barren), &nodes, &empty())
}

/// The axis to use beside the node itself. With a name, `descendant-or-self::` also finds the
/// siblings that an update has put after the node.
fn without_self(axis: Axis, test: &NodeTest) -> Option<Axis> {
    match axis {
        Axis::AncestorOrSelf => Some(Axis::Ancestor),
        Axis::DescendantOrSelf if test.exact_name().is_some() => Some(Axis::Descendant),
        _ => None,
    }
}

/// The narrowest test that eXist-db evaluates correctly, and in time that is linear, on the axis.
fn dependable(axis: Axis, test: &NodeTest) -> NodeTest {
    match (axis, test) {
        (Axis::Parent | Axis::FollowingSibling | Axis::PrecedingSibling, NodeTest::Element(_)) => {
            ELEMENT
        }
        (_, NodeTest::Element(_)) | (Axis::Attribute, _) => test.clone(),
        (Axis::Child | Axis::Descendant, NodeTest::Comment | NodeTest::Instruction(_)) => {
            test.clone()
        }
        (Axis::Parent | Axis::Ancestor, _) => NodeTest::Any,
        (_, NodeTest::Text) => NodeTest::Text,
        _ => NodeTest::Any,
    }
}

fn keeps_to_the_lineage(axis: Axis) -> bool {
    matches!(axis, Axis::Itself | Axis::Parent | Axis::Ancestor | Axis::AncestorOrSelf)
}

//! Comparisons in the forms that BaseX's value indexes can serve, and in those that they cannot.

use xveil_rewriter::plan::{Axis, Guard, NodeTest, Nodes, Reading, Step, Strings};

use crate::emit::{Emitter, Focus, Key, Sort, short_path};
use crate::tree::{Xq, all, any, integer, library};

/// `left = right`, with the stored nodes on its left wherever they can stand.
pub(super) fn look_up(
    emitter: &mut Emitter,
    left: &Strings,
    right: &Strings,
    focus: &Focus,
) -> Option<Xq> {
    let Strings::Each(nodes, reading) = left else { return None };
    let steps = short_path(nodes).filter(|_| !focus.is_namespace())?;
    if emitter.is_secret_by_name(nodes, reading, &focus.known) {
        return None;
    }
    if let Strings::Each(Nodes::PerDocument(shared), shared_reading) = right {
        let shared = Strings::Each(Nodes::clone(shared), shared_reading.clone());
        return join(emitter, left, &shared, focus);
    }
    let constant = emitter.stored_constant(right)?;
    let known = emitter.known(nodes, focus);
    if let Reading::Masked(readable) = reading {
        let nodes = emitter.nodes(nodes, focus);
        return Some(emitter.guarded(&nodes, &known, &known, readable).meets(&constant));
    }
    if *reading == Reading::Source && !matches!(known, NodeTest::Element(_)) {
        return None;
    }
    // The text of a leaf is its value.
    let to_element = match steps.split_last() {
        Some((last, before)) if last.test == NodeTest::Text => before,
        _ => steps,
    };
    let elements = Nodes::Path(Nodes::Context.into(), to_element.to_vec());
    let known = emitter.known(&elements, focus);
    emitter.assume_leaves(&known).then_some(())?;
    let elements = emitter.nodes(&elements, focus);
    let elements = match reading {
        Reading::Source | Reading::SourceIfLeaf => elements,
        _ => emitter.filter(&elements, &known, |emitter, leaf| {
            let plain = Guard::all_of([Guard::Shown, Guard::Readable]);
            emitter.some(leaf, Axis::Child, &NodeTest::Text, &plain)
        }),
    };
    Some(elements.meets(&constant))
}

/// First against the values of all documents, which do not depend on the context node.
fn join(emitter: &mut Emitter, left: &Strings, shared: &Strings, focus: &Focus) -> Option<Xq> {
    let Strings::Each(nodes, reading) = left else { return None };
    emitter.scope.shares().then_some(())?;
    let are_leaves = match (reading, emitter.known(nodes, focus)) {
        (Reading::Source, NodeTest::Attribute(_)) => true,
        (Reading::Source | Reading::SourceIfLeaf, known) => emitter.assume_leaves(&known),
        _ => false,
    };
    let own = if are_leaves { emitter.nodes(nodes, focus) } else { emitter.comparand(left, focus) };
    if emitter.has_one_document() {
        let document = Focus::knowing(&emitter.scope.stored, NodeTest::Document);
        let strings = emitter.strings(shared, &document).pipe("distinct-values");
        return Some(own.meets(&emitter.shared(&strings)?));
    }
    let values = if are_leaves { emitter.comparand(left, focus) } else { own.clone() };
    let key = Key::Strings(shared.clone());
    let map = emitter.by_document(key, |emitter, document| emitter.strings(shared, document));
    let in_any = own.meets(&emitter.shared(&library("distinct-strings", &[&map]))?);
    let in_own = values.meets(&map.get(&focus.root().pipe("generate-id")));
    Some(all([in_any, any([emitter.scope.stored.pipe("count").equals(&integer(1)), in_own])]))
}

pub(super) fn comparand(
    emitter: &mut Emitter,
    nodes: &Nodes,
    reading: &Reading,
    focus: &Focus,
) -> Option<Xq> {
    let goes_down =
        |step: &Step| matches!(step.axis, Axis::Child | Axis::Attribute | Axis::Descendant);
    let is_below = match nodes {
        Nodes::PerDocument(_) => return None,
        Nodes::Path(_, steps) => steps.iter().all(goes_down),
        other => *other == Nodes::Context,
    };
    let known = emitter.known(nodes, focus);
    let may_use_index = *reading == Reading::Source
        && matches!(known, NodeTest::Attribute(_) | NodeTest::Text)
        && is_below
        && !emitter.is_secret_by_name(nodes, reading, &focus.known);
    let nodes = emitter.nodes(nodes, focus);
    if may_use_index {
        return Some(nodes);
    }
    // After `OPTIMIZE`, BaseX looks an element up by its text nodes even if it has children.
    let value = |emitter: &mut Emitter, node: &Focus| {
        let value = emitter.value(node, reading);
        emitter.opaque(Sort::String, value)
    };
    Some(if nodes == focus.node {
        value(emitter, focus)
    } else {
        emitter.each(&nodes, &known, value)
    })
}

//! The string value of an element. eXist-db's `string()` takes in the data of instructions, and
//! joining the text nodes instead takes several times as long.

use xveil_rewriter::plan::node_tests::{ELEMENT, kind_of};
use xveil_rewriter::plan::{Axis, Guard, NodeTest, Nodes, Reading, Strings};

use crate::emit::{Emitter, Focus};
use crate::tree::{Xq, call, choice, empty, library, string};

const INSTRUCTION: NodeTest = NodeTest::Instruction(None);

/// The quick test takes time that grows with the constant.
const LONGEST_CONSTANT: usize = 64;

/// The condition that no element that passes `outer` has a node below it that passes `inner`.
pub(super) fn none_inside(emitter: &mut Emitter, outer: &NodeTest, inner: &NodeTest) -> Option<Xq> {
    let outer =
        emitter.named_step(Axis::Descendant, outer).filter(|_| kind_of(outer) == ELEMENT)?;
    let inner = match inner {
        NodeTest::Element(_) => emitter.named_step(Axis::Descendant, inner)?,
        _ => emitter.axis_step(Axis::Descendant, inner).0,
    };
    Some(emitter.scope.stored.then(&outer).then(&inner).pipe("empty"))
}

/// Whether such elements are assumed to hold no instruction. Checking that takes a pass over them
/// after each change, which only a query that makes such a pass anyway can afford.
pub(super) fn is_exact(emitter: &mut Emitter, element: &NodeTest) -> bool {
    if emitter.knowledge.is_none() || !emitter.scope.has_indexes() {
        return false;
    }
    let Some(fact) = none_inside(emitter, element, &INSTRUCTION) else { return false };
    (!emitter.scope.has_look_up || emitter.is_assumed(&fact))
        && instructions_go_with_text(emitter)
        && emitter.assume_costly(fact)
}

/// Whether an instruction is only hidden or masked where the text of its parent is. If so, an
/// assumption that has gone stale cannot show what is hidden.
fn instructions_go_with_text(emitter: &mut Emitter) -> bool {
    let view = emitter.view();
    let of_text = [&view.shown.text, &view.readable.text].map(|guard| guard.alternatives(false));
    [&view.shown.instruction, &view.readable.instruction].into_iter().all(|guard| {
        emitter.by_root(guard, &NodeTest::Text).is(true)
            || guard.alternatives(false).into_iter().all(|cause| {
                cause.is_outside_the_root()
                    || emitter.by_root(&cause.clone().negated(), &NodeTest::Text).is(true)
                    || (matches!(cause, Guard::Parent(_))
                        && of_text.iter().any(|it| it.contains(&cause)))
            })
    })
}

/// For a rule's condition, which may assume nothing. `string()` only adds characters, so an
/// element whose `string()` lacks one of the constant's has another value.
pub(super) fn equals_constant(
    emitter: &mut Emitter,
    left: &Strings,
    right: &Strings,
    focus: &Focus,
) -> Option<Xq> {
    let Strings::Each(nodes @ Nodes::Path(..), Reading::Source) = left else { return None };
    let known = emitter.known(nodes, focus);
    let is_short = emitter.constant_text(right)?.len() <= LONGEST_CONSTANT;
    (emitter.scope.in_guard && is_short && kind_of(&known) == ELEMENT).then_some(())?;
    let (constant, nodes) = (emitter.strings(right, focus), emitter.nodes(nodes, focus));
    let values = emitter.each(&nodes, &known, |_, element| {
        let lacking = call("translate", &[&constant, &element.node.pipe("string"), &string("")]);
        choice(&lacking.equals(&string("")), &library("element-string", &[&element.node]), &empty())
    });
    Some(values.meets(&constant))
}

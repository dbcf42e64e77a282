//! A predicate that a range index can serve narrows a step's candidates. The step's own guard and
//! predicates still follow.

use xveil_rewriter::plan::node_tests::ELEMENT;
use xveil_rewriter::plan::{Axis, Bool, Guard, NodeTest, Predicate, Reading, Step, Strings};

use super::strings::none_inside;
use crate::emit::{Alteration, Emitter, short_path};
use crate::tree::{Form, Xq, library, string};

/// An index may leave out longer values.
const LONGEST_KEY: usize = 512;

pub(super) struct LookUp {
    /// Whether the predicate is right under the collection's index settings.
    pub is_usable: Xq,
    pub predicate: Xq,
}

fn conjuncts(test: &Bool) -> &[Bool] {
    match test {
        Bool::And(parts) => parts,
        other => std::slice::from_ref(other),
    }
}

/// Never for a step in a rule's condition: an index that missed a node would make the rule miss it.
pub(super) fn for_step(emitter: &mut Emitter, step: &Step, from_many: bool) -> Option<LookUp> {
    let goes_down = matches!(step.axis, Axis::Child | Axis::Descendant);
    (goes_down && step.is_element() && emitter.scope.has_indexes()).then_some(())?;
    emitter.named_step(step.axis, &step.test)?;
    let of_request = step.predicates.iter().map_while(|predicate| match predicate {
        Predicate::Test(test) => Some(conjuncts(test)),
        _ => None,
    });
    let guards = match &step.guard {
        Guard::All(parts) => parts,
        other => std::slice::from_ref(other),
    };
    let of_rules = guards.iter().filter_map(|guard| match guard {
        Guard::Holds(test) => Some(conjuncts(test)),
        _ => None,
    });
    let mut best = |tests: Vec<&Bool>| {
        // An element's text takes costly assumptions.
        [true, false][..if from_many { 2 } else { 1 }].iter().find_map(|&by_attribute| {
            let mut tests = tests.iter();
            tests.find_map(|test| emitter.tentatively(|it| key(it, test, &step.test, by_attribute)))
        })
    };
    let (name, predicate) =
        best(of_request.flatten().collect()).or_else(|| best(of_rules.flatten().collect()))?;
    emitter.scope.has_look_up = true;
    let is_usable = library("has-plain-index", &[&emitter.scope.stored, &string(&name)]);
    Some(LookUp { is_usable: emitter.shared(&is_usable)?, predicate })
}

/// The local name that is looked up, and the predicate.
fn key(
    emitter: &mut Emitter,
    test: &Bool,
    context: &NodeTest,
    by_attribute: bool,
) -> Option<(String, Xq)> {
    let Bool::CompareStrings { equal: true, left, right } = test else { return None };
    let Strings::Each(nodes, reading) = &**left else { return None };
    let steps = short_path(nodes)?;
    let compared = steps.last().map_or(context, |last| &last.test);
    let is_fit = matches!(compared, NodeTest::Attribute(_)) == by_attribute
        && emitter.constant_text(right)?.len() <= LONGEST_KEY
        && !emitter.is_secret_by_name(nodes, reading, context);
    let name = compared.exact_name().filter(|_| is_fit)?.local.clone();
    let path = steps.iter().try_fold(Xq::from(Form::Context), |path, step| {
        Some(path.then(&emitter.named_step(step.axis, &step.test)?))
    })?;
    let constant = emitter.stored_constant(right)?;
    // Without an index, eXist-db's own comparison takes in the data of instructions.
    let is_as_stored = by_attribute
        || ((*reading == Reading::Source || is_never_altered(emitter, compared))
            && assume_none_inside(emitter, compared, &NodeTest::Instruction(None)));
    is_as_stored.then(|| (name, path.meets(&constant)))
}

/// Whether every such element is assumed to have its stored text in the view.
fn is_never_altered(emitter: &mut Emitter, element: &NodeTest) -> bool {
    emitter.alterations(element).into_iter().all(|(_, alteration)| {
        let (guard, may_be_own) = match alteration {
            Alteration::Below(ELEMENT, guard) => (guard, false),
            Alteration::AtOrBelow(guard) => (guard, true),
            Alteration::Below(..) => return false,
        };
        guard.by_test(&ELEMENT).iter().all(|(inner, _)| {
            !(may_be_own && inner == element) && assume_none_inside(emitter, element, inner)
        })
    })
}

fn assume_none_inside(emitter: &mut Emitter, outer: &NodeTest, inner: &NodeTest) -> bool {
    none_inside(emitter, outer, inner).is_some_and(|fact| emitter.assume_costly(fact))
}

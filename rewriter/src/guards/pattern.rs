//! Turns a rule's path into a test on one node, by walking it backwards.

use std::sync::Arc;

use crate::plan::{Axis, Bool, Guard, NodeTest, Nodes, Predicate, Step};

/// One guard for each alternative of `nodes`, a path on the source from [`Nodes::Root`].
pub(crate) fn branches(nodes: &Nodes) -> Vec<Guard> {
    match nodes {
        Nodes::Union(parts) => parts.iter().flat_map(branches).collect(),
        other => vec![invert(other)],
    }
}

fn invert(nodes: &Nodes) -> Guard {
    let member = || Guard::Member(Arc::new(nodes.clone()));
    match nodes {
        Nodes::Empty => Guard::FALSE,
        Nodes::Root => Guard::Is(NodeTest::Document),
        Nodes::Union(parts) => Guard::any_of(parts.iter().map(invert)),
        Nodes::Filter(base, predicates) => {
            Guard::all_of([invert(base), conditions(predicates).unwrap_or_else(member)])
        }
        Nodes::Path(base, steps) => invert_path(base, steps),
        Nodes::Id { .. } => Guard::all_of([Guard::ELEMENT, member()]),
        _ => member(),
    }
}

fn invert_path(base: &Nodes, steps: &[Step]) -> Guard {
    let mut guard = invert(base);
    // `descendant-or-self` from an attribute gives that attribute, which `Within` cannot tell
    // from the attributes of descendants.
    let mut may_be_attribute = *base != Nodes::Root;
    for (at, step) in steps.iter().enumerate() {
        let not_attribute = Guard::ATTRIBUTE.negated();
        let link = match step.axis {
            Axis::Child => Some(Guard::all_of([not_attribute, guard.on_parent()])),
            Axis::Attribute => Some(Guard::all_of([Guard::ATTRIBUTE, guard.on_parent()])),
            Axis::Descendant => Some(Guard::all_of([not_attribute, guard.within().on_parent()])),
            Axis::DescendantOrSelf if !may_be_attribute => {
                Some(Guard::all_of([not_attribute, guard.within()]))
            }
            Axis::Itself => Some(guard),
            _ => None,
        };
        let exact = link.as_ref().and_then(|_| conditions(&step.predicates));
        let rest = exact.unwrap_or_else(|| {
            Guard::Member(Arc::new(Nodes::Path(Box::new(base.clone()), steps[..=at].to_vec())))
        });
        // The test and the link stay beside a set, so that most nodes never need it.
        guard = Guard::all_of([is(&step.test), link.unwrap_or(Guard::TRUE), rest]);
        may_be_attribute = match step.axis {
            Axis::Attribute | Axis::Namespace | Axis::ViewNamespace => true,
            Axis::Itself | Axis::DescendantOrSelf | Axis::AncestorOrSelf => may_be_attribute,
            _ => false,
        };
    }
    guard
}

fn is(test: &NodeTest) -> Guard {
    if *test == NodeTest::Any { Guard::TRUE } else { Guard::Is(test.clone()) }
}

/// `None` if a predicate counts positions, which one node alone cannot tell.
fn conditions(predicates: &[Predicate]) -> Option<Guard> {
    let each = predicates.iter().map(|predicate| match predicate {
        Predicate::Test(test) => Some(condition(test)),
        _ => None,
    });
    each.collect::<Option<Vec<_>>>().map(Guard::all_of)
}

/// Brings tests on the node and its ancestors into the open, where they can be folded.
pub(super) fn condition(test: &Bool) -> Guard {
    let open = match test {
        Bool::Literal(value) => Some(Guard::Always(*value)),
        Bool::Not(inner) => Some(condition(inner).negated()),
        Bool::And(parts) => Some(Guard::all_of(parts.iter().map(condition))),
        Bool::Or(parts) => Some(Guard::any_of(parts.iter().map(condition))),
        Bool::Exists(nodes) => match &**nodes {
            Nodes::Path(base, steps) if **base == Nodes::Context => upward(steps),
            _ => None,
        },
        _ => None,
    };
    open.unwrap_or_else(|| Guard::Holds(Arc::new(test.clone())))
}

fn upward(steps: &[Step]) -> Option<Guard> {
    steps.iter().rev().try_fold(Guard::TRUE, |above, step| {
        let here = [is(&step.test), step.guard.clone(), conditions(&step.predicates)?, above];
        let here = Guard::all_of(here);
        match step.axis {
            Axis::Itself => Some(here),
            Axis::Parent => Some(here.on_parent()),
            Axis::Ancestor => Some(here.within().on_parent()),
            Axis::AncestorOrSelf => Some(here.within()),
            _ => None,
        }
    })
}

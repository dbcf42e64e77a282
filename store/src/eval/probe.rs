//! Finds the conditions that the value index can serve: a node passes one only if it is, or lies
//! above, a node with a given name and value.

use std::cell::OnceCell;
use std::rc::Rc;

use xveil_rewriter::plan::{
    Axis, Bool, Comparison, Guard, NameTest, NodeTest, Nodes, Num, Numbers, Predicate, Step,
    Strings,
};

use super::Run;
use super::guide::{Targets, string_key};
use super::uses::{Expression, Uses};
use crate::tree::{Kind, NameId, number_key};

pub(super) fn is_downward(axis: Axis) -> bool {
    use Axis::{Attribute, Child, Descendant, DescendantOrSelf, Itself};
    matches!(axis, Child | Attribute | Descendant | DescendantOrSelf | Itself)
}

/// Whether the nodes may lie outside the context node's subtree.
pub(super) fn leaves_context(nodes: &Nodes) -> bool {
    match nodes {
        Nodes::Context => false,
        Nodes::Path(base, steps) => {
            leaves_context(base) || !steps.iter().all(|step| is_downward(step.axis))
        }
        Nodes::Union(parts) => parts.iter().any(leaves_context),
        _ => true,
    }
}

/// Whether it only compares the node, its children or attributes with a constant.
pub(super) fn is_plain_comparison(test: &Bool) -> bool {
    let left = match test {
        Bool::CompareStrings { left, right, .. } => match &**right {
            Strings::One(text) if text.uses() == Uses::NOTHING => &**left,
            _ => return false,
        },
        Bool::CompareNumbers(_, left, right) => match (&**left, &**right) {
            (Numbers::Each(left), Numbers::One(Num::Literal(_))) => left,
            _ => return false,
        },
        _ => return false,
    };
    let is_plain = |step: &Step| {
        matches!(step.axis, Axis::Child | Axis::Attribute) && step.predicates.is_empty()
    };
    match left {
        Strings::Each(Nodes::Path(base, steps), _) => {
            **base == Nodes::Context && steps.iter().all(is_plain)
        }
        Strings::Each(nodes, _) => *nodes == Nodes::Context,
        _ => false,
    }
}

/// The tests before the first predicate that counts positions.
pub(super) fn leading_tests(predicates: &[Predicate]) -> impl Iterator<Item = &Bool> {
    predicates.iter().map_while(|predicate| match predicate {
        Predicate::Test(test) => Some(test),
        _ => None,
    })
}

/// For conditions that must all hold.
fn fewest<'a>(parts: impl Iterator<Item = Option<Targets<'a>>>) -> Option<Targets<'a>> {
    let mut parts = parts.flatten();
    let first = parts.next()?;
    let Some(second) = parts.next() else { return Some(first) };
    let parts: Vec<_> = [first, second].into_iter().chain(parts).collect();
    Some(Box::new(move |run, node, most| {
        parts.iter().fold(None, |best: Option<Vec<_>>, part| {
            part(run, node, best.as_ref().map_or(most, Vec::len)).or(best)
        })
    }))
}

/// For conditions of which one must hold.
fn together<'a>(parts: impl Iterator<Item = Option<Targets<'a>>>) -> Option<Targets<'a>> {
    let parts: Vec<_> = parts.collect::<Option<_>>()?;
    Some(Box::new(move |run, node, most| {
        parts.iter().try_fold(Vec::new(), |mut all, part| {
            all.extend(part(run, node, most.checked_sub(all.len())?)?);
            Some(all)
        })
    }))
}

impl<'a> Run<'a> {
    /// The name that the test asks for, if it asks for one, and if any node has it.
    pub(super) fn tested_name(&self, test: &NodeTest) -> Option<Option<NameId>> {
        let (kind, name) = match test {
            NodeTest::Element(NameTest::Exactly(name)) => (Kind::Element, name),
            NodeTest::Attribute(NameTest::Exactly(name)) => (Kind::Attribute, name),
            _ => return None,
        };
        Some(self.vocabulary.find_name(kind, &name.namespace, &name.local))
    }

    /// The names of all these nodes, if they are known.
    pub(super) fn value_names(&self, nodes: &Nodes) -> Option<Rc<[NameId]>> {
        match nodes {
            Nodes::Path(_, steps) => {
                Some(self.tested_name(&steps.last()?.test)?.into_iter().collect())
            }
            Nodes::Union(parts) => {
                let names = parts.iter().map(|part| self.value_names(part));
                Some(names.collect::<Option<Vec<_>>>()?.concat().into())
            }
            _ => None,
        }
    }

    /// The nodes of a step's name, if they are few.
    pub(super) fn name_targets(&self, step: &Step) -> Option<Targets<'a>> {
        let name = self.tested_name(&step.test)??;
        Some(Box::new(move |run, node, most| {
            let ids = run.tree(node).named(name, run.vocabulary, run.meter)?;
            (ids.len() <= most.min(run.tree(node).len() as usize / 16)).then(|| ids.to_vec())
        }))
    }

    pub(super) fn step_targets(&self, step: &'a Step) -> Option<Targets<'a>> {
        let tests = leading_tests(&step.predicates).map(|test| self.targets(test, &step.test));
        fewest(tests.chain([self.guard_targets(&step.guard, &step.test)]))
    }

    fn guard_targets(&self, guard: &'a Guard, context: &'a NodeTest) -> Option<Targets<'a>> {
        let each = |part| self.guard_targets(part, context);
        match guard {
            Guard::Holds(test) => self.targets(test, context),
            Guard::All(parts) => fewest(parts.iter().map(each)),
            Guard::Any(parts) => together(parts.iter().map(each)),
            _ => None,
        }
    }

    /// `context` is a test that the context node is known to pass.
    fn targets(&self, test: &'a Bool, context: &'a NodeTest) -> Option<Targets<'a>> {
        match test {
            Bool::And(parts) => fewest(parts.iter().map(|part| self.targets(part, context))),
            Bool::Or(parts) => together(parts.iter().map(|part| self.targets(part, context))),
            Bool::Exists(nodes) => match &**nodes {
                Nodes::Path(_, steps) if !leaves_context(nodes) => {
                    steps.iter().find_map(|step| self.step_targets(step))
                }
                _ => None,
            },
            Bool::CompareStrings { equal: true, left, right } => {
                let (values, keys) =
                    if right.uses().is_fixed() { (left, right) } else { (right, left) };
                let name = self.holder(values, context).filter(|_| keys.uses().is_fixed())?;
                if let Strings::One(text) = &**keys
                    && let Some(text) = self.constant_string(text)
                {
                    let key = OnceCell::new();
                    return Some(Box::new(move |run, node, most| {
                        let key = key.get_or_init(|| {
                            run.meter.scan(text.len()).continue_value()?;
                            string_key(text)
                        });
                        run.look_up(node, name.as_slice(), &[(*key)?], most)
                    }));
                }
                let keys = self.string_set(keys);
                Some(Box::new(move |run, node, most| {
                    let keys = keys(run, &node.into());
                    let keys = keys.iter().take(most + 1).map(string_key);
                    let keys =
                        keys.collect::<Option<Vec<_>>>().filter(|keys| keys.len() <= most)?;
                    run.look_up(node, name.as_slice(), &keys, most)
                }))
            }
            Bool::CompareNumbers(Comparison::Equal, left, right) => match (&**left, &**right) {
                (Numbers::Each(values), Numbers::One(key)) if key.uses() == Uses::NOTHING => {
                    let (name, key) = (self.holder(values, context)?, self.number(key));
                    Some(Box::new(move |run, node, most| {
                        let keys = [number_key(key(run, &node.into()))];
                        run.look_up(node, name.as_slice(), &keys, most)
                    }))
                }
                _ => None,
            },
            _ => None,
        }
    }

    /// The name of the elements or attributes, at or below the context node, that hold the values.
    fn holder(&self, values: &Strings, context: &NodeTest) -> Option<Option<NameId>> {
        let steps = match values {
            Strings::Each(Nodes::Context, _) => &[][..],
            Strings::Each(nodes @ Nodes::Path(base, steps), _)
                if **base == Nodes::Context && !leaves_context(nodes) =>
            {
                steps
            }
            _ => return None,
        };
        let steps = match steps {
            [before @ .., Step { axis: Axis::Child, test: NodeTest::Text, .. }] => before,
            all => all,
        };
        self.tested_name(steps.last().map_or(context, |step| &step.test))
    }
}

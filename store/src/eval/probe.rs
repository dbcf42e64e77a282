//! Finds the conditions that the value index can serve: a node passes one only if it is, or lies
//! above, a node with a given name and value.

use std::cell::OnceCell;
use std::rc::Rc;

use rustc_hash::FxHashSet;
use xveil_rewriter::plan::{
    Axis, Bool, Comparison, Guard, NameTest, NodeTest, Nodes, Numbers, Predicate, Step, Strings,
};

use super::guide::Targets;
use super::look_up::{Among, Found, Holders, string_key};
use super::node_test::Test;
use super::uses::{Expression, Uses};
use super::{Check, Node, Run};
use crate::tree::{DOCUMENT, Kind, NameId, number_key};

/// With no more targets than this, the other conditions are not asked for theirs.
const FEW_ENOUGH: usize = 16;
/// Sifting a guard's target costs as much as following so many.
const SIFTING_COST: usize = 4;

/// Where a comparison finds its values.
struct Holder {
    /// `None` if no node has it.
    name: Option<NameId>,
    above: Vec<Option<NameId>>,
}

impl Holder {
    fn holders(&self) -> Holders<'_> {
        Holders { names: self.name.as_slice(), above: &self.above }
    }
}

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
        parts.iter().fold(None, |best: Option<Found>, part| match best.as_ref().map(Found::len) {
            Some(..=FEW_ENOUGH) => best,
            count => part(run, node, count.unwrap_or(most)).or(best),
        })
    }))
}

/// For conditions of which one must hold.
fn together<'a>(parts: impl Iterator<Item = Option<Targets<'a>>>) -> Option<Targets<'a>> {
    let parts: Vec<_> = parts.collect::<Option<_>>()?;
    Some(Box::new(move |run, node, most| {
        parts.iter().try_fold(Found::default(), |all, part| {
            let more = part(run, node, most.checked_sub(all.len())?)?;
            Some(all.and(more))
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
            (ids.len() <= most).then(|| Found::of(ids))
        }))
    }

    pub(super) fn filter_targets(&self, step: &'a Step) -> Option<Targets<'a>> {
        fewest(leading_tests(&step.predicates).map(|test| self.targets(test, &step.test)))
    }

    /// The nodes of the view that pass a step's test and guard. The index finds hidden nodes for
    /// the guard's conditions too, so nothing that is counted may depend on what else it found.
    pub(super) fn guard_targets(&self, step: &'a Step) -> Option<Targets<'a>> {
        let unsifted = self.in_rule(|| self.condition_targets(&step.guard, &step.test))?;
        if self.among.get() == Among::Source {
            return Some(unsifted);
        }
        let (test, guard) = (Test::new(self, &step.test), Check::new(&step.guard));
        let sifted = move |run: &Run<'a>, any: Node, most: usize| {
            let mut passing = FxHashSet::default();
            for id in unsifted(run, any, usize::MAX)?.iter() {
                for node in std::iter::successors(Some(any.at(id)), |&node| run.parent(node)) {
                    run.meter.spend(1).continue_value()?;
                    if test.passes(run, run.tree(any), node)
                        && guard.passes(run, node)
                        && run.is_in_view(node, DOCUMENT)
                        && passing.insert(node.id)
                        && passing.len() > most / SIFTING_COST
                    {
                        return None;
                    }
                }
            }
            Some(Found::of(Vec::from_iter(passing)))
        };
        Some(Box::new(move |run, any, most| run.meter.uncounted(|| sifted(run, any, most))))
    }

    fn condition_targets(&self, guard: &'a Guard, context: &'a NodeTest) -> Option<Targets<'a>> {
        let each = |part| self.condition_targets(part, context);
        match guard {
            Guard::Holds(test) => self.targets(test, context),
            Guard::All(parts) => fewest(parts.iter().map(each)),
            Guard::Any(parts) => together(parts.iter().map(each)),
            _ => None,
        }
    }

    /// `context` is a test that the context node is known to pass.
    fn targets(&self, test: &'a Bool, context: &'a NodeTest) -> Option<Targets<'a>> {
        let among = self.among.get();
        match test {
            Bool::And(parts) => fewest(parts.iter().map(|part| self.targets(part, context))),
            Bool::Or(parts) => together(parts.iter().map(|part| self.targets(part, context))),
            Bool::Exists(nodes) => match &**nodes {
                Nodes::Path(_, steps) if !leaves_context(nodes) => steps.iter().find_map(|step| {
                    fewest([self.filter_targets(step), self.guard_targets(step)].into_iter())
                }),
                _ => None,
            },
            Bool::CompareStrings { equal: true, left, right } => {
                let (values, keys) =
                    if right.uses().is_fixed() { (left, right) } else { (right, left) };
                let holder = self.holder(values, context).filter(|_| keys.uses().is_fixed())?;
                if let Strings::One(text) = &**keys
                    && let Some(text) = self.constant_string(text)
                {
                    let key = OnceCell::new();
                    return Some(Box::new(move |run, node, most| {
                        let key = key.get_or_init(|| {
                            run.meter.scan(text.len()).continue_value()?;
                            string_key(text)
                        });
                        run.look_up(among, node, (holder.holders(), &[(*key)?]), most)
                    }));
                }
                let keys = self.string_set(keys);
                Some(Box::new(move |run, node, most| {
                    let keys = keys(run, &node.into());
                    let keys = keys.iter().take(most.saturating_add(1)).map(string_key);
                    let keys =
                        keys.collect::<Option<Vec<_>>>().filter(|keys| keys.len() <= most)?;
                    run.look_up(among, node, (holder.holders(), &keys), most)
                }))
            }
            Bool::CompareNumbers(Comparison::Equal, left, right) => match (&**left, &**right) {
                (Numbers::Each(values), Numbers::One(key)) if key.uses() == Uses::NOTHING => {
                    let (holder, key) = (self.holder(values, context)?, self.number(key));
                    Some(Box::new(move |run, node, most| {
                        let keys = [number_key(key(run, &node.into()))];
                        run.look_up(among, node, (holder.holders(), &keys), most)
                    }))
                }
                _ => None,
            },
            _ => None,
        }
    }

    /// The elements or attributes, at or below the context node, that hold the values.
    fn holder(&self, values: &Strings, context: &NodeTest) -> Option<Holder> {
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
        let mut tests = steps.iter().rev().map(|step| &step.test).chain([context]);
        let name = self.tested_name(tests.next()?)?;
        // Each step of one level tells the name of the parent of its nodes.
        let is_one_level = |step: &&Step| matches!(step.axis, Axis::Child | Axis::Attribute);
        let parents = steps.iter().rev().take_while(is_one_level).zip(tests);
        let above = parents.map(|(_, test)| self.tested_name(test).flatten()).collect();
        Some(Holder { name, above })
    }
}

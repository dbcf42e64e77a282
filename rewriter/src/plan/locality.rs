//! Whether guards give the same on an excerpt of a document as on the whole of it.
//!
//! In an excerpt a node is *complete*, with all below it, or *partial*: the document node, or an
//! element that has its attributes but lacks children. All above a partial node is partial.

use std::collections::HashMap;
use std::sync::Arc;

use xveil_xml::Name;

use super::node_tests::implies;
use super::operands::{Operand, Operands};
use super::{Axis, Guard, NameTest, NodeTest, Nodes, Predicate, Privileges, Step, View, WritePlan};

impl WritePlan {
    /// `partial` has the stored names of the partial elements.
    pub fn is_decided_in_excerpt(&self, partial: impl IntoIterator<Item = Name>) -> bool {
        self.privileges.are_decided_in_excerpt(self.setting.view(), partial)
    }
}

impl Privileges {
    pub(super) fn are_decided_in_excerpt(
        &self,
        view: &View,
        partial: impl IntoIterator<Item = Name>,
    ) -> bool {
        let elements = partial.into_iter().map(|name| NodeTest::Element(NameTest::Exactly(name)));
        let partial: Vec<_> = elements.chain([NodeTest::Document]).collect();
        let mut excerpt = Excerpt { partial: &partial, ..Excerpt::default() };
        let of_elements = [&view.root, &view.shown.element, &view.readable.element];
        let of_writes = [&self.insert, &self.update, &self.delete];
        let mut of_leaves = [&view.shown, &view.readable]
            .into_iter()
            .flat_map(|it| [&it.attribute, &it.text, &it.comment, &it.instruction]);
        of_elements.into_iter().chain(of_writes).all(|guard| excerpt.anywhere(guard).is_some())
            && of_leaves.all(|guard| excerpt.guard(guard, None).is_some())
    }
}

/// Each method gives `None` if something may be read that the excerpt lacks.
#[derive(Default)]
pub(super) struct Excerpt<'a> {
    /// Empty for a request's expressions. Their guards follow from the view's, and are passed over.
    partial: &'a [NodeTest],
    /// What a request's variables hold.
    pub slots: HashMap<usize, Reached>,
    known: HashMap<*const Guard, Option<()>>,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Reached {
    Complete,
    /// An attribute or namespace node, which may be of a partial element.
    OfStartTag,
    Document,
    MaybePartial,
}

impl Reached {
    pub fn has_content(self) -> bool {
        self <= Self::OfStartTag
    }
}

impl Excerpt<'_> {
    fn anywhere(&mut self, guard: &Guard) -> Option<()> {
        if let Some(&known) = self.known.get(&std::ptr::from_ref(guard)) {
            return known;
        }
        let mut sites = self.partial.iter().map(Some).chain([None]);
        let is_local = sites.try_for_each(|at| self.guard(guard, at).map(drop));
        self.known.insert(guard, is_local);
        is_local
    }

    /// On a partial node, or on any complete one. Gives the value too, if the name decides it.
    fn guard(&mut self, guard: &Guard, partial: Option<&NodeTest>) -> Option<Option<bool>> {
        let open = |()| None;
        match guard {
            Guard::Always(value) => Some(Some(*value)),
            Guard::Is(test) => Some(partial.and_then(|known| implies(known, test))),
            Guard::Not(inner) => Some(self.guard(inner, partial)?.map(|value| !value)),
            Guard::All(parts) => self.junction(parts, false, partial),
            Guard::Any(parts) => self.junction(parts, true, partial),
            Guard::ByName(switch) => match partial {
                Some(known) => {
                    self.guard(switch.cases.get(known).unwrap_or(&switch.otherwise), partial)
                }
                None => {
                    let mut cases = switch.cases.values().chain([&switch.otherwise]);
                    cases.try_for_each(|case| self.guard(case, None).map(drop)).map(open)
                }
            },
            Guard::Parent(inner) | Guard::Within(inner) => self.anywhere(inner).map(open),
            Guard::Holds(test) => {
                let from = partial.map_or(Reached::Complete, |_| Reached::MaybePartial);
                self.operands(&**test, from).map(open)
            }
            Guard::InDocument(_) | Guard::Indentation => Some(None),
            _ => None,
        }
    }

    fn junction(
        &mut self,
        parts: &Arc<[Guard]>,
        decisive: bool,
        partial: Option<&NodeTest>,
    ) -> Option<Option<bool>> {
        let values: Vec<_> = parts.iter().map(|part| self.guard(part, partial)).collect();
        if values.contains(&Some(Some(decisive))) {
            return Some(Some(decisive));
        }
        let values = values.into_iter().collect::<Option<Vec<_>>>()?;
        Some(values.iter().all(Option::is_some).then_some(!decisive))
    }

    fn nodes(&mut self, nodes: &Nodes, from: Reached) -> Option<Reached> {
        match nodes {
            Nodes::Empty => Some(Reached::Complete),
            Nodes::Context => Some(from),
            Nodes::Root => Some(Reached::Document),
            Nodes::PerDocument(inner) => self.nodes(inner, from),
            Nodes::Path(start, steps) => {
                let start = self.nodes(start, from)?;
                self.steps(steps, start)
            }
            Nodes::Filter(inner, predicates) => {
                let reached = self.nodes(inner, from)?;
                self.predicates(predicates, reached)
            }
            Nodes::Union(parts) => parts
                .iter()
                .try_fold(Reached::Complete, |all, part| Some(all.max(self.nodes(part, from)?))),
            Nodes::Variable(slot) => self.slots.get(slot).copied(),
            Nodes::Documents | Nodes::Id { .. } => None,
        }
    }

    pub fn steps(&mut self, steps: &[Step], start: Reached) -> Option<Reached> {
        steps.iter().try_fold(start, |from, step| self.step(step, from))
    }

    fn step(&mut self, step: &Step, from: Reached) -> Option<Reached> {
        let reached = match (step.axis, from) {
            (Axis::Attribute | Axis::Namespace, _) => from.min(Reached::OfStartTag),
            (Axis::Itself, _) => from,
            (Axis::Parent | Axis::Ancestor | Axis::AncestorOrSelf, _) => Reached::MaybePartial,
            (Axis::Child | Axis::Descendant | Axis::DescendantOrSelf, _) if from.has_content() => {
                from
            }
            (Axis::Child, Reached::Document) if step.is_element() => Reached::MaybePartial,
            _ => return None,
        };
        if !self.partial.is_empty() {
            self.anywhere(&step.guard)?;
        }
        self.predicates(&step.predicates, reached)
    }

    pub fn predicates(&mut self, predicates: &[Predicate], at: Reached) -> Option<Reached> {
        self.operands(predicates, at).map(|()| at)
    }

    fn operands(&mut self, of: &(impl Operands + ?Sized), from: Reached) -> Option<()> {
        of.operands().into_iter().try_for_each(|operand| match operand {
            Operand::Nodes(nodes) => self.nodes(nodes, from).map(drop),
            Operand::Content(nodes) => self.nodes(nodes, from)?.has_content().then_some(()),
            Operand::Slot(_) => Some(()),
        })
    }
}

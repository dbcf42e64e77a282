//! Whether guards give the same on an excerpt of a document as on the whole of it.
//!
//! In an excerpt a node is *complete*, with all below it, or *partial*: the document node, or an
//! element that has its attributes but lacks children. All above a partial node is partial.

use std::collections::HashMap;
use std::sync::Arc;

use xveil_xml::Name;

use super::node_tests::implies;
use super::{Axis, Bool, Guard, NameTest, NodeTest, Nodes, Num, Numbers, Predicate, Step};
use super::{Str, Strings, WritePlan};

impl WritePlan {
    /// `partial` has the stored names of the partial elements.
    pub fn is_decided_in_excerpt(&self, partial: impl IntoIterator<Item = Name>) -> bool {
        let elements = partial.into_iter().map(|name| NodeTest::Element(NameTest::Exactly(name)));
        let partial: Vec<_> = elements.chain([NodeTest::Document]).collect();
        let mut excerpt = Excerpt { partial: &partial, known: HashMap::new() };
        let (view, privileges) = (self.setting.view(), &self.privileges);
        let of_elements = [&view.root, &view.shown.element, &view.readable.element];
        let of_writes = [&privileges.insert, &privileges.update, &privileges.delete];
        let mut of_leaves = [&view.shown, &view.readable]
            .into_iter()
            .flat_map(|it| [&it.attribute, &it.text, &it.comment, &it.instruction]);
        of_elements.into_iter().chain(of_writes).all(|guard| excerpt.anywhere(guard).is_some())
            && of_leaves.all(|guard| excerpt.guard(guard, None).is_some())
    }
}

/// Each method gives `None` if something may be read that the excerpt lacks.
struct Excerpt<'a> {
    partial: &'a [NodeTest],
    known: HashMap<*const Guard, Option<()>>,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Reached {
    Complete,
    Document,
    MaybePartial,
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
                self.boolean(test, from).map(open)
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
                steps.iter().try_fold(start, |from, step| self.step(step, from))
            }
            Nodes::Filter(inner, predicates) => {
                let reached = self.nodes(inner, from)?;
                self.predicates(predicates, reached)
            }
            Nodes::Union(parts) => parts
                .iter()
                .try_fold(Reached::Complete, |all, part| Some(all.max(self.nodes(part, from)?))),
            Nodes::Documents | Nodes::Id { .. } | Nodes::Variable(_) => None,
        }
    }

    fn step(&mut self, step: &Step, from: Reached) -> Option<Reached> {
        let reached = match (step.axis, from) {
            (Axis::Attribute | Axis::Namespace, _) => Reached::Complete,
            (Axis::Itself, _) => from,
            (Axis::Parent | Axis::Ancestor | Axis::AncestorOrSelf, _) => Reached::MaybePartial,
            (Axis::Child | Axis::Descendant | Axis::DescendantOrSelf, Reached::Complete) => from,
            (Axis::Child, Reached::Document) if step.is_element() => Reached::MaybePartial,
            _ => return None,
        };
        self.anywhere(&step.guard)?;
        self.predicates(&step.predicates, reached)
    }

    fn predicates(&mut self, predicates: &[Predicate], at: Reached) -> Option<Reached> {
        let mut each = predicates.iter();
        each.try_for_each(|predicate| match predicate {
            Predicate::Test(test) | Predicate::Positional(test) => self.boolean(test, at),
            Predicate::At(_) | Predicate::Last => Some(()),
        })?;
        Some(at)
    }

    fn values(&mut self, nodes: &Nodes, from: Reached) -> Option<()> {
        (self.nodes(nodes, from)? == Reached::Complete).then_some(())
    }

    fn boolean(&mut self, test: &Bool, from: Reached) -> Option<()> {
        match test {
            Bool::Literal(_) | Bool::Variable(_) => Some(()),
            Bool::Exists(nodes) => self.nodes(nodes, from).map(drop),
            Bool::FromNum(number) => self.number(number, from),
            Bool::FromStr(text) => self.string(text, from),
            Bool::Not(inner) => self.boolean(inner, from),
            Bool::And(parts) | Bool::Or(parts) => {
                parts.iter().try_for_each(|part| self.boolean(part, from))
            }
            Bool::Same(left, right) => self.boolean(left, from).and(self.boolean(right, from)),
            Bool::CompareStrings { left, right, .. } => {
                self.strings(left, from).and(self.strings(right, from))
            }
            Bool::CompareNumbers(_, left, right) => {
                [left, right].into_iter().try_for_each(|side| match &**side {
                    Numbers::One(number) => self.number(number, from),
                    Numbers::Each(texts) => self.strings(texts, from),
                })
            }
            Bool::StartsWith(left, right) | Bool::Contains(left, right) => {
                self.string(left, from).and(self.string(right, from))
            }
        }
    }

    fn strings(&mut self, texts: &Strings, from: Reached) -> Option<()> {
        match texts {
            Strings::One(text) => self.string(text, from),
            Strings::Each(nodes, _) => self.values(nodes, from),
            Strings::Variable(_) => Some(()),
        }
    }

    fn string(&mut self, text: &Str, from: Reached) -> Option<()> {
        match text {
            Str::Literal(_) | Str::Parameter(_) | Str::Variable(_) => Some(()),
            Str::Value(nodes, _) => self.values(nodes, from),
            Str::Name(_, nodes, _) => self.nodes(nodes, from).map(drop),
            Str::FromNum(number) => self.number(number, from),
            Str::FromBool(test) => self.boolean(test, from),
            Str::Concat(parts) => parts.iter().try_for_each(|part| self.string(part, from)),
            Str::Join(texts) => self.strings(texts, from),
            Str::Before(left, right) | Str::After(left, right) => {
                self.string(left, from).and(self.string(right, from))
            }
            Str::Substring(text, start, length) => {
                let mut numbers = [start].into_iter().chain(length);
                self.string(text, from).and(numbers.try_for_each(|it| self.number(it, from)))
            }
            Str::NormalizeSpace(text) => self.string(text, from),
            Str::Translate(text, old, new) => {
                [text, old, new].into_iter().try_for_each(|part| self.string(part, from))
            }
        }
    }

    fn number(&mut self, number: &Num, from: Reached) -> Option<()> {
        match number {
            Num::Literal(_) | Num::Variable(_) | Num::Position | Num::Last => Some(()),
            Num::Count(nodes) => self.nodes(nodes, from).map(drop),
            Num::Sum(texts) => self.strings(texts, from),
            Num::FromStr(text) | Num::Length(text) => self.string(text, from),
            Num::FromBool(test) => self.boolean(test, from),
            Num::Negate(inner) | Num::Rounded(_, inner) => self.number(inner, from),
            Num::Arithmetic(_, left, right) => {
                self.number(left, from).and(self.number(right, from))
            }
        }
    }
}

//! Paths, filters, unions and `id()`.

use std::sync::Arc;

use super::memory::mixed_states;
use super::{Lowering, Selection};
use crate::error::Fault;
use crate::guards::{Kinds, Move, Place};
use crate::plan::{
    Axis, Bool, Comparison, Guard, NameTest, NodeTest, Nodes, Num, Numbers, Predicate, Step,
};
use crate::xpath::{Ast, Form, Function, Start, Type, ViewStep};

impl Selection {
    /// Takes `axis::test` on the view.
    pub fn step(self, axis: Axis, test: &NodeTest) -> Self {
        match self.place.step(axis, test, Kinds::ALL) {
            Some(Move { step, place }) => Self { nodes: self.nodes.then(step), place },
            None => Self { nodes: Nodes::Empty, ..self },
        }
    }

    /// The first half of `//`, where only the nodes that can have children matter.
    fn parents_below(self) -> Self {
        let Some(Move { mut step, place }) =
            self.place.step(Axis::DescendantOrSelf, &NodeTest::Any, Kinds::PARENTS)
        else {
            return Self { nodes: Nodes::Empty, ..self };
        };
        if !self.place.kinds().meets(Kinds::DOCUMENT) {
            step.test = Kinds::ELEMENT.test();
        } else if !step.guard.is(true) {
            let is_parent = Guard::any_of([Guard::ELEMENT, Guard::Is(NodeTest::Document)]);
            step.guard = Guard::all_of([is_parent, step.guard]);
        }
        Self { nodes: self.nodes.then(step), place }
    }

    fn elements_below(self) -> Self {
        let from_document = self.place.kinds() == Kinds::DOCUMENT;
        let axis = if from_document { Axis::Descendant } else { Axis::DescendantOrSelf };
        self.step(axis, &Kinds::ELEMENT.test())
    }
}

impl Lowering<'_> {
    /// `ast` is a node-set of the current state.
    pub fn nodes(&mut self, ast: &Ast) -> Result<Selection, Fault> {
        let Selection { nodes, place } = self.unshared_nodes(ast)?;
        Ok(Selection { nodes: self.shared(nodes), place })
    }

    /// Marks a path in a predicate that is the same for every context node.
    fn shared(&self, nodes: Nodes) -> Nodes {
        if self.focus.is_some() && nodes != Nodes::Root && starts_at_root(&nodes) {
            Nodes::PerDocument(Arc::new(nodes))
        } else {
            nodes
        }
    }

    fn unshared_nodes(&mut self, ast: &Ast) -> Result<Selection, Fault> {
        match &ast.form {
            Form::Path(start, steps) => {
                let start = match start {
                    Start::Root => self.root(),
                    Start::Context => self.context(),
                    Start::Nodes(base) => self.unshared_nodes(base)?,
                };
                self.steps(start, steps)
            }
            Form::Filter(base, predicates) => {
                let Selection { nodes, place } = self.unshared_nodes(base)?;
                let nodes = filter(nodes, self.predicates(&place, predicates)?);
                Ok(Selection { nodes, place })
            }
            Form::Union(parts) => {
                let parts = parts.iter().map(|part| self.unshared_nodes(part));
                let parts = parts.collect::<Result<Vec<_>, _>>()?;
                Ok(self.union(parts))
            }
            Form::Call(Function::Id, arguments) => self.id(&arguments[0]),
            Form::Variable(variable, Type::Nodes) => {
                self.memory.nodes(*variable).ok_or_else(|| mixed_states(ast))
            }
            _ => Err(Fault::new(ast.span.clone(), "expected a node-set")),
        }
    }

    fn steps(&mut self, mut from: Selection, mut steps: &[ViewStep]) -> Result<Selection, Fault> {
        while let Some((first, rest)) = steps.split_first() {
            steps = rest;
            let (mut axis, mut step) = (first.axis, first);
            match rest.split_first() {
                _ if first.is_bare(Axis::Itself) => continue,
                Some((next, after)) if first.is_bare(Axis::DescendantOrSelf) => match next.axis {
                    Axis::Child | Axis::Descendant if !next.counts_positions() => {
                        (axis, step, steps) = (Axis::Descendant, next, after);
                    }
                    Axis::Child => {
                        from = from.parents_below();
                        continue;
                    }
                    Axis::Attribute | Axis::Namespace => {
                        from = from.elements_below();
                        continue;
                    }
                    _ => {}
                },
                _ => {}
            }
            from = from.step(axis, &step.test);
            match (self.predicates(&from.place, &step.predicates)?, &mut from.nodes) {
                (Some(predicates), Nodes::Path(_, taken)) => {
                    if let Some(last) = taken.last_mut() {
                        last.predicates = predicates;
                    }
                }
                (_, nodes) => *nodes = Nodes::Empty,
            }
        }
        Ok(from)
    }

    /// `None` when no node can pass them.
    fn predicates(
        &mut self,
        place: &Arc<Place>,
        predicates: &[Ast],
    ) -> Result<Option<Vec<Predicate>>, Fault> {
        let outer = self.focus.replace(Arc::clone(place));
        let lowered: Result<Vec<_>, _> = predicates.iter().map(|ast| self.predicate(ast)).collect();
        self.focus = outer;
        let mut lowered = lowered?;
        lowered.retain(|predicate| *predicate != Predicate::Test(Bool::Literal(true)));
        Ok((!lowered.contains(&Predicate::Test(Bool::Literal(false)))).then_some(lowered))
    }

    fn predicate(&mut self, ast: &Ast) -> Result<Predicate, Fault> {
        if ast.value_type() == Type::Num {
            return Ok(Predicate::position(self.number(ast)?));
        }
        let test = self.boolean(ast)?;
        if let Bool::CompareNumbers(Comparison::Equal, left, right) = &test
            && let (Numbers::One(Num::Position), Numbers::One(wanted)) = (&**left, &**right)
        {
            return Ok(Predicate::position(wanted.clone()));
        }
        let positional = ast.positional && !matches!(test, Bool::Literal(_));
        Ok(if positional { Predicate::Positional(test) } else { Predicate::Test(test) })
    }

    fn union(&self, mut parts: Vec<Selection>) -> Selection {
        parts.retain(|part| part.nodes != Nodes::Empty);
        let place = parts.iter().map(|part| Arc::clone(&part.place)).reduce(|a, b| a.join(&b));
        let mut nodes: Vec<Nodes> = parts.into_iter().map(|part| part.nodes).collect();
        if !nodes.iter().all(starts_at_root) {
            nodes = nodes.into_iter().map(|part| self.shared(part)).collect();
        }
        let nodes =
            if nodes.len() > 1 { Nodes::Union(nodes) } else { nodes.pop().unwrap_or(Nodes::Empty) };
        Selection { nodes, place: place.unwrap_or_else(|| Arc::clone(self.document)) }
    }

    fn id(&mut self, argument: &Ast) -> Result<Selection, Fault> {
        let tokens = Box::new(self.strings(argument)?);
        let elements = self.root().elements_below();
        let attributes = self.id_attributes.iter().map(|name| {
            let test = NodeTest::Attribute(NameTest::Exactly(name.clone()));
            elements.clone().step(Axis::Attribute, &test)
        });
        let attributes = self.union(attributes.collect());
        let reading = attributes.place.value_reading();
        let nodes = match attributes.nodes {
            Nodes::Empty => Nodes::Empty,
            nodes => Nodes::Id { attributes: self.shared(nodes).into(), reading, tokens },
        };
        Ok(Selection { nodes, place: elements.place })
    }
}

impl Predicate {
    /// `[position() = wanted]`
    pub(crate) fn position(wanted: Num) -> Self {
        match wanted {
            Num::Last => Self::Last,
            Num::Literal(at) => {
                let at = at.get();
                // No document has that many nodes, and backends count in 32 bits.
                if at.fract() == 0.0 && (1.0..=f64::from(i32::MAX)).contains(&at) {
                    Self::At(at as usize)
                } else {
                    Self::Test(Bool::Literal(false))
                }
            }
            other => Self::Positional(Bool::CompareNumbers(
                Comparison::Equal,
                Numbers::One(Num::Position).into(),
                Numbers::One(other).into(),
            )),
        }
    }
}

fn filter(mut nodes: Nodes, predicates: Option<Vec<Predicate>>) -> Nodes {
    let Some(predicates) = predicates.filter(|_| nodes != Nodes::Empty) else {
        return Nodes::Empty;
    };
    if predicates.is_empty() {
        return nodes;
    }
    // On the step itself a backend can serve them from an index.
    if predicates.iter().all(|predicate| matches!(predicate, Predicate::Test(_)))
        && let Nodes::Path(_, steps) = &mut nodes
        && let Some(Step { predicates: last, .. }) = steps.last_mut()
    {
        last.extend(predicates);
        return nodes;
    }
    Nodes::Filter(nodes.into(), predicates)
}

fn starts_at_root(nodes: &Nodes) -> bool {
    match nodes {
        Nodes::Root => true,
        Nodes::Path(base, _) | Nodes::Filter(base, _) => starts_at_root(base),
        Nodes::Union(parts) => parts.iter().all(starts_at_root),
        _ => false,
    }
}

//! Visits the operands of a compiled expression.

use super::ir::{Change, Clause, Expr, NodeName, Op, Predicate};

type Visit<'a> = &'a mut dyn FnMut(&mut Expr);

impl Op {
    /// The body of an inline function is no operand.
    pub(super) fn for_each_operand(&mut self, visit: Visit) {
        match self {
            Op::Constant(_) | Op::Local(_) | Op::Global(_) | Op::Context | Op::Root => {}
            Op::Reference(_) => {}
            Op::Memo(operand, _)
            | Op::Not(operand)
            | Op::Exists(operand)
            | Op::Count(operand)
            | Op::Sign { operand, .. }
            | Op::InstanceOf(operand, _)
            | Op::Treat(operand, _)
            | Op::Cast(operand, _)
            | Op::Castable(operand, _)
            | Op::CurlyArray(operand)
            | Op::Document(operand) => visit(operand),
            Op::Range(left, right)
            | Op::CompareNodes(_, left, right)
            | Op::Arithmetic(_, left, right)
            | Op::Set(_, left, right) => {
                visit(left);
                visit(right);
            }
            Op::Sequence(operands)
            | Op::And(operands)
            | Op::Or(operands)
            | Op::Concat { parts: operands, .. }
            | Op::CallNative(_, operands)
            | Op::CallDeclared(_, operands)
            | Op::Closure(_, operands)
            | Op::SquareArray(operands) => operands.iter_mut().for_each(visit),
            Op::If(operands) => operands.iter_mut().for_each(visit),
            Op::Subsequence(source, start, length) => {
                [source, start].into_iter().chain(length).for_each(|operand| visit(operand));
            }
            Op::Lookup(base, key) => [base].into_iter().chain(key).for_each(|each| visit(each)),
            Op::Compare(compare) => {
                [&mut compare.left, &mut compare.right].into_iter().for_each(visit)
            }
            Op::Map(mapping) | Op::Slash(mapping) => {
                visit(&mut mapping.source);
                visit(&mut mapping.body);
            }
            Op::Step(step) => {
                visit(&mut step.input);
                step.predicates.iter_mut().for_each(|each| each.for_each_operand(visit));
            }
            Op::Filter(base, predicate) => {
                visit(base);
                predicate.for_each_operand(visit);
            }
            Op::FilterSiblings(base, predicates) => {
                visit(base);
                predicates.iter_mut().for_each(|each| each.for_each_operand(visit));
            }
            Op::Join(join) => {
                // A route's steps read nothing but its origin, and must stay as they are.
                visit(join.route.as_mut().map_or(&mut join.source, |route| &mut route.origin));
                visit(&mut join.key);
                visit(&mut join.probe);
            }
            Op::Flwor(clauses, result) => {
                clauses.iter_mut().for_each(|clause| clause.for_each_operand(visit));
                visit(result);
            }
            Op::Switch(operand, cases, default) => {
                visit(operand);
                for (values, result) in cases {
                    values.iter_mut().chain([result]).for_each(&mut *visit);
                }
                visit(default);
            }
            Op::Typeswitch(operand, cases) => {
                visit(operand);
                cases.iter_mut().for_each(|case| visit(&mut case.result));
            }
            Op::Try(body, catches) => {
                visit(body);
                catches.iter_mut().for_each(|catch| visit(&mut catch.result));
            }
            Op::CallDynamic(function, arguments) => {
                visit(function);
                arguments.iter_mut().flatten().for_each(visit);
            }
            Op::NewMap(entries) => {
                entries.iter_mut().flat_map(|(key, value)| [key, value]).for_each(visit);
            }
            Op::Element(element) => {
                if let NodeName::Computed(name, _) = &mut element.name {
                    visit(name);
                }
                element.attributes.iter_mut().for_each(|(_, value)| visit(value));
                element.content.iter_mut().for_each(visit);
            }
            Op::Leaf(_, name, value) => {
                if let Some(NodeName::Computed(name, _)) = name.as_deref_mut() {
                    visit(name);
                }
                visit(value);
            }
            Op::Update(update) => {
                visit(&mut update.target);
                match &mut update.change {
                    Change::Delete => {}
                    Change::Insert(operand, _)
                    | Change::Replace(operand)
                    | Change::Value(operand)
                    | Change::Rename(operand, _) => visit(operand),
                }
            }
            Op::Copy(copy) => {
                copy.copies.iter_mut().for_each(|(_, source)| visit(source));
                visit(&mut copy.modify);
                visit(&mut copy.result);
            }
        }
    }
}

impl Predicate {
    fn for_each_operand(&mut self, visit: Visit) {
        match self {
            Self::Each { condition, .. } | Self::Fixed(condition) => visit(condition),
            Self::Positions(bounds) => bounds.iter_mut().for_each(|(_, bound)| visit(bound)),
            Self::Last => {}
        }
    }
}

impl Clause {
    pub(super) fn for_each_operand(&mut self, visit: Visit) {
        match self {
            Self::For { source: operand, .. } | Self::Let(_, operand) | Self::Where(operand) => {
                visit(operand);
            }
            Self::Count(_) | Self::GroupBy { .. } => {}
            Self::Window(window) => {
                visit(&mut window.source);
                visit(&mut window.start.when);
                window.end.iter_mut().for_each(|end| visit(&mut end.when));
            }
            Self::OrderBy { keys, .. } => keys.iter_mut().for_each(|key| visit(&mut key.key)),
        }
    }
}

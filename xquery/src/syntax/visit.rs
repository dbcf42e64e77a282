//! The direct children of an expression, in the order in which they are written.

use super::{Clause, Constructor, ExistAction, Expr, ExprKind, Module, NodeName, Update};

/// One body for shared and mutable visits: patterns and loops take on the kind of reference.
macro_rules! visit_children {
    ($expr:expr, $visit:ident, $($mutable:tt)?) => {
        match & $($mutable)? $expr.kind {
            ExprKind::Literal(_)
            | ExprKind::Variable(_)
            | ExprKind::ContextItem
            | ExprKind::Root
            | ExprKind::FunctionReference { .. } => {}
            ExprKind::Sequence(all)
            | ExprKind::Or(all)
            | ExprKind::And(all)
            | ExprKind::Concat(all)
            | ExprKind::Path(all)
            | ExprKind::SquareArray(all)
            | ExprKind::StringConstructor(all) => all.into_iter().for_each($visit),
            ExprKind::Range(a, b)
            | ExprKind::GeneralComparison(_, a, b, _)
            | ExprKind::ValueComparison(_, a, b)
            | ExprKind::NodeComparison(_, a, b)
            | ExprKind::Arithmetic(_, a, b)
            | ExprKind::Set(_, a, b)
            | ExprKind::SimpleMap(a, b) => {
                $visit(a);
                $visit(b);
            }
            ExprKind::Unary { operand, .. }
            | ExprKind::InstanceOf(operand, _)
            | ExprKind::Treat(operand, _)
            | ExprKind::Castable(operand, ..)
            | ExprKind::Cast(operand, ..)
            | ExprKind::CurlyArray(operand) => $visit(operand),
            ExprKind::Step(step) => (& $($mutable)? step.predicates).into_iter().for_each($visit),
            ExprKind::Filter(base, predicates) => {
                $visit(base);
                predicates.into_iter().for_each($visit);
            }
            ExprKind::Call { arguments, .. } => arguments.into_iter().flatten().for_each($visit),
            ExprKind::DynamicCall { function, arguments } => {
                $visit(function);
                arguments.into_iter().flatten().for_each($visit);
            }
            ExprKind::InlineFunction(function) => $visit(& $($mutable)? function.body),
            ExprKind::Lookup { base, key } => {
                $visit(base);
                if let Some(key) = key {
                    $visit(key);
                }
            }
            ExprKind::Map(entries) => {
                for (key, value) in entries {
                    $visit(key);
                    $visit(value);
                }
            }
            ExprKind::Flwor(flwor) => {
                let super::Flwor { clauses, result } = & $($mutable)? **flwor;
                for clause in clauses {
                    match clause {
                        Clause::For { source: one, .. }
                        | Clause::Let { value: one, .. }
                        | Clause::Where(one) => $visit(one),
                        Clause::Window(window) => {
                            let super::Window { source, start, end, .. } = & $($mutable)? **window;
                            $visit(source);
                            $visit(& $($mutable)? start.when);
                            if let Some(end) = end {
                                $visit(& $($mutable)? end.when);
                            }
                        }
                        Clause::OrderBy { keys, .. } => {
                            keys.into_iter().for_each(|key| $visit(& $($mutable)? key.key));
                        }
                        Clause::GroupBy(_) | Clause::Count(_) => {}
                    }
                }
                $visit(result);
            }
            ExprKind::Quantified { bindings, satisfies, .. } => {
                bindings.into_iter().for_each(|(_, source)| $visit(source));
                $visit(satisfies);
            }
            ExprKind::If { condition, then, otherwise } => {
                $visit(condition);
                $visit(then);
                $visit(otherwise);
            }
            ExprKind::Switch { operand, cases, default } => {
                $visit(operand);
                for super::SwitchCase { values, result } in cases {
                    values.into_iter().for_each(&mut $visit);
                    $visit(result);
                }
                $visit(default);
            }
            ExprKind::Typeswitch { operand, cases } => {
                $visit(operand);
                cases.into_iter().for_each(|case| $visit(& $($mutable)? case.result));
            }
            ExprKind::Try { body, catches } => {
                $visit(body);
                catches.into_iter().for_each(|catch| $visit(& $($mutable)? catch.result));
            }
            ExprKind::Constructor(constructor) => match & $($mutable)? **constructor {
                Constructor::Direct(super::DirectElement { attributes, content, .. }) => {
                    let values = attributes.into_iter().flat_map(|one| & $($mutable)? one.value);
                    values.chain(content).for_each($visit);
                }
                Constructor::Document(content)
                | Constructor::Text(content)
                | Constructor::Comment(content) => $visit(content),
                Constructor::Element(name, content) | Constructor::Attribute(name, content) => {
                    if let NodeName::Computed(name, _) = name {
                        $visit(name);
                    }
                    $visit(content);
                }
                Constructor::ProcessingInstruction { target: a, content: b }
                | Constructor::Namespace { prefix: a, uri: b } => {
                    $visit(a);
                    $visit(b);
                }
            },
            ExprKind::Update(update) => match & $($mutable)? **update {
                Update::Delete { target }
                | Update::Exist { target, action: ExistAction::Delete } => $visit(target),
                Update::Insert { source: a, target: b, .. }
                | Update::Replace { target: a, with: b }
                | Update::ReplaceValue { target: a, with: b }
                | Update::Rename { target: a, name: b, .. }
                | Update::Transform { source: a, modify: b }
                | Update::Exist { action: ExistAction::Insert(a, _), target: b }
                | Update::Exist {
                    target: a,
                    action:
                        ExistAction::Replace(b) | ExistAction::Value(b) | ExistAction::Rename(b, _),
                } => {
                    $visit(a);
                    $visit(b);
                }
                Update::Copy { copies, modify, result } => {
                    copies.into_iter().for_each(|(_, source)| $visit(source));
                    $visit(modify);
                    $visit(result);
                }
            },
        }
    };
}

impl Expr {
    pub fn for_each_child<'a>(&'a self, mut visit: impl FnMut(&'a Expr)) {
        visit_children!(self, visit,);
    }

    pub fn for_each_child_mut<'a>(&'a mut self, mut visit: impl FnMut(&'a mut Expr)) {
        visit_children!(self, visit, mut);
    }

    /// Whether `test` holds for this expression or any inside it.
    pub fn contains(&self, test: &mut impl FnMut(&Expr) -> bool) -> bool {
        let mut found = test(self);
        self.for_each_child(|child| found = found || child.contains(test));
        found
    }
}

impl Module {
    /// The outermost expressions: those of the prolog, then the body.
    pub fn expressions(&self) -> impl Iterator<Item = &Expr> {
        let context = self.prolog.context_item.iter().flat_map(|item| &item.value);
        let variables = self.prolog.variables.iter().flat_map(|variable| &variable.value);
        let functions = self.prolog.functions.iter().flat_map(|function| &function.body);
        context.chain(variables).chain(functions).chain([&self.body])
    }

    pub fn expressions_mut(&mut self) -> impl Iterator<Item = &mut Expr> {
        let context = self.prolog.context_item.iter_mut().flat_map(|item| &mut item.value);
        let variables = self.prolog.variables.iter_mut().flat_map(|variable| &mut variable.value);
        let functions = self.prolog.functions.iter_mut().flat_map(|function| &mut function.body);
        context.chain(variables).chain(functions).chain([&mut self.body])
    }
}

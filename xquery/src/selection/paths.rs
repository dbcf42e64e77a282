//! Paths and predicates: where routes grow, and conditions and positions are pushed.

use super::condition::{Condition, Relative, Translator};
use super::route::{Link, RouteId, goes_down};
use super::scope::Value;
use super::walk::Walk;
use super::window::Window;
use super::xpath::Kinds;
use super::{NAMESPACE, SELECTED, Wanted};
use crate::Span;
use crate::syntax::{Axis, Expr, ExprKind, Literal, Name, Namespaces, Step};

/// Among which nodes a predicate's positions count, if the routes have just those.
#[derive(Clone, Copy, PartialEq)]
enum Positions {
    OfEachContext,
    OfAll,
    Unknown,
}

impl Walk<'_> {
    pub fn path(&mut self, expr: &mut Expr) -> Value {
        match &mut expr.kind {
            ExprKind::Step(step) => {
                let focus = self.focus();
                self.step(&focus, step)
            }
            ExprKind::Path(parts) => {
                let Some((first, rest)) = parts.split_first_mut() else { return Value::default() };
                rest.iter_mut().fold(self.value(first), |from, part| {
                    let next = match &mut part.kind {
                        ExprKind::Step(step) => self.step(&from, step),
                        _ => self.for_each(&from, |walk| walk.value(part)).part(),
                    };
                    self.bounded(next)
                })
            }
            ExprKind::Filter(items, predicates) => {
                let items = self.value(items);
                let is_known = self.certain_route(&items).is_some();
                let positions = if is_known { Positions::OfAll } else { Positions::Unknown };
                self.predicates(items, predicates, positions)
            }
            _ if self.focus.is_none() => self.focus(),
            _ => {
                let focus = self.focus();
                self.roots(&focus)
            }
        }
    }

    pub fn roots(&mut self, nodes: &Value) -> Value {
        self.need(nodes, Wanted::Bare);
        self.leaves_lost |= nodes.is_lost;
        let routes = nodes.routes.iter().map(|&route| self.routes.documents_of(route)).collect();
        Value { routes, ..nodes.part() }
    }

    fn step(&mut self, from: &Value, step: &mut Step) -> Value {
        let written = self.prefixes.step(step.axis, &step.test);
        let kinds = |context| written.kinds(context);
        let mut nodes = self.follow(from, step.axis, &written.text, kinds);
        if !written.is_exact {
            nodes.is_exact = false;
            self.need(&nodes, Wanted::Whole);
        }
        let is_known = written.is_exact && self.narrowing.paths;
        let positions = if is_known { Positions::OfEachContext } else { Positions::Unknown };
        self.predicates(nodes, &mut step.predicates, positions)
    }

    pub fn follow(
        &mut self,
        from: &Value,
        axis: Axis,
        step: &str,
        kinds: impl Fn(Kinds) -> Kinds,
    ) -> Value {
        self.leaves_lost |= from.is_lost && !goes_down(axis);
        let follow = |&context: &RouteId| {
            let route = self.routes.step(context, axis, step, kinds(self.routes[context].kinds));
            if !goes_down(axis) {
                self.routes[route].reads.push((context, Wanted::Bare));
            }
            route
        };
        Value { routes: from.routes.iter().map(follow).collect(), constant: None, ..*from }
    }

    fn predicates(
        &mut self,
        mut items: Value,
        predicates: &mut Vec<Expr>,
        mut positions: Positions,
    ) -> Value {
        items.constant = None;
        for mut predicate in std::mem::take(predicates) {
            let window = Window::of(&predicate, &self.scope);
            if let Some(window) = window.filter(|_| positions != Positions::Unknown) {
                items = self.window(items, window, positions == Positions::OfAll);
                predicates.push(predicate);
                continue;
            }
            let mut conditions = Vec::new();
            let focus = Some(Relative::itself(self.kinds(&items)));
            let is_whole = self.translator(focus, &[]).conjuncts(&predicate, &mut conditions);
            let is_sure = is_whole && conditions.iter().all(|it| it.doubt.is_none());
            // The filter would change the positions that the rest of the predicate reads.
            let may_filter = is_whole || !counts_positions(&predicate);
            match may_filter.then(|| self.filter(&items, &conditions, predicate.span)).flatten() {
                Some((passed, selected)) => {
                    let before = self.needs.len();
                    self.for_each(&passed, |walk| walk.test(&mut predicate));
                    let reads = &self.needs[before..];
                    passed.routes.iter().for_each(|&route| self.routes[route].reads.extend(reads));
                    // What cannot fail has no effect unless its nodes are used.
                    if is_sure {
                        self.needs.truncate(before);
                    } else {
                        positions = Positions::Unknown;
                    }
                    items = Value { is_exact: items.is_exact && is_whole, ..passed };
                    predicates.push(selected);
                }
                None => {
                    self.for_each(&items, |walk| walk.test(&mut predicate));
                    (items, positions) = (items.part(), Positions::Unknown);
                }
            }
            predicates.push(predicate);
            items = self.bounded(items);
        }
        items
    }

    /// The items that may pass the conditions, and the predicate that drops the others.
    pub fn filter(
        &mut self,
        items: &Value,
        conditions: &[Condition],
        span: Span,
    ) -> Option<(Value, Expr)> {
        if conditions.is_empty() || items.routes.is_empty() || !self.pushes_conditions {
            return None;
        }
        let (predicates, doubt) = Condition::predicates(conditions);
        let filter = |&from: &RouteId| {
            let route = self.routes.predicates(from, Link::Filter, &predicates);
            self.routes[route].doubt = doubt.as_ref().map(|doubt| self.routes.with(from, doubt));
            self.routes[route].is_look_up = conditions.iter().any(|it| it.is_look_up);
            route
        };
        let passed = Value { routes: items.routes.iter().map(filter).collect(), ..items.part() };
        let item = Expr { kind: ExprKind::ContextItem, span };
        let selected = own_call(SELECTED, self.marks.len(), Some(item), span);
        self.marks.push(passed.routes.clone());
        Some((passed, selected))
    }

    pub fn window(&mut self, items: Value, window: Window, is_of_all: bool) -> Value {
        let narrow = |&from: &RouteId| {
            let [kept, counted] = [window, window.with_those_before()].map(|window| {
                if is_of_all {
                    self.routes.window_of_all(from, &window.predicate())
                } else {
                    self.routes.predicates(from, Link::Window, &window.predicate())
                }
            });
            // A whole node can take its filter's test again, so the filter's other nodes can stay.
            let links = self.routes.chain(from).map(|route| self.routes[route].link);
            let is_filtered = links
                .take_while(|link| matches!(link, Link::Window | Link::Filter))
                .any(|link| link == Link::Filter);
            let wanted = if is_filtered { Wanted::Whole } else { Wanted::Bare };
            self.routes[kept].reads.push((counted, wanted));
            kept
        };
        Value { routes: items.routes.iter().map(narrow).collect(), ..items }
    }

    /// The route that has just the value's nodes, with no doubt.
    pub fn certain_route(&self, value: &Value) -> Option<RouteId> {
        let is_sure = |&route: &RouteId| {
            self.routes.chain(route).all(|link| self.routes[link].doubt.is_none())
        };
        value.exact_route().filter(is_sure)
    }

    pub fn kinds(&self, value: &Value) -> Kinds {
        value.routes.iter().fold(Kinds::NONE, |all, &route| all.or(self.routes[route].kinds))
    }

    pub fn translator<'t>(
        &'t self,
        focus: Option<Relative>,
        variables: &'t [(Name, Relative)],
    ) -> Translator<'t> {
        Translator { scope: &self.scope, prefixes: &self.prefixes, focus, variables }
    }
}

fn counts_positions(predicate: &Expr) -> bool {
    predicate.contains(&mut |part| match &part.kind {
        ExprKind::Call { name, .. } | ExprKind::FunctionReference { name, .. } => {
            matches!(&*name.local, "position" | "last" | "function-lookup")
        }
        _ => false,
    })
}

/// A call of one of the projection's own functions.
pub(super) fn own_call(function: &str, number: usize, more: Option<Expr>, span: Span) -> Expr {
    let number =
        Expr { kind: ExprKind::Literal(Literal::Integer(number.to_string().into())), span };
    call(Name::new(NAMESPACE, "", function), [number].into_iter().chain(more), span)
}

pub(super) fn call(name: Name, arguments: impl IntoIterator<Item = Expr>, span: Span) -> Expr {
    let arguments = arguments.into_iter().map(Some).collect();
    Expr { kind: ExprKind::Call { name, arguments, namespaces: Namespaces::default() }, span }
}

pub(super) fn take(expr: &mut Expr) -> Expr {
    std::mem::replace(expr, Expr { kind: ExprKind::Sequence(Vec::new()), span: expr.span })
}

//! Walks a query, and notes what each expression needs of its operands' nodes.

use rustc_hash::FxHashSet;

use super::route::{Need, RouteId, Routes};
use super::scope::{Scope, Value};
use super::xpath::Prefixes;
use super::{Narrowing, Source, Surroundings, Wanted};
use crate::syntax::{
    Expr, ExprKind, ItemType, KindTest, Module, Name, Prolog, SequenceType, SetOperator, Update,
    Variable, ns,
};

/// Past these a value is given up on, and its documents are needed whole.
const MOST_ROUTES_IN_VALUE: usize = 16;
const MOST_LINKS: usize = 48;
const MOST_ROUTES: usize = 2048;

pub(super) struct Walk<'a> {
    pub surroundings: &'a dyn Surroundings,
    pub narrowing: Narrowing,
    /// Under another default collation, XPath 1.0 would compare strings differently.
    pub pushes_conditions: bool,
    pub routes: Routes,
    pub prefixes: Prefixes,
    pub scope: Scope,
    /// Absent outside all paths and predicates.
    pub focus: Option<Value>,
    pub needs: Vec<Need>,
    /// For each mark, the filters whose nodes it lets through.
    pub marks: Vec<Vec<RouteId>>,
    /// Each route that is only counted or tested, with the function that does it.
    pub answers: Vec<(&'static str, RouteId)>,
    pub documents: Vec<String>,
    /// The routes of the nodes that were lost from sight. Each is needed whole.
    pub lost: Vec<RouteId>,
    /// Whether the query may leave the subtree of such a node.
    pub leaves_lost: bool,
    /// Global variables that were used before their value was known.
    early: FxHashSet<Name>,
}

impl<'a> Walk<'a> {
    pub fn new(surroundings: &'a dyn Surroundings, narrowing: Narrowing, prolog: &Prolog) -> Self {
        Self {
            surroundings,
            narrowing,
            pushes_conditions: narrowing.paths && prolog.default_collation.is_none(),
            routes: Routes::default(),
            prefixes: Prefixes::default(),
            scope: Scope::default(),
            focus: None,
            needs: Vec::new(),
            marks: Vec::new(),
            answers: Vec::new(),
            documents: Vec::new(),
            lost: Vec::new(),
            leaves_lost: false,
            early: FxHashSet::default(),
        }
    }

    pub fn module(&mut self, module: &mut Module) {
        let prolog = &mut module.prolog;
        if let Some(context) = &mut prolog.context_item {
            let mut item = context.value.as_mut().map(|it| self.value(it)).unwrap_or_default();
            if context.external {
                item = item.or(self.focus());
            }
            self.check_type(&item, context.declared_type.as_ref());
            self.need(&item, Wanted::Bare);
            self.focus = Some(item.part());
        }
        for declaration in &mut prolog.variables {
            let name = &declaration.variable.name;
            let mut value = declaration.value.as_mut().map(|it| self.bound(it)).unwrap_or_default();
            if declaration.external {
                value = Value { constant: self.surroundings.external(name), ..value.part() };
            }
            if self.early.contains(name) {
                self.lose(&value);
            }
            self.bind(&declaration.variable, value);
        }
        for function in &mut prolog.functions {
            if let Some(body) = &mut function.body {
                self.function(&function.parameters, body);
            }
        }
        self.atomize(&mut module.body);
    }

    pub fn value(&mut self, expr: &mut Expr) -> Value {
        let value = self.unbounded_value(expr);
        self.bounded(value)
    }

    /// The value of a variable.
    pub fn bound(&mut self, expr: &mut Expr) -> Value {
        let constant = self.scope.constant(expr);
        Value { constant, ..self.value(expr) }
    }

    pub fn bounded(&mut self, value: Value) -> Value {
        let is_long = |&route: &RouteId| self.routes[route].length > MOST_LINKS;
        if value.routes.len() <= MOST_ROUTES_IN_VALUE
            && self.routes.count() <= MOST_ROUTES
            && !value.routes.iter().any(is_long)
        {
            return value;
        }
        let routes = value.routes.iter().map(|&route| self.routes[route].start).collect();
        let documents = Value::default().or(Value { routes, ..value });
        self.need(&documents, Wanted::Whole);
        // The nodes are there now, wherever the query goes from them.
        Value { is_lost: documents.is_lost, ..Value::default() }
    }

    fn unbounded_value(&mut self, expr: &mut Expr) -> Value {
        match &mut expr.kind {
            ExprKind::Variable(name) => return self.variable(name),
            ExprKind::ContextItem => return self.focus(),
            ExprKind::Root | ExprKind::Step(_) | ExprKind::Path(_) | ExprKind::Filter(..) => {
                return self.path(expr);
            }
            ExprKind::Call { .. } | ExprKind::FunctionReference { .. } => return self.call(expr),
            ExprKind::Flwor(flwor) => return self.flwor(flwor),
            ExprKind::Sequence(parts) => return self.any_of(parts),
            ExprKind::SimpleMap(items, each) => {
                let items = self.value(items);
                return self.for_each(&items, |walk| walk.value(each)).part();
            }
            ExprKind::Set(SetOperator::Union, left, right) => {
                return self.any_of([&mut **left, right]);
            }
            ExprKind::Set(_, left, right) => {
                self.place(right);
                return self.place(left);
            }
            ExprKind::Treat(operand, of) => {
                let value = self.value(operand);
                self.check_type(&value, Some(&**of));
                return value.part();
            }
            ExprKind::If { condition, then, otherwise } => {
                self.test(condition);
                return self.any_of([&mut **then, otherwise]);
            }
            ExprKind::Switch { operand, cases, default } => {
                self.atomize(operand);
                cases.iter_mut().flat_map(|case| &mut case.values).for_each(|it| self.atomize(it));
                let results = cases.iter_mut().map(|case| &mut case.result);
                return self.any_of(results.chain([&mut **default]));
            }
            ExprKind::Typeswitch { operand, cases } => {
                let (operand, mut results) = (self.value(operand).part(), Value::default());
                for case in cases {
                    self.check_type(&operand, &case.types);
                    let depth = self.scope.depth();
                    case.variable.iter().for_each(|name| self.scope.bind(name, operand.clone()));
                    results = results.or(self.value(&mut case.result));
                    self.scope.leave(depth);
                }
                return results;
            }
            ExprKind::Try { body, catches } => {
                let results = catches.iter_mut().map(|catch| &mut catch.result);
                return self.any_of([&mut **body].into_iter().chain(results));
            }
            ExprKind::DynamicCall { .. }
            | ExprKind::Lookup { .. }
            | ExprKind::Map(_)
            | ExprKind::SquareArray(_)
            | ExprKind::CurlyArray(_) => return self.lose_operands(expr),
            ExprKind::InlineFunction(function) => {
                self.function(&function.parameters, &mut function.body);
                return Value::lost();
            }
            ExprKind::Update(update) => match &mut **update {
                Update::Copy { copies, modify, result } => {
                    let depth = self.scope.depth();
                    for (variable, source) in copies {
                        self.atomize(source);
                        self.scope.bind(&variable.name, Value::default());
                    }
                    self.atomize(modify);
                    let result = self.value(result).part();
                    self.scope.leave(depth);
                    return result;
                }
                Update::Transform { source, modify } => {
                    self.atomize(source);
                    self.for_each(&Value::default(), |walk| walk.atomize(modify));
                }
                update => self.update(update),
            },
            ExprKind::Quantified { bindings, satisfies, .. } => {
                let depth = self.scope.depth();
                for (variable, source) in bindings {
                    let items = self.place(source);
                    self.bind(variable, items);
                }
                self.test(satisfies);
                self.scope.leave(depth);
            }
            ExprKind::InstanceOf(operand, of) => {
                let value = self.value(operand);
                self.check_type(&value, Some(&**of));
            }
            ExprKind::Or(parts) | ExprKind::And(parts) => {
                parts.iter_mut().for_each(|part| self.test(part));
            }
            ExprKind::NodeComparison(..) => expr.for_each_child_mut(|node| drop(self.place(node))),
            ExprKind::Literal(_)
            | ExprKind::Range(..)
            | ExprKind::GeneralComparison(..)
            | ExprKind::ValueComparison(..)
            | ExprKind::Concat(_)
            | ExprKind::Arithmetic(..)
            | ExprKind::Unary { .. }
            | ExprKind::Castable(..)
            | ExprKind::Cast(..)
            | ExprKind::StringConstructor(_)
            | ExprKind::Constructor(_) => expr.for_each_child_mut(|part| self.atomize(part)),
        }
        Value::default()
    }

    fn variable(&mut self, name: &Name) -> Value {
        match self.scope.get(name) {
            // A `catch` binds these.
            Some(value) if *name.uri == *ns::ERR => value.clone().or(Value::lost()),
            Some(value) => value.clone(),
            None => {
                self.early.insert(name.clone());
                Value::lost()
            }
        }
    }

    fn function(&mut self, parameters: &[Variable], body: &mut Expr) {
        let depth = self.scope.depth();
        parameters.iter().for_each(|parameter| self.scope.bind(&parameter.name, Value::lost()));
        // A body has no focus, so no selection may answer for a path that starts from it.
        let outer = self.focus.replace(Value::default());
        let result = self.value(body);
        self.focus = outer;
        self.lose(&result);
        self.scope.leave(depth);
    }

    fn any_of<'e>(&mut self, parts: impl IntoIterator<Item = &'e mut Expr>) -> Value {
        parts.into_iter().fold(Value::default(), |all, part| {
            let all = all.or(self.value(part));
            self.bounded(all)
        })
    }

    pub fn bind(&mut self, variable: &Variable, value: Value) {
        self.check_type(&value, &variable.declared_type);
        self.scope.bind(&variable.name, value);
    }

    pub fn focus(&mut self) -> Value {
        self.focus
            .clone()
            .unwrap_or_else(|| self.open(Source::Path(self.surroundings.context()), true))
    }

    pub fn open(&mut self, source: Source, is_exact: bool) -> Value {
        let is_exact = is_exact && self.narrowing.paths && source != Source::Computed;
        let documents = Value::of(self.routes.start(source), is_exact);
        if !self.narrowing.paths {
            self.need(&documents, Wanted::Whole);
        }
        documents
    }

    /// Walks something that runs once for each of the items.
    pub fn for_each<T>(&mut self, items: &Value, walk: impl FnOnce(&mut Self) -> T) -> T {
        self.need(items, Wanted::Bare);
        let outer = self.focus.replace(items.part());
        let result = walk(self);
        self.focus = outer;
        result
    }

    pub fn need(&mut self, value: &Value, wanted: Wanted) {
        self.needs.extend(value.routes.iter().map(|&route| (route, wanted)));
    }

    /// For an operand whose nodes are read or copied.
    pub fn atomize(&mut self, expr: &mut Expr) {
        let value = self.value(expr);
        self.need(&value, Wanted::Whole);
    }

    /// For an operand of which it matters only which nodes there are.
    pub fn place(&mut self, expr: &mut Expr) -> Value {
        let value = self.value(expr).part();
        self.need(&value, Wanted::Bare);
        value
    }

    pub fn need_documents(&mut self, value: &Value) {
        self.leaves_lost |= value.is_lost;
        for &route in &value.routes {
            let documents = self.routes.documents_of(route);
            self.needs.extend([(route, Wanted::Bare), (documents, Wanted::Whole)]);
        }
    }

    pub fn lose(&mut self, value: &Value) {
        self.need(value, Wanted::Whole);
        self.lost.extend(&value.routes);
    }

    pub fn lose_operands(&mut self, expr: &mut Expr) -> Value {
        expr.for_each_child_mut(|operand| {
            let value = self.value(operand);
            self.lose(&value);
        });
        Value::lost()
    }

    fn check_type<'t>(&mut self, value: &Value, types: impl IntoIterator<Item = &'t SequenceType>) {
        for of in types {
            let looks_inside =
                matches!(of, SequenceType::Of(ItemType::Node(KindTest::Document(Some(_))), _));
            self.need(value, if looks_inside { Wanted::Whole } else { Wanted::Bare });
        }
    }
}

//! What is known of a value, and of the variables in scope.

use rustc_hash::FxHashMap;

use super::Constant;
use super::route::RouteId;
use crate::syntax::Name;

/// Where the stored nodes in a value come from. Other items are of no concern.
#[derive(Clone, Debug, Default)]
pub(super) struct Value {
    pub routes: Vec<RouteId>,
    /// It may also hold nodes that were lost from sight, in a function or a map.
    pub is_lost: bool,
    /// It is just the nodes of its one route, in document order, unless a doubt arises there.
    pub is_exact: bool,
    pub constant: Option<Constant>,
}

impl Value {
    pub fn lost() -> Self {
        Self { is_lost: true, ..Self::default() }
    }

    pub fn of(route: RouteId, is_exact: bool) -> Self {
        Self { routes: vec![route], is_exact, ..Self::default() }
    }

    /// Any of its items.
    pub fn part(&self) -> Self {
        Self { routes: self.routes.clone(), is_lost: self.is_lost, ..Self::default() }
    }

    pub fn or(self, other: Self) -> Self {
        let mut both = self.part();
        both.routes.extend(other.routes);
        both.routes.sort_unstable();
        both.routes.dedup();
        Self { is_lost: both.is_lost || other.is_lost, ..both }
    }

    pub fn exact_route(&self) -> Option<RouteId> {
        self.routes.first().copied().filter(|_| self.is_exact)
    }
}

#[derive(Default)]
pub(super) struct Scope {
    values: FxHashMap<Name, Vec<Value>>,
    /// In the order of their binding.
    names: Vec<Name>,
}

impl Scope {
    pub fn get(&self, name: &Name) -> Option<&Value> {
        self.values.get(name)?.last()
    }

    pub fn bind(&mut self, name: &Name, value: Value) {
        self.values.entry(name.clone()).or_default().push(value);
        self.names.push(name.clone());
    }

    pub fn depth(&self) -> usize {
        self.names.len()
    }

    pub fn leave(&mut self, depth: usize) {
        for name in self.names.drain(depth..) {
            self.values.get_mut(&name).and_then(Vec::pop);
        }
    }

    /// After `group by`, each variable bound since `depth` joins the values of several tuples.
    pub fn regroup(&mut self, depth: usize) {
        for name in &self.names[depth..] {
            if let Some(value) = self.values.get_mut(name).and_then(|values| values.last_mut()) {
                *value = value.part();
            }
        }
    }
}

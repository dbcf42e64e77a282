//! FLWOR expressions, whose `where` is pushed into the route of a `for`.

use super::Wanted;
use super::condition::{Condition, Relative};
use super::paths::take;
use super::scope::Value;
use super::walk::Walk;
use crate::syntax::{Clause, ExprKind, Flwor, Name, Window, WindowCondition};

impl Walk<'_> {
    pub fn flwor(&mut self, flwor: &mut Flwor) -> Value {
        let depth = self.scope.depth();
        let mut clauses = flwor.clauses.as_mut_slice();
        while let Some((clause, later)) = clauses.split_first_mut() {
            match clause {
                Clause::For { variable, allowing_empty, position, source } => {
                    let mut items = self.value(source).part();
                    // Any of these would notice that an item is left out.
                    if !*allowing_empty && position.is_none() && variable.declared_type.is_none() {
                        let conditions = self.conditions_on(&variable.name, &items, later);
                        if let Some((passed, selected)) =
                            self.filter(&items, &conditions, source.span)
                        {
                            source.kind = ExprKind::Filter(Box::new(take(source)), vec![selected]);
                            items = passed;
                        }
                    }
                    self.need(&items, Wanted::Bare);
                    self.bind(variable, items);
                    position.iter().for_each(|name| self.scope.bind(name, Value::default()));
                }
                Clause::Let { variable, value } => {
                    let value = self.bound(value);
                    self.bind(variable, value);
                }
                Clause::Window(window) => self.window_clause(window),
                Clause::Where(condition) => self.test(condition),
                Clause::GroupBy(keys) => {
                    for key in keys {
                        let value = self.scope.get(&key.variable).cloned().unwrap_or_default();
                        self.need(&value, Wanted::Whole);
                    }
                    self.scope.regroup(depth);
                }
                Clause::OrderBy { keys, .. } => {
                    keys.iter_mut().for_each(|key| self.atomize(&mut key.key));
                }
                Clause::Count(name) => self.scope.bind(name, Value::default()),
            }
            clauses = later;
        }
        let result = self.value(&mut flwor.result).part();
        self.scope.leave(depth);
        result
    }

    /// The conditions that the next clauses put on a variable, up to the first thing that could
    /// fail on an item that they drop.
    fn conditions_on(&self, name: &Name, items: &Value, later: &[Clause]) -> Vec<Condition> {
        let mut paths = vec![(name.clone(), Relative::itself(self.kinds(items)))];
        let mut conditions = Vec::new();
        for clause in later {
            let translator = self.translator(None, &paths);
            match clause {
                Clause::Where(test) if translator.conjuncts(test, &mut conditions) => {}
                Clause::Let { variable, value } if variable.declared_type.is_none() => {
                    let Some(path) = translator.path(value) else { break };
                    paths.insert(0, (variable.name.clone(), path));
                }
                _ => break,
            }
        }
        conditions
    }

    fn window_clause(&mut self, window: &mut Window) {
        let items = self.place(&mut window.source);
        for condition in [Some(&mut window.start), window.end.as_mut()].into_iter().flatten() {
            let WindowCondition { current, position, previous, next, when } = condition;
            for name in [current, previous, next].into_iter().flatten() {
                self.scope.bind(name, items.clone());
            }
            position.iter().for_each(|name| self.scope.bind(name, Value::default()));
            self.test(when);
        }
        self.bind(&window.variable, items);
    }
}

//! The clauses of a FLWOR expression.

use super::{Author, Scope};
use crate::syntax::{Syntax, optional, syntax};

impl Author<'_> {
    /// The clauses, and the scope of what they return.
    pub(super) fn clauses(&self, outer: &Scope) -> (Syntax, Scope) {
        let (dice, mut scope) = (self.dice, outer.deeper());
        let mut clauses = vec![match dice.roll(1..=20) {
            1..=3 => self.let_clause(&mut scope),
            4 => self.window(&mut scope),
            _ => self.for_clause(&mut scope),
        }];
        for _ in 0..dice.pick(&[0, 1, 1, 1, 2, 2, 3, 4]) {
            clauses.push(optional(match dice.roll(1..=20) {
                1..=3 if scope.loops < 2 => self.for_clause(&mut scope),
                4..=6 => self.let_clause(&mut scope),
                7..=10 => self.order_by(&scope),
                11..=12 => self.group_by(outer, &mut scope),
                13 => {
                    scope.integers.push(self.variable());
                    format!(" count {}", scope.integers.last().unwrap()).into()
                }
                _ => syntax![" where ", self.boolean(&scope)],
            }));
        }
        (clauses.into(), scope)
    }

    fn for_clause(&self, scope: &mut Scope) -> Syntax {
        let (dice, name) = (self.dice, self.variable());
        let is_join = scope.loops == 1 && dice.chance(50);
        let nodes = if is_join { self.absolute(scope) } else { self.nodes(scope) };
        // BaseX gives a result for `allowing empty` even where an outer loop has no item.
        let allows_empty = dice.chance(10) && scope.loops == 0;
        let mut head = format!(" for {name}{}", if allows_empty { " allowing empty" } else { "" });
        *scope = scope.with_each(&name, &nodes);
        if dice.chance(15) {
            scope.integers.push(self.variable());
            head += &format!(" at {}", scope.integers.last().unwrap());
        }
        let condition = (is_join || dice.chance(15))
            .then(|| optional(syntax![" where ", self.look_up(&nodes.written(name), scope)]));
        syntax![head, " in ", nodes.text, Vec::from_iter(condition)]
    }

    fn let_clause(&self, scope: &mut Scope) -> Syntax {
        let name = self.variable();
        let value = match self.dice.roll(1..=10) {
            1..=2 => {
                let value = self.string(scope);
                scope.strings.push(name.clone());
                value
            }
            3 => {
                let value = self.integer(scope);
                scope.integers.push(name.clone());
                value
            }
            4..=5 => {
                let node = self.single(scope);
                scope.singles.push(node.written(name.clone()));
                node.text
            }
            _ => {
                let nodes = self.nodes(scope);
                scope.sequences.push(nodes.written(name.clone()));
                nodes.text
            }
        };
        syntax![format!(" let {name} := "), value]
    }

    fn window(&self, scope: &mut Scope) -> Syntax {
        let (dice, nodes) = (self.dice, self.path(scope));
        let [window, first, from, to] = [(); 4].map(|()| self.variable());
        *scope = scope.with_each(&first, &nodes);
        let start = if dice.chance(50) { "true()".into() } else { self.boolean(scope) };
        let kind = dice.word("tumbling sliding");
        let end = format!(
            " {} at {to} when {to} - {from} = {}",
            dice.pick(&["end", "end", "only end"]),
            dice.roll(0..=2)
        );
        let end = if kind == "sliding" || dice.chance(60) { end } else { String::new() };
        scope.sequences.push(nodes.written(window.clone()));
        scope.integers.push(from.clone());
        let head = format!(" for {kind} window {window} in ");
        syntax![head, nodes.text, format!(" start {first} at {from} when "), start, end]
    }

    /// It is stable, or engines would be free to differ.
    fn order_by(&self, scope: &Scope) -> Syntax {
        let dice = self.dice;
        let key = || {
            let key = match dice.roll(1..=6) {
                1..=2 => self.string(scope),
                3 => self.integer(scope),
                4 => syntax!["number(", self.single(scope).text, ")"],
                _ => self.single(scope).text,
            };
            syntax![
                key,
                dice.pick(&["", "", " descending"]),
                dice.pick(&[" empty least", " empty greatest"])
            ]
        };
        syntax![" stable order by ", key(), dice.several(0..=1, || optional(syntax![", ", key()]))]
    }

    /// The variables of this FLWOR become sequences, and the groups are put in an order.
    fn group_by(&self, outer: &Scope, scope: &mut Scope) -> Syntax {
        let (name, key) = (self.variable(), self.string(scope));
        let grouped = scope.singles.split_off(outer.singles.len());
        scope.sequences.extend(grouped);
        scope.integers.truncate(outer.integers.len());
        scope.strings.truncate(outer.strings.len());
        scope.strings.push(name.clone());
        syntax![format!(" group by {name} := "), key, format!(" order by {name}")]
    }
}

//! Folds rules by priority into one guard (axiom 14).

use std::collections::HashMap;

use xveil_policy::{Effect, Scope};

use crate::plan::{Guard, NodeTest};

/// Past this many changes of effect, the guard is built as a balanced tree to stay shallow.
const MOST_NESTED_LAYERS: usize = 16;

/// One alternative of a rule's path.
#[derive(Clone, Debug)]
pub(crate) struct Branch {
    pub effect: Effect,
    pub scope: Scope,
    pub pattern: Guard,
    pub document: Guard,
}

impl Branch {
    pub(super) fn covers(&self) -> Guard {
        let pattern = self.pattern.clone();
        let nodes = if self.scope == Scope::Subtree { pattern.within() } else { pattern };
        Guard::all_of([nodes, self.document.clone()])
    }
}

/// `branches` are in rising priority.
pub(super) fn decide(branches: &[Branch]) -> Guard {
    let layers: Vec<_> = layers(branches).into_iter().map(Guard::any_of).enumerate().collect();
    highest_match_accepts(&layers)
}

/// Sorts branches into layers that accept (even) and deny (odd) in turn. Each goes as low as it
/// can: branches on different names never meet, so their order does not matter.
fn layers(branches: &[Branch]) -> Vec<Vec<Guard>> {
    let mut layers: Vec<Vec<Guard>> = Vec::new();
    let mut top_by_name: HashMap<NodeTest, usize> = HashMap::new();
    let mut top_without_name = 0;
    for branch in branches {
        let guard = branch.covers();
        let name = guard.split_name().map(|(name, _)| name.clone());
        let floor = match &name {
            Some(name) => top_by_name.get(name).map_or(0, |&top| top).max(top_without_name),
            None => layers.len().saturating_sub(1),
        };
        let level = floor + usize::from(accepts(floor) != (branch.effect == Effect::Accept));
        match name {
            Some(name) => drop(top_by_name.insert(name, level)),
            None => top_without_name = level,
        }
        layers.resize(layers.len().max(level + 1), Vec::new());
        layers[level].push(guard);
    }
    layers
}

fn accepts(level: usize) -> bool {
    level.is_multiple_of(2)
}

fn highest_match_accepts(layers: &[(usize, Guard)]) -> Guard {
    if layers.len() <= MOST_NESTED_LAYERS {
        return layers.iter().cloned().fold(Guard::FALSE, |lower, (level, matches)| {
            if accepts(level) {
                Guard::any_of([matches, lower])
            } else {
                Guard::all_of([matches.negated(), lower])
            }
        });
    }
    let (low, high) = layers.split_at(layers.len() / 2);
    let denials = high.iter().filter(|(level, _)| !accepts(*level)).map(|(_, guard)| guard.clone());
    let left_to_low = Guard::any_of(denials).negated();
    Guard::any_of([
        highest_match_accepts(high),
        Guard::all_of([left_to_low, highest_match_accepts(low)]),
    ])
}

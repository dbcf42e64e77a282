//! Boolean simplification on top of folding: parts that decide one another are dropped.

use super::fold::Folder;
use super::shape::{Kinds, Shape};
use crate::plan::Guard;

/// Simplifying is more than linear, so a guard with more parts than this is only folded.
const MOST_PARTS: usize = 200;
const MOST_CASE_SPLITS: usize = 48;

impl Folder {
    /// A guard that equals `guard` on every node of `shape`.
    pub fn simplify(&self, guard: &Guard, shape: &Shape) -> Guard {
        if shape.kinds == Kinds::NONE {
            return Guard::FALSE;
        }
        let folded = self.fold(guard, shape);
        if room_left(&folded, MOST_PARTS).is_none() {
            return folded;
        }
        let refined = self.refine(&folded, shape);
        let mut splits = MOST_CASE_SPLITS;
        self.constant_value(&refined, shape, &mut splits).map_or(refined, Guard::Always)
    }

    /// Folds each part knowing that the others have left the result open.
    fn refine(&self, guard: &Guard, shape: &Shape) -> Guard {
        let (parts, neutral) = match guard {
            Guard::Not(inner) => return self.refine(inner, shape).negated(),
            Guard::All(parts) => (parts, true),
            Guard::Any(parts) => (parts, false),
            _ => return self.fold(guard, shape),
        };
        let mut parts = parts.to_vec();
        // Last first, so that of two parts that say the same the earlier, cheaper one stays.
        for at in (0..parts.len()).rev() {
            let mut known = shape.clone();
            for (_, other) in parts.iter().enumerate().filter(|&(index, _)| index != at) {
                known.assume(other, neutral);
            }
            if known.kinds == Kinds::NONE {
                return Guard::Always(!neutral);
            }
            parts[at] = self.refine(&parts[at], &known);
            if parts[at].is(!neutral) {
                return Guard::Always(!neutral);
            }
        }
        Guard::junction(parts, neutral)
    }

    /// The value of a guard that is the same however its tests come out.
    fn constant_value(&self, guard: &Guard, shape: &Shape, splits: &mut usize) -> Option<bool> {
        if let Guard::Always(value) = guard {
            return Some(*value);
        }
        *splits = splits.checked_sub(1)?;
        let test = first_test(guard);
        let mut found = None;
        for outcome in [true, false] {
            let mut known = shape.clone();
            known.assume(test, outcome);
            if known.kinds != Kinds::NONE {
                let value = self.constant_value(&self.fold(guard, &known), &known, splits)?;
                if *found.get_or_insert(value) != value {
                    return None;
                }
            }
        }
        found
    }
}

fn first_test(guard: &Guard) -> &Guard {
    match guard {
        Guard::Not(inner) => first_test(inner),
        Guard::All(parts) | Guard::Any(parts) => parts.first().map_or(guard, first_test),
        _ => guard,
    }
}

fn room_left(guard: &Guard, room: usize) -> Option<usize> {
    let room = room.checked_sub(1)?;
    let less = |room, part| room_left(part, room);
    match guard {
        Guard::Not(inner) | Guard::Parent(inner) | Guard::Within(inner) => less(room, inner),
        Guard::All(parts) | Guard::Any(parts) => parts.iter().try_fold(room, less),
        Guard::ByName(switch) => switch.cases.values().try_fold(room, less),
        _ => Some(room),
    }
}

//! Predicates that keep a fixed range of positions.

use super::scope::Scope;
use crate::syntax::{Comparison, Expr, ExprKind, ns};

#[derive(Clone, Copy)]
pub(super) enum Window {
    /// The first and the last position.
    Range(i64, i64),
    Last,
}

impl Window {
    pub fn of(predicate: &Expr, scope: &Scope) -> Option<Self> {
        if is_call(predicate, "last") {
            return Some(Self::Last);
        }
        let at = scope.integer(predicate).map(|position| (position, position));
        at.or_else(|| range(predicate, scope)).and_then(|(first, last)| Self::between(first, last))
    }

    pub fn between(first: i64, last: i64) -> Option<Self> {
        (last <= i64::from(u32::MAX)).then_some(Self::Range(first.max(1), last.max(0)))
    }

    pub fn predicate(self) -> String {
        match self {
            Self::Last => "[last()]".into(),
            Self::Range(first, last) if first == last => format!("[{first}]"),
            Self::Range(1, last) => format!("[position() <= {last}]"),
            Self::Range(first, last) => format!("[position() >= {first} and position() <= {last}]"),
        }
    }

    /// The nodes that must be there for the positions to be right.
    pub fn with_those_before(self) -> Self {
        match self {
            Self::Last => self,
            Self::Range(_, last) => Self::Range(1, last),
        }
    }
}

fn range(test: &Expr, scope: &Scope) -> Option<(i64, i64)> {
    let (comparison, left, right) = match &test.kind {
        ExprKind::And(parts) => {
            return parts.iter().try_fold((1, i64::MAX), |(first, last), part| {
                range(part, scope).map(|own| (first.max(own.0), last.min(own.1)))
            });
        }
        ExprKind::GeneralComparison(comparison, left, right, _) => {
            if let (Comparison::Equal, ExprKind::Range(first, last)) = (comparison, &right.kind) {
                let range = (scope.integer(first)?, scope.integer(last)?);
                return is_call(left, "position").then_some(range);
            }
            (comparison, left, right)
        }
        ExprKind::ValueComparison(comparison, left, right) => (comparison, left, right),
        _ => return None,
    };
    let bound = scope.integer(right).filter(|_| is_call(left, "position"))?;
    Some(match comparison {
        Comparison::Equal => (bound, bound),
        Comparison::Less => (1, bound.checked_sub(1)?),
        Comparison::LessOrEqual => (1, bound),
        Comparison::Greater => (bound.checked_add(1)?, i64::MAX),
        Comparison::GreaterOrEqual => (bound, i64::MAX),
        Comparison::NotEqual => return None,
    })
}

fn is_call(expr: &Expr, function: &str) -> bool {
    matches!(&expr.kind, ExprKind::Call { name, arguments, .. }
        if name.is(ns::FN, function) && arguments.is_empty())
}

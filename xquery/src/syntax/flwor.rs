//! FLWOR expressions.

use std::sync::Arc;

use super::{Expr, Name, Span, Variable};

#[derive(Clone, Debug)]
pub struct Flwor {
    pub clauses: Vec<Clause>,
    pub result: Expr,
}

/// Each binding of a `for` or `let` is a clause of its own.
#[derive(Clone, Debug)]
pub enum Clause {
    For {
        variable: Variable,
        allowing_empty: bool,
        position: Option<Name>,
        source: Expr,
    },
    Let {
        variable: Variable,
        value: Expr,
    },
    Window(Box<Window>),
    Where(Expr),
    /// `group by $k := e` is `let $k := e group by $k`.
    GroupBy(Vec<GroupKey>),
    OrderBy {
        stable: bool,
        keys: Vec<OrderKey>,
    },
    Count(Name),
}

#[derive(Clone, Debug)]
pub struct Window {
    pub sliding: bool,
    pub variable: Variable,
    pub source: Expr,
    pub start: WindowCondition,
    pub end: Option<WindowCondition>,
    pub only_end: bool,
}

#[derive(Clone, Debug)]
pub struct WindowCondition {
    pub current: Option<Name>,
    pub position: Option<Name>,
    pub previous: Option<Name>,
    pub next: Option<Name>,
    pub when: Expr,
}

#[derive(Clone, Debug)]
pub struct GroupKey {
    pub variable: Name,
    pub collation: Option<Arc<str>>,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub struct OrderKey {
    pub key: Expr,
    pub descending: bool,
    /// As written here, or else as the prolog says.
    pub empty_greatest: bool,
    pub collation: Option<Arc<str>>,
}

//! XQuery Update, and eXist-db's `update` statements.

use super::{Expr, Namespaces, Variable};

#[derive(Clone, Debug)]
pub enum Update {
    Insert {
        source: Expr,
        position: InsertPosition,
        target: Expr,
    },
    Delete {
        target: Expr,
    },
    Replace {
        target: Expr,
        with: Expr,
    },
    ReplaceValue {
        target: Expr,
        with: Expr,
    },
    Rename {
        target: Expr,
        name: Expr,
        namespaces: Namespaces,
    },
    /// `copy $v := e modify … return …`
    Copy {
        copies: Vec<(Variable, Expr)>,
        modify: Expr,
        result: Expr,
    },
    /// `source transform with { modify }`, and BaseX's `source update { modify }`: each node is
    /// copied, is the context item of `modify`, and is returned.
    Transform {
        source: Expr,
        modify: Expr,
    },
    /// One of eXist-db's statements. Unlike the standard's, it takes any number of targets, and
    /// may stand wherever an expression may.
    Exist {
        target: Expr,
        action: ExistAction,
    },
}

/// eXist-db's `preceding` and `following` are `Before` and `After`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum InsertPosition {
    Into,
    First,
    Last,
    Before,
    After,
}

#[derive(Clone, Debug)]
pub enum ExistAction {
    Insert(Expr, InsertPosition),
    Replace(Expr),
    Value(Expr),
    Delete,
    Rename(Expr, Namespaces),
}

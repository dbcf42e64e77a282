//! What the parts of a parsed path are, and which variables they use.

use std::collections::BTreeSet;

use xpath_eval::{Expr, PathExpr, PrimaryExpr, QName, Step};

/// Stands for the node that a condition is tested on.
pub const CONTEXT_VARIABLE: &str = "xveil-context";
/// These read the context node when they have no argument.
pub const CONTEXT_FUNCTIONS: [&str; 7] =
    ["name", "local-name", "namespace-uri", "string", "string-length", "normalize-space", "number"];
pub fn has_variable(expr: &Expr) -> bool {
    !variables(expr).is_empty()
}

pub fn variables(expr: &Expr) -> BTreeSet<String> {
    let mut found: BTreeSet<_> = parts(expr).into_iter().flat_map(variables).collect();
    if let Expr::Path(PathExpr::Filter(filter) | PathExpr::FilterLocation(filter, _)) = expr
        && let PrimaryExpr::Variable(variable) = &filter.primary
    {
        found.insert(name(variable));
    }
    found
}

/// The expressions directly inside one.
pub fn parts(expr: &Expr) -> Vec<&Expr> {
    let (filter, steps): (_, &[Step]) = match expr {
        Expr::Or(left, right)
        | Expr::And(left, right)
        | Expr::Union(left, right)
        | Expr::Equality(left, _, right)
        | Expr::Relational(left, _, right)
        | Expr::Additive(left, _, right)
        | Expr::Multiplicative(left, _, right) => return vec![left, right],
        Expr::Negate(inner) => return vec![inner],
        Expr::Path(PathExpr::Location(path)) => (None, &path.steps),
        Expr::Path(PathExpr::Filter(filter)) => (Some(filter), &[]),
        Expr::Path(PathExpr::FilterLocation(filter, path)) => (Some(filter), &path.steps),
    };
    let mut inner: Vec<&Expr> = match filter.map(|filter| &filter.primary) {
        Some(PrimaryExpr::Parenthesized(inner)) => vec![inner],
        Some(PrimaryExpr::Function(call)) => call.args.iter().collect(),
        _ => Vec::new(),
    };
    inner.extend(filter.into_iter().flat_map(|filter| &filter.predicates));
    inner.extend(steps.iter().flat_map(|step| &step.predicates));
    inner
}

pub fn name(name: &QName) -> String {
    match &name.prefix {
        Some(prefix) => format!("{prefix}:{}", name.local),
        None => name.local.clone(),
    }
}

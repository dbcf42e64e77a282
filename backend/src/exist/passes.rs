//! Rewritings of the finished tree.

use crate::tree::{Form, Operator, Pass, Xq};

pub(super) const PASSES: &[Pass] = &[shorten_chains];

const LONGEST_CHAIN: usize = 16;

/// eXist-db makes a chain of operators a tree as deep as the chain is long, and runs out of stack.
fn shorten_chains(expression: &Xq) -> Option<Xq> {
    match expression.form() {
        Form::Operation(operator, parts) if parts.len() > LONGEST_CHAIN => {
            Some(balanced(*operator, parts))
        }
        _ => None,
    }
}

fn balanced(operator: Operator, parts: &[Xq]) -> Xq {
    if let [only] = parts {
        return only.clone();
    }
    let chunks = parts.chunks(parts.len().div_ceil(LONGEST_CHAIN));
    Form::Operation(operator, chunks.map(|chunk| balanced(operator, chunk)).collect()).into()
}

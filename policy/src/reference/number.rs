//! Node numbers (the paper's section 3.2).

use std::fmt;

use num_rational::BigRational;

/// A node's place among all the nodes of its level.
pub(super) type Code = BigRational;

/// `(level, parent code, local code)`. It stays the same while other nodes come and go.
/// An element's attributes are numbered as its first children.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Number {
    pub(super) level: usize,
    /// `None` below the document node.
    pub(super) parent: Option<Code>,
    pub(super) local: Code,
}

impl fmt::Display for Number {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let pair = |code: &Code| format!("({},{})", code.numer(), code.denom());
        let parent = self.parent.as_ref().map_or_else(|| "/".to_owned(), pair);
        write!(f, "({},{parent},{})", self.level, pair(&self.local))
    }
}

/// Rising codes for `count` new nodes between two neighbours on their level. A level that was
/// empty gets 1, 2, 3, …, which is the static step.
pub(super) fn codes_between(left: Option<&Code>, right: Option<&Code>, count: usize) -> Vec<Code> {
    let whole = |n: usize| Code::from_integer(n.into());
    let code = |n: usize| match (left, right) {
        (None, None) => whole(n),
        (None, Some(right)) => right - whole(count + 1 - n),
        (Some(left), None) => left + whole(n),
        (Some(left), Some(right)) => left + (right - left) * whole(n) / whole(count + 1),
    };
    (1..=count).map(code).collect()
}

//! The built-in functions. Each file has a group of them, and a table of their signatures.

mod aggregates;
mod arrays;
mod call;
mod collations;
mod context;
mod dates;
mod deep_equal;
mod formatting;
mod higher_order;
mod json;
mod maps;
mod markup;
mod nodes;
mod numbers;
pub(crate) mod options;
mod qnames;
mod random;
mod regexes;
mod resources;
mod sequences;
mod signature;
pub(crate) mod sort;
mod strings;
mod text_builder;
mod uris;

use std::sync::LazyLock;

use rustc_hash::FxHashMap;

pub use call::Call;
pub use deep_equal::deep_equal;
pub(crate) use sequences::round_half_up;
pub(crate) use signature::{Declared, Implicit};

use crate::Result;
use crate::model::Sequence;
use crate::syntax::{Name, ns};

const TABLES: &[&[Builtin]] = &[
    aggregates::FUNCTIONS,
    arrays::FUNCTIONS,
    collations::FUNCTIONS,
    context::FUNCTIONS,
    dates::FUNCTIONS,
    deep_equal::FUNCTIONS,
    formatting::FUNCTIONS,
    higher_order::FUNCTIONS,
    json::FUNCTIONS,
    maps::FUNCTIONS,
    markup::FUNCTIONS,
    nodes::FUNCTIONS,
    numbers::FUNCTIONS,
    qnames::FUNCTIONS,
    random::FUNCTIONS,
    regexes::FUNCTIONS,
    resources::FUNCTIONS,
    sequences::FUNCTIONS,
    sort::FUNCTIONS,
    strings::FUNCTIONS,
    uris::FUNCTIONS,
];

/// A row of a table. Its signature is as in the standard, without the parameters' names:
///
/// | Signature | Meaning |
/// | --- | --- |
/// | `fn:substring(xs:string?, xs:double, [xs:double]) as xs:string` | The third is optional. |
/// | `fn:name(node()? = .) as xs:string` | If left out, it is the context item. |
/// | `fn:string-length(xs:string? = string(.)) as xs:integer` | Or that item's string value. |
/// | `fn:concat(xs:anyAtomicType?, xs:anyAtomicType?, ...) as xs:string` | The last repeats. |
///
/// The evaluator converts the arguments, and spends a step on each item that it checks. It checks
/// a function argument's arity, and converts what that function returns. The body meters the rest.
/// The compiler relies on the type of the result.
pub struct Builtin {
    pub(crate) signature: &'static str,
    pub(crate) body: fn(&Call) -> Result<Sequence>,
}

impl Builtin {
    pub const fn new(signature: &'static str, body: fn(&Call) -> Result<Sequence>) -> Self {
        Self { signature, body }
    }

    fn name(&self) -> &'static str {
        self.signature.split('(').next().unwrap_or_default()
    }
}

static BY_NAME: LazyLock<FxHashMap<&str, Vec<&Builtin>>> = LazyLock::new(|| {
    let mut by_name = FxHashMap::<_, Vec<_>>::default();
    for builtin in TABLES.iter().copied().flatten() {
        by_name.entry(builtin.name()).or_default().push(builtin);
    }
    by_name
});

/// The rows for a name, whatever their arity.
pub(crate) fn named(name: &Name) -> impl Iterator<Item = (&'static Builtin, Declared)> {
    let prefix = match &*name.uri {
        ns::FN => "fn",
        ns::MAP => "map",
        ns::ARRAY => "array",
        ns::MATH => "math",
        _ => "",
    };
    let rows = BY_NAME.get(format!("{prefix}:{}", name.local).as_str()).into_iter().flatten();
    rows.filter_map(|&builtin| Some((builtin, Declared::parse(builtin.signature)?)))
}

/// Every name with its usual prefix, in the order of the tables.
pub(crate) fn names() -> impl Iterator<Item = &'static str> {
    TABLES.iter().copied().flatten().map(Builtin::name)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_signature_can_be_read() {
        for builtin in TABLES.iter().copied().flatten() {
            assert!(Declared::parse(builtin.signature).is_some(), "{}", builtin.signature);
        }
    }
}

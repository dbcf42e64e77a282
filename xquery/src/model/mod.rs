//! The data model: items, sequences, nodes, maps, arrays, functions and their types.

mod arena;
mod array;
mod builder;
mod copier;
mod function;
mod item;
mod map;
mod nested;
mod node;
mod sequence;
mod tree;
mod types;

pub use array::Array;
pub use builder::Builder;
pub(crate) use copier::Copier;
pub use function::Function;
pub use item::Item;
pub use map::Map;
pub use node::Node;
pub use sequence::{Iter, Sequence, SequenceBuilder};
pub use tree::{Binding, Id, NodeKind, Output, Test, Tree, Walk};
pub use types::{ItemType, NodeType, Occurrence, SequenceType, Signature};
pub use xveil_xml::TagName;

/// The name of a node that has none.
pub const NO_NAME: TagName<'static> = plain_name("");

/// Most parts of names are empty, and `memcmp` is slow on the dangling pointer of an empty string.
#[inline]
fn is_same(a: &str, b: &str) -> bool {
    a.len() == b.len() && (a.is_empty() || a == b)
}

/// A name in no namespace.
pub const fn plain_name(local: &str) -> TagName<'_> {
    TagName { prefix: "", namespace: "", local }
}

//! From rules to guards, and from what a step knows to simpler guards.
//!
//! `pattern` turns one rule into a test on one node, and `decision` folds a subject's rules by
//! priority. A `Shape` is what is known of a node without looking at it; `fold` and `simplify` use
//! it to decide guards early. `Access` answers what a shape's nodes look like in the view, and a
//! `Place` remembers those answers for each step that queries take.

mod access;
mod algebra;
mod decision;
mod fold;
mod hiding;
mod pattern;
mod place;
mod scopes;
mod shape;
mod simplify;
mod steps;
mod writes;

pub(crate) use access::Access;
pub(crate) use decision::Branch;
pub use hiding::Hiding;
pub(crate) use pattern::branches;
pub(crate) use place::{Move, Place};
pub(crate) use shape::Kinds;

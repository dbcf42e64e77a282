//! The syntax tree of XQuery 3.1, XQuery Update and eXist-db's `update` statements, and its parser.
//!
//! In a parsed tree every name has its namespace, and abbreviations are written out. Whether a
//! variable, function, type or collation exists is for the compiler to say.

mod constructor;
mod expr;
mod flwor;
mod module;
mod name;
mod parser;
mod types;
mod update;
mod visit;

pub use constructor::*;
pub use expr::*;
pub use flwor::*;
pub use module::*;
pub use name::*;
pub use parser::{MAX_DEPTH, MAX_EXPRESSIONS, Settings, parse, parse_sequence_type};
pub use types::*;
pub use update::*;

pub use crate::Span;

//! The XQuery that xveil sends, as a small tree. It is built simplified, rewritten by its
//! product's passes, and printed last.

mod build;
mod form;
mod library;
mod module;
mod print;
mod walk;

pub(crate) use build::{
    all, any, call, choice, concat, either, empty, flwor, integer, junction, library, not,
    sequence, string, truth, variable,
};
pub(crate) use form::{Clause, Form, Operator, Test, WrittenName, Xq};
pub(crate) use library::Library;
pub use module::{Constant, Module, Unsupported};
pub(crate) use module::{Declaration, Prolog};
pub(crate) use print::{Style, literal};
pub(crate) use walk::Pass;

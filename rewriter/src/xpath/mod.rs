//! XPath 1.0 syntax. Parsing resolves every name and checks every type.

mod ast;
mod function;
mod lexer;
mod parser;
mod paths;
pub(crate) mod pitfalls;

pub(crate) use ast::{Ast, Form, Start, ViewStep};
pub(crate) use function::{Function, Type};
pub(crate) use parser::{Environment, Parsed, parse};

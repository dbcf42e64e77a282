//! XPath 1.0 syntax. Parsing resolves every name and checks every type.

mod ast;
mod function;
mod lexer;
mod parser;
mod paths;

pub(crate) use ast::{Ast, Form, Start, Type, ViewStep};
pub(crate) use function::Function;
pub(crate) use parser::{Environment, Parsed, parse};

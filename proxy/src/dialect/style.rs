//! How a request asks for its answer to be written.

use super::route::Dialect;
use super::{basex, exist};

#[derive(Clone)]
pub struct Style {
    pub shape: Shape,
    /// Whether whitespace may be added inside elements.
    pub indent: bool,
    pub declaration: bool,
}

#[derive(Clone)]
pub enum Shape {
    Exist(exist::Options),
    Basex(basex::Options),
}

impl Style {
    pub fn plain(dialect: Dialect) -> Self {
        let shape = match dialect {
            Dialect::Exist => Shape::Exist(exist::Options::default()),
            Dialect::Basex => Shape::Basex(basex::Options::default()),
        };
        Self { shape, indent: false, declaration: false }
    }

    /// One level of indentation, if it is wanted.
    pub fn step(&self) -> Option<&'static str> {
        self.indent.then_some(match self.shape {
            Shape::Exist(_) => exist::INDENT,
            Shape::Basex(_) => basex::INDENT,
        })
    }
}

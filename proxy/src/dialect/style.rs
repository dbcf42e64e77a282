//! How a request asks for its answer to be written.

use xveil_service::{Dialect, Results};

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

    /// With what the query itself asks for.
    pub fn as_in(&self, results: &Results) -> Self {
        let mut style = self.clone();
        style.indent = results.indent.unwrap_or(style.indent);
        style.declaration = results.declaration.unwrap_or(style.declaration);
        match &mut style.shape {
            Shape::Exist(options) => options.item_per_line &= results.indent != Some(false),
            Shape::Basex(options) => {
                options.separator = results.separator.clone().or(options.separator.take());
            }
        }
        style
    }

    /// One level of indentation, if it is wanted.
    pub fn step(&self) -> Option<&'static str> {
        self.indent.then_some(match self.shape {
            Shape::Exist(_) => exist::INDENT,
            Shape::Basex(_) => basex::INDENT,
        })
    }
}

//! A request's values, apart from the query's text, for a database that keeps a compiled query by
//! its text.

use super::emitter::Emitter;
use crate::tree::{Constant, Form, Xq, string, variable};

/// Beyond these, a variable's declaration would cost as much as the text that it saves.
const MOST_CONSTANTS: usize = 64;

impl Emitter<'_> {
    /// A string that may differ from one request to the next.
    pub fn text(&mut self, value: &str) -> Xq {
        if value.is_empty() { string(value) } else { self.constant("xs:string", value.to_owned()) }
    }

    /// As [`Self::text`], unless it stands in a rule.
    pub fn literal(&mut self, value: &str) -> Xq {
        if self.scope.in_guard { string(value) } else { self.text(value) }
    }

    /// `value` is written as a numeric literal of that sort.
    pub fn numeral(&mut self, sort: &'static str, value: String) -> Xq {
        if self.scope.in_guard { Form::Number(value).into() } else { self.constant(sort, value) }
    }

    fn constant(&mut self, sort: &'static str, value: String) -> Xq {
        let constants = &mut self.prolog.constants;
        if let Some(known) = constants.iter().find(|it| it.sort == sort && it.value == value) {
            return variable(&known.name);
        }
        let constant = Constant { name: format!("c{}", constants.len()), sort, value };
        if !self.engine.takes_constants() || constants.len() == MOST_CONSTANTS {
            return constant.written();
        }
        let name = variable(&constant.name);
        constants.push(constant);
        name
    }
}

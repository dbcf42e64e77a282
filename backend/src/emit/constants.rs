//! A request's values, apart from the query's text. eXist-db takes far longer to parse a look-up
//! than to run it, and keeps a compiled query by its text.

use super::emitter::{Emitter, literal};

/// Beyond these, a variable's declaration would cost as much as the text that it saves.
const MOST_CONSTANTS: usize = 64;

/// The value of an external variable.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Constant {
    pub name: String,
    /// `xs:string`, `xs:double` or `xs:integer`.
    pub sort: &'static str,
    pub value: String,
}

impl Constant {
    /// Without its semicolon.
    pub(crate) fn declaration(&self) -> String {
        format!("declare variable ${} as {} external", self.name, self.sort)
    }

    pub(crate) fn written(&self) -> String {
        if self.sort == "xs:string" { literal(&self.value) } else { self.value.clone() }
    }
}

impl Emitter<'_> {
    /// A string that may differ from one request to the next.
    pub fn text(&mut self, value: &str) -> String {
        if value.is_empty() { literal(value) } else { self.constant("xs:string", value.to_owned()) }
    }

    /// As [`Self::text`], unless it stands in a rule.
    pub fn literal(&mut self, value: &str) -> String {
        if self.caches.is_in_guard() { literal(value) } else { self.text(value) }
    }

    /// `value` is written as a numeric literal of that sort.
    pub fn numeral(&mut self, sort: &'static str, value: String) -> String {
        if self.caches.is_in_guard() { value } else { self.constant(sort, value) }
    }

    fn constant(&mut self, sort: &'static str, value: String) -> String {
        let count = self.constants.len();
        let known = self.constants.iter().find(|it| it.sort == sort && it.value == value);
        if let Some(known) = known {
            return format!("${}", known.name);
        }
        let constant = Constant { name: format!("c{count}"), sort, value };
        if !self.dialect.is_exist() || count == MOST_CONSTANTS {
            return constant.written();
        }
        self.constants.push(constant);
        format!("$c{count}")
    }
}

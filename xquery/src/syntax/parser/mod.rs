//! A recursive descent parser. It has no lexer, since what a word means depends on its place.

mod control;
mod declarations;
mod direct;
mod flwor;
mod names;
mod operators;
mod path;
mod primary;
mod prolog;
#[cfg(test)]
mod tests;
mod text;
mod tokens;
mod types;
mod update;

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::{
    Expr, ExprKind, Literal, Module, NamespaceBinding, Namespaces, SequenceType, Span, ns,
};
use crate::{Error, Limit, Result};

/// How deep a query may nest. Each operator of a chain, step, predicate and clause is one level,
/// so that no later pass over the tree can run out of stack.
pub const MAX_DEPTH: usize = 1000;

/// How many expressions a query may have. It bounds the memory of the tree.
pub const MAX_EXPRESSIONS: usize = 500_000;

const PREDECLARED: [(&str, &str); 10] = [
    ("array", ns::ARRAY),
    ("err", ns::ERR),
    ("fn", ns::FN),
    ("local", ns::LOCAL),
    ("map", ns::MAP),
    ("math", ns::MATH),
    ("output", ns::OUTPUT),
    ("xml", ns::XML),
    ("xs", ns::XS),
    ("xsi", ns::XSI),
];

/// What a host adds to the language.
#[derive(Clone, Debug, Default)]
pub struct Settings {
    /// Prefixes that need no declaration, beside the standard's. The empty prefix gives the
    /// default element namespace.
    pub namespaces: Vec<(String, String)>,
    /// The namespaces of built-in modules, which `import module` may name.
    pub modules: Vec<String>,
    /// Accepts eXist-db's `update` statements and BaseX's `update {}`.
    pub vendor_syntax: bool,
    /// A lower limit than [`MAX_DEPTH`].
    pub max_depth: Option<usize>,
}

/// Parses a query, in linear time. The deepest query needs several megabytes of stack.
pub fn parse(text: &str, settings: &Settings) -> Result<Module> {
    Parser::new(text, settings).whole(Parser::module)
}

pub fn parse_sequence_type(text: &str, settings: &Settings) -> Result<SequenceType> {
    Parser::new(text, settings).whole(Parser::sequence_type)
}

struct Parser<'a> {
    text: &'a str,
    settings: &'a Settings,
    /// The next byte to read.
    at: usize,
    /// Where the last token ended.
    token_end: usize,
    unclosed_comment: Option<usize>,
    /// The first static error that is no syntax error. A syntax error goes before it.
    postponed: Option<Error>,

    depth: usize,
    /// The greatest depth in what the innermost [`Parser::nested`] has read so far.
    deepest: usize,
    expressions: usize,

    namespaces: Namespaces,
    function_namespace: Arc<str>,
    preserve_space: bool,
    empty_greatest: bool,

    /// The `xmlns` attributes of start tags, by position. See [`Parser::declarations_of_tag`].
    tag_declarations: FxHashMap<usize, Vec<NamespaceBinding>>,
    reading_ahead: bool,
}

impl<'a> Parser<'a> {
    fn new(text: &'a str, settings: &'a Settings) -> Self {
        let added = settings.namespaces.iter().map(|(prefix, uri)| (&**prefix, &**uri));
        let bindings = PREDECLARED.into_iter().chain(added);
        let bindings = bindings.map(|(prefix, uri)| (prefix.into(), uri.into())).collect();
        let at = if text.starts_with('\u{FEFF}') { '\u{FEFF}'.len_utf8() } else { 0 };
        Self {
            text,
            settings,
            at,
            token_end: at,
            unclosed_comment: None,
            postponed: None,
            depth: 0,
            deepest: 0,
            expressions: 0,
            namespaces: Namespaces::default().with(bindings),
            function_namespace: ns::FN.into(),
            preserve_space: false,
            empty_greatest: false,
            tag_declarations: FxHashMap::default(),
            reading_ahead: false,
        }
    }

    fn whole<T>(mut self, read: fn(&mut Self) -> Result<T>) -> Result<T> {
        if let Some((at, c)) = self.text.char_indices().find(|(_, c)| !xveil_xml::is_xml_char(*c)) {
            let message = format!("the character U+{:04X} is not allowed in a query", c as u32);
            return Err(syntax_error(message, Span::new(at, at + c.len_utf8())));
        }
        let result = read(&mut self).and_then(|value| match self.peek() {
            None => Ok(value),
            Some(_) => Err(self.unexpected("an operator or the end of the query")),
        });
        if let Some(at) = self.unclosed_comment {
            let error = syntax_error("this comment is never closed", Span::new(at, at + 2));
            return Err(error.with_help("comments nest: each `(:` needs its own `:)`"));
        }
        let value = result?;
        self.postponed.map_or(Ok(value), Err)
    }

    /// Reads something one level deeper.
    fn nested<T>(&mut self, read: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let outer = std::mem::replace(&mut self.deepest, self.depth);
        self.add_levels(1)?;
        self.depth += 1;
        let value = read(self)?;
        self.depth -= 1;
        self.deepest = self.deepest.max(outer);
        Ok(value)
    }

    /// Counts levels that come to stand above what has been read, as an operator does.
    fn add_levels(&mut self, levels: usize) -> Result<()> {
        self.deepest += levels;
        let most = self.settings.max_depth.map_or(MAX_DEPTH, |most| most.min(MAX_DEPTH));
        if self.deepest <= most {
            return Ok(());
        }
        let message = format!("the query nests more than {most} levels deep");
        let help = "each operator, step, predicate and clause counts; a sequence's items do not";
        Err(Error::limit(Limit::Depth, message).at(Span::new(self.at, self.at)).with_help(help))
    }

    /// An expression that ends with the last token.
    fn node(&mut self, start: usize, kind: ExprKind) -> Result<Expr> {
        self.count_part()?;
        Ok(Expr { kind, span: self.span_from(start) })
    }

    /// Counts an expression, or another part of the tree that can be repeated at will.
    fn count_part(&mut self) -> Result<()> {
        self.expressions += 1;
        if self.expressions <= MAX_EXPRESSIONS {
            return Ok(());
        }
        let message = format!("the query has more than {MAX_EXPRESSIONS} expressions");
        Err(Error::limit(Limit::Memory, message).at(Span::new(self.at, self.at)))
    }

    fn string_node(&mut self, start: usize, text: &str) -> Result<Expr> {
        self.node(start, ExprKind::Literal(Literal::String(text.into())))
    }

    fn span_from(&self, start: usize) -> Span {
        Span::new(start, self.token_end.max(start))
    }

    /// One or more, between separators.
    fn list<T>(
        &mut self,
        separator: &str,
        mut read: impl FnMut(&mut Self) -> Result<T>,
    ) -> Result<Vec<T>> {
        let mut all = vec![read(self)?];
        while self.eat(separator) {
            self.count_part()?;
            all.push(read(self)?);
        }
        Ok(all)
    }

    /// None or more, between commas, and then `close`.
    fn list_until<T>(
        &mut self,
        close: &str,
        read: impl FnMut(&mut Self) -> Result<T>,
    ) -> Result<Vec<T>> {
        if self.eat(close) {
            return Ok(Vec::new());
        }
        let all = self.list(",", read)?;
        if self.eat(close) { Ok(all) } else { Err(self.unexpected(&format!("`,` or `{close}`"))) }
    }

    /// Notes a static error, and lets the parser go on.
    fn postpone(&mut self, code: &str, span: Span, message: impl Into<String>) {
        if self.postponed.is_none() {
            self.postponed = Some(Error::new(code, message).at(span));
        }
    }
}

fn syntax_error(message: impl Into<String>, span: Span) -> Error {
    Error::new("XPST0003", message).at(span)
}

fn full_text_refusal(span: Span) -> Error {
    syntax_error("full-text search is not supported", span)
        .with_help("use contains(), contains-token() or matches()")
}

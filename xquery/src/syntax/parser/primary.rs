//! Primary expressions: literals, variables, calls, maps, arrays and computed constructors.

use super::names::{Unprefixed, Written};
use super::text::unclosed;
use super::types::KIND_TESTS;
use super::{Parser, syntax_error};
use crate::syntax::{Constructor, Expr, ExprKind, InlineFunction, Literal, NodeName};
use crate::{Error, Result};

/// Beside the kind tests, these words before `(` are never a function's name.
const RESERVED: [&str; 8] =
    ["array", "empty-sequence", "function", "if", "item", "map", "switch", "typeswitch"];

impl Parser<'_> {
    /// Whether the next name starts a primary expression, and not a step.
    pub(super) fn sees_named_primary(&mut self) -> bool {
        self.sees_braced_primary()
            || self.look(|parser| {
                let Ok(name) = parser.written_name() else { return false };
                match parser.peek() {
                    Some('(') => !name.bare().is_some_and(|word| KIND_TESTS.contains(&word)),
                    next => next == Some('#'),
                }
            })
    }

    fn sees_braced_primary(&mut self) -> bool {
        match self.peek_word() {
            word
            @ ("array" | "map" | "ordered" | "unordered" | "document" | "text" | "comment") => {
                self.sees(&[word, "{"])
            }
            word @ ("element" | "attribute" | "namespace" | "processing-instruction") => {
                self.look(|p| p.eat(word) && (p.eat("{") || p.sees_name_before("{")))
            }
            _ => false,
        }
    }

    pub(super) fn primary(&mut self) -> Result<Expr> {
        let start = self.start();
        let kind = match self.peek() {
            _ if self.sees_literal() => ExprKind::Literal(self.literal()?),
            Some('(') => return self.bracketed("(", ")"),
            Some('<') => return self.direct_constructor(),
            Some('$') => ExprKind::Variable(self.variable_name()?),
            Some('?') => {
                let base = self.node(start, ExprKind::ContextItem)?;
                self.lookup(base)?
            }
            _ if self.eat_here(".") => ExprKind::ContextItem,
            _ if self.eat_here("[") => ExprKind::SquareArray(self.list_until("]", Self::single)?),
            _ if self.eat_here("``[") => self.string_constructor(start)?,
            _ if self.sees(&["%"]) || self.sees(&["function", "("]) => self.inline_function()?,
            _ if self.sees_braced_primary() => return self.braced_primary(),
            _ if self.peek_word().is_empty() => return Err(self.unexpected("an expression")),
            _ => self.named_function()?,
        };
        self.node(start, kind)
    }

    pub(super) fn check_function_name(&self, name: &Written) -> Result<()> {
        match name.bare() {
            Some(word) if RESERVED.contains(&word) || KIND_TESTS.contains(&word) => {
                let error = syntax_error(format!("`{word}` cannot stand here"), name.span);
                Err(error.with_help(match word {
                    "if" | "switch" | "typeswitch" => {
                        "as an operand, it needs parentheses around it"
                    }
                    _ => "the word is reserved: a function of this name needs a prefix",
                }))
            }
            _ => Ok(()),
        }
    }

    /// A static call, or `name#arity`.
    fn named_function(&mut self) -> Result<ExprKind> {
        let written = self.written_name()?;
        self.check_function_name(&written)?;
        let (name, namespaces) =
            (self.resolve(written, Unprefixed::Function), self.namespaces.clone());
        if !self.eat("#") {
            return Ok(ExprKind::Call { name, arguments: self.arguments()?, namespaces });
        }
        let start = self.start();
        let arity = self.integer_literal()?.parse().map_err(|_| {
            Error::new("FOAR0002", "no function has so many arguments").at(self.span_from(start))
        })?;
        Ok(ExprKind::FunctionReference { name, arity, namespaces })
    }

    pub(super) fn arguments(&mut self) -> Result<Vec<Option<Expr>>> {
        self.expect("(")?;
        self.list_until(")", |parser| {
            if parser.sees(&["?", ","]) || parser.sees(&["?", ")"]) {
                parser.advance(1);
                return Ok(None);
            }
            parser.single().map(Some)
        })
    }

    pub(super) fn lookup(&mut self, base: Expr) -> Result<ExprKind> {
        self.expect("?")?;
        let start = self.start();
        let key = match self.peek() {
            Some('(') => Some(self.bracketed("(", ")")?),
            Some('0'..='9') => {
                let position = Literal::Integer(self.integer_literal()?);
                Some(self.node(start, ExprKind::Literal(position))?)
            }
            _ if self.eat_here("*") => None,
            _ => Some(self.word_as_string()?),
        };
        Ok(ExprKind::Lookup { base: base.into(), key: key.map(Box::new) })
    }

    fn word_as_string(&mut self) -> Result<Expr> {
        let (start, word) = (self.start(), self.word()?);
        self.string_node(start, word)
    }

    fn inline_function(&mut self) -> Result<ExprKind> {
        let start = self.start();
        let annotations = self.annotations()?;
        if annotations.iter().any(super::declarations::is_visibility) {
            let message = "an inline function is neither %public nor %private";
            self.postpone("XQST0125", self.span_from(start), message);
        }
        self.expect("function")?;
        let (parameters, result_type) = (self.parameters()?, self.type_declaration()?);
        let function =
            InlineFunction { annotations, parameters, result_type, body: self.enclosed()? };
        Ok(ExprKind::InlineFunction(function.into()))
    }

    fn string_constructor(&mut self, start: usize) -> Result<ExprKind> {
        let (mut parts, mut text, mut text_start) = (Vec::new(), String::new(), self.at);
        loop {
            let ends = self.eat_here("]``");
            if !ends && !self.rest().starts_with("`{") {
                text.push(self.next_char().ok_or_else(|| unclosed("string", "]``", start))?);
                continue;
            }
            if !text.is_empty() {
                parts.push(self.string_node(text_start, &std::mem::take(&mut text))?);
            }
            if ends {
                return Ok(ExprKind::StringConstructor(parts));
            }
            parts.push(self.bracketed("`{", "}`")?);
            text_start = self.at;
        }
    }

    /// A keyword, perhaps a name, and braces.
    fn braced_primary(&mut self) -> Result<Expr> {
        let start = self.start();
        let kind = match self.word()? {
            "ordered" | "unordered" => return self.enclosed(),
            "array" => ExprKind::CurlyArray(self.enclosed()?.into()),
            "map" => {
                self.expect("{")?;
                ExprKind::Map(self.list_until("}", Self::map_entry)?)
            }
            keyword => ExprKind::Constructor(self.computed_constructor(keyword)?),
        };
        self.node(start, kind)
    }

    fn map_entry(&mut self) -> Result<(Expr, Expr)> {
        let key = self.single()?;
        if !self.eat(":") {
            let help = "write key : value, with a space before the colon if the key ends in a name";
            return Err(self.unexpected("`:`").with_help(help));
        }
        Ok((key, self.single()?))
    }

    fn computed_constructor(&mut self, keyword: &str) -> Result<Box<Constructor>> {
        let is_computed = self.peek() == Some('{');
        Ok(Box::new(match keyword {
            "document" => Constructor::Document(self.enclosed()?),
            "text" => Constructor::Text(self.enclosed()?),
            "comment" => Constructor::Comment(self.enclosed()?),
            "element" => {
                Constructor::Element(self.node_name(Unprefixed::ElementOrType)?, self.enclosed()?)
            }
            "attribute" => {
                Constructor::Attribute(self.node_name(Unprefixed::NoNamespace)?, self.enclosed()?)
            }
            "namespace" => {
                let prefix = if is_computed { self.enclosed() } else { self.word_as_string() }?;
                Constructor::Namespace { prefix, uri: self.enclosed()? }
            }
            _ => {
                let target =
                    if is_computed { self.required("{", "}") } else { self.word_as_string() }?;
                Constructor::ProcessingInstruction { target, content: self.enclosed()? }
            }
        }))
    }

    fn node_name(&mut self, unprefixed: Unprefixed) -> Result<NodeName> {
        Ok(match self.peek() {
            Some('{') => NodeName::Computed(self.required("{", "}")?, self.namespaces.clone()),
            _ => NodeName::Constant(self.name(unprefixed)?),
        })
    }
}

//! Operators, literals and calls, by recursive descent. Location paths are in `paths`.

use std::ops::Range;

use xveil_xml::{Name, XML_NAMESPACE};

use super::lexer::{Token, XPATH_ONLY, tokens};
use super::{Ast, Form, Function};
use crate::error::Fault;
use crate::limits::{EXPANDED_BYTES, Limits};
use crate::plan::{Arithmetic, Comparison};

/// What the names in an expression mean.
pub(crate) trait Environment {
    fn namespace(&self, prefix: &str) -> Option<&str>;

    fn variable(&mut self, name: &Name) -> Option<Form>;

    /// Whether a path may start with `doc('…')` or `collection('…')`.
    fn allows_named_context(&self) -> bool {
        false
    }
}

pub(crate) struct Parsed {
    pub ast: Ast,
    pub named_context: Option<String>,
}

pub(crate) fn parse(
    text: &str,
    environment: &mut dyn Environment,
    limits: &Limits,
) -> Result<Parsed, Fault> {
    if text.len() > limits.query_bytes {
        let message = format!("the expression is longer than {} bytes", limits.query_bytes);
        return Err(Fault::too_large(0..0, message));
    }
    let mut parser = Parser {
        text,
        tokens: tokens(text)?,
        at: 0,
        environment,
        nesting_limit: limits.nesting,
        nesting: 0,
        open_predicates: 0,
        substituted_bytes: 0,
        named_context: None,
        unnamed_start: None,
    };
    let ast = parser.expression()?;
    if parser.peek() != Token::End {
        return Err(parser.expected("an operator").help(XPATH_ONLY));
    }
    if let (Some(_), Some(span)) = (&parser.named_context, parser.unnamed_start) {
        let fault = Fault::new(span, "this path does not name its context, and another does");
        return Err(fault.help("start every path with the same `doc(…)` or `collection(…)`"));
    }
    Ok(Parsed { ast, named_context: parser.named_context })
}

pub(super) struct Parser<'a> {
    text: &'a str,
    tokens: Vec<(Token<'a>, Range<usize>)>,
    at: usize,
    pub environment: &'a mut dyn Environment,
    nesting_limit: usize,
    nesting: usize,
    pub open_predicates: usize,
    substituted_bytes: usize,
    pub named_context: Option<String>,
    /// A path outside predicates that starts from the request's own context.
    pub unnamed_start: Option<Range<usize>>,
}

#[derive(Clone, Copy)]
enum Operator {
    Or,
    And,
    Compare(Comparison),
    Arithmetic(Arithmetic),
}

/// The operator that a token is after an operand, and how tightly it binds.
fn operator(token: Token<'_>) -> Option<(Operator, u8)> {
    Some(match token {
        Token::Name("", "or") => (Operator::Or, 1),
        Token::Name("", "and") => (Operator::And, 2),
        Token::Symbol("=") => (Operator::Compare(Comparison::Equal), 3),
        Token::Symbol("!=") => (Operator::Compare(Comparison::NotEqual), 3),
        Token::Symbol("<") => (Operator::Compare(Comparison::Less), 4),
        Token::Symbol("<=") => (Operator::Compare(Comparison::LessOrEqual), 4),
        Token::Symbol(">") => (Operator::Compare(Comparison::Greater), 4),
        Token::Symbol(">=") => (Operator::Compare(Comparison::GreaterOrEqual), 4),
        Token::Symbol("+") => (Operator::Arithmetic(Arithmetic::Add), 5),
        Token::Symbol("-") => (Operator::Arithmetic(Arithmetic::Subtract), 5),
        Token::Symbol("*") => (Operator::Arithmetic(Arithmetic::Multiply), 6),
        Token::Name("", "div") => (Operator::Arithmetic(Arithmetic::Divide), 6),
        Token::Name("", "mod") => (Operator::Arithmetic(Arithmetic::Modulo), 6),
        _ => return None,
    })
}

impl<'a> Parser<'a> {
    pub fn peek(&self) -> Token<'a> {
        self.ahead(0)
    }

    pub fn ahead(&self, distance: usize) -> Token<'a> {
        self.tokens.get(self.at + distance).map_or(Token::End, |(token, _)| *token)
    }

    /// The span of the next token.
    pub fn span(&self) -> Range<usize> {
        let end = self.text.len();
        self.tokens.get(self.at).map_or(end..end, |(_, span)| span.clone())
    }

    /// From `start` to the end of the last token taken.
    pub fn since(&self, start: usize) -> Range<usize> {
        start..self.tokens.get(self.at.wrapping_sub(1)).map_or(start, |(_, span)| span.end)
    }

    pub fn advance(&mut self, count: usize) {
        self.at += count;
    }

    #[inline(always)]
    pub fn take(&mut self, symbol: &'static str) -> bool {
        let found = self.peek().is(symbol);
        self.advance(usize::from(found));
        found
    }

    pub fn require(&mut self, symbol: &'static str) -> Result<(), Fault> {
        if self.take(symbol) { Ok(()) } else { Err(self.expected(&format!("`{symbol}`"))) }
    }

    pub fn expected(&self, wanted: &str) -> Fault {
        let found = match self.peek() {
            Token::End => "the end".to_owned(),
            Token::Literal(_) => "a string".to_owned(),
            Token::Number(_) => "a number".to_owned(),
            _ => format!("`{}`", &self.text[self.span()]),
        };
        Fault::new(self.span(), format!("expected {wanted}, found {found}"))
    }

    pub fn finish(&self, form: Form, start: usize) -> Result<Ast, Fault> {
        let ast = Ast::new(form, self.since(start));
        if ast.height > self.nesting_limit { Err(self.too_deep(ast.span)) } else { Ok(ast) }
    }

    fn too_deep(&self, span: Range<usize>) -> Fault {
        let message = format!("the expression nests deeper than {}", self.nesting_limit);
        Fault { too_deep: true, ..Fault::new(span, message) }
    }

    /// The namespace of `prefix`, which stands in the next token.
    pub fn namespace(&self, prefix: &str) -> Result<String, Fault> {
        let namespace = match prefix {
            "" => Some(""),
            "xml" => Some(XML_NAMESPACE),
            _ => self.environment.namespace(prefix).filter(|namespace| !namespace.is_empty()),
        };
        namespace.map(str::to_owned).ok_or_else(|| {
            Fault::new(self.span(), format!("unknown prefix `{prefix}`"))
                .help("bind it in the policy's [namespaces], or in the request")
        })
    }

    pub fn expression(&mut self) -> Result<Ast, Fault> {
        self.nested(|parser| parser.binary(0))
    }

    fn nested(&mut self, part: fn(&mut Self) -> Result<Ast, Fault>) -> Result<Ast, Fault> {
        if self.nesting >= self.nesting_limit {
            return Err(self.too_deep(self.span()));
        }
        self.nesting += 1;
        let ast = part(self);
        self.nesting -= 1;
        ast
    }

    fn binary(&mut self, above: u8) -> Result<Ast, Fault> {
        let start = self.span().start;
        let mut left = self.unary()?;
        while let Some((kind, level)) = operator(self.peek()).filter(|&(_, level)| level > above) {
            let form = match kind {
                Operator::Or => Form::Or(self.chain(left, level)?),
                Operator::And => Form::And(self.chain(left, level)?),
                Operator::Compare(how) => {
                    Form::Compare(how, left.into(), self.operand(level)?.into())
                }
                Operator::Arithmetic(how) => {
                    Form::Arithmetic(how, left.into(), self.operand(level)?.into())
                }
            };
            left = self.finish(form, start)?;
        }
        Ok(left)
    }

    fn operand(&mut self, level: u8) -> Result<Ast, Fault> {
        self.advance(1);
        self.binary(level)
    }

    /// Kept flat, so that a long list of alternatives is not deep.
    fn chain(&mut self, first: Ast, level: u8) -> Result<Vec<Ast>, Fault> {
        let mut parts = vec![first];
        while operator(self.peek()).is_some_and(|(_, found)| found == level) {
            parts.push(self.operand(level)?);
        }
        Ok(parts)
    }

    fn unary(&mut self) -> Result<Ast, Fault> {
        let start = self.span().start;
        if self.take("-") {
            let inner = self.nested(Self::unary)?;
            return self.finish(Form::Negate(inner.into()), start);
        }
        let first = self.path()?;
        if !self.peek().is("|") {
            return Ok(first);
        }
        let mut parts = vec![first];
        while self.take("|") {
            parts.push(self.path()?);
        }
        parts.iter().try_for_each(|part| part.require_nodes("`|`"))?;
        self.finish(Form::Union(parts), start)
    }

    pub fn primary(&mut self) -> Result<Ast, Fault> {
        let start = self.span().start;
        let form = match self.peek() {
            Token::Literal(text) => Form::Str(text.to_owned()),
            Token::Number(number) => Form::Num(number),
            Token::Variable(prefix, local) => self.variable(prefix, local)?,
            Token::Name("", "doc" | "collection") => return self.named_context(),
            Token::Name(..) => return self.call(),
            Token::Symbol("(") => {
                self.advance(1);
                let inner = self.expression()?;
                self.require(")").map_err(|fault| fault.help(XPATH_ONLY))?;
                return Ok(inner);
            }
            _ => return Err(self.expected("an expression")),
        };
        self.advance(1);
        self.finish(form, start)
    }

    fn variable(&mut self, prefix: &str, local: &str) -> Result<Form, Fault> {
        let name = Name::new(self.namespace(prefix)?, local);
        let Some(form) = self.environment.variable(&name) else {
            let message = format!("unknown variable `{}`", &self.text[self.span()]);
            return Err(Fault::new(self.span(), message));
        };
        if let Form::Str(value) = &form {
            self.substituted_bytes += value.len();
            if self.substituted_bytes > EXPANDED_BYTES {
                let message = format!("the variables used add up to over {EXPANDED_BYTES} bytes");
                return Err(Fault::too_large(self.span(), message));
            }
        }
        Ok(form)
    }

    fn call(&mut self) -> Result<Ast, Fault> {
        let span = self.span();
        let name = &self.text[span.clone()];
        let function = Function::named(name).ok_or_else(|| {
            let fault = Fault::new(span.clone(), format!("unknown function `{name}`"));
            let fault = fault.help(XPATH_ONLY);
            // XQuery's `if` is no slip for `id`.
            if name == "if" { fault } else { fault.suggest(name, Function::names()) }
        })?;
        self.advance(2);
        let mut arguments = Vec::new();
        while !self.take(")") {
            if !arguments.is_empty() && !self.take(",") {
                return Err(self.expected("`,` or `)`"));
            }
            arguments.push(self.expression()?);
        }
        check_arguments(name, function, &arguments, self.since(span.start))?;
        self.finish(Form::Call(function, arguments), span.start)
    }
}

fn check_arguments(
    name: &str,
    function: Function,
    arguments: &[Ast],
    span: Range<usize>,
) -> Result<(), Fault> {
    let allowed = function.signature().arguments;
    if !allowed.contains(&arguments.len()) {
        let wanted = match allowed.into_inner() {
            (1, 1) => "1 argument".to_owned(),
            (least, usize::MAX) => format!("at least {least} arguments"),
            (least, most) if least == most => format!("{least} arguments"),
            (least, most) => format!("{least} or {most} arguments"),
        };
        return Err(Fault::new(span, format!("`{name}` takes {wanted}, not {}", arguments.len())));
    }
    match arguments.first() {
        Some(argument) if function.takes_nodes() => argument.require_nodes(&format!("`{name}`")),
        _ => Ok(()),
    }
}

//! Operators, by precedence.

use super::names::Unprefixed;
use super::{Parser, full_text_refusal};
use crate::Result;
use crate::syntax::{
    Arithmetic, Comparison, Expr, ExprKind, NodeComparison, SetOperator, SingleType,
};

#[derive(Clone, Copy, PartialEq)]
enum Operator {
    Or,
    And,
    General(Comparison),
    Value(Comparison),
    Node(NodeComparison),
    Concat,
    Range,
    Arithmetic(Arithmetic),
    Set(SetOperator),
}

impl Operator {
    fn precedence(self) -> u8 {
        match self {
            Self::Or => 1,
            Self::And => 2,
            Self::General(_) | Self::Value(_) | Self::Node(_) => 3,
            Self::Concat => 4,
            Self::Range => 5,
            Self::Arithmetic(Arithmetic::Add | Arithmetic::Subtract) => 6,
            Self::Arithmetic(_) => 7,
            Self::Set(SetOperator::Union) => 8,
            Self::Set(_) => 9,
        }
    }

    /// `a = b = c` and `a to b to c` are not allowed.
    fn chains(self) -> bool {
        !matches!(self, Self::General(_) | Self::Value(_) | Self::Node(_) | Self::Range)
    }
}

impl Parser<'_> {
    /// Operands of the comma operator.
    pub(super) fn expr(&mut self) -> Result<Expr> {
        let start = self.start();
        let first = self.single()?;
        if self.peek() != Some(',') {
            return Ok(first);
        }
        let mut all = vec![first];
        while self.eat(",") {
            all.push(self.single()?);
        }
        self.node(start, ExprKind::Sequence(all))
    }

    /// An expression, or the empty sequence, between two brackets.
    pub(super) fn bracketed(&mut self, open: &str, close: &str) -> Result<Expr> {
        let start = self.start();
        self.expect(open)?;
        if self.eat(close) {
            return self.node(start, ExprKind::Sequence(Vec::new()));
        }
        let inner = self.expr()?;
        self.expect(close)?;
        Ok(inner)
    }

    pub(super) fn enclosed(&mut self) -> Result<Expr> {
        self.bracketed("{", "}")
    }

    /// An expression between two brackets, which may not be left out.
    pub(super) fn required(&mut self, open: &str, close: &str) -> Result<Expr> {
        self.expect(open)?;
        let inner = self.expr()?;
        self.expect(close)?;
        Ok(inner)
    }

    /// The next binary operator, and its length.
    fn peek_operator(&mut self) -> Option<(Operator, usize)> {
        use Comparison::*;
        let word = self.peek_word();
        let operator = match word {
            "or" => Operator::Or,
            "and" => Operator::And,
            "eq" => Operator::Value(Equal),
            "ne" => Operator::Value(NotEqual),
            "lt" => Operator::Value(Less),
            "le" => Operator::Value(LessOrEqual),
            "gt" => Operator::Value(Greater),
            "ge" => Operator::Value(GreaterOrEqual),
            "is" => Operator::Node(NodeComparison::Is),
            "to" => Operator::Range,
            "div" => Operator::Arithmetic(Arithmetic::Divide),
            "idiv" => Operator::Arithmetic(Arithmetic::IntegerDivide),
            "mod" => Operator::Arithmetic(Arithmetic::Modulo),
            "union" => Operator::Set(SetOperator::Union),
            "intersect" => Operator::Set(SetOperator::Intersect),
            "except" => Operator::Set(SetOperator::Except),
            _ => {
                return Some(match self.rest().as_bytes() {
                    [b'!', b'=', ..] => (Operator::General(NotEqual), 2),
                    [b'<', b'=', ..] => (Operator::General(LessOrEqual), 2),
                    [b'>', b'=', ..] => (Operator::General(GreaterOrEqual), 2),
                    [b'<', b'<', ..] => (Operator::Node(NodeComparison::Precedes), 2),
                    [b'>', b'>', ..] => (Operator::Node(NodeComparison::Follows), 2),
                    [b'|', b'|', ..] => (Operator::Concat, 2),
                    [b'=', ..] => (Operator::General(Equal), 1),
                    [b'<', ..] => (Operator::General(Less), 1),
                    [b'>', ..] => (Operator::General(Greater), 1),
                    [b'|', ..] => (Operator::Set(SetOperator::Union), 1),
                    [b'+', ..] => (Operator::Arithmetic(Arithmetic::Add), 1),
                    [b'-', ..] => (Operator::Arithmetic(Arithmetic::Subtract), 1),
                    [b'*', ..] => (Operator::Arithmetic(Arithmetic::Multiply), 1),
                    _ => return None,
                });
            }
        };
        Some((operator, word.len()))
    }

    /// Reads operators whose precedence is above `floor`.
    pub(super) fn binary(&mut self, floor: u8) -> Result<Expr> {
        let start = self.start();
        let mut left = self.typed()?;
        let mut previous = None;
        while let Some((operator, length)) = self.peek_operator() {
            let precedence = operator.precedence();
            if precedence <= floor {
                break;
            }
            if !operator.chains() && previous.map(Operator::precedence) == Some(precedence) {
                let error = self.unexpected("the end of the comparison or range");
                return Err(error.with_help("join comparisons with `and`, or use parentheses"));
            }
            self.advance(length);
            let right = self.nested(|parser| parser.binary(precedence))?;
            left = match &mut left.kind {
                ExprKind::Or(all) | ExprKind::And(all) | ExprKind::Concat(all)
                    if previous == Some(operator) =>
                {
                    all.push(right);
                    Expr { span: self.span_from(start), ..left }
                }
                _ => self.over(start, self.operation(operator, left, right))?,
            };
            previous = Some(operator);
        }
        Ok(left)
    }

    fn operation(&self, operator: Operator, left: Expr, right: Expr) -> ExprKind {
        match operator {
            Operator::Or => ExprKind::Or(vec![left, right]),
            Operator::And => ExprKind::And(vec![left, right]),
            Operator::Concat => ExprKind::Concat(vec![left, right]),
            Operator::General(how) => {
                ExprKind::GeneralComparison(how, left.into(), right.into(), self.namespaces.clone())
            }
            Operator::Value(how) => ExprKind::ValueComparison(how, left.into(), right.into()),
            Operator::Node(how) => ExprKind::NodeComparison(how, left.into(), right.into()),
            Operator::Range => ExprKind::Range(left.into(), right.into()),
            Operator::Arithmetic(how) => ExprKind::Arithmetic(how, left.into(), right.into()),
            Operator::Set(how) => ExprKind::Set(how, left.into(), right.into()),
        }
    }

    /// An expression that has one already read as its operand.
    pub(super) fn over(&mut self, start: usize, kind: ExprKind) -> Result<Expr> {
        self.add_levels(1)?;
        self.node(start, kind)
    }

    /// An operand with what may follow it: arrows, then casts and type tests.
    fn typed(&mut self) -> Result<Expr> {
        let start = self.start();
        let mut operand = self.unary()?;
        while self.eat("=>") {
            operand = self.arrow(start, operand)?;
        }
        if self.peek_word().is_empty() { Ok(operand) } else { self.suffixes(start, operand) }
    }

    fn suffixes(&mut self, start: usize, operand: Expr) -> Result<Expr> {
        let mut operand = self.transforms(start, operand)?;
        if self.eat_all(&["cast", "as"]) {
            let kind = ExprKind::Cast(operand.into(), self.single_type()?, self.namespaces.clone());
            operand = self.over(start, kind)?;
        }
        if self.eat_all(&["castable", "as"]) {
            let target = self.single_type()?;
            let kind = ExprKind::Castable(operand.into(), target, self.namespaces.clone());
            operand = self.over(start, kind)?;
        }
        if self.eat_all(&["treat", "as"]) {
            let kind = ExprKind::Treat(operand.into(), self.sequence_type()?.into());
            operand = self.over(start, kind)?;
        }
        if self.eat_all(&["instance", "of"]) {
            let kind = ExprKind::InstanceOf(operand.into(), self.sequence_type()?.into());
            operand = self.over(start, kind)?;
        }
        let after = self.start();
        if self.eat_all(&["contains", "text"]) {
            return Err(full_text_refusal(self.span_from(after)));
        }
        Ok(operand)
    }

    fn single_type(&mut self) -> Result<SingleType> {
        Ok(SingleType { name: self.name(Unprefixed::ElementOrType)?, optional: self.eat("?") })
    }

    fn arrow(&mut self, start: usize, first: Expr) -> Result<Expr> {
        let with_first = |parser: &mut Self| -> Result<Vec<Option<Expr>>> {
            Ok(std::iter::once(Some(first)).chain(parser.arguments()?).collect())
        };
        let kind = if matches!(self.peek(), Some('$' | '(')) {
            let function = self.primary()?.into();
            ExprKind::DynamicCall { function, arguments: with_first(self)? }
        } else {
            let (name, namespaces) = (self.name(Unprefixed::Function)?, self.namespaces.clone());
            ExprKind::Call { name, arguments: with_first(self)?, namespaces }
        };
        self.over(start, kind)
    }

    fn unary(&mut self) -> Result<Expr> {
        let start = self.start();
        let mut sign = None;
        while let Some(c @ ('-' | '+')) = self.peek() {
            self.advance(1);
            sign = Some(sign.unwrap_or(false) ^ (c == '-'));
        }
        let operand = self.value()?;
        match sign {
            Some(negate) => self.over(start, ExprKind::Unary { negate, operand: operand.into() }),
            None => Ok(operand),
        }
    }

    fn value(&mut self) -> Result<Expr> {
        let start = self.start();
        if self.rest().starts_with("(#") {
            return self.extension();
        }
        if self.rest().starts_with("validate") {
            self.refuse_validation()?;
        }
        let mut left = self.path()?;
        while !self.sees(&["!="]) && self.eat("!") {
            let right = self.nested(Self::path)?;
            left = self.over(start, ExprKind::SimpleMap(left.into(), right.into()))?;
        }
        Ok(left)
    }

    fn refuse_validation(&mut self) -> Result<()> {
        let start = self.at;
        let forms: [&[&str]; 4] = [&["{"], &["lax", "{"], &["strict", "{"], &["type"]];
        if !self.look(|p| p.eat("validate") && forms.iter().any(|form| p.eat_all(form))) {
            return Ok(());
        }
        Err(crate::Error::new("XQST0075", "`validate` is not supported: all data is untyped")
            .at(crate::Span::new(start, start + "validate".len()))
            .with_help("check values with `castable as` or `instance of`"))
    }

    /// No pragma is known, so each is ignored, as the standard asks.
    fn extension(&mut self) -> Result<Expr> {
        let start = self.at;
        while self.eat("(#") {
            self.skip_space();
            if self.rest().starts_with("(:") {
                return Err(self.unexpected("a name"));
            }
            self.name(Unprefixed::NoNamespace)?;
            if self.skip_space() {
                self.text_until("#)", start, "pragma")?;
            } else {
                self.expect_here("#)")?;
            }
        }
        if self.sees(&["{", "}"]) {
            let message = "this pragma is not known, and has no expression to fall back on";
            self.postpone("XQST0079", self.span_from(start), message);
        }
        self.enclosed()
    }
}

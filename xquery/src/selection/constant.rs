//! Values that are known before the query runs.

use std::sync::Arc;

use super::scope::Scope;
use crate::syntax::{Arithmetic, Expr, ExprKind, Literal, ns};

/// A longer string is left to the evaluator, which meters it.
const MOST_BYTES: usize = 4096;

#[derive(Clone, Debug, PartialEq)]
pub enum Constant {
    /// A string or an untyped value.
    Text(Arc<str>),
    Integer(i64),
    /// A finite decimal or double, as a double.
    Number(f64),
}

impl Scope {
    pub fn constant(&self, expr: &Expr) -> Option<Constant> {
        let number = |text: &str| text.parse().ok().filter(|number: &f64| number.is_finite());
        let constant = match &expr.kind {
            ExprKind::Literal(Literal::String(text)) => Constant::Text(text.clone()),
            ExprKind::Literal(Literal::Integer(text)) => Constant::Integer(text.parse().ok()?),
            ExprKind::Literal(Literal::Decimal(text) | Literal::Double(text)) => {
                Constant::Number(number(text)?)
            }
            ExprKind::Variable(name) => self.get(name)?.constant.clone()?,
            ExprKind::Concat(parts) => self.joined(parts.iter().map(Some))?,
            ExprKind::Unary { negate: true, operand } => {
                Constant::Integer(self.integer(operand)?.checked_neg()?)
            }
            ExprKind::Arithmetic(operator, left, right) => {
                let (left, right) = (self.integer(left)?, self.integer(right)?);
                Constant::Integer(match operator {
                    Arithmetic::Add => left.checked_add(right)?,
                    Arithmetic::Subtract => left.checked_sub(right)?,
                    Arithmetic::Multiply => left.checked_mul(right)?,
                    _ => return None,
                })
            }
            ExprKind::Call { name, arguments, .. } => match (&*name.uri, &*name.local) {
                (ns::FN, "concat") => self.joined(arguments.iter().map(Option::as_ref))?,
                (ns::FN | ns::XS, "string") if arguments.len() == 1 => {
                    self.joined([arguments[0].as_ref()])?
                }
                (ns::XS, "integer") if arguments.len() == 1 => {
                    Constant::Integer(self.string_form(arguments[0].as_ref()?)?.parse().ok()?)
                }
                _ => return None,
            },
            _ => return None,
        };
        Some(constant).filter(|it| !matches!(it, Constant::Text(text) if text.len() > MOST_BYTES))
    }

    pub fn text(&self, expr: &Expr) -> Option<Arc<str>> {
        if let Constant::Text(text) = self.constant(expr)? { Some(text) } else { None }
    }

    pub fn integer(&self, expr: &Expr) -> Option<i64> {
        if let Constant::Integer(integer) = self.constant(expr)? { Some(integer) } else { None }
    }

    fn string_form(&self, expr: &Expr) -> Option<Arc<str>> {
        match self.constant(expr)? {
            Constant::Text(text) => Some(text),
            Constant::Integer(integer) => Some(integer.to_string().into()),
            Constant::Number(_) => None,
        }
    }

    fn joined<'e>(&self, parts: impl IntoIterator<Item = Option<&'e Expr>>) -> Option<Constant> {
        let mut whole = String::new();
        for part in parts {
            whole.push_str(&self.string_form(part?)?);
            if whole.len() > MOST_BYTES {
                return None;
            }
        }
        Some(Constant::Text(whole.into()))
    }
}

//! Changes a parsed expression so that `xpath-eval` gives XPath 1.0's answer on a collection.
//!
//! On its own it has one context node, ignores unbound prefixes, guesses the prefix in `name()`,
//! rounds by adding a half, sums nothing to −0, and gets `lang()` wrong for plain `lang`
//! attributes and tags of three parts.

use std::collections::BTreeMap;

use xpath_eval::{Expr, FilterExpr, FunctionCall, NodeTest, PathExpr, PrimaryExpr, QName, Step};
use xveil_xml::{Name, XML_NAMESPACE};

use super::Error;

const ROUND: &str = "ceiling($_) - ($_ < ceiling($_) - 0.5)";
const LANG: &str = "ancestor-or-self::*/@xml:lang and starts-with(
    translate(concat((ancestor-or-self::*/@xml:lang)[last()], '-'),
        'ABCDEFGHIJKLMNOPQRSTUVWXYZ', 'abcdefghijklmnopqrstuvwxyz'),
    translate(concat($_, '-'), 'ABCDEFGHIJKLMNOPQRSTUVWXYZ', 'abcdefghijklmnopqrstuvwxyz'))";

/// What nodes give `xpath-eval` as their local name, so that both names can be cut from it.
pub(super) fn both_names(qualified: &str, local: &str) -> String {
    format!("{qualified} {local}")
}

pub(super) fn namespace(bound: &BTreeMap<String, String>, prefix: &str) -> Result<String, Error> {
    match (prefix, bound.get(prefix)) {
        ("xml", _) => Ok(XML_NAMESPACE.to_owned()),
        (_, Some(namespace)) => Ok(namespace.clone()),
        (_, None) => Err(Error(format!("the prefix `{prefix}` is not bound"))),
    }
}

/// A value that is worked out beforehand, and then read as a variable named by its index.
pub(super) enum Hoisted<'a, V> {
    Documents,
    Variable(&'a V),
    Once(Expr),
    InEachDocument(Expr),
}

pub(super) struct Mender<'a, V> {
    pub namespaces: &'a BTreeMap<String, String>,
    pub variables: &'a BTreeMap<Name, V>,
    pub hoisted: Vec<Hoisted<'a, V>>,
}

impl<'a, V> Mender<'a, V> {
    /// `outermost` is true outside predicates, where the context is all the documents.
    pub fn mend(&mut self, expr: &mut Expr, outermost: bool) -> Result<(), Error> {
        let Expr::Path(path) = expr else {
            return operands(expr).into_iter().try_for_each(|inner| self.mend(inner, outermost));
        };
        match path {
            PathExpr::Location(location) => {
                self.mend_steps(&mut location.steps)?;
                if outermost {
                    location.is_absolute = false;
                    let documents = unfiltered(self.hoist(Hoisted::Documents));
                    *path = PathExpr::FilterLocation(documents, location.clone());
                }
                Ok(())
            }
            PathExpr::Filter(filter) => self.mend_filter(filter, outermost),
            PathExpr::FilterLocation(filter, location) => {
                self.mend_filter(filter, outermost)?;
                self.mend_steps(&mut location.steps)
            }
        }
    }

    fn mend_steps(&mut self, steps: &mut [Step]) -> Result<(), Error> {
        for step in steps {
            match &mut step.node_test {
                NodeTest::NamespaceWildcard(prefix)
                | NodeTest::QName(QName { prefix: Some(prefix), .. }) => {
                    namespace(self.namespaces, prefix)?;
                }
                NodeTest::ProcessingInstruction(Some(target)) => {
                    *target = both_names(target, target);
                }
                _ => {}
            }
            step.predicates.iter_mut().try_for_each(|predicate| self.mend(predicate, false))?;
        }
        Ok(())
    }

    fn mend_filter(&mut self, filter: &mut FilterExpr, outermost: bool) -> Result<(), Error> {
        match &mut filter.primary {
            PrimaryExpr::Parenthesized(inner) => self.mend(inner, outermost)?,
            PrimaryExpr::Variable(name) => filter.primary = self.variable(name)?,
            PrimaryExpr::Function(call) => filter.primary = self.call(call, outermost)?,
            PrimaryExpr::Literal(_) | PrimaryExpr::Number(_) => {}
        }
        filter.predicates.iter_mut().try_for_each(|predicate| self.mend(predicate, false))
    }

    fn variable(&mut self, QName { prefix, local }: &QName) -> Result<PrimaryExpr, Error> {
        let namespace =
            prefix.as_ref().map(|prefix| namespace(self.namespaces, prefix)).transpose()?;
        let value = self.variables.get(&Name::new(namespace.unwrap_or_default(), local));
        let value = value.ok_or_else(|| Error(format!("the variable `${local}` has no value")))?;
        Ok(self.hoist(Hoisted::Variable(value)))
    }

    fn call(&mut self, call: &mut FunctionCall, outermost: bool) -> Result<PrimaryExpr, Error> {
        let name = if call.name.prefix.is_none() { call.name.local.as_str() } else { "" };
        let reads_context_node = matches!(
            name,
            "string"
                | "string-length"
                | "normalize-space"
                | "number"
                | "name"
                | "local-name"
                | "namespace-uri"
        );
        if reads_context_node && call.args.is_empty() {
            call.args.push(parse(".")?);
        }
        call.args.iter_mut().try_for_each(|argument| self.mend(argument, outermost))?;
        Ok(match (name, call.args.as_mut_slice()) {
            ("name", [nodes]) => fill("substring-before(local-name($_), ' ')", nodes)?,
            ("local-name", [nodes]) => fill("substring-after(local-name($_), ' ')", nodes)?,
            ("sum", [nodes]) => fill("0 + sum($_)", nodes)?,
            ("lang", [tag]) => fill(LANG, tag)?,
            ("round", [number]) => round(number)?,
            ("substring", [_, numbers @ ..]) => {
                for number in numbers {
                    *number = expression(round(number)?);
                }
                PrimaryExpr::Function(call.clone())
            }
            ("id", [tokens]) if outermost => {
                let tokens = expression(self.hoist(Hoisted::Once(tokens.clone())));
                self.hoist(Hoisted::InEachDocument(expression(fill("id($_)", &tokens)?)))
            }
            // The caller has chosen the documents by it.
            ("doc" | "collection", [_]) if outermost => self.hoist(Hoisted::Documents),
            _ => PrimaryExpr::Function(call.clone()),
        })
    }

    fn hoist(&mut self, value: Hoisted<'a, V>) -> PrimaryExpr {
        self.hoisted.push(value);
        PrimaryExpr::Variable(QName { prefix: None, local: (self.hoisted.len() - 1).to_string() })
    }
}

fn round(value: &Expr) -> Result<PrimaryExpr, Error> {
    fill(ROUND, &expression(fill("number($_)", value)?))
}

/// The template, with `argument` for its variable.
fn fill(template: &str, argument: &Expr) -> Result<PrimaryExpr, Error> {
    fn substitute(expr: &mut Expr, argument: &Expr) {
        let inner = match expr {
            Expr::Path(PathExpr::Filter(FilterExpr { primary, .. })) => match primary {
                PrimaryExpr::Variable(_) => return expr.clone_from(argument),
                PrimaryExpr::Parenthesized(inner) => vec![&mut **inner],
                PrimaryExpr::Function(call) => call.args.iter_mut().collect(),
                PrimaryExpr::Literal(_) | PrimaryExpr::Number(_) => Vec::new(),
            },
            _ => operands(expr),
        };
        inner.into_iter().for_each(|inner| substitute(inner, argument));
    }
    let mut expr = parse(template)?;
    substitute(&mut expr, argument);
    Ok(PrimaryExpr::Parenthesized(Box::new(expr)))
}

fn operands(expr: &mut Expr) -> Vec<&mut Expr> {
    match expr {
        Expr::Or(left, right)
        | Expr::And(left, right)
        | Expr::Equality(left, _, right)
        | Expr::Relational(left, _, right)
        | Expr::Additive(left, _, right)
        | Expr::Multiplicative(left, _, right)
        | Expr::Union(left, right) => vec![left, right],
        Expr::Negate(inner) => vec![inner],
        Expr::Path(_) => Vec::new(),
    }
}

pub(super) fn parse(xpath: &str) -> Result<Expr, Error> {
    xpath_eval::parse(xpath).map_err(|error| Error(error.to_string()))
}

fn unfiltered(primary: PrimaryExpr) -> FilterExpr {
    FilterExpr { primary, predicates: Vec::new() }
}

fn expression(primary: PrimaryExpr) -> Expr {
    Expr::Path(PathExpr::Filter(unfiltered(primary)))
}

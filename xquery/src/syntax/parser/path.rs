//! Paths and their steps.

use xveil_xml::is_name_start;

use super::names::Unprefixed;
use super::{Parser, syntax_error};
use crate::Result;
use crate::syntax::{Axis, Expr, ExprKind, KindTest, NodeTest, Step};

fn axis_named(name: &str) -> Option<Axis> {
    Some(match name {
        "child" => Axis::Child,
        "descendant" => Axis::Descendant,
        "descendant-or-self" => Axis::DescendantOrSelf,
        "attribute" => Axis::Attribute,
        "self" => Axis::Itself,
        "following-sibling" => Axis::FollowingSibling,
        "following" => Axis::Following,
        "parent" => Axis::Parent,
        "ancestor" => Axis::Ancestor,
        "ancestor-or-self" => Axis::AncestorOrSelf,
        "preceding-sibling" => Axis::PrecedingSibling,
        "preceding" => Axis::Preceding,
        _ => return None,
    })
}

impl Parser<'_> {
    pub(super) fn path(&mut self) -> Result<Expr> {
        let start = self.start();
        let first = if self.rest().starts_with('/') {
            let alone = !self.sees(&["//"]) && !self.look(|p| p.eat("/") && p.sees_step());
            let root = Expr { kind: ExprKind::Root, span: crate::Span::new(start, start + 1) };
            if alone {
                self.advance(1);
                return self.node(start, root.kind);
            }
            root
        } else {
            self.step()?
        };
        if self.peek() != Some('/') {
            return Ok(first);
        }
        let mut steps = vec![first];
        while self.peek() == Some('/') {
            let slash = self.at;
            if self.eat_here("//") {
                let (axis, test) = (Axis::DescendantOrSelf, NodeTest::Kind(KindTest::Any));
                let step = Step { axis, test, predicates: Vec::new() };
                steps.push(self.over(slash, ExprKind::Step(step.into()))?);
            } else {
                self.advance(1);
            }
            steps.push(self.nested(Self::step)?);
            self.add_levels(1)?;
        }
        self.node(start, ExprKind::Path(steps))
    }

    /// After a leading `/`, whatever could start a step does: `/ * 2` is no product.
    fn sees_step(&mut self) -> bool {
        match self.peek() {
            Some('<') => !self.rest()[1..].starts_with(['<', '=']),
            Some(c) => is_name_start(c) || c.is_ascii_digit() || "*@.($\"'?[%`".contains(c),
            None => false,
        }
    }

    fn step(&mut self) -> Result<Expr> {
        let start = self.start();
        let is_step = match self.rest().as_bytes() {
            [b'.', b'.', ..] | [b'@' | b'*', ..] => true,
            _ => !self.peek_word().is_empty() && !self.sees_named_primary(),
        };
        if !is_step {
            return self.postfix();
        }
        let (axis, test) = self.axis_and_test()?;
        let predicates = self.predicates()?;
        self.node(start, ExprKind::Step(Step { axis, test, predicates }.into()))
    }

    fn axis_and_test(&mut self) -> Result<(Axis, NodeTest)> {
        let start = self.at;
        if self.eat_here("..") {
            return Ok((Axis::Parent, NodeTest::Kind(KindTest::Any)));
        }
        let word = self.peek_word();
        let axis = if self.eat_here("@") {
            Some(Axis::Attribute)
        } else if !word.is_empty() && self.eat_all(&[word, "::"]) {
            let error =
                || syntax_error(format!("XQuery has no axis `{word}`"), self.span_from(start));
            Some(axis_named(word).ok_or_else(|| match word {
                "namespace" => {
                    error().with_help("use in-scope-prefixes() and namespace-uri-for-prefix()")
                }
                _ => error(),
            })?)
        } else {
            None
        };
        let Some(kind) = self.kind_test()? else {
            let unprefixed = match axis {
                Some(Axis::Attribute) => Unprefixed::NoNamespace,
                _ => Unprefixed::ElementOrType,
            };
            return Ok((axis.unwrap_or(Axis::Child), NodeTest::Name(self.name_test(unprefixed)?)));
        };
        if axis.is_none() && kind == KindTest::Namespace {
            self.postpone("XQST0134", self.span_from(start), "XQuery has no namespace axis");
        }
        let implied =
            if matches!(kind, KindTest::Attribute(_)) { Axis::Attribute } else { Axis::Child };
        Ok((axis.unwrap_or(implied), NodeTest::Kind(kind)))
    }

    fn predicates(&mut self) -> Result<Vec<Expr>> {
        let mut all = Vec::new();
        while self.peek() == Some('[') {
            all.push(self.required("[", "]")?);
            self.add_levels(1)?;
        }
        Ok(all)
    }

    /// A primary expression with its predicates, arguments and look-ups.
    fn postfix(&mut self) -> Result<Expr> {
        let start = self.start();
        let mut base = self.primary()?;
        loop {
            let kind = match self.peek() {
                Some('[') => ExprKind::Filter(base.into(), self.predicates()?),
                Some('(') => {
                    ExprKind::DynamicCall { function: base.into(), arguments: self.arguments()? }
                }
                Some('?') => self.lookup(base)?,
                _ => return Ok(base),
            };
            base = self.over(start, kind)?;
        }
    }
}

//! Comparisons of values and of nodes.

use std::rc::Rc;

use super::keys::Keys;
use super::memo::Cache;
use super::sink::{stop_if, was_stopped};
use super::{Scope, Stop};
use crate::atomic::{
    Atomic, AtomicType, Collation, Comparison, general_compare, parse_double, value_compare,
};
use crate::compile::ir::{CacheId, Compare, Expr, Op, Rule};
use crate::model::{Item, Node, NodeKind, Sequence};
use crate::syntax::NodeComparison;
use crate::{Error, Result, Run};

/// Up to this many values are compared one by one.
const FEW: usize = 8;

impl Rule {
    /// The same with the operands changed round.
    pub(crate) fn flipped(&self) -> Self {
        let comparison = match self.comparison {
            Comparison::Lt => Comparison::Gt,
            Comparison::Le => Comparison::Ge,
            Comparison::Gt => Comparison::Lt,
            Comparison::Ge => Comparison::Le,
            symmetric => symmetric,
        };
        Self { comparison, general: self.general.clone() }
    }

    #[inline]
    pub(super) fn holds(&self, left: &Atomic, right: &Atomic, run: &Run) -> Result<bool> {
        if let (Atomic::Integer(left, _), Atomic::Integer(right, _)) = (left, right) {
            run.meter.spend(1)?;
            return Ok(self.comparison.holds(Some(left.cmp(right))));
        }
        let collation = &run.statics.collation;
        run.meter.spend(1 + collation.cost(left.heap_size() + right.heap_size()))?;
        let Some(namespaces) = &self.general else {
            return value_compare(self.comparison, left, right, collation);
        };
        let as_name = |text: &Atomic| {
            text.cast_with(AtomicType::QName, &|prefix| {
                namespaces.get(prefix).map(|uri| uri.to_string())
            })
        };
        match (left, right) {
            (Atomic::Untyped(_), Atomic::QName(_)) => {
                value_compare(self.comparison, &as_name(left)?, right, collation)
            }
            (Atomic::QName(_), Atomic::Untyped(_)) => {
                value_compare(self.comparison, left, &as_name(right)?, collation)
            }
            _ => general_compare(self.comparison, left, right, collation),
        }
    }
}

/// The operand of a general comparison that is kept, while the other one's items pass by.
pub(super) enum Operand {
    /// Atomic values: a few, or a range.
    Plain(Sequence),
    Many(Rc<Keys>),
}

impl Scope<'_> {
    /// None is the empty result of a value comparison.
    pub(super) fn compare(&self, compare: &Compare) -> Result<Option<bool>> {
        let Compare { rule, left, right, cache } = compare;
        if let Some(left) = self.small_integer(left, 2)
            && let Some(right) = self.small_integer(right, 2)
        {
            return Ok(Some(rule.comparison.holds(Some(left.cmp(&right)))));
        }
        if rule.general.is_none() {
            let (left, right) = (self.atom(left)?, self.atom(right)?);
            return left
                .zip(right)
                .map(|(left, right)| rule.holds(&left, &right, self.run))
                .transpose();
        }
        let is_stored = |expr: &Expr| {
            matches!(
                expr.op,
                Op::Constant(_) | Op::Local(_) | Op::Global(_) | Op::Memo(..) | Op::Range(..)
            )
        };
        let keeps_left = match (is_stored(left), is_stored(right)) {
            (true, true) => {
                let (left, right) = (self.value(left)?, self.value(right)?);
                return self.compare_stored(rule, left, right, *cache).map(Some);
            }
            (is_left_stored, _) => is_left_stored,
        };
        if keeps_left {
            let kept = self.operand(self.value(left)?, Some(*cache))?;
            return self.any_compares(&rule.flipped(), right, &kept).map(Some);
        }
        let kept = self.operand(self.value(right)?, Some(*cache))?;
        self.any_compares(rule, left, &kept).map(Some)
    }

    fn compare_stored(
        &self,
        rule: &Rule,
        left: Sequence,
        right: Sequence,
        cache: CacheId,
    ) -> Result<bool> {
        if let (Some(Item::Atomic(left)), Some(Item::Atomic(right))) =
            (left.single(), right.single())
        {
            return rule.holds(left, right, self.run);
        }
        let (rule, passing, kept) = match left.len() > right.len() {
            true => (rule.flipped(), right, left),
            false => (rule.clone(), left, right),
        };
        let kept = self.operand(kept, Some(cache))?;
        for item in &passing {
            if self.item_compares(&rule, item, &kept)? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    pub(super) fn operand(&self, value: Sequence, cache: Option<CacheId>) -> Result<Operand> {
        if matches!(value.single(), Some(Item::Atomic(_))) {
            return Ok(Operand::Plain(value));
        }
        if value.len() <= FEW || value.as_range().is_some() {
            return value.atomized(self.meter).map(Operand::Plain);
        }
        let cache = cache.map(|cache| &self.run.caches[cache]);
        if let Some(Cache::Operand(known, keys)) = cache.map(|cache| cache.borrow()).as_deref()
            && known.is_identical(&value)
        {
            return Ok(Operand::Many(keys.clone()));
        }
        let mut keys = Keys::default();
        value.for_each_atomic(self.meter, |key| {
            keys.push(key);
            Ok(())
        })?;
        let keys = Rc::new(keys);
        cache.map(|cache| cache.replace(Cache::Operand(value, keys.clone())));
        Ok(Operand::Many(keys))
    }

    /// Whether any item of `passing`, as the left operand, compares true with any value of `kept`.
    #[inline]
    pub(super) fn any_compares(&self, rule: &Rule, passing: &Expr, kept: &Operand) -> Result<bool> {
        was_stopped(
            self.each(passing, &mut |item: Item| stop_if(self.item_compares(rule, item, kept)?)),
        )
    }

    pub(super) fn compares_with_any(
        &self,
        rule: &Rule,
        item: Item,
        values: &Sequence,
    ) -> Result<bool> {
        self.item_compares(rule, item, &Operand::Plain(values.clone()))
    }

    #[inline]
    fn item_compares(&self, rule: &Rule, item: Item, kept: &Operand) -> Result<bool> {
        if let (Item::Node(node), Operand::Plain(values)) = (&item, kept)
            && let Some(Item::Atomic(value)) = values.single()
            && let Some(holds) = self.node_compares(rule.comparison, node, value)?
        {
            return Ok(holds);
        }
        self.meter.spend(1)?;
        was_stopped(item.atomize::<Stop>(self.meter, &mut |left| match kept {
            Operand::Plain(values) => stop_if(self.atom_compares(rule, &left, values)?),
            Operand::Many(keys) => {
                keys.matching(&rule.flipped(), &left, self.run, &mut |_| stop_if(true))
            }
        }))
    }

    /// The commonest comparisons, without a copy of the node's value. None for the others.
    #[inline]
    fn node_compares(
        &self,
        comparison: Comparison,
        node: &Node,
        value: &Atomic,
    ) -> Result<Option<bool>> {
        let text = node.string_value(self.meter)?;
        self.meter.scan(text.len())?;
        let order = match value {
            Atomic::String(other, _) | Atomic::Untyped(other)
                if matches!(self.run.statics.collation, Collation::Codepoint) =>
            {
                if comparison == Comparison::Eq {
                    return Ok(Some(
                        text.len() == other.len() && (text.is_empty() || *text == **other),
                    ));
                }
                Some((*text).cmp(other))
            }
            _ => {
                let is_untyped = || {
                    matches!(node.kind(), NodeKind::Element | NodeKind::Attribute | NodeKind::Text)
                };
                match value
                    .as_f64()
                    .filter(|_| is_untyped())
                    .and_then(|other| Some((parse_double(&text)?, other)))
                {
                    Some((number, other)) => number.partial_cmp(&other),
                    None => return Ok(None),
                }
            }
        };
        Ok(Some(comparison.holds(order)))
    }

    fn atom_compares(&self, rule: &Rule, left: &Atomic, values: &Sequence) -> Result<bool> {
        let holds = |right: i64| rule.holds(left, &right.into(), self.run);
        if let Some((first, last)) = values.as_range() {
            let nearest = left.as_i64().unwrap_or_else(|| left.number() as i64).clamp(first, last);
            return Ok(holds(first)? || holds(last)? || holds(nearest)?);
        }
        for right in values.as_slice().unwrap_or_default().iter().filter_map(Item::as_atomic) {
            if rule.holds(left, right, self.run)? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    #[inline(never)]
    pub(super) fn compare_nodes(
        &self,
        comparison: NodeComparison,
        left: &Expr,
        right: &Expr,
    ) -> Result<Sequence> {
        let node = |expr: &Expr| {
            let value = self.value(expr)?;
            match value.single() {
                Some(Item::Node(node)) => Ok(Some(node.clone())),
                _ if value.is_empty() => Ok(None),
                _ => Err(Error::new(
                    "XPTY0004",
                    format!("expected one node, but got {}", value.describe()),
                )
                .at(expr.span)),
            }
        };
        let holds = |(left, right): (Node, Node)| match comparison {
            NodeComparison::Is => left == right,
            NodeComparison::Precedes => left < right,
            NodeComparison::Follows => left > right,
        };
        Ok(node(left)?.zip(node(right)?).map(holds).into())
    }
}

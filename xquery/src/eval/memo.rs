//! What a run keeps between two evaluations of one expression.

use std::rc::Rc;

use super::join::Table;
use super::keys::Keys;
use super::{Focus, Scope};
use crate::Result;
use crate::compile::ir::{Expr, Inputs};
use crate::model::{Node, Sequence};

/// Equal stamps mean equal inputs.
#[derive(Clone)]
pub(super) struct Stamp {
    /// Of the input that was bound last. Binding any of them again gives a later one.
    clock: u64,
    node: Option<Node>,
    /// The values of the inputs, where it is worth telling that they were bound to the same again.
    values: Option<Vec<Sequence>>,
}

impl PartialEq for Stamp {
    fn eq(&self, other: &Self) -> bool {
        let are_identical = |(ours, theirs): (&Vec<Sequence>, &Vec<Sequence>)| {
            ours.iter().zip(theirs).all(|(ours, theirs)| ours.is_identical(theirs))
        };
        self.node == other.node
            && (self.clock == other.clock
                || self.values.as_ref().zip(other.values.as_ref()).is_some_and(are_identical))
    }
}

#[derive(Default)]
pub(super) enum Cache {
    #[default]
    Empty,
    Value(Stamp, Sequence),
    /// A long operand of a comparison, and its atomized values.
    Operand(Sequence, Rc<Keys>),
    /// A join was evaluated once with these inputs.
    Seen(Stamp),
    /// With no table, it could not be built.
    Table(Stamp, Option<Rc<Table>>),
}

impl Scope<'_> {
    /// None if an input is an item that has no identity.
    fn stamp(&self, inputs: &Inputs) -> Option<Stamp> {
        let clocks = inputs.slots.iter().map(|&slot| self.variables[slot].stamp.get());
        let node = match self.focus {
            Focus::At { item, .. } if inputs.uses_item => Some(item.as_node()?.clone()),
            Focus::At { item, .. } if inputs.uses_root => Some(item.as_node()?.root()),
            _ => None,
        };
        Some(Stamp { clock: clocks.max().unwrap_or(0), node, values: None })
    }

    pub(super) fn stamp_with_values(&self, inputs: &Inputs) -> Option<Stamp> {
        let values = Some(inputs.slots.iter().map(|&slot| self.get(slot)).collect());
        Some(Stamp { values, ..self.stamp(inputs)? })
    }

    #[inline(never)]
    pub(super) fn memo(&self, inner: &Expr, inputs: &Inputs) -> Result<Sequence> {
        self.meter.spend(inputs.slots.len())?;
        let Some(stamp) = self.stamp(inputs) else { return self.value(inner) };
        let cache = &self.run.caches[inputs.cache];
        if let Cache::Value(known, value) = &*cache.borrow()
            && *known == stamp
        {
            return Ok(value.clone());
        }
        cache.take();
        let value = self.value(inner)?;
        cache.replace(Cache::Value(stamp, value.clone()));
        Ok(value)
    }
}

//! Operators on atomic values, types, maps and arrays.

use std::fmt::Write;

use super::sink::was_stopped;
use super::{Scope, Stop};
use crate::atomic::{Arithmetic, Atomic, AtomicType, Quoted, arithmetic, cast_to_list};
use crate::compile::ir::{Cast, Expr, Op};
use crate::model::{Array, Item, Map, Sequence, SequenceBuilder, SequenceType};
use crate::{Error, Held, Meter, Result};

impl Cast {
    pub(super) fn apply(&self, value: Option<Atomic>, meter: &Meter) -> Result<Sequence> {
        let Some(value) = value else {
            return match self.allows_empty {
                true => Ok(Sequence::EMPTY),
                false => Err(Error::new(
                    "XPTY0004",
                    format!("the empty sequence cannot be cast to {}", self.target),
                )),
            };
        };
        meter.reserve(2 * value.heap_size())?;
        if self.is_list {
            return Ok(cast_to_list(&value, self.target, meter)?.into_iter().collect());
        }
        let namespace = |prefix: &str| self.namespaces.get(prefix).map(|uri| uri.to_string());
        value.cast_with(self.target, &namespace).map(Sequence::from)
    }
}

/// A string that is growing, and counts as held memory.
#[derive(Default)]
pub(super) struct Text {
    pub text: String,
    held: Held,
}

impl Text {
    pub fn push(&mut self, part: &str, meter: &Meter) -> Result<()> {
        meter.reserve(part.len())?;
        self.text.push_str(part);
        self.held.set(self.text.capacity());
        Ok(())
    }

    pub fn push_atomic(&mut self, value: &Atomic, meter: &Meter) -> Result<()> {
        if let Some(text) = value.as_str() {
            return self.push(text, meter);
        }
        meter.reserve(32 + 2 * value.heap_size())?;
        let _ = write!(self.text, "{value}");
        self.push("", meter)
    }
}

impl Scope<'_> {
    #[inline(never)]
    pub(super) fn range(&self, first: &Expr, last: &Expr) -> Result<Sequence> {
        let integer = |expr: &Expr| {
            let value = self.atom(expr)?;
            self.meter.scan(value.as_ref().map_or(0, Atomic::heap_size))?;
            value
                .map(|value| value.coerce(AtomicType::Integer).map_err(|error| error.at(expr.span)))
                .transpose()
        };
        match (integer(first)?, integer(last)?) {
            (Some(Atomic::Integer(first, _)), Some(Atomic::Integer(last, _))) => {
                Sequence::range(first, last)
            }
            (Some(first), Some(last)) => self.big_range(first, &last),
            _ => Ok(Sequence::EMPTY),
        }
    }

    /// A range with an end beyond 64 bits is written out.
    fn big_range(&self, first: Atomic, last: &Atomic) -> Result<Sequence> {
        let more = arithmetic(Arithmetic::Subtract, last, &first)?.as_i64().unwrap_or(i64::MAX);
        let offsets = Sequence::range(0, more)?.to_vec(self.meter)?;
        offsets
            .iter()
            .filter_map(Item::as_atomic)
            .map(|offset| arithmetic(Arithmetic::Add, &first, offset))
            .collect()
    }

    #[inline(never)]
    pub(super) fn arithmetic(
        &self,
        operator: Arithmetic,
        left: &Expr,
        right: &Expr,
    ) -> Result<Sequence> {
        if let Some(result) = self.small_arithmetic(operator, left, right, 2) {
            return Ok(result.into());
        }
        let (Some(left), Some(right)) = (self.atom(left)?, self.atom(right)?) else {
            return Ok(Sequence::EMPTY);
        };
        self.meter.scan(left.heap_size() + right.heap_size())?;
        arithmetic(operator, &left, &right).map(Sequence::from)
    }

    /// The value of an integer constant or variable, or of `depth` levels of arithmetic on those.
    /// None for anything else, and where that would fail.
    #[inline]
    pub(super) fn small_integer(&self, expr: &Expr, depth: usize) -> Option<i64> {
        let integer = |value: &Sequence| match value.single()? {
            Item::Atomic(Atomic::Integer(value, _)) => Some(*value),
            _ => None,
        };
        match &expr.op {
            Op::Constant(value) => integer(value),
            Op::Local(slot) => integer(&self.variables[*slot].value.borrow()),
            Op::Arithmetic(operator, left, right) => {
                self.small_arithmetic(*operator, left, right, depth.checked_sub(1)?)
            }
            _ => None,
        }
    }

    fn small_arithmetic(
        &self,
        operator: Arithmetic,
        left: &Expr,
        right: &Expr,
        depth: usize,
    ) -> Option<i64> {
        let (left, right) = (self.small_integer(left, depth)?, self.small_integer(right, depth)?);
        match operator {
            Arithmetic::Add => left.checked_add(right),
            Arithmetic::Subtract => left.checked_sub(right),
            Arithmetic::Multiply => left.checked_mul(right),
            Arithmetic::IntegerDivide => left.checked_div(right),
            Arithmetic::Modulo => left.checked_rem(right),
            Arithmetic::Divide => None,
        }
    }

    #[inline(never)]
    pub(super) fn sign(&self, negate: bool, operand: &Expr) -> Result<Sequence> {
        let Some(value) = self.atom(operand)? else { return Ok(Sequence::EMPTY) };
        self.meter.scan(value.heap_size())?;
        if negate { value.negate() } else { value.plus() }.map(Sequence::from)
    }

    #[inline(never)]
    pub(super) fn concat(&self, parts: &[Expr], allows_many: bool) -> Result<Sequence> {
        let mut joined = Text::default();
        for part in parts {
            self.meter.spend(1)?;
            if allows_many {
                self.join_with_spaces(part, &mut joined)?;
            } else if let Some(value) = self.atom(part)? {
                joined.push_atomic(&value, self.meter)?;
            }
        }
        Ok(joined.text.as_str().into())
    }

    /// Appends the atomized items, and tells whether there was any.
    pub(super) fn join_with_spaces(&self, expr: &Expr, joined: &mut Text) -> Result<bool> {
        let mut has_any = false;
        let mut separate = |joined: &mut Text| match std::mem::replace(&mut has_any, true) {
            true => joined.push(" ", self.meter),
            false => Ok(()),
        };
        was_stopped(self.each(expr, &mut |item: Item| match item {
            Item::Node(node) => {
                separate(joined)?;
                Ok(joined.push(&node.string_value(self.meter)?, self.meter)?)
            }
            _ => item.atomize::<Stop>(self.meter, &mut |value| {
                separate(joined)?;
                Ok(joined.push_atomic(&value, self.meter)?)
            }),
        }))?;
        Ok(has_any)
    }

    #[inline(never)]
    pub(super) fn instance_of(&self, operand: &Expr, wanted: &SequenceType) -> Result<Sequence> {
        wanted.matches(&self.value(operand)?, self.meter).map(Sequence::from)
    }

    #[inline(never)]
    pub(super) fn treat(&self, operand: &Expr, wanted: &SequenceType) -> Result<Sequence> {
        wanted.check(self.value(operand)?, self.meter).map_err(|error| error.with_code("XPDY0050"))
    }

    #[inline(never)]
    pub(super) fn cast(&self, operand: &Expr, cast: &Cast) -> Result<Sequence> {
        cast.apply(self.atom(operand)?, self.meter)
    }

    #[inline(never)]
    pub(super) fn castable(&self, operand: &Expr, cast: &Cast) -> Result<Sequence> {
        let value = self.value(operand)?.atomized(self.meter)?;
        match self.only_atom(&value).and_then(|value| cast.apply(value, self.meter)) {
            Err(error) if !error.is_catchable() => Err(error),
            outcome => Ok(outcome.is_ok().into()),
        }
    }

    #[inline(never)]
    pub(super) fn new_map(&self, entries: &[(Expr, Expr)]) -> Result<Sequence> {
        let mut map = Map::new();
        for (written, value) in entries {
            let no_key =
                || Error::new("XPTY0004", "a map's key is the empty sequence").at(written.span);
            let key = self.atom(written)?.ok_or_else(no_key)?;
            self.meter.scan(64 + key.heap_size())?;
            if !map.insert(key.clone(), self.value(value)?) {
                let message = format!("a map has the key {} twice", Quoted(&key.to_text()));
                return Err(Error::new("XQDY0137", message).at(written.span));
            }
        }
        Ok(map.into())
    }

    #[inline(never)]
    pub(super) fn square_array(&self, members: &[Expr]) -> Result<Sequence> {
        Ok(Array::new(self.values(members)?).into())
    }

    #[inline(never)]
    pub(super) fn curly_array(&self, items: &Expr) -> Result<Sequence> {
        let items = self.value(items)?;
        self.meter.reserve(items.len().saturating_mul(size_of::<Sequence>()))?;
        Ok(Array::new(items.iter().map(Sequence::from).collect()).into())
    }

    #[inline(never)]
    pub(super) fn lookup(&self, base: &Expr, key: Option<&Expr>) -> Result<Sequence> {
        let (containers, mut found) = (self.value(base)?, SequenceBuilder::new());
        let key = key.filter(|_| !containers.is_empty());
        let keys = key.map(|key| self.value(key)?.atomized(self.meter)).transpose()?;
        for container in &containers {
            self.meter.spend(1)?;
            let mut take = |value: &Sequence| found.append(value.clone(), self.meter);
            match (&container, &keys) {
                (Item::Map(_) | Item::Array(_), Some(keys)) => {
                    keys.iter().try_for_each(|key| {
                        take(&self.run.invoke(&container, vec![key.into()])?)
                    })?;
                }
                (Item::Map(map), None) => {
                    self.meter.spend(8 * map.len())?;
                    map.entries().try_for_each(|(_, value)| take(value))?;
                }
                (Item::Array(array), None) => array.members().iter().try_for_each(take)?,
                _ => {
                    let message =
                        format!("`?` needs a map or an array, but got {}", container.type_name());
                    return Err(Error::new("XPTY0004", message));
                }
            }
        }
        Ok(found.finish())
    }
}

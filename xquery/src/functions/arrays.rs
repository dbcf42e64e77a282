//! The functions on arrays.

use super::{Builtin, Call};
use crate::model::{Array, Item, Sequence, SequenceBuilder};
use crate::{Error, Held, Meter, Result};

pub(super) const FUNCTIONS: &[Builtin] = &[
    Builtin::new("array:append(array(*), item()*) as array(*)", append),
    Builtin::new("array:filter(array(*), function(item()*) as xs:boolean) as array(*)", filter),
    Builtin::new("array:flatten(item()*) as item()*", flatten),
    Builtin::new(
        "array:fold-left(array(*), item()*, function(item()*, item()*) as item()*) as item()*",
        fold_left,
    ),
    Builtin::new(
        "array:fold-right(array(*), item()*, function(item()*, item()*) as item()*) as item()*",
        fold_right,
    ),
    Builtin::new("array:for-each(array(*), function(item()*) as item()*) as array(*)", for_each),
    Builtin::new(
        "array:for-each-pair(array(*), array(*), function(item()*, item()*) as item()*) as array(*)",
        for_each_pair,
    ),
    Builtin::new("array:get(array(*), xs:integer) as item()*", |call| {
        call.array(0)?.get(position(call)).cloned()
    }),
    Builtin::new("array:head(array(*)) as item()*", |call| call.array(0)?.get(1).cloned()),
    Builtin::new("array:insert-before(array(*), xs:integer, item()*) as array(*)", insert_before),
    Builtin::new("array:join(array(*)*) as array(*)", join),
    Builtin::new("array:put(array(*), xs:integer, item()*) as array(*)", put),
    Builtin::new("array:remove(array(*), xs:integer*) as array(*)", remove),
    Builtin::new("array:reverse(array(*)) as array(*)", |call| {
        copy_of(members(call)?.iter().rev(), call.meter)
    }),
    Builtin::new("array:size(array(*)) as xs:integer", |call| Ok(members(call)?.len().into())),
    Builtin::new(
        "array:sort(array(*), [xs:string?], [function(item()*) as xs:anyAtomicType*]) as array(*)",
        sort,
    ),
    Builtin::new("array:subarray(array(*), xs:integer, [xs:integer]) as array(*)", subarray),
    Builtin::new("array:tail(array(*)) as array(*)", |call| {
        call.array(0)?.get(1)?;
        copy_of(members(call)?.iter().skip(1), call.meter)
    }),
];

/// The members of an array that is being made, counted as held memory.
#[derive(Default)]
pub(super) struct Members(Vec<Sequence>, Held);

impl Members {
    pub fn push(&mut self, member: Sequence, meter: &Meter) -> Result<()> {
        self.0.push(member);
        self.1.set(self.0.capacity() * size_of::<Sequence>());
        meter.spend(2)
    }

    pub fn finish(self) -> Sequence {
        Array::new(self.0).into()
    }
}

fn array_of(members: impl Iterator<Item = Result<Sequence>>, meter: &Meter) -> Result<Sequence> {
    let mut all = Members::default();
    meter.fits(members.size_hint().0 * size_of::<Sequence>())?;
    all.0.reserve_exact(members.size_hint().0);
    members.into_iter().try_for_each(|member| all.push(member?, meter))?;
    Ok(all.finish())
}

fn copy_of<'a>(members: impl Iterator<Item = &'a Sequence>, meter: &Meter) -> Result<Sequence> {
    array_of(members.cloned().map(Ok), meter)
}

fn members<'a>(call: &Call<'a>) -> Result<&'a [Sequence]> {
    Ok(call.array(0)?.members())
}

fn position(call: &Call) -> i64 {
    call.integer(1).unwrap_or_default()
}

/// The members before the position, and the others. The position may be just after the last.
fn split<'a>(call: &Call<'a>) -> Result<(&'a [Sequence], &'a [Sequence])> {
    let (members, position) = (members(call)?, position(call));
    let index = usize::try_from(position.saturating_sub(1)).ok();
    index.and_then(|index| members.split_at_checked(index)).ok_or_else(|| {
        let message = format!("an array of size {} has no position {position}", members.len());
        Error::new("FOAY0001", message)
    })
}

fn append(call: &Call) -> Result<Sequence> {
    copy_of(members(call)?.iter().chain([call.argument(1)]), call.meter)
}

fn insert_before(call: &Call) -> Result<Sequence> {
    let (before, after) = split(call)?;
    copy_of(before.iter().chain([call.argument(2)]).chain(after), call.meter)
}

fn put(call: &Call) -> Result<Sequence> {
    call.array(0)?.get(position(call))?;
    let (before, after) = split(call)?;
    copy_of(before.iter().chain([call.argument(2)]).chain(after.iter().skip(1)), call.meter)
}

fn subarray(call: &Call) -> Result<Sequence> {
    let (_, rest) = split(call)?;
    let length = call.integer(2).map_or(Ok(rest.len()), usize::try_from);
    let length = length.map_err(|_| Error::new("FOAY0002", "the length is negative"))?;
    let part = rest.get(..length).ok_or_else(|| {
        Error::new("FOAY0001", format!("only {} members follow, not {length}", rest.len()))
    })?;
    copy_of(part.iter(), call.meter)
}

fn remove(call: &Call) -> Result<Sequence> {
    let array = call.array(0)?;
    call.meter.reserve(array.members().len())?;
    let mut kept = vec![true; array.members().len()];
    call.argument(1).for_each_atomic(call.meter, |position| {
        let position = position.as_i64().unwrap_or_default();
        array.get(position)?;
        kept[position as usize - 1] = false;
        Ok(())
    })?;
    copy_of(
        array.members().iter().zip(kept).filter_map(|(one, kept)| kept.then_some(one)),
        call.meter,
    )
}

fn join(call: &Call) -> Result<Sequence> {
    let arrays = call.argument(0).as_slice().unwrap_or_default().iter();
    let members = arrays.flat_map(|item| match item {
        Item::Array(array) => array.members(),
        _ => &[],
    });
    copy_of(members, call.meter)
}

fn flatten(call: &Call) -> Result<Sequence> {
    let mut items = SequenceBuilder::new();
    flatten_into(call.argument(0), &mut items, call.meter)?;
    Ok(items.finish())
}

fn flatten_into(input: &Sequence, items: &mut SequenceBuilder, meter: &Meter) -> Result<()> {
    meter.descend()?;
    input.iter().try_for_each(|item| match item {
        Item::Array(array) => {
            meter.spend(1)?;
            array.members().iter().try_for_each(|member| flatten_into(member, items, meter))
        }
        item => items.append(item.into(), meter),
    })
}

fn for_each(call: &Call) -> Result<Sequence> {
    let action = call.function(1)?;
    array_of(members(call)?.iter().map(|one| call.invoke(action, vec![one.clone()])), call.meter)
}

fn for_each_pair(call: &Call) -> Result<Sequence> {
    let (pairs, action) = (members(call)?.iter().zip(call.array(1)?.members()), call.function(2)?);
    array_of(pairs.map(|(a, b)| call.invoke(action, vec![a.clone(), b.clone()])), call.meter)
}

fn filter(call: &Call) -> Result<Sequence> {
    let (test, mut kept) = (call.function(1)?, Members::default());
    for member in members(call)? {
        if call.invoke(test, vec![member.clone()])?.is_true()? {
            kept.push(member.clone(), call.meter)?;
        }
    }
    Ok(kept.finish())
}

fn fold_left(call: &Call) -> Result<Sequence> {
    let (zero, action) = (call.argument(1).clone(), call.function(2)?);
    members(call)?.iter().try_fold(zero, |sum, one| call.invoke(action, vec![sum, one.clone()]))
}

fn fold_right(call: &Call) -> Result<Sequence> {
    let (zero, action) = (call.argument(1).clone(), call.function(2)?);
    members(call)?.iter().try_rfold(zero, |sum, one| call.invoke(action, vec![one.clone(), sum]))
}

fn sort(call: &Call) -> Result<Sequence> {
    let (members, collation, mut keys) = (members(call)?, call.collation(1)?, Members::default());
    for member in members {
        let key = match call.item(2) {
            Some(key) => call.invoke(key, vec![member.clone()])?,
            None => member.clone().atomized(call.meter)?,
        };
        keys.push(key, call.meter)?;
    }
    let order = super::sort::sort_order(&keys.0, &collation, call.meter)?;
    copy_of(order.into_iter().map(|index| &members[index]), call.meter)
}

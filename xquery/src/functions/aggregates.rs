//! `fn:sum`, `fn:avg`, `fn:min` and `fn:max`.

use std::cmp::Ordering;

use super::{Builtin, Call};
use crate::atomic::{Arithmetic, Atomic, AtomicType, arithmetic, order};
use crate::model::Sequence;
use crate::{Error, Result};

#[rustfmt::skip]
pub(super) const FUNCTIONS: &[Builtin] = &[
    Builtin::new("fn:sum(xs:anyAtomicType*, [xs:anyAtomicType?]) as xs:anyAtomicType?", sum),
    Builtin::new("fn:avg(xs:anyAtomicType*) as xs:anyAtomicType?", avg),
    Builtin::new("fn:min(xs:anyAtomicType*, [xs:string]) as xs:anyAtomicType?", |call| extreme(call, Ordering::Less)),
    Builtin::new("fn:max(xs:anyAtomicType*, [xs:string]) as xs:anyAtomicType?", |call| extreme(call, Ordering::Greater)),
];

/// Visits the values of the first argument, with untyped ones as doubles.
fn for_each_value(call: &Call, mut visit: impl FnMut(Atomic) -> Result<()>) -> Result<()> {
    call.argument(0).for_each_atomic(call.meter, |value| match value {
        Atomic::Untyped(_) => {
            call.meter.scan(value.heap_size())?;
            visit(value.cast(AtomicType::Double)?)
        }
        _ => visit(value),
    })
}

fn as_unfit_argument(error: Error) -> Error {
    if error.is("XPTY0004") { error.with_code("FORG0006") } else { error }
}

fn total(call: &Call) -> Result<Option<Atomic>> {
    let mut total = None;
    for_each_value(call, |value| {
        let is_duration =
            matches!(value.kind(), AtomicType::DayTimeDuration | AtomicType::YearMonthDuration);
        if !value.is_numeric() && !is_duration {
            return Err(Error::new(
                "FORG0006",
                format!("values of {} cannot be added up", value.kind()),
            ));
        }
        total = Some(match &total {
            Some(total) => arithmetic(Arithmetic::Add, total, &value).map_err(as_unfit_argument)?,
            None => value,
        });
        Ok(())
    })?;
    Ok(total)
}

fn sum(call: &Call) -> Result<Sequence> {
    Ok(match total(call)? {
        Some(total) => total.into(),
        None if call.has(1) => call.argument(1).clone(),
        None => 0_i64.into(),
    })
}

fn avg(call: &Call) -> Result<Sequence> {
    let count = Atomic::integer(call.argument(0).len() as i64);
    Ok(total(call)?.map(|total| arithmetic(Arithmetic::Divide, &total, &count)).transpose()?.into())
}

fn extreme(call: &Call, wanted: Ordering) -> Result<Sequence> {
    if let Some((first, last)) = call.argument(0).as_range() {
        return Ok(if wanted.is_lt() { first } else { last }.into());
    }
    let (collation, mut best, mut promoted) = (call.collation(1)?, None::<Atomic>, None);
    for_each_value(call, |value| {
        let so_far = best.as_ref().unwrap_or(&value);
        call.meter.spend(collation.cost(value.heap_size() + so_far.heap_size()))?;
        let order = order(&value, so_far, &collation).map_err(as_unfit_argument)?;
        if matches!(
            (&value, promoted),
            (Atomic::Double(_), _) | (Atomic::Float(_) | Atomic::String(..), None)
        ) {
            promoted = Some(value.kind().primitive());
        }
        if best.is_none() || order == Some(wanted) || value.is_nan() {
            best = Some(value);
        }
        Ok(())
    })?;
    match (best, promoted) {
        (Some(best), Some(kind)) if !best.is(kind) => best.cast(kind).map(Sequence::from),
        (best, _) => Ok(best.into()),
    }
}

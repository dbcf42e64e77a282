//! The functions that take a function.

use super::{Builtin, Call};
use crate::atomic::Atomic;
use crate::model::{Item, Sequence, SequenceBuilder};
use crate::{Error, Result};

pub(super) const FUNCTIONS: &[Builtin] = &[
    Builtin::new("fn:apply(function(*), array(*)) as item()*", apply),
    Builtin::new("fn:filter(item()*, function(item()) as xs:boolean) as item()*", filter),
    Builtin::new(
        "fn:fold-left(item()*, item()*, function(item()*, item()) as item()*) as item()*",
        fold_left,
    ),
    Builtin::new(
        "fn:fold-right(item()*, item()*, function(item(), item()*) as item()*) as item()*",
        fold_right,
    ),
    Builtin::new("fn:for-each(item()*, function(item()) as item()*) as item()*", for_each),
    Builtin::new(
        "fn:for-each-pair(item()*, item()*, function(item(), item()) as item()*) as item()*",
        for_each_pair,
    ),
    Builtin::new("fn:function-arity(function(*)) as xs:integer", |call| {
        Ok(call.function(0)?.arity().into())
    }),
    Builtin::new("fn:function-name(function(*)) as xs:QName?", function_name),
];

fn function_name(call: &Call) -> Result<Sequence> {
    let Item::Function(function) = call.function(0)? else { return Ok(Sequence::EMPTY) };
    Ok(function.name().map(|name| Atomic::qname(name.into())).into())
}

fn apply(call: &Call) -> Result<Sequence> {
    let (function, arguments) = (call.function(0)?, call.array(1)?.members());
    let (arity, given) = (function.arity().unwrap_or_default(), arguments.len());
    if arity != given {
        let message = format!("the function takes {arity} arguments, but the array has {given}");
        return Err(Error::new("FOAP0001", message));
    }
    call.meter.reserve(size_of_val(arguments))?;
    call.invoke(function, arguments.to_vec())
}

fn for_each(call: &Call) -> Result<Sequence> {
    let (action, mut results) = (call.function(1)?, SequenceBuilder::new());
    for item in call.argument(0) {
        results.append(call.invoke(action, vec![item.into()])?, call.meter)?;
    }
    Ok(results.finish())
}

fn for_each_pair(call: &Call) -> Result<Sequence> {
    let (action, mut results) = (call.function(2)?, SequenceBuilder::new());
    for (a, b) in call.argument(0).iter().zip(call.argument(1)) {
        results.append(call.invoke(action, vec![a.into(), b.into()])?, call.meter)?;
    }
    Ok(results.finish())
}

fn filter(call: &Call) -> Result<Sequence> {
    let (test, mut kept) = (call.function(1)?, SequenceBuilder::new());
    for item in call.argument(0) {
        if call.invoke(test, vec![item.clone().into()])?.is_true()? {
            kept.push(item);
        }
    }
    Ok(kept.finish())
}

fn fold_left(call: &Call) -> Result<Sequence> {
    let (zero, action) = (call.argument(1).clone(), call.function(2)?);
    call.argument(0).iter().try_fold(zero, |sum, item| call.invoke(action, vec![sum, item.into()]))
}

fn fold_right(call: &Call) -> Result<Sequence> {
    let (zero, action) = (call.argument(1).clone(), call.function(2)?);
    call.argument(0).iter().try_rfold(zero, |sum, item| call.invoke(action, vec![item.into(), sum]))
}

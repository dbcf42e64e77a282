//! Functions on the context, on truth values and on errors.

use xveil_xml::QName;

use super::{Builtin, Call};
use crate::atomic::Atomic;
use crate::compile::ir::Callee;
use crate::compile::resolve;
use crate::eval::function_item;
use crate::model::Sequence;
use crate::syntax::Name;
use crate::{Error, Result};

#[rustfmt::skip]
pub(super) const FUNCTIONS: &[Builtin] = &[
    Builtin::new("fn:true() as xs:boolean", |_| Ok(true.into())),
    Builtin::new("fn:false() as xs:boolean", |_| Ok(false.into())),
    Builtin::new("fn:boolean(item()*) as xs:boolean", |call| Ok(call.argument(0).is_true()?.into())),
    Builtin::new("fn:not(item()*) as xs:boolean", |call| Ok((!call.argument(0).is_true()?).into())),
    Builtin::new("fn:position() as xs:integer", |call| Ok(call.focus.position_and_size(call.run)?.0.into())),
    Builtin::new("fn:last() as xs:integer", |call| Ok(call.focus.position_and_size(call.run)?.1.into())),
    Builtin::new("fn:string(item()? = .) as xs:string", string),
    Builtin::new("fn:data(item()* = .) as xs:anyAtomicType*", |call| call.argument(0).clone().atomized(call.meter)),
    Builtin::new("fn:static-base-uri() as xs:anyURI?", |call| Ok(call.base_uri().map(Atomic::any_uri).into())),
    Builtin::new("fn:error([xs:QName?], [xs:string], [item()*]) as item()*", error),
    // Nothing is logged: the values are the user's, and the log is the operator's.
    Builtin::new("fn:trace(item()*, [xs:string]) as item()*", |call| Ok(call.argument(0).clone())),
    Builtin::new("fn:function-lookup(xs:QName, xs:integer) as function(*)?", function_lookup),
    Builtin::new("fn:load-xquery-module(xs:string, [map(*)]) as map(*)", |_| {
        Err(Error::new("FOQM0006", "fn:load-xquery-module is not offered: a query loads no module"))
    }),
    Builtin::new("fn:transform(map(*)) as map(*)", |_| {
        Err(Error::new("FOXT0004", "fn:transform is not offered: there is no XSLT processor"))
    }),
];

fn string(call: &Call) -> Result<Sequence> {
    if let Some(Atomic::String(text, _) | Atomic::Untyped(text)) = call.atomic(0) {
        return Ok(Atomic::string(text.clone()).into());
    }
    let text =
        call.item(0).map(|item| item.string_value(call.meter)).transpose()?.unwrap_or_default();
    call.meter.reserve(text.len())?;
    Ok((*text).into())
}

fn name<'a>(call: &Call<'a>) -> Option<&'a QName> {
    call.atomic(0)?.as_qname()
}

fn error(call: &Call) -> Result<Sequence> {
    let message = call.optional_string(1).unwrap_or("the query called fn:error");
    call.meter.reserve(message.len() + call.atomic(0).map_or(0, Atomic::heap_size))?;
    let error = match name(call) {
        Some(code) => Error::named(code.clone(), message),
        None => Error::new("FOER0000", message),
    };
    Err(error.with_payload(call.argument(2).clone()))
}

fn function_lookup(call: &Call) -> Result<Sequence> {
    let arity = call.integer(1).and_then(|arity| usize::try_from(arity).ok());
    let (Some(name), Some(arity)) = (name(call), arity) else { return Ok(Sequence::EMPTY) };
    call.meter.reserve(512 + call.atomic(0).map_or(0, Atomic::heap_size))?;
    let name = Name::new(&name.name.namespace, &name.prefix, &name.name.local);
    match resolve(call.run.statics, call.host(), &name, arity, call.namespaces) {
        Ok(Callee::Native(native)) if native.is_updating => Ok(Sequence::EMPTY),
        Ok(Callee::Declared(number)) if call.run.program.heads[number].is_updating => {
            Ok(Sequence::EMPTY)
        }
        Ok(callee) => {
            function_item(call.run, &callee, &name, arity, call.focus).map(Sequence::from)
        }
        Err(error) if error.is_catchable() => Ok(Sequence::EMPTY),
        Err(error) => Err(error),
    }
}

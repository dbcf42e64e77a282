//! The functions that make a QName and take it apart.

use xveil_xml::{Name, QName, XML_NAMESPACE};

use super::{Builtin, Call};
use crate::atomic::{Atomic, AtomicType, Quoted, split_qname};
use crate::model::Sequence;
use crate::{Error, Result};

#[rustfmt::skip]
pub(super) const FUNCTIONS: &[Builtin] = &[
    Builtin::new("fn:QName(xs:string?, xs:string) as xs:QName", make),
    Builtin::new("fn:resolve-QName(xs:string?, element()) as xs:QName?", resolve),
    Builtin::new("fn:prefix-from-QName(xs:QName?) as xs:NCName?", |call| part(call, |name| ncname(&name.prefix))),
    Builtin::new("fn:local-name-from-QName(xs:QName?) as xs:NCName?", |call| part(call, |name| ncname(&name.name.local))),
    Builtin::new("fn:namespace-uri-from-QName(xs:QName?) as xs:anyURI?", |call| part(call, namespace)),
];

fn make(call: &Call) -> Result<Sequence> {
    let (namespace, lexical) = (call.string(0), call.string(1));
    call.meter.reserve(namespace.len() + lexical.len())?;
    let invalid = |fault| Error::new("FOCA0002", format!("{} {fault}", Quoted(lexical)));
    let (prefix, local) = split_qname(lexical).ok_or_else(|| invalid("is not a QName"))?;
    if namespace.is_empty() && !prefix.is_empty() {
        return Err(invalid("has a prefix, and so needs a namespace"));
    }
    Ok(Atomic::qname(QName { prefix: prefix.into(), name: Name::new(namespace, local) }).into())
}

fn resolve(call: &Call) -> Result<Sequence> {
    let Some((lexical, element)) = call.atomic(0).zip(call.node(1)) else {
        return Ok(Sequence::EMPTY);
    };
    let bindings = element.namespaces(call.meter)?;
    let namespace = |prefix: &str| match prefix {
        "xml" => Some(XML_NAMESPACE.into()),
        _ => bindings.iter().find(|binding| binding.0 == prefix).map(|binding| binding.1.into()),
    };
    let invalid =
        |error: Error| if error.is("FORG0001") { error.with_code("FOCA0002") } else { error };
    let name = lexical.cast_with(AtomicType::QName, &namespace).map_err(invalid)?;
    call.meter.reserve(name.heap_size())?;
    Ok(name.into())
}

fn part(call: &Call, take: fn(&QName) -> Option<Atomic>) -> Result<Sequence> {
    call.meter.reserve(call.atomic(0).map_or(0, Atomic::heap_size))?;
    Ok(call.atomic(0).and_then(Atomic::as_qname).and_then(take).into())
}

fn ncname(text: &str) -> Option<Atomic> {
    (!text.is_empty()).then(|| Atomic::String(text.into(), AtomicType::NcName))
}

fn namespace(name: &QName) -> Option<Atomic> {
    Some(Atomic::any_uri(name.name.namespace.as_str()))
}

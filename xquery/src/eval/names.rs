//! Computed names of nodes, and what each kind of node allows.

use std::borrow::Cow;

use xveil_xml::is_ncname;

use super::Scope;
use crate::atomic::{Atomic, Quoted, split_qname, trim_space};
use crate::compile::ir::{Expr, NodeName};
use crate::model::{NodeKind, TagName};
use crate::syntax::{Name, Namespaces, ns};
use crate::{Error, Result};

pub(super) fn tag_name(name: &Name) -> TagName<'_> {
    TagName { prefix: &name.prefix, namespace: &name.uri, local: &name.local }
}

/// Whether a binding goes against the fixed meaning of `xml` and `xmlns`.
pub(super) fn is_reserved(prefix: &str, namespace: &str) -> bool {
    prefix == "xmlns" || namespace == ns::XMLNS || (prefix == "xml") != (namespace == ns::XML)
}

fn checked(kind: NodeKind, mut name: Cow<Name>) -> Result<Cow<Name>> {
    if name.prefix.is_empty() && &*name.uri == ns::XML && kind == NodeKind::Attribute {
        name.to_mut().prefix = "xml".into();
    }
    let is_declaration = kind == NodeKind::Attribute && name.is("", "xmlns");
    if is_declaration || is_reserved(&name.prefix, &name.uri) {
        let code = if kind == NodeKind::Attribute { "XQDY0044" } else { "XQDY0096" };
        return Err(Error::new(code, format!("no {} may be named {name}", kind.test_name())));
    }
    if name.prefix.is_empty() && !name.uri.is_empty() && kind == NodeKind::Attribute {
        name.to_mut().prefix = "ns".into();
    }
    Ok(name)
}

fn parse_name(text: &str, kind: NodeKind, namespaces: &Namespaces) -> Option<Name> {
    if let Some((uri, local)) = text.strip_prefix("Q{").and_then(|rest| rest.split_once('}')) {
        let uri = crate::atomic::collapse_space(uri);
        return (is_ncname(local) && !uri.contains('{')).then(|| Name::new(&uri, "", local));
    }
    let (prefix, local) = split_qname(text)?;
    let uri = match prefix {
        "" if kind == NodeKind::Attribute => "",
        "" => namespaces.get("").map_or("", |uri| uri),
        _ => namespaces.get(prefix)?,
    };
    Some(Name::new(uri, prefix, local))
}

impl Scope<'_> {
    #[inline]
    pub(super) fn node_name<'n>(
        &self,
        kind: NodeKind,
        name: &'n NodeName,
    ) -> Result<Cow<'n, Name>> {
        match name {
            NodeName::Constant(name) => checked(kind, Cow::Borrowed(name)),
            NodeName::Computed(expr, namespaces) => {
                self.computed_name(kind, expr, namespaces).map(Cow::Owned)
            }
        }
    }

    pub(super) fn computed_name(
        &self,
        kind: NodeKind,
        expr: &Expr,
        namespaces: &Namespaces,
    ) -> Result<Name> {
        let value = self.atom(expr)?;
        self.name_from(kind, value, namespaces).map_err(|error| error.at(expr.span))
    }

    pub(super) fn name_from(
        &self,
        kind: NodeKind,
        value: Option<Atomic>,
        namespaces: &Namespaces,
    ) -> Result<Name> {
        self.meter.reserve(64 + value.as_ref().map_or(0, Atomic::heap_size))?;
        let is_qualified = matches!(kind, NodeKind::Element | NodeKind::Attribute);
        let text = match &value {
            Some(Atomic::QName(name)) if is_qualified => {
                let name = Name::new(&name.name.namespace, &name.prefix, &name.name.local);
                return checked(kind, Cow::Owned(name)).map(Cow::into_owned);
            }
            Some(Atomic::String(text, _) | Atomic::Untyped(text)) => trim_space(text),
            None if kind == NodeKind::Namespace => "",
            _ => {
                let given =
                    value.map_or("the empty sequence".to_owned(), |value| value.kind().to_string());
                return Err(Error::new(
                    "XPTY0004",
                    format!("{given} cannot be the name of a node"),
                ));
            }
        };
        let invalid = |code| {
            Error::new(code, format!("{} is no name for a new {}", Quoted(text), kind.test_name()))
        };
        match kind {
            NodeKind::Instruction if !is_ncname(text) => Err(invalid("XQDY0041")),
            NodeKind::Instruction if text.eq_ignore_ascii_case("xml") => Err(invalid("XQDY0064")),
            NodeKind::Namespace if !text.is_empty() && !is_ncname(text) => Err(invalid("XQDY0074")),
            _ if !is_qualified => Ok(Name::new("", "", text)),
            _ => {
                let name = parse_name(text, kind, namespaces).ok_or_else(|| invalid("XQDY0074"))?;
                checked(kind, Cow::Owned(name)).map(Cow::into_owned)
            }
        }
    }
}

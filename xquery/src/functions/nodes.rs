//! Functions on nodes.

use std::cell::RefCell;
use std::collections::{HashMap, HashSet};
use std::fmt::Write;
use std::ops::ControlFlow;

use xveil_xml::{XML_NAMESPACE, is_ncname};

use super::{Builtin, Call};
use crate::atomic::{Atomic, resolve_uri, trim_space, words};
use crate::eval::in_document_order;
use crate::model::{Item, Node, NodeKind, Sequence, SequenceBuilder, TagName, Test, Walk};
use crate::syntax::{Axis, ns};
use crate::{Error, Held, Meter, Result};

#[rustfmt::skip]
pub(super) const FUNCTIONS: &[Builtin] = &[
    Builtin::new("fn:name(node()? = .) as xs:string", name),
    Builtin::new("fn:local-name(node()? = .) as xs:string", |call| Ok(tag_name(call)?.local.into())),
    Builtin::new("fn:namespace-uri(node()? = .) as xs:anyURI", |call| Ok(Atomic::any_uri(tag_name(call)?.namespace).into())),
    Builtin::new("fn:node-name(node()? = .) as xs:QName?", |call| {
        let name = tag_name(call)?;
        Ok((!name.local.is_empty()).then(|| Atomic::qname(name.to_qname())).into())
    }),
    Builtin::new("fn:nilled(node()? = .) as xs:boolean?", |call| {
        Ok(call.node(0).filter(|node| node.kind() == NodeKind::Element).map(|_| false).into())
    }),
    Builtin::new("fn:root(node()? = .) as node()?", |call| Ok(call.node(0).map(Node::root).into())),
    Builtin::new("fn:base-uri(node()? = .) as xs:anyURI?", base_uri),
    Builtin::new("fn:document-uri(node()? = .) as xs:anyURI?", |call| {
        let document = call.node(0).filter(|node| node.kind() == NodeKind::Document);
        Ok(document.and_then(Node::document_uri).cloned().map(Atomic::any_uri).into())
    }),
    Builtin::new("fn:has-children(node()? = .) as xs:boolean", has_children),
    Builtin::new("fn:lang(xs:string?, node() = .) as xs:boolean", lang),
    Builtin::new("fn:path(node()? = .) as xs:string?", path),
    Builtin::new("fn:generate-id(node()? = .) as xs:string", generate_id),
    Builtin::new("fn:innermost(node()*) as node()*", innermost),
    Builtin::new("fn:outermost(node()*) as node()*", outermost),
    Builtin::new("fn:in-scope-prefixes(element()) as xs:string*", |call| {
        Ok(bindings(call, 0)?.into_iter().map(|(prefix, _)| prefix).collect())
    }),
    Builtin::new("fn:namespace-uri-for-prefix(xs:string?, element()) as xs:anyURI?", |call| {
        let found = bindings(call, 1)?.into_iter().find(|(prefix, _)| *prefix == call.string(0));
        Ok(found.map(|(_, uri)| Atomic::any_uri(uri)).into())
    }),
    Builtin::new("fn:id(xs:string*, node() = .) as element()*", id),
    Builtin::new("fn:element-with-id(xs:string*, node() = .) as element()*", id),
    // Only a DTD or a schema says what refers to an id, and a view has neither.
    Builtin::new("fn:idref(xs:string*, node() = .) as node()*", |call| document(call).map(|_| Sequence::EMPTY)),
];

fn tag_name<'a>(call: &Call<'a>) -> Result<TagName<'a>> {
    let name = call.node(0).map_or(crate::model::NO_NAME, Node::name);
    call.meter.reserve(name.prefix.len() + name.namespace.len() + name.local.len())?;
    Ok(name)
}

fn name(call: &Call) -> Result<Sequence> {
    Ok(match tag_name(call)? {
        TagName { prefix: "", local, .. } => local.into(),
        TagName { prefix, local, .. } => format!("{prefix}:{local}").into(),
    })
}

fn bindings<'a>(call: &Call<'a>, index: usize) -> Result<Vec<(&'a str, &'a str)>> {
    let mut bindings =
        call.node(index).map(|node| node.namespaces(call.meter)).transpose()?.unwrap_or_default();
    call.meter.reserve(bindings.iter().map(|(prefix, uri)| prefix.len() + uri.len()).sum())?;
    bindings.push(("xml", XML_NAMESPACE));
    // The order of their declarations is no part of the view.
    bindings.sort_unstable();
    Ok(bindings)
}

/// The node and its ancestors, the nearest first.
fn lineage(node: Option<&Node>, meter: &Meter) -> Result<Vec<Node>> {
    node.map_or(Ok(Vec::new()), |node| node.all(Axis::AncestorOrSelf, &Test::default(), meter))
}

fn base_uri(call: &Call) -> Result<Sequence> {
    let nodes = lineage(call.node(0), call.meter)?;
    let mut base = nodes.first().and_then(Node::tree_base_uri).map(|uri| uri.to_string());
    for node in nodes.iter().rev() {
        if let Some(own) = node.attribute(XML_NAMESPACE, "base", call.meter)? {
            call.meter.reserve(own.len() + base.as_ref().map_or(0, String::len))?;
            let resolved = base.and_then(|base| resolve_uri(&own, &base).ok());
            base = Some(resolved.unwrap_or_else(|| own.to_string()));
        }
    }
    Ok(base.map(Atomic::any_uri).into())
}

fn has_children(call: &Call) -> Result<Sequence> {
    let mut has_any = false;
    if let Some(node) =
        call.node(0).filter(|node| matches!(node.kind(), NodeKind::Document | NodeKind::Element))
    {
        node.tree().walk(node.id(), Walk::Children, &Test::default(), call.meter, &mut |_| {
            has_any = true;
            ControlFlow::Break(())
        })?;
    }
    Ok(has_any.into())
}

fn lang(call: &Call) -> Result<Sequence> {
    for node in lineage(call.node(1), call.meter)? {
        if let Some(language) = node.attribute(XML_NAMESPACE, "lang", call.meter)? {
            call.meter.reserve(language.len() + call.string(0).len())?;
            let (language, wanted) = (language.to_lowercase(), call.string(0).to_lowercase());
            let rest = language.strip_prefix(&wanted);
            return Ok(rest.is_some_and(|rest| rest.is_empty() || rest.starts_with('-')).into());
        }
    }
    Ok(false.into())
}

fn path(call: &Call) -> Result<Sequence> {
    let mut nodes = lineage(call.node(0), call.meter)?;
    let Some(root) = nodes.pop() else { return Ok(Sequence::EMPTY) };
    let mut path = match root.kind() {
        NodeKind::Document if nodes.is_empty() => "/".to_owned(),
        NodeKind::Document => String::new(),
        _ => format!("Q{{{}}}root()", ns::FN),
    };
    for node in nodes.iter().rev() {
        let (kind, TagName { namespace, local, .. }) = (node.kind(), node.name());
        call.meter.fits(path.len())?;
        call.meter.scan(namespace.len() + local.len())?;
        let alike = Test::new(kind, Some(namespace.into()), Some(local.into()));
        let alike = if local.is_empty() { Test::of_kind(kind) } else { alike };
        let position = node.all(Axis::PrecedingSibling, &alike, call.meter)?.len() + 1;
        let _ = match kind {
            NodeKind::Element => write!(path, "/Q{{{namespace}}}{local}[{position}]"),
            NodeKind::Attribute if namespace.is_empty() => write!(path, "/@{local}"),
            NodeKind::Attribute => write!(path, "/@Q{{{namespace}}}{local}"),
            _ => write!(path, "/{}({local})[{position}]", kind.test_name()),
        };
    }
    Ok(path.into())
}

/// Nodes are numbered as the query asks, since their ids would tell how much is hidden.
#[derive(Default)]
struct GeneratedIds(RefCell<(HashMap<Node, usize>, Held)>);

fn generate_id(call: &Call) -> Result<Sequence> {
    let Some(node) = call.node(0) else { return Ok("".into()) };
    call.meter.spend(8)?;
    let ids = call.state::<GeneratedIds>();
    let (numbers, held) = &mut *ids.0.borrow_mut();
    let next = numbers.len() + 1;
    held.set(64 * next);
    Ok(format!("id{}", numbers.entry(node.clone()).or_insert(next)).into())
}

fn sorted(call: &Call) -> Result<Vec<Node>> {
    let nodes = in_document_order(call.argument(0).clone(), call.meter, |_| {
        Error::new("XPTY0004", "expected nodes")
    })?;
    Ok(nodes.iter().filter_map(|item| item.as_node().cloned()).collect())
}

fn contains(outer: &Node, inner: &Node, meter: &Meter) -> Result<bool> {
    let mut id = inner.id();
    while outer.is_in_tree_of(inner) && id > outer.id() {
        meter.spend(1)?;
        id = inner.tree().parent(id).unwrap_or(0);
    }
    Ok(outer.is_in_tree_of(inner) && id == outer.id())
}

fn innermost(call: &Call) -> Result<Sequence> {
    let (nodes, mut kept) = (sorted(call)?, SequenceBuilder::new());
    for (index, node) in nodes.iter().enumerate() {
        if !nodes.get(index + 1).map_or(Ok(false), |next| contains(node, next, call.meter))? {
            kept.push(node.clone());
        }
    }
    Ok(kept.finish())
}

fn outermost(call: &Call) -> Result<Sequence> {
    let mut kept: Vec<Node> = Vec::new();
    for node in sorted(call)? {
        if !kept.last().map_or(Ok(false), |last| contains(last, &node, call.meter))? {
            kept.push(node);
        }
    }
    Ok(kept.into_iter().collect())
}

fn document(call: &Call) -> Result<Node> {
    let root = call.node(1).map(Node::root).filter(|root| root.kind() == NodeKind::Document);
    root.ok_or_else(|| Error::new("FODC0001", "the node is in no document"))
}

/// For each document that was searched, the first element with each id.
#[derive(Default)]
struct IdTables(RefCell<HashMap<Node, IdTable>>);

type IdTable = (HashMap<String, Node>, Held);

fn id(call: &Call) -> Result<Sequence> {
    let (document, tables) = (document(call)?, call.state::<IdTables>());
    if !tables.0.borrow().contains_key(&document) {
        let table = id_table(&document, call)?;
        tables.0.borrow_mut().insert(document.clone(), table);
    }
    let (tables, mut found) = (tables.0.borrow(), HashSet::new());
    for list in call.argument(0).as_slice().unwrap_or_default().iter().filter_map(Item::as_atomic) {
        call.meter.spend(list.heap_size())?;
        let ids = words(list.as_str().unwrap_or_default()).filter(|id| is_ncname(id));
        found.extend(ids.filter_map(|id| tables.get(&document)?.0.get(id)));
    }
    let mut found: Vec<_> = found.into_iter().cloned().collect();
    found.sort_unstable();
    Ok(found.into_iter().collect())
}

fn id_table(document: &Node, call: &Call) -> Result<IdTable> {
    let (mut table, mut held) = (HashMap::new(), Held::new(256));
    document.select(
        Axis::Descendant,
        &Test::of_kind(NodeKind::Element),
        call.meter,
        &mut |id| {
            let element = document.at(id);
            for attribute in
                element.attributes(call.meter)?.iter().filter(|each| call.host().is_id(each.name()))
            {
                let value = attribute.string_value(call.meter)?;
                call.meter.reserve(value.len())?;
                held.add(96 + value.len());
                table.entry(trim_space(&value).to_owned()).or_insert_with(|| element.clone());
            }
            Ok::<_, Error>(())
        },
    )?;
    Ok((table, held))
}

//! Resolves the names in types and node tests.

use std::rc::Rc;

use super::ir::Cast;
use crate::atomic::{AtomicType, list_item_type};
use crate::model::{ItemType, NodeKind, NodeType, SequenceType, Signature, Test};
use crate::syntax::{self, Axis, KindTest, Name, NameAndType, NameTest, Namespaces, NodeTest, ns};
use crate::{Error, Result};

/// The types of XML Schema that no atomic value has.
const OTHER_TYPES: [&str; 6] =
    ["anyType", "anySimpleType", "untyped", "NMTOKENS", "IDREFS", "ENTITIES"];

fn schema_local(name: &Name) -> &str {
    if &*name.uri == ns::XS { &name.local } else { "" }
}

fn unknown_type(code: &str, name: &Name) -> Error {
    Error::new(code, format!("{name} is no type that can be used here"))
        .with_help("the types are those built into XML Schema, such as xs:string and xs:integer")
}

fn atomic_type(name: &Name) -> Result<AtomicType> {
    AtomicType::from_local(schema_local(name)).ok_or_else(|| unknown_type("XPST0051", name))
}

pub(super) fn cast(target: &Name, allows_empty: bool, namespaces: &Namespaces) -> Result<Cast> {
    let local = schema_local(target);
    let (target, is_list) = match (AtomicType::from_local(local), list_item_type(local)) {
        (Some(atomic), _) if !atomic.is_abstract() => (atomic, false),
        (_, Some(item)) => (item, true),
        (atomic, _) if atomic.is_some() || local == "anySimpleType" => {
            return Err(Error::new("XPST0080", format!("nothing can be cast to {target}")));
        }
        _ => return Err(unknown_type("XQST0052", target)),
    };
    Ok(Cast { target, is_list, allows_empty, namespaces: namespaces.clone() })
}

pub(super) fn optional_type(
    written: Option<&syntax::SequenceType>,
) -> Result<Option<SequenceType>> {
    written.map(sequence_type).transpose()
}

pub(super) fn signature(
    parameters: &[syntax::Variable],
    result: Option<&syntax::SequenceType>,
) -> Result<Rc<Signature>> {
    let or_any = |written| Ok(optional_type(written)?.unwrap_or(SequenceType::ANY));
    let parameters = parameters.iter().map(|parameter| or_any(parameter.declared_type.as_ref()));
    Ok(Rc::new(Signature {
        parameters: parameters.collect::<Result<_>>()?,
        result: or_any(result)?,
    }))
}

pub(super) fn sequence_type(written: &syntax::SequenceType) -> Result<SequenceType> {
    let syntax::SequenceType::Of(item, occurrence) = written else {
        return Ok(SequenceType::Empty);
    };
    let item = match item {
        syntax::ItemType::Item => ItemType::Item,
        syntax::ItemType::Atomic(name) => ItemType::Atomic(atomic_type(name)?),
        syntax::ItemType::Node(test) => ItemType::Node(Rc::new(node_type(test)?)),
        syntax::ItemType::Function { signature: None, .. } => ItemType::Function(None),
        syntax::ItemType::Function { signature: Some(written), .. } => {
            let parameters = written.parameters.iter().map(sequence_type).collect::<Result<_>>()?;
            let result = sequence_type(&written.result)?;
            ItemType::Function(Some(Rc::new(Signature { parameters, result })))
        }
        syntax::ItemType::Map(None) => ItemType::Map(None),
        syntax::ItemType::Map(Some((key, value))) => {
            ItemType::Map(Some(Rc::new((atomic_type(key)?, sequence_type(value)?))))
        }
        syntax::ItemType::Array(member) => {
            ItemType::Array(optional_type(member.as_deref())?.map(Rc::new))
        }
    };
    Ok(SequenceType::Of(item, *occurrence))
}

fn of_test(test: Test) -> NodeType {
    NodeType { test, ..NodeType::default() }
}

fn node_type(written: &KindTest) -> Result<NodeType> {
    Ok(match written {
        KindTest::Any => NodeType::default(),
        KindTest::Document(root) => {
            let root = root.as_ref().map(|root| named_type(NodeKind::Element, root)).transpose()?;
            NodeType {
                root_element: root.map(Rc::new),
                ..of_test(Test::of_kind(NodeKind::Document))
            }
        }
        KindTest::Element(written) => named_type(NodeKind::Element, written)?,
        KindTest::Attribute(written) => named_type(NodeKind::Attribute, written)?,
        KindTest::Text => of_test(Test::of_kind(NodeKind::Text)),
        KindTest::Comment => of_test(Test::of_kind(NodeKind::Comment)),
        KindTest::Namespace => of_test(Test::of_kind(NodeKind::Namespace)),
        KindTest::ProcessingInstruction(target) => {
            of_test(Test::new(NodeKind::Instruction, None, target.clone()))
        }
    })
}

fn named_type(kind: NodeKind, written: &NameAndType) -> Result<NodeType> {
    let (namespace, local) =
        written.name.as_ref().map(|name| (name.uri.clone(), name.local.clone())).unzip();
    let mut node_type = of_test(Test::new(kind, namespace, local));
    if let Some(name) = &written.type_name {
        let local = schema_local(name);
        if AtomicType::from_local(local).is_none() && !OTHER_TYPES.contains(&local) {
            return Err(unknown_type("XPST0008", name));
        }
        let of_untyped_data: &[&str] = match kind {
            NodeKind::Element => &["untyped", "anyType"],
            _ => &["untypedAtomic", "anyAtomicType", "anySimpleType", "anyType"],
        };
        node_type.is_impossible = !of_untyped_data.contains(&local);
    }
    Ok(node_type)
}

pub(super) fn node_test(axis: Axis, written: &NodeTest) -> Result<NodeType> {
    let kind = if axis == Axis::Attribute { NodeKind::Attribute } else { NodeKind::Element };
    let (namespace, local) = match written {
        NodeTest::Kind(test) => return node_type(test),
        NodeTest::Name(NameTest::Any) => (None, None),
        NodeTest::Name(NameTest::Name(name)) => (Some(name.uri.clone()), Some(name.local.clone())),
        NodeTest::Name(NameTest::Namespace(uri)) => (Some(uri.clone()), None),
        NodeTest::Name(NameTest::Local(local)) => (None, Some(local.clone())),
    };
    Ok(of_test(Test::new(kind, namespace, local)))
}

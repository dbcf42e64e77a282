//! Items.

use std::borrow::Cow;
use std::rc::Rc;

use super::{Array, Function, ItemType, Map, Node, NodeKind, Occurrence, SequenceType, Signature};
use crate::atomic::{Atomic, AtomicType};
use crate::{Error, Meter, Result};

#[derive(Clone, Debug)]
pub enum Item {
    Atomic(Atomic),
    Node(Node),
    Map(Map),
    Array(Array),
    Function(Function),
}

impl Item {
    #[inline]
    pub fn as_atomic(&self) -> Option<&Atomic> {
        if let Self::Atomic(value) = self { Some(value) } else { None }
    }

    #[inline]
    pub fn as_node(&self) -> Option<&Node> {
        if let Self::Node(node) = self { Some(node) } else { None }
    }

    /// The arity of a function, map or array.
    pub fn arity(&self) -> Option<usize> {
        match self {
            Self::Function(function) => Some(function.arity()),
            Self::Map(_) | Self::Array(_) => Some(1),
            Self::Atomic(_) | Self::Node(_) => None,
        }
    }

    /// The type of a function, or of a map or array as a function.
    pub fn signature(&self) -> Rc<Signature> {
        let key = match self {
            Self::Function(function) => return function.signature().clone(),
            Self::Array(_) => AtomicType::Integer,
            _ => AtomicType::AnyAtomic,
        };
        let key = SequenceType::Of(ItemType::Atomic(key), Occurrence::One);
        Rc::new(Signature { parameters: vec![key], result: SequenceType::ANY })
    }

    /// As `fn:string`.
    pub fn string_value(&self, meter: &Meter) -> Result<Cow<'_, str>> {
        match self {
            Self::Node(node) => node.string_value(meter),
            Self::Atomic(value) => Ok(match value.as_str() {
                Some(text) => text.into(),
                None => {
                    meter.reserve(32 + 2 * value.heap_size())?;
                    value.to_string().into()
                }
            }),
            _ => Err(Error::new("FOTY0014", format!("{} has no string value", self.type_name()))),
        }
    }

    /// Visits the atomic values that the item stands for: an array may give any number.
    #[inline]
    pub fn atomize<E: From<Error>>(
        self,
        meter: &Meter,
        visit: &mut dyn FnMut(Atomic) -> Result<(), E>,
    ) -> Result<(), E> {
        match self {
            Self::Atomic(value) => visit(value),
            Self::Node(node) => visit(node.typed_value(meter)?),
            Self::Array(array) => array.members().iter().try_for_each(|member| {
                meter.descend()?;
                member.iter().try_for_each(|item| {
                    meter.spend(1)?;
                    item.atomize(meter, visit)
                })
            }),
            _ => {
                let message = format!("{} has no atomic value", self.type_name());
                Err(Error::new("FOTY0013", message).into())
            }
        }
    }

    /// For messages, such as `xs:integer` or `element()`.
    pub fn type_name(&self) -> String {
        let name = match self {
            Self::Atomic(value) => return value.kind().to_string(),
            Self::Node(node) => node.kind().test_name(),
            Self::Map(_) => return "map(*)".to_owned(),
            Self::Array(_) => return "array(*)".to_owned(),
            Self::Function(_) => return "function(*)".to_owned(),
        };
        format!("{name}()")
    }
}

impl NodeKind {
    /// The word that tests for this kind.
    pub fn test_name(self) -> &'static str {
        match self {
            Self::Document => "document-node",
            Self::Element => "element",
            Self::Attribute => "attribute",
            Self::Text => "text",
            Self::Comment => "comment",
            Self::Instruction => "processing-instruction",
            Self::Namespace => "namespace-node",
        }
    }
}

macro_rules! item_from {
    ($($source:ty => $make:expr,)*) => {$(
        impl From<$source> for Item {
            #[inline]
            fn from(value: $source) -> Self {
                $make(value)
            }
        }

        impl From<$source> for super::Sequence {
            #[inline]
            fn from(value: $source) -> Self {
                Item::from(value).into()
            }
        }
    )*};
}

item_from! {
    Atomic => Item::Atomic,
    Node => Item::Node,
    Map => Item::Map,
    Array => Item::Array,
    Function => Item::Function,
    bool => |value| Item::Atomic(Atomic::from(value)),
    i64 => |value| Item::Atomic(Atomic::from(value)),
    f64 => |value| Item::Atomic(Atomic::from(value)),
    usize => |value| Item::from(i64::try_from(value).unwrap_or(i64::MAX)),
    &str => |value| Item::Atomic(Atomic::string(value)),
    String => |value| Item::Atomic(Atomic::string(value)),
}

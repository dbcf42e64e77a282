//! Sequence types with their names resolved: what matches one, and what is converted to one.

use std::fmt;
use std::rc::Rc;

use super::{Function, Item, Node, NodeKind, Sequence, SequenceBuilder, Test};
use crate::atomic::AtomicType;
pub use crate::syntax::Occurrence;
use crate::{Error, Meter, Result};

#[derive(Clone, Debug, PartialEq)]
pub enum SequenceType {
    Empty,
    Of(ItemType, Occurrence),
}

#[derive(Clone, Debug, PartialEq)]
pub enum ItemType {
    Item,
    Atomic(AtomicType),
    Node(Rc<NodeType>),
    Function(Option<Rc<Signature>>),
    Map(Option<Rc<(AtomicType, SequenceType)>>),
    Array(Option<Rc<SequenceType>>),
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct NodeType {
    pub test: Test,
    /// What a document's only element must be.
    pub root_element: Option<Rc<NodeType>>,
    /// It asks for a type annotation that untyped data never has.
    pub is_impossible: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Signature {
    pub parameters: Vec<SequenceType>,
    pub result: SequenceType,
}

fn bounds(occurrence: Occurrence) -> (usize, usize) {
    match occurrence {
        Occurrence::One => (1, 1),
        Occurrence::ZeroOrOne => (0, 1),
        Occurrence::ZeroOrMore => (0, usize::MAX),
        Occurrence::OneOrMore => (1, usize::MAX),
    }
}

impl SequenceType {
    /// `item()*`
    pub const ANY: Self = Self::Of(ItemType::Item, Occurrence::ZeroOrMore);

    /// The least and the most items.
    pub fn bounds(&self) -> (usize, usize) {
        match self {
            Self::Empty => (0, 0),
            Self::Of(_, occurrence) => bounds(*occurrence),
        }
    }

    pub fn matches(&self, value: &Sequence, meter: &Meter) -> Result<bool> {
        let (least, most) = self.bounds();
        let has_size = (least..=most).contains(&value.len());
        let Self::Of(item_type, _) = self else { return Ok(has_size) };
        if !has_size || matches!(item_type, ItemType::Item) {
            return Ok(has_size);
        }
        for item in value.as_slice().unwrap_or(&[Item::from(0_i64)]) {
            if !item_type.matches(item, meter)? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// The value if it matches, else `XPTY0004`.
    pub fn check(&self, value: Sequence, meter: &Meter) -> Result<Sequence> {
        if self.matches(&value, meter)? { Ok(value) } else { Err(self.mismatch(&value)) }
    }

    #[cold]
    pub(crate) fn mismatch(&self, value: &Sequence) -> Error {
        Error::new("XPTY0004", format!("expected {self}, but got {}", value.describe()))
    }

    /// The function conversion rules: atomizes, casts untyped values, promotes, wraps functions.
    #[inline]
    pub fn convert(&self, value: Sequence, meter: &Meter) -> Result<Sequence> {
        match (self, value.single()) {
            (Self::Of(ItemType::Item, Occurrence::ZeroOrMore), _) => Ok(value),
            (Self::Of(ItemType::Atomic(wanted), _), Some(Item::Atomic(given)))
                if given.is(*wanted) =>
            {
                Ok(value)
            }
            (Self::Of(ItemType::Node(wanted), _), Some(Item::Node(given)))
                if wanted.matches(given, meter)? =>
            {
                Ok(value)
            }
            (Self::Of(ItemType::Item, _), Some(_)) => Ok(value),
            _ => self.convert_items(value, meter),
        }
    }

    fn convert_items(&self, value: Sequence, meter: &Meter) -> Result<Sequence> {
        if let (Self::Of(ItemType::Atomic(wanted), _), Some(Item::Node(node))) =
            (self, value.single())
        {
            return node.typed_value(meter)?.coerce(*wanted).map(Sequence::from);
        }
        let mut converted = SequenceBuilder::new();
        match self {
            Self::Of(ItemType::Atomic(wanted), _) if !self.matches(&value, meter)? => {
                let (least, most) = self.bounds();
                value.for_each_atomic(meter, |given| {
                    if converted.len() == most {
                        return Err(self.mismatch(&value));
                    }
                    meter.scan(given.heap_size())?;
                    converted.push(given.coerce(*wanted)?);
                    Ok(())
                })?;
                if converted.len() < least {
                    return Err(self.mismatch(&Sequence::EMPTY));
                }
                Ok(converted.finish())
            }
            Self::Of(ItemType::Atomic(_), _) => Ok(value),
            Self::Of(ItemType::Function(Some(signature)), _) => {
                let (least, most) = self.bounds();
                if !(least..=most).contains(&value.len()) {
                    return Err(self.mismatch(&value));
                }
                for item in &value {
                    meter.spend(8)?;
                    if item.arity() != Some(signature.parameters.len()) {
                        return Err(self.mismatch(&value));
                    }
                    converted.push(with_signature(item, signature));
                }
                Ok(converted.finish())
            }
            _ => self.check(value, meter),
        }
    }

    pub fn is_subtype_of(&self, other: &Self) -> bool {
        let ((least, most), (other_least, other_most)) = (self.bounds(), other.bounds());
        let fits = other_least <= least && most <= other_most;
        match (self, other) {
            // `xs:error` has no value.
            (Self::Of(ItemType::Atomic(AtomicType::Error), _), Self::Empty) => true,
            (Self::Of(ours, _), Self::Of(theirs, _)) => fits && ours.is_subtype_of(theirs),
            _ => fits,
        }
    }

    /// The same, but that it may be empty.
    fn or_empty(&self) -> Self {
        match self {
            Self::Of(item, Occurrence::One) => Self::Of(item.clone(), Occurrence::ZeroOrOne),
            Self::Of(item, Occurrence::OneOrMore) => Self::Of(item.clone(), Occurrence::ZeroOrMore),
            _ => self.clone(),
        }
    }
}

/// A function that converts its arguments and its result as `signature` says.
fn with_signature(item: Item, signature: &Rc<Signature>) -> Item {
    let name = match &item {
        Item::Function(function) if function.signature() == signature => return item,
        Item::Function(function) => function.name().cloned(),
        _ => None,
    };
    let kept = signature.clone();
    Item::Function(Function::new(name, signature.clone(), move |run, arguments| {
        kept.result.convert(run.invoke(&item, arguments)?, run.meter)
    }))
}

impl ItemType {
    pub fn matches(&self, item: &Item, meter: &Meter) -> Result<bool> {
        meter.descend()?;
        let all_match = |wanted: &SequenceType, values: &mut dyn Iterator<Item = &Sequence>| {
            for value in values {
                meter.spend(1)?;
                if !wanted.matches(value, meter)? {
                    return Ok(false);
                }
            }
            Ok(true)
        };
        Ok(match (self, item) {
            (Self::Item, _) | (Self::Map(None), Item::Map(_)) => true,
            (Self::Array(None), Item::Array(_)) => true,
            (Self::Atomic(wanted), Item::Atomic(value)) => value.is(*wanted),
            (Self::Node(wanted), Item::Node(node)) => wanted.matches(node, meter)?,
            (Self::Function(None), _) => item.arity().is_some(),
            (Self::Function(Some(wanted)), Item::Function(function)) => {
                function.signature().is_subtype_of(wanted)
            }
            (Self::Function(Some(wanted)), Item::Map(map)) => {
                meter.spend(8 * map.len())?;
                wanted.takes_only(AtomicType::AnyAtomic)
                    && wanted.result.bounds().0 == 0
                    && all_match(&wanted.result, &mut map.entries().map(|entry| entry.1))?
            }
            (Self::Function(Some(wanted)), Item::Array(array)) => {
                wanted.takes_only(AtomicType::Integer)
                    && all_match(&wanted.result, &mut array.members().iter())?
            }
            (Self::Map(Some(wanted)), Item::Map(map)) => {
                meter.spend(16 * map.len())?;
                map.entries().all(|(key, _)| key.is(wanted.0))
                    && all_match(&wanted.1, &mut map.entries().map(|entry| entry.1))?
            }
            (Self::Array(Some(wanted)), Item::Array(array)) => {
                all_match(wanted, &mut array.members().iter())?
            }
            _ => false,
        })
    }

    fn is_subtype_of(&self, other: &Self) -> bool {
        let any = &SequenceType::ANY;
        match (self, other) {
            (_, Self::Item) | (Self::Map(_), Self::Map(None)) => true,
            (Self::Function(_) | Self::Map(_) | Self::Array(_), Self::Function(None)) => true,
            (Self::Atomic(ours), Self::Atomic(theirs)) => ours.is_subtype_of(*theirs),
            (Self::Node(ours), Self::Node(theirs)) => ours.is_subtype_of(theirs),
            (Self::Function(Some(ours)), Self::Function(Some(theirs))) => {
                ours.is_subtype_of(theirs)
            }
            (Self::Map(ours), Self::Map(Some(theirs))) => {
                let key = ours.as_ref().map_or(AtomicType::AnyAtomic, |ours| ours.0);
                let value = ours.as_ref().map_or(any, |ours| &ours.1);
                key.is_subtype_of(theirs.0) && value.is_subtype_of(&theirs.1)
            }
            (Self::Array(ours), Self::Array(theirs)) => {
                ours.as_deref().unwrap_or(any).is_subtype_of(theirs.as_deref().unwrap_or(any))
            }
            (Self::Map(ours), Self::Function(Some(theirs))) => {
                let result = ours.as_ref().map_or(any, |ours| &ours.1).or_empty();
                theirs.takes_only(AtomicType::AnyAtomic) && result.is_subtype_of(&theirs.result)
            }
            (Self::Array(ours), Self::Function(Some(theirs))) => {
                theirs.takes_only(AtomicType::Integer)
                    && ours.as_deref().unwrap_or(any).is_subtype_of(&theirs.result)
            }
            _ => false,
        }
    }
}

impl NodeType {
    pub fn matches(&self, node: &Node, meter: &Meter) -> Result<bool> {
        if self.is_impossible || !node.passes(&self.test) {
            return Ok(false);
        }
        let Some(wanted) = &self.root_element else { return Ok(true) };
        let mut content = node.children(meter)?;
        content.retain(|child| matches!(child.kind(), NodeKind::Element | NodeKind::Text));
        Ok(content.len() == 1 && wanted.matches(&content[0], meter)?)
    }

    fn is_subtype_of(&self, other: &Self) -> bool {
        let (ours, theirs) = (&self.test, &other.test);
        (theirs.kind.is_none() || theirs.kind == ours.kind)
            && (theirs.local.is_none() || theirs.local == ours.local)
            && (theirs.namespace.is_none() || theirs.namespace == ours.namespace)
            && (self.is_impossible || !other.is_impossible)
            && other.root_element.as_ref().is_none_or(|theirs| {
                self.root_element.as_ref().is_some_and(|ours| ours.is_subtype_of(theirs))
            })
    }
}

impl Signature {
    pub fn is_subtype_of(&self, other: &Self) -> bool {
        let mut pairs = self.parameters.iter().zip(&other.parameters);
        self.parameters.len() == other.parameters.len()
            && self.result.is_subtype_of(&other.result)
            && pairs.all(|(ours, theirs)| theirs.is_subtype_of(ours))
    }

    fn takes_only(&self, key: AtomicType) -> bool {
        let key = SequenceType::Of(ItemType::Atomic(key), Occurrence::One);
        matches!(&self.parameters[..], [parameter] if parameter.is_subtype_of(&key))
    }
}

impl fmt::Display for SequenceType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self::Of(item, occurrence) = self else { return f.write_str("empty-sequence()") };
        match item {
            ItemType::Item => f.write_str("item()"),
            ItemType::Atomic(atomic) => write!(f, "{atomic}"),
            ItemType::Node(node) => {
                let kind = node.test.kind.map_or("node", NodeKind::test_name);
                write!(f, "{kind}({})", node.test.local.as_deref().unwrap_or_default())
            }
            ItemType::Function(None) => f.write_str("function(*)"),
            ItemType::Function(Some(signature)) => {
                let parameters: Vec<_> = signature.parameters.iter().map(Self::to_string).collect();
                write!(f, "(function({}) as {})", parameters.join(", "), signature.result)
            }
            ItemType::Map(None) => f.write_str("map(*)"),
            ItemType::Map(Some(entry)) => write!(f, "map({}, {})", entry.0, entry.1),
            ItemType::Array(None) => f.write_str("array(*)"),
            ItemType::Array(Some(member)) => write!(f, "array({member})"),
        }?;
        f.write_str(match occurrence {
            Occurrence::One => "",
            Occurrence::ZeroOrOne => "?",
            Occurrence::ZeroOrMore => "*",
            Occurrence::OneOrMore => "+",
        })
    }
}

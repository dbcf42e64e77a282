//! Sequence types and node tests.

use std::sync::Arc;

use super::{Annotation, Name};

#[derive(Clone, Debug, PartialEq)]
pub enum SequenceType {
    /// `empty-sequence()`
    Empty,
    Of(ItemType, Occurrence),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Occurrence {
    One,
    ZeroOrOne,
    ZeroOrMore,
    OneOrMore,
}

#[derive(Clone, Debug, PartialEq)]
pub enum ItemType {
    /// `item()`
    Item,
    /// An atomic or union type, which may not exist.
    Atomic(Name),
    Node(KindTest),
    /// `function(*)` has no signature.
    Function {
        annotations: Vec<Annotation>,
        signature: Option<Box<Signature>>,
    },
    /// `map(*)`, or the types of its keys and values.
    Map(Option<(Name, Box<SequenceType>)>),
    /// `array(*)`, or the type of its members.
    Array(Option<Box<SequenceType>>),
}

#[derive(Clone, Debug, PartialEq)]
pub struct Signature {
    pub parameters: Vec<SequenceType>,
    pub result: SequenceType,
}

/// The target of `cast as` and `castable as`.
#[derive(Clone, Debug, PartialEq)]
pub struct SingleType {
    pub name: Name,
    /// It is followed by `?`.
    pub optional: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub enum NodeTest {
    /// Tests attributes on the attribute axis, and elements on the others.
    Name(NameTest),
    Kind(KindTest),
}

#[derive(Clone, Debug, PartialEq)]
pub enum NameTest {
    /// `*`
    Any,
    Name(Name),
    /// `prefix:*` or `Q{uri}*`
    Namespace(Arc<str>),
    /// `*:local`
    Local(Arc<str>),
}

/// The parser refuses `schema-element()` and `schema-attribute()`, as no schema is ever known.
#[derive(Clone, Debug, PartialEq)]
pub enum KindTest {
    /// `node()`
    Any,
    Document(Option<NameAndType>),
    Element(NameAndType),
    Attribute(NameAndType),
    Text,
    Comment,
    ProcessingInstruction(Option<Arc<str>>),
    Namespace,
}

/// The arguments of `element(…)` or `attribute(…)`. An absent one allows anything.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct NameAndType {
    pub name: Option<Name>,
    pub type_name: Option<Name>,
    /// The type is followed by `?`.
    pub nillable: bool,
}

//! Typed expressions and guards, each of which holds the other. Every XPath 1.0 conversion is
//! explicit, and none can fail.

use std::collections::BTreeMap;
use std::sync::Arc;

use xveil_policy::Glob;
use xveil_xml::Name;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Expr {
    /// The nodes, and how to write them out.
    Nodes(Nodes, Reading),
    Str(Str),
    Num(Num),
    Bool(Bool),
}

/// A node-set, in document order. Documents are ordered by the bytes of their paths.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Nodes {
    Empty,
    /// The document nodes of the visible documents. Never inside a predicate or guard.
    Documents,
    /// The context node. Only inside a predicate or guard, like `Root`.
    Context,
    /// The context node's document node.
    Root,
    Path(Box<Nodes>, Vec<Step>),
    /// Positions count in document order over the whole set.
    Filter(Box<Nodes>, Vec<Predicate>),
    Union(Vec<Nodes>),
    /// `id()`. `tokens` are split at XML whitespace. For each token and each document, the element
    /// of the first of `attributes` whose value is that token.
    Id {
        attributes: Box<Nodes>,
        reading: Reading,
        tokens: Box<Strings>,
    },
    /// Depends on the context node's document alone, so it is worth evaluating once for each.
    PerDocument(Arc<Nodes>),
    /// A [`Binding::Nodes`](super::Binding::Nodes) made since the last operation.
    Variable(usize),
}

/// For each context node: the nodes on `axis` that pass `test` and `guard`, then each predicate.
///
/// Only a predicate that compares with a constant may be evaluated before the guard.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Step {
    pub axis: Axis,
    pub test: NodeTest,
    pub guard: Guard,
    pub predicates: Vec<Predicate>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Axis {
    Ancestor,
    AncestorOrSelf,
    Attribute,
    Child,
    Descendant,
    DescendantOrSelf,
    Following,
    FollowingSibling,
    /// The stored in-scope bindings with `xml`, ordered by prefix, the default namespace first.
    Namespace,
    /// As `Namespace`, but an element that is not readable has its view parent's prefixed
    /// bindings, overridden by those of its own shown attributes.
    ViewNamespace,
    Parent,
    Preceding,
    PrecedingSibling,
    Itself,
}

/// A test on a node's stored kind and name.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum NodeTest {
    Any,
    Document,
    Element(NameTest),
    Attribute(NameTest),
    /// A namespace node with this prefix, or with any.
    Namespace(Option<String>),
    Text,
    Comment,
    Instruction(Option<String>),
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum NameTest {
    Any,
    InNamespace(String),
    Exactly(Name),
}

/// Positions count from 1, backwards on a reverse axis.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Predicate {
    /// Uses neither position nor size.
    Test(Bool),
    /// Uses [`Num::Position`] or [`Num::Last`].
    Positional(Bool),
    /// `[n]`, with n at least 1.
    At(usize),
    Last,
}

/// How to get the string value, or the XML, of nodes that are in the view.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Reading {
    /// The view does not differ: read the source.
    Source,
    /// Only for the string values of attributes, comments and instructions: the stored value where
    /// the guard passes, else `RESTRICTED` (for an instruction, the empty string).
    Masked(Guard),
    /// Only for the string values of elements and documents: as `View`, and it is known that a
    /// node whose children are all text has its stored value.
    SourceIfLeaf,
    /// Go through the [`View`](super::View): leave out what is not shown, relabel what is not
    /// readable, and join the pieces of a merged text node.
    View,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Str {
    Literal(String),
    /// A rule variable: an index into [`Setting::parameters`](super::Setting::parameters).
    Parameter(usize),
    Variable(usize),
    /// The first node's string value, or the empty string.
    Value(Box<Nodes>, Reading),
    /// Part of the first node's name, or the empty string. A node that fails the guard is named
    /// `RESTRICTED`, in no namespace.
    Name(NamePart, Box<Nodes>, Guard),
    FromNum(Box<Num>),
    FromBool(Box<Bool>),
    Concat(Vec<Str>),
    /// All the strings, with nothing between them.
    Join(Box<Strings>),
    Before(Box<Str>, Box<Str>),
    After(Box<Str>, Box<Str>),
    Substring(Box<Str>, Box<Num>, Option<Box<Num>>),
    NormalizeSpace(Box<Str>),
    Translate(Box<Str>, Box<Str>, Box<Str>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum NamePart {
    Qualified,
    Local,
    Namespace,
}

/// An IEEE 754 double.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Num {
    Literal(Float),
    Variable(usize),
    Position,
    Last,
    Count(Box<Nodes>),
    /// Added from first to last, starting with 0.
    Sum(Box<Strings>),
    FromStr(Box<Str>),
    FromBool(Box<Bool>),
    Length(Box<Str>),
    Negate(Box<Num>),
    Arithmetic(Arithmetic, Box<Num>, Box<Num>),
    Rounded(Rounding, Box<Num>),
}

/// A double that is compared and hashed by its bits, so that plans can be.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Float(u64);

impl Float {
    pub fn new(value: f64) -> Self {
        Self(value.to_bits())
    }

    pub fn get(self) -> f64 {
        f64::from_bits(self.0)
    }
}

impl std::fmt::Debug for Float {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.get().fmt(f)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Arithmetic {
    Add,
    Subtract,
    Multiply,
    Divide,
    Modulo,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Rounding {
    Floor,
    Ceiling,
    Nearest,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Bool {
    Literal(bool),
    Variable(usize),
    Exists(Box<Nodes>),
    /// Neither zero nor NaN.
    FromNum(Box<Num>),
    /// Not empty.
    FromStr(Box<Str>),
    Not(Box<Bool>),
    And(Vec<Bool>),
    Or(Vec<Bool>),
    Same(Box<Bool>, Box<Bool>),
    /// Some string on the left equals (or differs from) some string on the right.
    /// Where just one side is a constant, it is the right one; so too in `CompareNumbers`.
    CompareStrings {
        equal: bool,
        left: Box<Strings>,
        right: Box<Strings>,
    },
    /// The comparison holds for some number on the left and some number on the right.
    CompareNumbers(Comparison, Box<Numbers>, Box<Numbers>),
    StartsWith(Box<Str>, Box<Str>),
    Contains(Box<Str>, Box<Str>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Comparison {
    Equal,
    NotEqual,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
}

/// A sequence of strings.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Strings {
    One(Str),
    /// Each node's string value.
    Each(Nodes, Reading),
    Variable(usize),
}

/// A sequence of numbers.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Numbers {
    One(Num),
    /// Each string as `number()` converts it.
    Each(Strings),
}

/// A test on one stored node.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Guard {
    Always(bool),
    Is(NodeTest),
    Not(Arc<Guard>),
    All(Arc<[Guard]>),
    Any(Arc<[Guard]>),
    ByName(Arc<NameSwitch>),
    /// The node has a parent, which passes. An attribute's parent is its element.
    Parent(Arc<Guard>),
    /// The node or one of its ancestors passes.
    Within(Arc<Guard>),
    /// True with the node as context. Uses neither position nor size.
    Holds(Arc<Bool>),
    /// The node is in this set, which starts from [`Nodes::Root`]. Evaluate it once per document.
    Member(Arc<Nodes>),
    /// The path of the node's document matches.
    InDocument(Arc<Glob>),
    /// A text node of XML whitespace alone that holds a line feed and has a sibling.
    Indentation,

    // The rest refer to the `View`, and never occur in it.
    /// The node is in the view if its parent is. Documents and namespace nodes always are.
    Shown,
    /// The node, which is shown, has its own label. Documents and namespace nodes always do.
    Readable,
    /// Every ancestor element is shown.
    Reachable,
    /// The node, which is shown, is not a text node whose nearest shown preceding sibling is text.
    FirstPiece,
    /// Every piece of the merged text node that starts here passes. Any other node is one piece.
    EveryPiece(Arc<Guard>),
}

/// One guard for each name, so that rules on other names cost nothing.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct NameSwitch {
    /// Each key is an element or attribute test with an exact name.
    pub cases: BTreeMap<NodeTest, Guard>,
    pub otherwise: Guard,
}

//! The compiled form of an expression: names are resolved, and variables are slots of a frame.

use std::rc::Rc;

use super::facts::{Binder, Facts};
use crate::atomic::{Arithmetic, AtomicType, Collation, Comparison};
use crate::functions::{Call, Declared};
use crate::model::{NodeKind, Sequence, SequenceType, Signature, Test};
use crate::syntax::{
    Axis, Name, NameTest, NamespaceBinding, Namespaces, NodeComparison, SetOperator,
};
use crate::{HostFunctionBody, Result, Span};

/// A variable's place in the frame of its function. No two variables share one.
pub(crate) type Slot = usize;
/// The number of a place where a run keeps something between evaluations of one expression.
pub(crate) type CacheId = usize;

pub(crate) struct Expr {
    pub op: Op,
    pub span: Span,
    pub facts: Facts,
}

pub(crate) enum Op {
    Constant(Sequence),
    Local(Slot),
    Global(usize),
    Context,
    Root,
    /// Evaluated again only when its inputs have changed.
    Memo(Box<Expr>, Box<Inputs>),
    Sequence(Vec<Expr>),
    Range(Box<Expr>, Box<Expr>),
    And(Vec<Expr>),
    Or(Vec<Expr>),
    Not(Box<Expr>),
    Exists(Box<Expr>),
    Count(Box<Expr>),
    /// The source, the start and perhaps the length.
    Subsequence(Box<Expr>, Box<Expr>, Option<Box<Expr>>),
    Compare(Box<Compare>),
    CompareNodes(NodeComparison, Box<Expr>, Box<Expr>),
    Arithmetic(Arithmetic, Box<Expr>, Box<Expr>),
    Sign {
        negate: bool,
        operand: Box<Expr>,
    },
    /// Joins the items of each part with spaces. Unless `allows_many`, each has at most one.
    Concat {
        parts: Vec<Expr>,
        allows_many: bool,
    },
    Set(SetOperator, Box<Expr>, Box<Expr>),
    InstanceOf(Box<Expr>, SequenceType),
    Treat(Box<Expr>, SequenceType),
    Cast(Box<Expr>, Cast),
    Castable(Box<Expr>, Cast),
    /// `a ! b`
    Map(Box<Mapping>),
    /// `a / b`, where `b` is no axis step.
    Slash(Box<Mapping>),
    Step(Box<Step>),
    Filter(Box<Expr>, Box<Predicate>),
    /// Predicates that count positions among the nodes with one parent.
    FilterSiblings(Box<Expr>, Vec<Predicate>),
    Join(Box<Join>),
    Flwor(Vec<Clause>, Box<Expr>),
    If(Box<[Expr; 3]>),
    /// The operand, the cases with their values, and the default.
    Switch(Box<Expr>, Vec<(Vec<Expr>, Expr)>, Box<Expr>),
    Typeswitch(Box<Expr>, Vec<TypeCase>),
    Try(Box<Expr>, Vec<Catch>),
    CallNative(Rc<Native>, Vec<Expr>),
    CallDeclared(usize, Vec<Expr>),
    /// An absent argument is the placeholder of a partial application.
    CallDynamic(Box<Expr>, Vec<Option<Expr>>),
    Reference(Box<(Callee, Name, usize)>),
    /// An inline function, and the values for its captured slots.
    Closure(Rc<Lambda>, Vec<Expr>),
    Lookup(Box<Expr>, Option<Box<Expr>>),
    NewMap(Vec<(Expr, Expr)>),
    SquareArray(Vec<Expr>),
    CurlyArray(Box<Expr>),
    Element(Box<Element>),
    Document(Box<Expr>),
    /// A node of any other kind.
    Leaf(NodeKind, Option<Box<NodeName>>, Box<Expr>),
    Update(Box<Update>),
    Copy(Box<CopyModify>),
}

/// What a value that is kept between evaluations depends on.
pub(crate) struct Inputs {
    pub cache: CacheId,
    pub slots: Vec<Slot>,
    pub uses_item: bool,
    pub uses_root: bool,
}

#[derive(Clone)]
pub(crate) struct Rule {
    pub comparison: Comparison,
    /// The prefixes of a general comparison. A value comparison has none.
    pub general: Option<Namespaces>,
}

pub(crate) struct Compare {
    pub rule: Rule,
    pub left: Expr,
    pub right: Expr,
    pub cache: CacheId,
}

#[derive(Clone)]
pub(crate) struct Cast {
    pub target: AtomicType,
    /// The target is the list type of such items.
    pub is_list: bool,
    pub allows_empty: bool,
    pub namespaces: Namespaces,
}

pub(crate) struct Mapping {
    pub source: Expr,
    pub body: Expr,
    pub needs_size: bool,
}

/// Its result is in document order.
pub(crate) struct Step {
    pub input: Expr,
    pub axis: Axis,
    pub test: Test,
    /// They count positions for each node of the input.
    pub predicates: Vec<Predicate>,
}

pub(crate) enum Predicate {
    /// Evaluated for each item.
    Each {
        condition: Expr,
        focus: Binder,
        is_positional: bool,
        needs_size: bool,
    },
    /// The same for all items.
    Fixed(Expr),
    /// General comparisons of `position()` with what is the same for all items. All must hold.
    Positions(Vec<(Rule, Expr)>),
    Last,
}

/// The items of `source` whose `key` compares true with `probe`, which does not depend on them.
pub(crate) struct Join {
    pub source: Expr,
    /// Where `key` finds the item. With none, it is the context item.
    pub slot: Option<Slot>,
    pub key: Expr,
    pub rule: Rule,
    pub probe: Expr,
    /// What `source` and `key` depend on, if a table of the keys may be used more than once.
    pub inputs: Option<Inputs>,
    pub route: Option<Route>,
}

/// How a tree's index can answer a [`Join`]: both its source and its key are plain steps.
pub(crate) struct Route {
    /// Where the steps start. The source reads it from `slot`.
    pub origin: Expr,
    pub slot: Slot,
    /// At most one is on the descendant axis; the others are on the child or attribute axis.
    pub to_item: Vec<(Axis, Test)>,
    /// On the child or attribute axis.
    pub to_key: Vec<(Axis, Test)>,
}

pub(crate) struct Variable {
    pub slot: Slot,
    pub declared_type: Option<SequenceType>,
}

pub(crate) enum Clause {
    For {
        variable: Variable,
        allowing_empty: bool,
        position: Option<Slot>,
        source: Expr,
    },
    Let(Variable, Expr),
    Where(Expr),
    Count(Slot),
    Window(Box<Window>),
    /// `kept` are the variables that are used afterwards.
    OrderBy {
        keys: Vec<OrderKey>,
        kept: Vec<Slot>,
    },
    /// Each pair is a variable before and after grouping.
    GroupBy {
        keys: Vec<(Slot, Slot, Collation)>,
        others: Vec<(Slot, Slot)>,
    },
}

pub(crate) struct OrderKey {
    pub key: Expr,
    pub descending: bool,
    pub empty_greatest: bool,
    pub collation: Collation,
}

pub(crate) struct Window {
    pub sliding: bool,
    pub only_end: bool,
    pub variable: Variable,
    pub source: Expr,
    pub start: Boundary,
    pub end: Option<Boundary>,
}

pub(crate) struct Boundary {
    pub current: Option<Slot>,
    pub position: Option<Slot>,
    pub previous: Option<Slot>,
    pub next: Option<Slot>,
    pub when: Expr,
}

pub(crate) struct TypeCase {
    pub slot: Option<Slot>,
    /// None for the default.
    pub types: Vec<SequenceType>,
    pub result: Expr,
}

pub(crate) struct Catch {
    pub codes: Vec<NameTest>,
    /// The slots of `$err:code`, `$err:description` and `$err:value`, and one that stays empty.
    pub slots: [Slot; 4],
    pub result: Expr,
}

/// A built-in function or a host's, at the place where it is named.
pub(crate) struct Native {
    pub declared: Declared,
    pub body: NativeBody,
    pub namespaces: Namespaces,
    pub is_updating: bool,
    /// See [`Facts::is_volatile`].
    pub is_volatile: bool,
}

pub(crate) enum NativeBody {
    Builtin(fn(&Call) -> Result<Sequence>),
    Host(HostFunctionBody),
}

#[derive(Clone)]
pub(crate) enum Callee {
    Native(Rc<Native>),
    /// One of the prolog's.
    Declared(usize),
    Cast(Cast),
}

/// An expression with a frame of its own.
pub(crate) struct Body {
    pub expr: Expr,
    pub slots: usize,
}

/// Its parameters have the first slots.
pub(crate) struct Lambda {
    pub signature: Rc<Signature>,
    pub captured: Vec<Slot>,
    pub body: Body,
}

pub(crate) enum NodeName {
    Constant(Name),
    Computed(Expr, Namespaces),
}

pub(crate) struct Element {
    pub name: NodeName,
    /// What its own `xmlns` attributes and those of the constructors around it declare.
    pub bindings: Rc<[NamespaceBinding]>,
    pub attributes: Vec<(Name, Expr)>,
    pub content: Vec<Expr>,
}

pub(crate) struct Update {
    pub target: Expr,
    pub change: Change,
    /// One of eXist-db's statements, which takes any number of targets.
    pub is_statement: bool,
}

pub(crate) enum Change {
    Insert(Expr, crate::syntax::InsertPosition),
    Delete,
    Replace(Expr),
    Value(Expr),
    Rename(Expr, Namespaces),
}

pub(crate) struct CopyModify {
    pub copies: Vec<(Slot, Expr)>,
    pub modify: Expr,
    pub result: Expr,
}

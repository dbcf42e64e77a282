//! Expressions.

use std::sync::Arc;

use super::{
    Annotation, Constructor, Flwor, Name, NameTest, Namespaces, NodeTest, SequenceType, SingleType,
    Span, Update,
};

#[derive(Clone, Debug)]
pub struct Expr {
    pub kind: ExprKind,
    pub span: Span,
}

/// Parentheses, `ordered {}`, `unordered {}` and pragmas leave no node. `a => f(b)` is `f(a, b)`.
#[derive(Clone, Debug)]
pub enum ExprKind {
    Literal(Literal),
    Variable(Name),
    ContextItem,
    /// The comma operator; `()` and `{}` have no operand.
    Sequence(Vec<Expr>),
    Range(Box<Expr>, Box<Expr>),
    Or(Vec<Expr>),
    And(Vec<Expr>),
    /// `=`, `<` and the like. An untyped operand may have to be cast to a QName.
    GeneralComparison(Comparison, Box<Expr>, Box<Expr>, Namespaces),
    /// `eq`, `lt` and the like.
    ValueComparison(Comparison, Box<Expr>, Box<Expr>),
    NodeComparison(NodeComparison, Box<Expr>, Box<Expr>),
    /// `a || b`
    Concat(Vec<Expr>),
    Arithmetic(Arithmetic, Box<Expr>, Box<Expr>),
    /// Any run of signs, reduced to one.
    Unary {
        negate: bool,
        operand: Box<Expr>,
    },
    Set(SetOperator, Box<Expr>, Box<Expr>),
    InstanceOf(Box<Expr>, Box<SequenceType>),
    Treat(Box<Expr>, Box<SequenceType>),
    Castable(Box<Expr>, SingleType, Namespaces),
    Cast(Box<Expr>, SingleType, Namespaces),
    /// `a ! b`
    SimpleMap(Box<Expr>, Box<Expr>),
    /// A leading `/`: alone, or as the first operand of a path.
    Root,
    /// Two or more operands of `/`, from left to right. `//` is `/descendant-or-self::node()/`.
    Path(Vec<Expr>),
    Step(Box<Step>),
    /// Predicates on what is no step, or is one in parentheses.
    Filter(Box<Expr>, Vec<Expr>),
    /// A static call. An absent argument is the placeholder `?`.
    Call {
        name: Name,
        arguments: Vec<Option<Expr>>,
        namespaces: Namespaces,
    },
    DynamicCall {
        function: Box<Expr>,
        arguments: Vec<Option<Expr>>,
    },
    /// `name#arity`
    FunctionReference {
        name: Name,
        arity: usize,
        namespaces: Namespaces,
    },
    InlineFunction(Box<InlineFunction>),
    /// `base?key`, or `base?*` with no key. A bare name is a string, and the base of `?key` is `.`.
    Lookup {
        base: Box<Expr>,
        key: Option<Box<Expr>>,
    },
    Map(Vec<(Expr, Expr)>),
    /// `[a, b]`: one member for each operand.
    SquareArray(Vec<Expr>),
    /// `array { a }`: one member for each item.
    CurlyArray(Box<Expr>),
    /// ``` ``[text `{a}`]`` ```: its text as string literals. The items of each part are joined
    /// with spaces, and the parts with nothing.
    StringConstructor(Vec<Expr>),
    Flwor(Box<Flwor>),
    Quantified {
        every: bool,
        bindings: Vec<(Variable, Expr)>,
        satisfies: Box<Expr>,
    },
    If {
        condition: Box<Expr>,
        then: Box<Expr>,
        otherwise: Box<Expr>,
    },
    Switch {
        operand: Box<Expr>,
        cases: Vec<SwitchCase>,
        default: Box<Expr>,
    },
    /// The last case is the default.
    Typeswitch {
        operand: Box<Expr>,
        cases: Vec<TypeCase>,
    },
    Try {
        body: Box<Expr>,
        catches: Vec<Catch>,
    },
    Constructor(Box<Constructor>),
    Update(Box<Update>),
}

/// A number is as it was written, with no sign. A string has its references replaced.
#[derive(Clone, Debug, PartialEq)]
pub enum Literal {
    String(Arc<str>),
    Integer(Arc<str>),
    Decimal(Arc<str>),
    Double(Arc<str>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Comparison {
    Equal,
    NotEqual,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum NodeComparison {
    Is,
    Precedes,
    Follows,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Arithmetic {
    Add,
    Subtract,
    Multiply,
    Divide,
    IntegerDivide,
    Modulo,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SetOperator {
    Union,
    Intersect,
    Except,
}

#[derive(Clone, Debug)]
pub struct Step {
    pub axis: Axis,
    pub test: NodeTest,
    pub predicates: Vec<Expr>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Axis {
    Child,
    Descendant,
    DescendantOrSelf,
    Attribute,
    Itself,
    FollowingSibling,
    Following,
    Parent,
    Ancestor,
    AncestorOrSelf,
    PrecedingSibling,
    Preceding,
}

impl Axis {
    /// Whether positions on it count against document order.
    pub fn is_reverse(self) -> bool {
        use Axis::*;
        matches!(self, Parent | Ancestor | AncestorOrSelf | PrecedingSibling | Preceding)
    }
}

/// A variable or parameter where it is bound.
#[derive(Clone, Debug)]
pub struct Variable {
    pub name: Name,
    pub declared_type: Option<SequenceType>,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub struct InlineFunction {
    pub annotations: Vec<Annotation>,
    pub parameters: Vec<Variable>,
    pub result_type: Option<SequenceType>,
    pub body: Expr,
}

#[derive(Clone, Debug)]
pub struct SwitchCase {
    pub values: Vec<Expr>,
    pub result: Expr,
}

#[derive(Clone, Debug)]
pub struct TypeCase {
    pub variable: Option<Name>,
    /// The alternatives; none for the default.
    pub types: Vec<SequenceType>,
    pub result: Expr,
}

#[derive(Clone, Debug)]
pub struct Catch {
    pub codes: Vec<NameTest>,
    pub result: Expr,
}

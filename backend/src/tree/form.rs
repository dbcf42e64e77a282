//! The forms of an expression.

use std::rc::Rc;

use xveil_rewriter::plan::Axis;

/// An expression. A clone shares it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Xq(Rc<Form>);

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Form {
    Bool(bool),
    String(String),
    /// A numeric literal without a sign.
    Number(String),
    /// `.`
    Context,
    /// `..`
    Parent,
    Variable(String),
    Sequence(Vec<Xq>),
    Step(Axis, Test),
    Path(Xq, Xq),
    /// `a[b]`
    Filter(Xq, Xq),
    /// Parentheses that matter: a predicate after them counts over the whole path.
    Group(Xq),
    /// A function of the database's.
    Call(&'static str, Vec<Xq>),
    /// A function of the product's [`Library`](super::Library).
    Library(&'static str, Vec<Xq>),
    /// A function that is written for this query.
    Local(String, Vec<Xq>),
    /// `$map(key)`
    Lookup(Xq, Xq),
    /// The operator between each two operands.
    Operation(Operator, Vec<Xq>),
    Negation(Xq),
    InstanceOf(Xq, Test),
    If([Xq; 3]),
    /// An `if` whose branches are conditions.
    Either([Xq; 3]),
    Flwor(Vec<Clause>, Xq),
    /// With a handler for each error name.
    Try(Xq, Vec<(&'static str, Xq)>),
    Array(Xq),
    Map(Vec<(Xq, Xq)>),
    /// Printed as it is, and fit to be an operand: a part of an update, or a probe's document.
    Verbatim(String),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Clause {
    /// The variable, and perhaps one for its position.
    For(Xq, Option<Xq>, Xq),
    Let(Xq, Xq),
    OrderBy(Vec<Xq>),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Test {
    /// `a`, or `*`.
    Name(Option<WrittenName>),
    /// `*:a`
    LocalName(String),
    /// `text()`, `element(a)` and the like.
    Kind(&'static str, Option<WrittenName>),
}

/// A name that every parser can read.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct WrittenName {
    pub prefix: Option<String>,
    pub local: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Operator {
    Or,
    And,
    /// `=`, `<` and the like, which compare sequences.
    General(&'static str),
    /// `eq`, `lt` and the like, and `is`.
    Single(&'static str),
    Arithmetic(&'static str),
    Union,
    Except,
    Intersect,
}

impl From<Form> for Xq {
    fn from(form: Form) -> Self {
        Self(Rc::new(form))
    }
}

impl Xq {
    pub fn form(&self) -> &Form {
        &self.0
    }

    /// Whether it is this constant.
    pub fn is(&self, value: bool) -> bool {
        *self.form() == Form::Bool(value)
    }

    /// Whether it is `()`.
    pub fn is_empty(&self) -> bool {
        matches!(self.form(), Form::Sequence(items) if items.is_empty())
    }

    pub fn is_variable(&self) -> bool {
        matches!(self.form(), Form::Variable(_))
    }

    /// What a path or filter starts with.
    pub fn start(&self) -> &Self {
        match self.form() {
            Form::Path(start, _) | Form::Filter(start, _) => start.start(),
            _ => self,
        }
    }

    pub fn starts_with_step(&self) -> bool {
        matches!(self.start().form(), Form::Step(..) | Form::Parent)
    }

    /// Whether it is a test of a name with a prefix.
    pub fn has_prefixed_name(&self) -> bool {
        let (Form::Step(_, test) | Form::InstanceOf(_, test)) = self.form() else { return false };
        matches!(test, Test::Name(Some(name)) | Test::Kind(_, Some(name)) if name.prefix.is_some())
    }

    pub fn ends_with_predicate(&self) -> bool {
        match self.form() {
            Form::Path(_, last) => last.ends_with_predicate(),
            form => matches!(form, Form::Filter(..)),
        }
    }
}

impl Test {
    pub const NODE: Self = Self::Kind("node", None);
    pub const TEXT: Self = Self::Kind("text", None);
}

//! An XUpdate request whose expressions are left as text, for an evaluator of XQuery. It proves
//! nothing: what it asks for is judged as a computed write.

use xveil_xml::{Name, QName};

use super::{Content, Str};

/// In its content and values, a [`Str`] is a literal, a variable or a `Concat` of such.
#[derive(Clone, Debug, Default)]
pub struct Outline {
    pub instructions: Vec<Instruction>,
    /// Instructions refer to them by index.
    pub expressions: Vec<Expression>,
}

#[derive(Clone, Debug)]
pub struct Expression {
    pub text: String,
    /// Those in scope in the request. The empty prefix gives the default element namespace.
    pub namespaces: Vec<(String, String)>,
    /// The request's variables that it may use.
    pub variables: Vec<Name>,
    /// The byte of the request at which it stands.
    pub offset: usize,
}

#[derive(Clone, Debug)]
pub enum Instruction {
    /// Evaluates expression `n`. Slot `2n` gets its nodes and their text, and `2n + 1` the text
    /// without that of attributes.
    ValueOf(usize),
    Variable(Name, usize),
    TextVariable(Name, Str),
    If(usize, Vec<Instruction>),
    /// With the expression that selects its targets.
    Operation(usize, Edit),
}

/// `docs/updates.md` has their meaning.
#[derive(Clone, Debug)]
pub enum Edit {
    Remove,
    Rename(QName),
    /// The content for an element, and the value for any other node.
    Update(Vec<Content>, Str),
    Replace(Vec<Content>, Str),
    /// With the expression in `child`.
    Append(Vec<Content>, Option<usize>),
    Insert {
        is_after: bool,
        /// `None` if the content has a constructed attribute.
        beside_child: Option<Vec<Content>>,
        beside_attribute: Vec<Content>,
    },
}

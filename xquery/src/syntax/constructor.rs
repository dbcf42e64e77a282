//! Node constructors.

use super::{Expr, Name, NamespaceBinding, Namespaces, Span};

/// A direct comment or processing instruction is the computed one with a string literal.
#[derive(Clone, Debug)]
pub enum Constructor {
    Direct(DirectElement),
    Document(Expr),
    Element(NodeName, Expr),
    Attribute(NodeName, Expr),
    Text(Expr),
    Comment(Expr),
    /// A constant target is a string literal.
    ProcessingInstruction {
        target: Expr,
        content: Expr,
    },
    /// A constant prefix is a string literal.
    Namespace {
        prefix: Expr,
        uri: Expr,
    },
}

#[derive(Clone, Debug)]
pub enum NodeName {
    Constant(Name),
    Computed(Expr, Namespaces),
}

#[derive(Clone, Debug)]
pub struct DirectElement {
    pub name: Name,
    /// Its own `xmlns` attributes.
    pub declarations: Vec<NamespaceBinding>,
    /// The others, whose names differ.
    pub attributes: Vec<DirectAttribute>,
    /// Text as string literals, with boundary space already stripped as the prolog says; nested
    /// constructors; enclosed expressions. Spaces go between atomic values of one part only.
    pub content: Vec<Expr>,
}

#[derive(Clone, Debug)]
pub struct DirectAttribute {
    pub name: Name,
    /// Normalized text as string literals, and enclosed expressions. The items of each part are
    /// joined with spaces, and the parts with nothing.
    pub value: Vec<Expr>,
    pub span: Span,
}

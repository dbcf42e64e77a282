//! A query with its prolog.

use std::sync::Arc;

use super::{Expr, Literal, Name, Namespaces, SequenceType, Span, Variable};

/// A main module. The parser has applied its namespace declarations, boundary space and default
/// order of empty keys, and has refused whatever is declared twice.
#[derive(Clone, Debug)]
pub struct Module {
    pub prolog: Prolog,
    pub body: Expr,
}

#[derive(Clone, Debug, Default)]
pub struct Prolog {
    /// What `xquery version` says.
    pub version: Option<Arc<str>>,
    /// Those in force after the prolog.
    pub namespaces: Namespaces,
    pub default_collation: Option<(Arc<str>, Span)>,
    pub base_uri: Option<Arc<str>>,
    /// `declare construction preserve`
    pub preserve_types: bool,
    /// `declare copy-namespaces no-preserve, …`
    pub no_preserve_namespaces: bool,
    /// `declare copy-namespaces …, no-inherit`
    pub no_inherit_namespaces: bool,
    pub decimal_formats: Vec<DecimalFormatDeclaration>,
    /// Imports of modules that the caller has built in.
    pub imports: Vec<(Arc<str>, Span)>,
    pub context_item: Option<ContextItemDeclaration>,
    pub variables: Vec<VariableDeclaration>,
    pub functions: Vec<FunctionDeclaration>,
    pub options: Vec<OptionDeclaration>,
}

#[derive(Clone, Debug)]
pub struct DecimalFormatDeclaration {
    /// None for the default format.
    pub name: Option<Name>,
    /// Names of properties, each known and there once, with their unchecked values.
    pub properties: Vec<(Arc<str>, Arc<str>)>,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub struct ContextItemDeclaration {
    /// Of exactly one item.
    pub declared_type: Option<SequenceType>,
    pub external: bool,
    /// For an external one, its default.
    pub value: Option<Expr>,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub struct VariableDeclaration {
    pub annotations: Vec<Annotation>,
    pub variable: Variable,
    pub external: bool,
    /// For an external one, its default.
    pub value: Option<Expr>,
}

#[derive(Clone, Debug)]
pub struct FunctionDeclaration {
    pub annotations: Vec<Annotation>,
    /// By the keyword or the annotation.
    pub updating: bool,
    pub name: Name,
    pub parameters: Vec<Variable>,
    pub result_type: Option<SequenceType>,
    /// None for an external one.
    pub body: Option<Expr>,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub struct OptionDeclaration {
    pub name: Name,
    pub value: Arc<str>,
    pub span: Span,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Annotation {
    pub name: Name,
    pub values: Vec<Literal>,
}

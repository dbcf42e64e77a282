//! The syntax tree.

use std::ops::Range;

use super::{Function, Type};
use crate::error::Fault;
use crate::plan::{Arithmetic, Axis, Comparison, NodeTest};

#[derive(Clone, Debug)]
pub(crate) struct Ast {
    pub form: Form,
    pub span: Range<usize>,
    /// A bound on the recursion that any walk or evaluation of this tree needs.
    pub height: usize,
    /// Whether the value depends on the context position or size.
    pub positional: bool,
    /// The update variable, of those used here, that was bound last.
    pub last_variable: Option<usize>,
}

#[derive(Clone, Debug)]
pub(crate) enum Form {
    Str(String),
    Num(f64),
    Bool(bool),
    /// A rule variable, or `$USER`.
    Parameter(usize),
    /// An update's variable, numbered in order of binding.
    Variable(usize, Type),
    Or(Vec<Ast>),
    And(Vec<Ast>),
    Compare(Comparison, Box<Ast>, Box<Ast>),
    Arithmetic(Arithmetic, Box<Ast>, Box<Ast>),
    Negate(Box<Ast>),
    Call(Function, Vec<Ast>),
    Union(Vec<Ast>),
    Filter(Box<Ast>, Vec<Ast>),
    Path(Start, Vec<ViewStep>),
}

#[derive(Clone, Debug)]
pub(crate) enum Start {
    Root,
    Context,
    Nodes(Box<Ast>),
}

/// A step as its author means it: `test` is on the labels of the view.
#[derive(Clone, Debug)]
pub(crate) struct ViewStep {
    pub axis: Axis,
    pub test: NodeTest,
    pub predicates: Vec<Ast>,
}

impl ViewStep {
    pub fn bare(axis: Axis, test: NodeTest) -> Self {
        Self { axis, test, predicates: Vec::new() }
    }

    pub fn is_bare(&self, axis: Axis) -> bool {
        self.axis == axis && self.test == NodeTest::Any && self.predicates.is_empty()
    }

    pub fn counts_positions(&self) -> bool {
        self.predicates.iter().any(|test| test.positional || test.value_type() == Type::Num)
    }
}

impl Ast {
    pub fn new(form: Form, span: Range<usize>) -> Self {
        let mut height = 0;
        let mut positional = matches!(form, Form::Call(Function::Position | Function::Last, _));
        let mut last_variable = if let Form::Variable(id, _) = form { Some(id) } else { None };
        let mut include = |part: &Ast, depth: usize, same_context: bool| {
            height = height.max(part.height + depth);
            positional |= same_context && part.positional;
            last_variable = last_variable.max(part.last_variable);
        };
        let mut links = 0;
        match &form {
            Form::Str(_) | Form::Num(_) | Form::Bool(_) => {}
            Form::Parameter(_) | Form::Variable(..) => {}
            Form::Or(parts) | Form::And(parts) | Form::Union(parts) | Form::Call(_, parts) => {
                parts.iter().for_each(|part| include(part, 1, true));
            }
            Form::Compare(_, left, right) | Form::Arithmetic(_, left, right) => {
                include(left, 1, true);
                include(right, 1, true);
            }
            Form::Negate(inner) => include(inner, 1, true),
            Form::Filter(nodes, predicates) => {
                include(nodes, predicates.len(), true);
                predicates.iter().for_each(|test| include(test, predicates.len(), false));
            }
            Form::Path(start, steps) => {
                for step in steps {
                    links += step.predicates.len().max(1);
                    step.predicates.iter().for_each(|test| include(test, links, false));
                }
                if let Start::Nodes(nodes) = start {
                    include(nodes, links, true);
                }
            }
        }
        Self { form, span, height: height.max(links), positional, last_variable }
    }

    /// The first result of `test` on this expression or one inside it.
    pub fn find_map<T>(&self, test: &impl Fn(&Self) -> Option<T>) -> Option<T> {
        let among = |parts: &[Self]| parts.iter().find_map(|part| part.find_map(test));
        test(self).or_else(|| match &self.form {
            Form::Str(_) | Form::Num(_) | Form::Bool(_) => None,
            Form::Parameter(_) | Form::Variable(..) => None,
            Form::Or(parts) | Form::And(parts) | Form::Union(parts) | Form::Call(_, parts) => {
                among(parts)
            }
            Form::Compare(_, left, right) | Form::Arithmetic(_, left, right) => {
                left.find_map(test).or_else(|| right.find_map(test))
            }
            Form::Negate(inner) => inner.find_map(test),
            Form::Filter(nodes, predicates) => nodes.find_map(test).or_else(|| among(predicates)),
            Form::Path(start, steps) => {
                let nodes =
                    if let Start::Nodes(nodes) = start { nodes.find_map(test) } else { None };
                nodes.or_else(|| steps.iter().find_map(|step| among(&step.predicates)))
            }
        })
    }

    pub fn value_type(&self) -> Type {
        match &self.form {
            Form::Str(_) | Form::Parameter(_) => Type::Str,
            Form::Num(_) | Form::Arithmetic(..) | Form::Negate(_) => Type::Num,
            Form::Bool(_) | Form::Or(_) | Form::And(_) | Form::Compare(..) => Type::Bool,
            Form::Variable(_, value_type) => *value_type,
            Form::Call(function, _) => function.signature().result,
            Form::Union(_) | Form::Filter(..) | Form::Path(..) => Type::Nodes,
        }
    }

    /// `user` names what needs a node-set.
    pub fn require_nodes(&self, user: &str) -> Result<(), Fault> {
        let found = match self.value_type() {
            Type::Nodes => return Ok(()),
            Type::Str => "a string",
            Type::Num => "a number",
            Type::Bool => "a boolean",
        };
        Err(Fault::new(self.span.clone(), format!("{user} needs a node-set, but this is {found}")))
    }
}

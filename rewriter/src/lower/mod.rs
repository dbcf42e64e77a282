//! Rewrites a syntax tree, which speaks of the view, into a plan on the source.

mod compare;
mod earlier;
mod memory;
mod nodes;
mod scalars;
mod selection;

use std::sync::Arc;

use xveil_xml::Name;

pub(crate) use memory::{Bindable, Memory};
pub(crate) use selection::Selection;

use crate::error::Fault;
use crate::guards::Place;
use crate::plan::{Expr, Nodes};
use crate::xpath::{Ast, Type};

pub(crate) struct Lowering<'a> {
    document: &'a Arc<Place>,
    id_attributes: &'a [Name],
    /// What `/` and `.` are outside predicates.
    start: Nodes,
    /// The context node's place, inside a predicate.
    focus: Option<Arc<Place>>,
    pub memory: Memory,
}

impl<'a> Lowering<'a> {
    /// `start` is `Documents` for a request and `Root` for a rule.
    pub fn new(document: &'a Arc<Place>, id_attributes: &'a [Name], start: Nodes) -> Self {
        Self { document, id_attributes, start, focus: None, memory: Memory::default() }
    }

    pub fn query(&mut self, ast: &Ast) -> Result<Expr, Fault> {
        Ok(match ast.value_type() {
            Type::Nodes => {
                let Selection { nodes, place } = self.nodes(ast)?;
                Expr::Nodes(nodes, place.output_reading())
            }
            Type::Str => Expr::Str(self.string(ast)?),
            Type::Num => Expr::Num(self.number(ast)?),
            Type::Bool => Expr::Bool(self.boolean(ast)?),
        })
    }

    fn root(&self) -> Selection {
        let nodes = if self.focus.is_some() { Nodes::Root } else { self.start.clone() };
        Selection { nodes, place: Arc::clone(self.document) }
    }

    fn context(&self) -> Selection {
        match &self.focus {
            Some(place) => Selection { nodes: Nodes::Context, place: Arc::clone(place) },
            None => self.root(),
        }
    }
}

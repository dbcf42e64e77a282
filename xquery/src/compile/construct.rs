//! Compiles node constructors and updates.

use super::Compiler;
use super::facts::{Category, Kind, Shape};
use super::ir::{Change, CopyModify, Element, Expr, Mapping, NodeName, Op, Update};
use super::scope::FocusPart;
use crate::model::NodeKind;
use crate::syntax::{self, Constructor, DirectElement, ExistAction, Name, Namespaces};
use crate::{Error, Result, Span};

impl Compiler<'_> {
    pub(super) fn constructor(&mut self, constructor: &Constructor) -> Result<Op> {
        let (kind, name, value) = match constructor {
            Constructor::Direct(element) => return self.direct_element(element),
            Constructor::Document(content) => return Ok(Op::Document(self.boxed(content)?)),
            Constructor::Element(name, content) => {
                let (name, bindings) = (self.node_name(name)?, self.declarations.clone());
                let (attributes, content) = (Vec::new(), vec![self.expr(content)?]);
                return Ok(Op::Element(Box::new(Element { name, bindings, attributes, content })));
            }
            Constructor::Attribute(name, value) => {
                (NodeKind::Attribute, Some(self.node_name(name)?), value)
            }
            Constructor::Text(value) => (NodeKind::Text, None, value),
            Constructor::Comment(value) => (NodeKind::Comment, None, value),
            Constructor::ProcessingInstruction { target, content } => (
                NodeKind::Instruction,
                Some(NodeName::Computed(self.expr(target)?, Namespaces::default())),
                content,
            ),
            Constructor::Namespace { prefix, uri } => (
                NodeKind::Namespace,
                Some(NodeName::Computed(self.expr(prefix)?, Namespaces::default())),
                uri,
            ),
        };
        Ok(Op::Leaf(kind, name.map(Box::new), self.boxed(value)?))
    }

    fn node_name(&mut self, name: &syntax::NodeName) -> Result<NodeName> {
        Ok(match name {
            syntax::NodeName::Constant(name) => NodeName::Constant(name.clone()),
            syntax::NodeName::Computed(name, namespaces) => {
                NodeName::Computed(self.expr(name)?, namespaces.clone())
            }
        })
    }

    fn direct_element(&mut self, element: &DirectElement) -> Result<Op> {
        let (outer, own) = (self.declarations.clone(), &element.declarations);
        if !own.is_empty() {
            self.meter.spend(own.len() * outer.len())?;
            let inherited = outer.iter().filter(|binding| own.iter().all(|own| own.0 != binding.0));
            self.declarations = inherited.chain(own).cloned().collect();
            self.held.add(size_of_val(&*self.declarations));
        }
        let mut attributes = Vec::new();
        for attribute in &element.attributes {
            let value = match &attribute.value[..] {
                [only] => self.expr(only)?,
                parts => {
                    let parts = self.all(parts)?;
                    self.plain(Op::Concat { parts, allows_many: true }, attribute.span)?
                }
            };
            attributes.push((attribute.name.clone(), value));
        }
        let (name, content) =
            (NodeName::Constant(element.name.clone()), self.all(&element.content)?);
        let bindings = std::mem::replace(&mut self.declarations, outer);
        Ok(Op::Element(Box::new(Element { name, bindings, attributes, content })))
    }

    pub(super) fn update(&mut self, update: &syntax::Update, span: Span) -> Result<Op> {
        use syntax::Update::*;
        let (target, change) = match update {
            Copy { copies, modify, result } => return self.copy(copies, modify, result),
            Transform { source, modify } => return self.transform(source, modify, span),
            Insert { source, position, target }
            | Exist { target, action: ExistAction::Insert(source, position) } => {
                (target, Change::Insert(self.expr(source)?, *position))
            }
            Delete { target } | Exist { target, action: ExistAction::Delete } => {
                (target, Change::Delete)
            }
            Replace { target, with } | Exist { target, action: ExistAction::Replace(with) } => {
                (target, Change::Replace(self.expr(with)?))
            }
            ReplaceValue { target, with } | Exist { target, action: ExistAction::Value(with) } => {
                (target, Change::Value(self.expr(with)?))
            }
            Rename { target, name, namespaces }
            | Exist { target, action: ExistAction::Rename(name, namespaces) } => {
                (target, Change::Rename(self.expr(name)?, namespaces.clone()))
            }
        };
        let is_statement = matches!(update, Exist { .. });
        self.has_statement |= is_statement;
        Ok(Op::Update(Box::new(Update { target: self.expr(target)?, change, is_statement })))
    }

    fn copy(
        &mut self,
        copies: &[(syntax::Variable, syntax::Expr)],
        modify: &syntax::Expr,
        result: &syntax::Expr,
    ) -> Result<Op> {
        self.scoped(|compiler| {
            let mut compiled = Vec::new();
            for (variable, source) in copies {
                let source = compiler.expr(source)?;
                compiled.push((compiler.bind(&variable.name, Shape::one(Kind::Nodes)), source));
            }
            let modify = must_update(compiler.expr(modify)?)?;
            Ok(Op::Copy(Box::new(CopyModify {
                copies: compiled,
                modify,
                result: compiler.expr(result)?,
            })))
        })
    }

    /// `source ! (copy $v := . modify $v ! (modify) return $v)`, where the inner `!` may update.
    fn transform(
        &mut self,
        source: &syntax::Expr,
        modify: &syntax::Expr,
        span: Span,
    ) -> Result<Op> {
        let source = self.expr(source)?;
        self.scoped(|compiler| {
            compiler.enter_focus(source.shape().kind);
            let (original, binder) =
                (compiler.context(FocusPart::Item, span)?, compiler.next_binder());
            let slot = compiler.bind(&Name::new("", "", "."), Shape::one(Kind::Nodes));
            let copy = compiler.local(binder, span)?;
            let mut mapping = compiler.mapping(copy, modify)?;
            mapping.body = must_update(mapping.body)?;
            mapping.body.facts.category = Category::Simple;
            let modify = compiler.finish(Op::Map(mapping), span, binder + 1)?;
            let (copies, result) = (vec![(slot, original)], compiler.local(binder, span)?);
            let body = compiler.finish(
                Op::Copy(Box::new(CopyModify { copies, modify, result })),
                span,
                binder,
            )?;
            Ok(Op::Map(Box::new(Mapping { source, body, needs_size: false })))
        })
    }
}

fn must_update(modify: Expr) -> Result<Expr> {
    match modify.facts.category {
        Category::Simple => {
            Err(Error::new("XUST0002", "what modifies a copy must be an update").at(modify.span))
        }
        _ => Ok(modify),
    }
}

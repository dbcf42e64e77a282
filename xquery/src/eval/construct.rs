//! Node constructors. An element inside another is built in its place.

use std::borrow::Cow;

use super::names::{is_reserved, tag_name};
use super::operators::Text;
use super::sink::was_stopped;
use super::{Flow, Scope, Sink};
use crate::atomic::{collapse_space, is_space};
use crate::compile::Statics;
use crate::compile::ir::{Element, Expr, NodeName};
use crate::model::{Binding, Builder, Copier, Item, NO_NAME, Node, NodeKind, Output, TagName};
use crate::syntax::ns;
use crate::{Error, Meter, Result};

/// Takes the content of a new element or document.
pub(super) struct Content<'a> {
    pub builder: Builder<'a>,
    meter: &'a Meter,
    statics: &'a Statics,
    /// Whether the last item was an atomic value, so that the next one needs a space.
    follows_atomic: bool,
}

impl<'a> Content<'a> {
    pub fn new(builder: Builder<'a>, scope: &Scope<'a>) -> Self {
        Self { builder, meter: scope.meter, statics: scope.run.statics, follows_atomic: false }
    }

    pub fn copy(&mut self, node: &Node) -> Result<()> {
        let Statics { preserves_namespaces: preserves, inherits_namespaces: inherits, .. } =
            *self.statics;
        match node.kind() {
            NodeKind::Namespace => {
                self.builder.namespace((node.name().local, &node.string_value(self.meter)?))
            }
            _ if preserves && inherits => node.write(self.meter, &mut self.builder),
            _ => node.write(self.meter, &mut Copier::new(&mut self.builder, preserves, inherits)),
        }
    }

    fn build(&mut self, scope: &Scope, element: &Element) -> Result<()> {
        let name = scope.node_name(NodeKind::Element, &element.name)?;
        let bindings: Vec<Binding> =
            element.bindings.iter().map(|(prefix, uri)| (&**prefix, &**uri)).collect();
        self.builder.start(tag_name(&name), &bindings)?;
        let mut value = Text::default();
        for (name, expr) in &element.attributes {
            value.text.clear();
            scope.join_with_spaces(expr, &mut value)?;
            self.builder
                .attribute(tag_name(name), &attribute_value(tag_name(name), &value.text))?;
        }
        for part in &element.content {
            self.follows_atomic = false;
            was_stopped(scope.each(part, self))?;
        }
        self.follows_atomic = false;
        self.builder.end()
    }
}

impl Sink for Content<'_> {
    fn item(&mut self, item: Item) -> Flow {
        match &item {
            Item::Node(node) => {
                self.follows_atomic = false;
                self.copy(node)?;
            }
            Item::Atomic(_) => {
                if std::mem::replace(&mut self.follows_atomic, true) {
                    self.builder.text(" ")?;
                }
                self.builder.text(&item.string_value(self.meter)?)?;
            }
            Item::Array(array) => {
                for member in array.members() {
                    self.meter.descend()?;
                    self.items(member.clone(), self.meter)?;
                }
            }
            _ => {
                return Err(Error::new(
                    "XQTY0105",
                    format!("{} cannot be the content of a node", item.type_name()),
                )
                .into());
            }
        }
        Ok(())
    }

    fn new_element(&mut self, scope: &Scope, element: &Element) -> Flow {
        if self.statics.preserves_namespaces && self.statics.inherits_namespaces {
            return Ok(self.build(scope, element)?);
        }
        self.item(scope.element(element)?.into())
    }
}

fn attribute_value<'v>(name: TagName, value: &'v str) -> Cow<'v, str> {
    match name.local == "id" && name.namespace == ns::XML {
        true => collapse_space(value).into(),
        false => value.into(),
    }
}

/// The value as a node of this kind holds it.
pub(super) fn leaf_value<'v>(
    kind: NodeKind,
    name: TagName,
    value: &'v str,
) -> Result<Cow<'v, str>> {
    match kind {
        NodeKind::Attribute => Ok(attribute_value(name, value)),
        NodeKind::Comment if value.contains("--") || value.ends_with('-') => {
            Err(Error::new("XQDY0072", "a comment may not hold `--` or end with `-`"))
        }
        NodeKind::Instruction if value.contains("?>") => {
            Err(Error::new("XQDY0026", "a processing instruction may not hold `?>`"))
        }
        NodeKind::Instruction => Ok(value.trim_start_matches(is_space).into()),
        NodeKind::Namespace if value.is_empty() || is_reserved(name.local, value) => {
            Err(Error::new("XQDY0101", "this prefix may not be bound to this namespace"))
        }
        _ => Ok(value.into()),
    }
}

impl Scope<'_> {
    #[inline(never)]
    pub(super) fn element(&self, element: &Element) -> Result<Node> {
        let mut content = Box::new(Content::new(Builder::new(self.meter), self));
        content.build(self, element)?;
        content.builder.finish(None, self.run.statics.base_uri.clone())
    }

    #[inline(never)]
    pub(super) fn document(&self, children: &Expr) -> Result<Node> {
        let mut content = Box::new(Content::new(Builder::document(self.meter), self));
        was_stopped(self.each(children, &mut *content))?;
        content.builder.finish(None, self.run.statics.base_uri.clone())
    }

    #[inline(never)]
    pub(super) fn leaf(
        &self,
        kind: NodeKind,
        name: Option<&NodeName>,
        value: &Expr,
    ) -> Result<Option<Node>> {
        let name = name.map(|name| self.node_name(kind, name)).transpose()?;
        let (name, mut text) = (name.as_deref().map_or(NO_NAME, tag_name), Text::default());
        if kind == NodeKind::Namespace {
            match self.atom(value)? {
                Some(uri) if uri.as_str().is_none() => {
                    return Err(Error::new(
                        "XPTY0004",
                        format!("{} cannot be a namespace", uri.kind()),
                    ));
                }
                uri => text.push(
                    &collapse_space(uri.as_ref().and_then(|uri| uri.as_str()).unwrap_or("")),
                    self.meter,
                )?,
            }
        } else if !self.join_with_spaces(value, &mut text)? && kind == NodeKind::Text {
            return Ok(None);
        }
        Builder::leaf(kind, name, &leaf_value(kind, name, &text.text)?, self.meter).map(Some)
    }
}
